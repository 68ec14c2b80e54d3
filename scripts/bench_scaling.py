"""How the folded solver's time and peak memory grow with t_max, levels, baths and 1 / tolerance.

Each point is a fresh process on one thread. The time leaves out its imports, and the memory does
not. A sweep ends at its first point that hits a cap.
"""

import argparse
import json
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from statistics import median
from typing import Any, NamedTuple

import numpy as np
from solver_peers.catalogue import example, large_spin, ring
from solver_peers.measuring import measure
from solver_peers.problem import Problem

TOLERANCE = 1e-3


class Sweep(NamedTuple):
    title: str
    variable: str
    sizes: tuple[float, ...]
    point: Callable[[Any], tuple[Problem, float]]  # a size's problem and tolerance


def with_baths(count: int) -> Problem:
    """Ten sites, of which so many have a bath."""
    problem = ring(10)
    return replace(problem, couplings=problem.couplings[:count])


SWEEPS = {
    "t_max": Sweep(
        "`relaxation`, to later times",
        "t_max",
        (100, 300, 1000, 10_000),
        lambda t_max: (replace(example("relaxation"), t_max=t_max), TOLERANCE),
    ),
    "driven": Sweep(
        "`driven_spin`, to later times",
        "t_max",
        (30, 90, 300),
        lambda t_max: (replace(example("driven_spin"), t_max=t_max), TOLERANCE),
    ),
    "tolerance": Sweep(
        "`relaxation`, more accurately",
        "1 / tolerance",
        (100, 1000, 10_000, 100_000),
        lambda inverse: (example("relaxation"), 1 / inverse),
    ),
    "levels": Sweep(
        "A large spin in the bath of `relaxation`",
        "levels",
        (2, 4, 8, 12, 20),
        lambda levels: (large_spin(levels), TOLERANCE),
    ),
    "baths": Sweep(
        "A ring of ten sites, some with a bath",
        "baths",
        (1, 2, 5, 10),
        lambda count: (with_baths(count), TOLERANCE),
    ),
    "fmo": Sweep("`fmo`", "levels", (7,), lambda _: (example("fmo"), TOLERANCE)),
}


def report(sweep: Sweep, **caps: float) -> list[dict[str, Any]]:
    print(f"\n### {sweep.title}\n")
    print(f"| {sweep.variable} | Seconds | Exponent | Peak MB | Order | Estimated error |")
    print("| ---: " * 6 + "|")
    points: list[dict[str, Any]] = []
    for size in sweep.sizes:
        problem, tolerance = sweep.point(size)
        found = measure("folded", problem, {"tolerance": tolerance}, repeats=3, **caps)
        if found.failure:
            print(f"| {size:,} | {found.failure} | | | | |", flush=True)
            return [*points, {"size": size, "failure": found.failure}]
        exponent = ""
        if points:
            growth = np.log(found.seconds / points[-1]["seconds"])
            exponent = f"{growth / np.log(size / points[-1]['size']):.1f}"
        order = max(run["order"] for run in found.details)
        estimate = median(run["estimate"] for run in found.details)
        print(
            f"| {size:,} | {found.seconds:.3g} | {exponent} | {found.megabytes:.0f} "
            f"| {order} | {estimate:.1e} |",
            flush=True,
        )
        usage = {"seconds": found.seconds, "megabytes": found.megabytes}
        points.append({"size": size, **usage, "runs": found.details})
    return points


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("--only", nargs="+", choices=SWEEPS, default=list(SWEEPS), help="these sweeps")
    add("--seconds", type=float, default=20, help="the cap on each point (20)")
    add("--gigabytes", type=float, default=8, help="the cap on its memory, on Linux (8)")
    add("--json", type=Path, metavar="PATH", help="also write the measurements")
    arguments = parser.parse_args()
    print(f"The tolerance is {TOLERANCE:g} unless it varies.")
    print("The exponent is that of the time, from the row above.")
    measured = {}
    for name in arguments.only:
        caps = {"seconds": arguments.seconds, "gigabytes": arguments.gigabytes}
        measured[name] = report(SWEEPS[name], **caps)
        if arguments.json:
            arguments.json.write_text(json.dumps(measured, indent=1) + "\n")


if __name__ == "__main__":
    main()
