"""diagc against QuTiP's HEOM, OQuPy's TEMPO and ACE, at an error of about 1e-3.

Each entry is a fresh process on one thread. After a warm-up on a small problem, it is timed from
building the bath to the observables. Short runs are repeated, diagc's with other seeds, and the
medians count. The solvers take turns for a few rounds, and each repeat keeps its best time, so
that a ratio does not depend on when the machine was busy. OQuPy and ACE are handed the integrals
of C(t), and are not charged for them.

The error is the largest over all observables and times, against the example's table. A problem
with no table shows the distance from the folded solver's answer instead, and HEOM climbs through
ever finer settings until it hits a cap.
"""

import argparse
import json
import subprocess
import sys
from itertools import product
from pathlib import Path
from statistics import median
from typing import Any

from solver_peers import plot
from solver_peers.catalogue import PROBLEMS, TABULATED, tabulated
from solver_peers.measuring import SOLVERS, Measurement, Settings, measure
from solver_peers.problem import Array
from solver_peers.settings import CHOSEN, CURVES, LADDERS

Row = dict[str, Any]

LONGEST_IN_ROUNDS = 8  # seconds


def row_of(found: Measurement, reference: Array | None) -> Row:
    if found.failure:
        return {"failure": found.failure}
    row = {"seconds": found.seconds, "megabytes": found.megabytes, "runs": found.details}
    if reference is not None:
        errors = found.errors(reference)
        row |= {"error": median(errors), "worst_error": max(errors)}
    return row


def notes(row: Row) -> str:
    first, parts = row["runs"][0], []
    if len(row["runs"]) > 1 and row.get("worst_error") != row.get("error"):
        parts.append(f"worst of {len(row['runs'])} seeds {row['worst_error']:.1e}")
    if "estimate" in first:
        parts.append(f"estimates {first['estimate']:.1e}")
        parts += [f"order {first['order']}"] * bool(first["order"])
        parts += sorted({text for run in row["runs"] for text in run["warnings"]})
    if "matrices" in first:
        parts.append(f"{first['matrices']:,} matrices")
    if "change" in row:
        parts.append(f"{row['change']:.1e} from the row above")
    return ", ".join(parts)


def print_row(row: Row) -> None:
    settings = ", ".join(f"{key} {value}" for key, value in row["settings"].items())
    cells = [row.get("failure"), "", "", ""]
    if "failure" not in row:
        error = f"{row['error']:.1e}" if "error" in row else ""
        cells = [f"{row['seconds']:.3g}", error, f"{row['megabytes']:.0f}", notes(row)]
    print("| " + " | ".join([SOLVERS[row["solver"]].title, settings, *cells]) + " |", flush=True)


def compare(
    name: str,
    entries: dict[str, list[Settings]],
    pythons: dict[str, str],
    rounds: int,
    **caps: float,
) -> list[Row]:
    """Each solver's settings go from coarse to fine, so its first failure is its last."""
    problem, has_table = PROBLEMS[name](), name in TABULATED
    runs: list[tuple[str, Settings]] = []
    measured: list[Measurement] = []
    for solver, python in pythons.items():
        for settings in entries.get(solver, []):
            if solver == "folded" and not has_table:
                # Its answer is needed even if it falls short of the tolerance.
                settings = settings | {"max_seconds": 0.8 * caps["seconds"]}
            runs.append((solver, settings))
            measured.append(measure(solver, problem, settings, python=python, **caps))
            if measured[-1].failure:
                break
    for _, (index, (solver, settings)) in product(range(1, rounds), enumerate(runs)):
        if measured[index].times and measured[index].seconds < LONGEST_IN_ROUNDS:
            again = measure(solver, problem, settings, python=pythons[solver], **caps)
            measured[index] = measured[index].best_of(again)

    reference = tabulated(name, problem) if has_table else None
    error = "Error" if has_table else "From folded"
    print(f"\n### {name}\n\n| Solver | Settings | Seconds | {error} | Peak MB | Notes |")
    print("| --- | --- | ---: | ---: | ---: | --- |")
    rows, coarser = [], {}
    for (solver, settings), found in zip(runs, measured, strict=True):
        rows.append({"solver": solver, "settings": settings} | row_of(found, reference))
        if found.values and not has_table:
            if solver in coarser:
                rows[-1]["change"] = found.errors(coarser[solver])[0]
            coarser[solver] = found.values[0]
            reference = coarser.get("folded")
        print_row(rows[-1])
    return rows


