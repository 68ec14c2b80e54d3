"""diagc's inchworm solver against QuTiP's HEOM and OQuPy's TEMPO, at an error of about 1e-3.

diagc's time is a whole `diagc run` process on two threads. A peer's is its calls alone on one
thread, without start-up and imports; the part spent on the bath (HEOM's fit, TEMPO's integrals
over J) is also shown apart. The error is the largest over all observables and times.
"""

import argparse
import json
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

import numpy as np
from solver_peers import diagc_run
from solver_peers.problems import PROBLEMS
from solver_peers.processes import measure
from solver_peers.settings import SETTINGS

import diagc

EXAMPLES = Path(__file__).resolve().parent.parent / "examples"
CASES = ("case1", "case2")
TITLES = {"diagc": "diagc", "heom": "QuTiP HEOM", "tempo": "OQuPy TEMPO"}
# A solver's `times`, `expect` and timings, or just the cap that it hit.
Answer = dict[str, Any]


def run_diagc(name: str, **changes: float) -> Answer:
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        if name in CASES:
            run_file = EXAMPLES / f"{name}.toml"
        else:
            run_file = diagc_run.write_run_file(PROBLEMS[name], folder)
        options = SETTINGS[name].diagc | changes
        usage = diagc_run.run(run_file, folder / "result.h5", threads=2, **options)
        result = diagc.load(folder / "result.h5")
    return {
        "times": result.times,
        "expect": [result.expect[observable] for observable in PROBLEMS[name].observables],
        "seconds": usage.seconds,
        "megabytes": usage.megabytes,
        "converged": bool(result.stats["converged"]),
        "standard_error": max(float(error.max()) for error in result.error.values()),
        "warnings": [line for line in usage.messages.splitlines() if "warning" in line],
    }


def run_peer(python: str, peer: str, name: str, settings: dict[str, Any], **caps: int) -> Answer:
    with tempfile.TemporaryDirectory() as scratch:
        out = Path(scratch) / "answer.json"
        job = [peer, name, json.dumps(settings), str(out)]
        usage = measure([python, "-m", "solver_peers.worker", *job], **caps)
        if usage.capped:
            return {"capped": usage.capped}
        answer: Answer = json.loads(out.read_text())
    total = answer["seconds"] + answer["bath_seconds"]
    return answer | {
        "seconds": total,
        "solve_seconds": answer["seconds"],
        "megabytes": usage.megabytes,
    }


def converged(name: str, with_qutip: bool) -> tuple[Answer, str]:
    """The right answer for the continuous J, and where it comes from."""
    if not with_qutip:
        answer = run_diagc(name, dt=0.05, tolerance=2e-4, max_seconds=60, seed=2)
        return answer, f"a longer diagc run (standard error {answer['standard_error']:.0e})"
    fine, coarse = (
        run_peer(
            sys.executable, "heom", name, {"exponents": n, "depth": d, "dt": 0.05, "rtol": 1e-8}
        )
        for n, d in SETTINGS[name].reference
    )
    return fine, f"converged HEOM ({difference(fine, coarse):.0e} from a coarser hierarchy)"


def tabulated(name: str) -> Answer:
    times, *expect = np.loadtxt(EXAMPLES / f"{name}.csv", delimiter=",", skiprows=2).T
    return {"times": times, "expect": expect}


def difference(first: Answer, second: Answer) -> float:
    """The largest, at the times that both have."""
    times = [np.array(answer["times"]).round(9) for answer in (first, second)]
    common, i, j = np.intersect1d(times[0], times[1], return_indices=True)
    if common[-1] != max(times[0][-1], times[1][-1]):
        raise RuntimeError(f"two answers end at t = {times[0][-1]} and t = {times[1][-1]}")
    return float(np.abs(np.array(first["expect"])[:, i] - np.array(second["expect"])[:, j]).max())


