"""diagc.solve against QuTiP's HEOM, OQuPy's TEMPO, ACE and the folded solver.

Each entry is a fresh process on one thread. After a warm-up on a small problem, it is timed up to
the observables. diagc's time includes building and fitting the bath, and its whole search. The
peers have their settings in advance, and are not charged for their form of the bath: QuTiP is
handed its fit, and OQuPy and ACE the integrals of C(t). No time includes a steady state but the
folded solver's.

Short runs are repeated, and the median counts. The solvers take turns for a few rounds, and each
repeat keeps its best time, so that a ratio does not depend on when the machine was busy.

The error is the largest over all observables and times, against the example's table.
"""

import argparse
import json
import subprocess
import sys
from itertools import product
from pathlib import Path
from statistics import median
from typing import Any

from solver_peers import plot, tables
from solver_peers.catalogue import problem_named, reference
from solver_peers.measuring import (
    SOLVERS,
    Caps,
    Measurement,
    Settings,
    add_cap_arguments,
    caps_of,
    measure,
)
from solver_peers.problem import Array
from solver_peers.settings import ALLOWED_ERROR, CHOSEN, CURVES
from solver_peers.tables import Row

LONGEST_IN_ROUNDS = 1.5  # seconds
# OQuPy and ACE are stopped at this many times diagc.solve's time, but not before SHORTEST_CAP.
MOST_TIMES_OURS = 12
SHORTEST_CAP = 2.0  # seconds


def row_of(found: Measurement, right: Array) -> Row:
    if found.failure:
        return {"failure": found.failure, "outlasted": found.outlasted}
    error = median(found.errors(right))
    usage = {"seconds": found.seconds, "megabytes": found.megabytes}
    return usage | {"error": error, "is_right": error < ALLOWED_ERROR, "details": found.details[0]}


def compare(
    name: str, entries: dict[str, list[Settings]], pythons: dict[str, str], rounds: int, caps: Caps
) -> list[Row]:
    """Each solver's settings go from coarse to fine, so its first failure is its last."""
    problem, shorter = problem_named(name), caps
    runs: list[tuple[str, Settings]] = []
    measured: list[Measurement] = []
    for solver, python in pythons.items():
        for settings in entries.get(solver, []):
            own = shorter if solver in ("tempo", "ace") else caps
            runs.append((solver, settings))
            measured.append(found := measure(solver, problem, settings, own, python))
            if found.failure:
                break
            if solver == "solve":
                enough = max(MOST_TIMES_OURS * found.seconds, SHORTEST_CAP)
                shorter = caps._replace(seconds=min(enough, caps.seconds))
    right = reference(name, problem)
    for _, (index, (solver, settings)) in product(range(1, rounds), enumerate(runs)):
        first = row_of(measured[index], right)
        if first.get("is_right") and first["seconds"] < LONGEST_IN_ROUNDS:
            again = measure(solver, problem, settings, caps, pythons[solver])
            measured[index] = measured[index].best_of(again)
    return [
        {"solver": solver, "settings": settings} | row_of(found, right)
        for (solver, settings), found in zip(runs, measured, strict=True)
    ]


def version(python: str, package: str) -> str | None:
    code = f"from importlib.metadata import version; print(version({package!r}))"
    if package == "diagc":  # which may be run from its source
        code = "import diagc; print(diagc.__version__)"
    try:
        found = subprocess.run([python, "-c", code], capture_output=True, text=True, check=True)
    except (OSError, subprocess.CalledProcessError):
        return None
    return found.stdout.strip()


def parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    add = parser.add_argument
    add("--only", nargs="+", choices=CHOSEN, metavar="PROBLEM", help=", ".join(CHOSEN))
    add("--solvers", nargs="+", choices=SOLVERS, default=list(SOLVERS), help="these solvers")
    add("--oqupy-python", default=sys.executable, metavar="PATH", help="a Python with oqupy")
    add("--ace-python", default=sys.executable, metavar="PATH", help="a Python with ace-oqs")
    add_cap_arguments(parser, seconds=10)
    add("--rounds", type=int, default=2, help="in which the solvers take turns (2)")
    add("--json", type=Path, metavar="PATH", help="also write the measurements")
    add("--plot", type=Path, metavar="PATH", help="measure time against error instead, and draw it")
    add("--redraw", type=Path, metavar="JSON", help="print or --plot these measurements again")
    arguments = parser.parse_args()
    if arguments.plot and not set(arguments.only or ()) <= set(CURVES):
        parser.error(f"--plot has settings only for {', '.join(CURVES)}")
    return arguments


def measure_all(arguments: argparse.Namespace) -> dict[str, Any]:
    pythons, versions = {}, {}
    elsewhere = {"tempo": arguments.oqupy_python, "ace": arguments.ace_python}
    for solver in filter(arguments.solvers.__contains__, SOLVERS):
        python, package = elsewhere.get(solver, sys.executable), SOLVERS[solver].package
        if found := versions.get(package) or version(python, package):
            pythons[solver], versions[package] = python, found
        else:
            print(f"{SOLVERS[solver].title} is skipped: {python} does not have {package}.\n")

    chosen = {name: {key: [one] for key, one in row.items()} for name, row in CHOSEN.items()}
    entries, rounds = (CURVES, 1) if arguments.plot else (chosen, arguments.rounds)
    measured: dict[str, Any] = {"versions": versions, "problems": {}}
    tables.print_header_of_runs()
    for name in arguments.only or entries:
        rows = compare(name, entries[name], pythons, rounds, caps_of(arguments))
        tables.print_runs(name, rows)
        measured["problems"][name] = rows
        if arguments.json:
            arguments.json.write_text(json.dumps(measured, indent=1) + "\n")
    return measured


def main() -> None:
    arguments = parse_arguments()
    stored = arguments.redraw
    measured = json.loads(stored.read_text()) if stored else measure_all(arguments)
    print("\n" + ", ".join(" ".join(pair) for pair in measured["versions"].items()))
    if arguments.plot:
        plot.draw(measured["problems"], arguments.plot)
    else:
        tables.print_summaries(measured["problems"])


if __name__ == "__main__":
    main()