def print_summary(problems: dict[str, list[Row]], solvers: list[str]) -> None:
    def cell(row: Row | None, folded: Row) -> str:
        if row is None or "failure" in row:
            return row["failure"] if row else ""
        text = f"{row['seconds']:.2g} s, {row['error']:.1e}"
        if row is not folded and "seconds" in folded:
            text += f" ({folded['seconds'] / row['seconds']:.2g})"
        return text

    print("\n### Time and error, and in brackets the folded solver's time over that time\n")
    print("| Problem | " + " | ".join(SOLVERS[solver].title for solver in solvers) + " |")
    print("| --- " + "| ---: " * len(solvers) + "|")
    for name in filter(TABULATED.__contains__, problems):
        rows = {row["solver"]: row for row in problems[name]}
        cells = [cell(rows.get(solver), rows.get("folded", {})) for solver in solvers]
        print("| " + " | ".join([f"`{name}`", *cells]) + " |")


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
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("--only", nargs="+", choices=PROBLEMS, help="these problems (those with a table)")
    add("--solvers", nargs="+", choices=SOLVERS, default=list(SOLVERS), help="these solvers")
    add("--oqupy-python", default=sys.executable, metavar="PATH", help="a Python with oqupy")
    add("--ace-python", default=sys.executable, metavar="PATH", help="a Python with ace-oqs")
    add("--seconds", type=float, default=20, help="the cap on each run (20)")
    add("--gigabytes", type=float, default=8, help="the cap on its memory, on Linux (8)")
    add("--repeats", type=int, default=5, help="the most runs of a short entry (5)")
    add("--rounds", type=int, default=3, help="in which the solvers take turns (3)")
    add("--json", type=Path, metavar="PATH", help="also write the measurements")
    add("--plot", type=Path, metavar="PATH", help="measure time against error instead, and draw it")
    add("--redraw", type=Path, metavar="JSON", help="draw --plot from these measurements")
    arguments = parser.parse_args()
    if arguments.redraw and not arguments.plot:
        parser.error("--redraw needs --plot")
    if arguments.plot and not set(arguments.only or ()) <= set(CURVES):
        parser.error(f"--plot has settings only for {', '.join(CURVES)}")
    return arguments


def main() -> None:
    arguments = parse_arguments()
    if arguments.redraw:
        plot.draw(json.loads(arguments.redraw.read_text())["problems"], arguments.plot)
        return

    pythons, versions = {}, {}
    elsewhere = {"tempo": arguments.oqupy_python, "ace": arguments.ace_python}
    for solver in filter(arguments.solvers.__contains__, SOLVERS):
        python, package = elsewhere.get(solver, sys.executable), SOLVERS[solver].package
        if found := version(python, package):
            pythons[solver], versions[package] = python, found
        else:
            print(f"{SOLVERS[solver].title} is skipped: {python} does not have {package}.\n")
    print(", ".join(f"{package} {found}" for package, found in versions.items()))

    chosen = {name: {key: [one] for key, one in row.items()} for name, row in CHOSEN.items()}
    entries = CURVES if arguments.plot else chosen | LADDERS
    caps = {name: getattr(arguments, name) for name in ("seconds", "gigabytes", "repeats")}
    problems = {}
    for name in arguments.only or (CURVES if arguments.plot else CHOSEN):
        problems[name] = compare(name, entries[name], pythons, arguments.rounds, **caps)
        if arguments.json:
            measured = {"versions": versions, "problems": problems}
            arguments.json.write_text(json.dumps(measured, indent=1) + "\n")
    if arguments.plot:
        plot.draw(problems, arguments.plot)
    elif set(problems) & set(TABULATED):
        print_summary(problems, list(pythons))


if __name__ == "__main__":
    main()