def compare(name: str, pythons: dict[str, str], caps: dict[str, int]) -> dict[str, Any]:
    answers = {"diagc": run_diagc(name, max_seconds=caps["seconds"])}
    for peer, python in pythons.items():
        answers[peer] = run_peer(python, peer, name, getattr(SETTINGS[name], peer), **caps)
    if name in CASES:
        reference, source = tabulated(name), f"examples/{name}.csv"
    else:
        reference, source = converged(name, "heom" in pythons)
    if not answers["diagc"].pop("converged"):
        answers["diagc"]["capped"] = f"over {caps['seconds']} s"
    notes = [f"Errors are against {source}.", *answers["diagc"]["warnings"]]
    if name in CASES and "heom" in pythons and "expect" in answers.get("tempo", {}):
        continuum = converged(name, with_qutip=True)[0]
        notes.append(
            "TEMPO solves the continuous J, whose exact answer is "
            f"{difference(continuum, reference):.1e} from that of the 400 modes; against its own "
            f"exact answer its error is {difference(answers['tempo'], continuum):.1e}."
        )
    rows = {}
    for solver, answer in answers.items():
        row = {key: value for key, value in answer.items() if key not in ("times", "expect")}
        if "capped" not in answer:
            row["error"] = difference(answer, reference)
            row["ratio"] = answer["seconds"] / answers["diagc"]["seconds"]
            row["ratio_is_upper_bound"] = "capped" in answers["diagc"]
        rows[solver] = row | {"settings": getattr(SETTINGS[name], solver)}
    return {"title": PROBLEMS[name].title, "solvers": rows, "notes": notes}


def ratio_text(row: dict[str, Any]) -> str:
    return "under " * row["ratio_is_upper_bound"] + f"{row['ratio']:.2g}"


def print_comparison(comparison: dict[str, Any]) -> None:
    print(f"### {comparison['title']}\n")
    print("| Solver | Settings | Time (s) | Solve + bath (s) | Time / diagc's | Error | Peak MB |")
    print("| --- | --- " + "| ---: " * 5 + "|")
    for solver, row in comparison["solvers"].items():
        settings = ", ".join(f"{key} = {value}" for key, value in row["settings"].items())
        cells = [row.get("capped"), "", "", "", ""]
        if "capped" not in row:
            parts = "{solve_seconds:.3f} + {bath_seconds:.3f}" if solver != "diagc" else ""
            formats = ["{seconds:.3g}", parts, ratio_text(row), "{error:.1e}", "{megabytes:.0f}"]
            cells = [text.format(**row) for text in formats]
        print("| " + " | ".join([TITLES[solver], settings, *cells]) + " |")
    print("\n" + " ".join(comparison["notes"]) + "\n", flush=True)


def print_summary(comparisons: list[dict[str, Any]]) -> None:
    solvers = list(comparisons[0]["solvers"])
    print("### Summary: seconds, and in brackets the ratio to diagc's\n")
    print("| Problem | " + " | ".join(TITLES[solver] for solver in solvers) + " |")
    print("| --- " + "| ---: " * len(solvers) + "|")
    for comparison in comparisons:
        cells = [
            row.get("capped")
            or f"{row['seconds']:.3g}" + f" ({ratio_text(row)})" * (solver != "diagc")
            for solver, row in comparison["solvers"].items()
        ]
        print("| " + " | ".join([comparison["title"], *cells]) + " |")


def version(python: str, package: str) -> str | None:
    code = f"import {package}; print({package}.__version__)"
    try:
        found = subprocess.run([python, "-c", code], capture_output=True, text=True, check=True)
    except (OSError, subprocess.CalledProcessError):
        return None
    return found.stdout.strip()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("--only", nargs="+", choices=PROBLEMS, default=list(PROBLEMS), help="these problems")
    add("--oqupy-python", default=sys.executable, metavar="PATH", help="a Python with OQuPy")
    add("--seconds", type=int, default=60, help="the cap on each solver's time (60)")
    add("--gigabytes", type=int, default=8, help="the cap on each peer's memory, on Linux (8)")
    add("--json", type=Path, metavar="PATH", help="also write the measurements")
    arguments = parser.parse_args()

    pythons, versions = {}, {"diagc": diagc.__version__}
    peers = [("heom", "qutip", sys.executable), ("tempo", "oqupy", arguments.oqupy_python)]
    for peer, package, python in peers:
        if found := version(python, package):
            pythons[peer], versions[package] = python, found
        else:
            print(f"{TITLES[peer]} is skipped: {python} cannot import {package}.\n")
    print(", ".join(f"{package} {found}" for package, found in versions.items()) + "\n")

    caps = {"seconds": arguments.seconds, "gigabytes": arguments.gigabytes}
    comparisons = {}
    for name in arguments.only:
        comparisons[name] = compare(name, pythons, caps)
        print_comparison(comparisons[name])
        if arguments.json:
            measured = {"versions": versions, "problems": comparisons}
            arguments.json.write_text(json.dumps(measured, indent=1) + "\n")
    print_summary(list(comparisons.values()))


if __name__ == "__main__":
    main()
