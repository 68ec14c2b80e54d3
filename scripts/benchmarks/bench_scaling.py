"""How diagc.solve's time and peak memory grow, and what its largest problems take.

Each point is a fresh process on one thread. The time leaves out its imports, and the memory does
not. A sweep ends at its first point that hits a cap. A large problem is given the cap on time as
its max_seconds, which always counts the time on the wall, and shows how far it came.
"""

import argparse
import json
from collections.abc import Callable
from dataclasses import asdict, replace
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from solver_peers import catalogue
from solver_peers.catalogue import example
from solver_peers.measuring import Caps, Measurement, add_cap_arguments, caps_of, measure
from solver_peers.problem import Problem
from solver_peers.settings import TOLERANCE
from solver_peers.tables import figure, print_cells, print_header, remarks, small


class Sweep(NamedTuple):
    title: str
    sizes: tuple[float, ...]
    point: Callable[[Any], tuple[Problem, float]]  # a size's problem and tolerance


def later(name: str, *sizes: float) -> Sweep:
    return Sweep(f"`t_max` of `{name}`", sizes, lambda t: (to_time(name, t), TOLERANCE))


def finer(name: str, *sizes: float) -> Sweep:
    return Sweep(f"1 / tolerance of `{name}`", sizes, lambda size: (example(name), 1 / size))


def larger(title: str, problem: Callable[[int], Problem], *sizes: int) -> Sweep:
    return Sweep(title, sizes, lambda size: (problem(size), TOLERANCE))


def to_time(name: str, t_max: float) -> Problem:
    return replace(example(name), t_max=t_max)


def with_baths(count: int) -> Problem:
    """Ten sites, of which so many have a bath."""
    problem = catalogue.ring(10)
    return replace(problem, couplings=problem.couplings[:count])


SWEEPS = {
    "t_max": [
        later("relaxation", 100, 1000, 10_000),
        later("driven_spin", 30, 300, 3000),
        later("zero_temperature", 30, 300, 3000),
        later("fmo", 1000, 3000, 10_000),
    ],
    "tolerance": [
        finer("relaxation", 100, 1000, 10**4, 10**6),
        finer("fmo", 100, 1000, 10**4, 10**5),
    ],
    "levels": [larger("Levels of a large spin", catalogue.large_spin, 2, 4, 8, 20, 40)],
    "baths": [
        larger("Baths on a ring of ten sites", with_baths, 1, 2, 5, 10),
        larger("Sites of a ring, each with a bath", catalogue.ring, 4, 8, 16, 32),
    ],
}
LARGE = {
    "fmo": ("`fmo`", partial(example, "fmo")),
    "ring18_warm": ("`ring18_warm`", partial(example, "ring18_warm")),
    "fmo_peaks": ("FMO with 20 narrow peaks on each site, to 500 fs", catalogue.fmo_with_peaks),
    "many_peaks": ("`many_peaks` to t = 30", partial(to_time, "many_peaks", 30)),
    "ring27": ("`ring18_warm` with 27 sites", partial(catalogue.warm_ring, 27)),
    "chain64": ("A chain of 64 sites at 300 K, to 500 fs", partial(catalogue.warm_chain, 64)),
    "spectrum": ("Excited-state absorption in FMO, 64 × 64 delays", catalogue.fmo_echo),
}
GROUPS = {"growth": list(SWEEPS), "memory": list(LARGE)[:2], "frontier": list(LARGE)[2:]}
REUSED = ("relaxation", "zero_temperature", "quantum_dot", "fmo")
SCALES = np.linspace(0.8, 1.2, 10).tolist()


def growth(sweep: Sweep, caps: Caps) -> list[Measurement]:
    points: list[Measurement] = []
    for size in sweep.sizes:
        problem, tolerance = sweep.point(size)
        points.append(measure("solve", problem, {"tolerance": tolerance}, caps))
        if points[-1].failure:
            break
    done = [point for point in points if not point.failure]
    sizes, exponent = sweep.sizes[: len(points)], ""
    if len(done) > 1:
        step = sizes[len(done) - 1] / sizes[len(done) - 2]
        exponent = f"{np.log(done[-1].seconds / done[-2].seconds) / np.log(step):.1f}"
    notes = [(size, remarks(point.details[0])) for size, point in zip(sizes, done, strict=False)]
    print_cells(
        sweep.title,
        " / ".join(f"{size:,}" for size in sizes),
        " / ".join(point.failure or figure(point.seconds) for point in points),
        " / ".join(f"{point.megabytes:.0f}" for point in done),
        " / ".join(f"{point.details[0].get('members', 0):,}" for point in done),
        exponent,
        ", ".join(f"{size:,}: {note}" for size, note in notes if note),
    )
    return points


def large(name: str, caps: Caps) -> list[Measurement]:
    title, problem = LARGE[name]
    settings = {"tolerance": TOLERANCE, "max_seconds": caps.seconds}
    found = measure("solve", problem(), settings, caps._replace(seconds=caps.seconds + 10))
    cells = [found.failure, "", "", "", ""]
    if not found.failure:
        details = found.details[0]
        cells = [figure(found.seconds), f"{found.megabytes:.0f}", f"{details.get('members', 0):,}"]
        cells += [small(details["estimate"]), remarks(details)]
    print_cells(title, *cells)
    return [found]


def reuse(name: str, caps: Caps) -> list[Measurement]:
    settings = {"tolerance": TOLERANCE, "scales": SCALES}
    fresh, kept = both = [
        measure("solve", example(name), settings | {"keeps_fits": keeps}, caps)
        for keeps in (False, True)
    ]
    cells = [each.failure or figure(1e3 * each.seconds / len(SCALES)) for each in both]
    gain = "" if fresh.failure or kept.failure else figure(fresh.seconds / kept.seconds)
    print_cells(f"`{name}`", *cells, gain)
    return both


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    names = [*GROUPS, "reuse", *SWEEPS, *LARGE]
    add("--only", nargs="+", choices=names, default=names, metavar="NAME", help=", ".join(names))
    add_cap_arguments(parser, seconds=25)
    add("--json", type=Path, metavar="PATH", help="also write the measurements")
    arguments = parser.parse_args()
    wanted = {name for given in arguments.only for name in GROUPS.get(given, [given])}
    caps, measured = caps_of(arguments), {}

    def keep(name: str, points: list[Measurement]) -> None:
        measured[name] = [asdict(replace(point, values=[])) for point in points]
        if arguments.json:
            arguments.json.write_text(json.dumps(measured, indent=1) + "\n")

    print(f"The tolerance is {TOLERANCE:g} unless it varies.")
    if sweeps := [sweep for name in SWEEPS if name in wanted for sweep in SWEEPS[name]]:
        print("\nThe exponent is that of the time, between the last two sizes.")
        print_header(
            ["What grows", "Sizes", "Seconds", "Peak MB", "Members"], ["Exponent"], "Notes"
        )
        for sweep in sweeps:
            keep(sweep.title, growth(sweep, caps))
    if "reuse" in wanted:
        print(
            f"\nMilliseconds for each of {len(SCALES)} runs, in which H is scaled from 0.8 to 1.2."
        )
        print_header(["Problem"], ["Fitting every time", "Reusing the fit", "Gain"])
        for name in REUSED:
            keep(f"reuse in {name}", reuse(name, caps))
    if problems := [name for name in LARGE if name in wanted]:
        print_header(["Problem"], ["Seconds", "Peak MB", "Members", "Estimated error"], "Notes")
        for name in problems:
            keep(name, large(name, caps))


if __name__ == "__main__":
    main()
