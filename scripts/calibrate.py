"""Check a solver's errors and warnings on seeded problems whose answers are known without diagc.

    python scripts/calibrate.py --seeds 0-199 --tolerances 1e-2 1e-3 --runs out/runs.jsonl
    python scripts/calibrate.py --seeds 17 --tolerances 1e-3 --log

Each seed gives one problem of a family in calibration/families.py, and one question about it. Half
are hidden beside a strongly coupled spin, idle levels or many modes. Tune on seeds below 20,000,
and judge on the others. A problem is left out at tolerances below 20 times the error of its truth.
The seeds from 1,000,000 on give the driven machines of calibration/machines.py instead, those
from 2,000,000 on the static disorder of calibration/disorder.py, and those from 3,000,000 on the
sharp modes of calibration/molecules.py.

With --runs, the same command resumes, and repeats the runs that were cut under a smaller cap. After
a change of the solver, name a new file. The truths are kept apart, and stay valid.

"worst" is the largest deviation from the truth and "claimed" the largest total error, both in
tolerances. "within" is the share of a problem's values within one total error, or two for a solver
that samples, averaged over the problems. A miss is a run that is off by more than two tolerances
and gave no warning. The exit status is 1 after a miss or a crash, or if "within" is under 95%.
Except for the folded solver, 97% must also be solved at each tolerance of 1e-3 or more.
"""

import argparse
import json
import logging
import os
import sys
from dataclasses import asdict
from pathlib import Path

os.environ.setdefault("OMP_NUM_THREADS", "1")  # before NumPy loads, since the caps count CPU time

from calibration import disorder, machines, molecules, report
from calibration.families import FAMILIES
from calibration.problem import QUESTIONS
from calibration.runs import Outcome, run
from calibration.seeds import case, kind_of

TRUTH_SHARE = 0.05  # the largest error of a truth, in tolerances
PLACES = ("plain", "spin", "levels", "modes")


def seeds(text: str) -> range:
    first, _, last = text.partition("-")
    if not (chosen := range(int(first), int(last or first) + 1)):
        raise argparse.ArgumentTypeError(f"{text} is an empty range")
    return chosen


def parser() -> argparse.ArgumentParser:
    found = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    add = found.add_argument
    add("--solver", choices=["hierarchy", "folded", "auto"], default="hierarchy")
    add("--seeds", nargs="+", type=seeds, default=[range(200)], metavar="N[-M]")
    add("--tolerances", nargs="*", type=float, default=[1e-2, 1e-3], help="none: only find truths")
    families, questions = (
        [*FAMILIES, *machines.FAMILIES, *disorder.FAMILIES, *molecules.FAMILIES],
        [*QUESTIONS, "energy"],
    )
    add("--families", nargs="+", choices=families, default=families, help="of those seeds")
    add("--questions", nargs="+", choices=questions, default=questions, help="of those seeds")
    add("--places", nargs="+", choices=PLACES, default=PLACES, help="of those seeds")
    add("--seconds", type=float, default=10, help="CPU cap of a run; default: %(default)s")
    add("--runs", type=Path, help="a file that keeps the runs")
    add("--truths", type=Path, default=Path("out/truths"), help="default: %(default)s")
    add("--log", action="store_true", help="print each problem, and the solver's log")
    return found


def study(given: argparse.Namespace, chosen: list[int]) -> list[report.Row]:
    lines = given.runs.read_text().splitlines() if given.runs and given.runs.exists() else []
    kept = {key: Outcome(**outcome) for key, outcome in map(json.loads, lines)}
    rows = []
    for seed in chosen:
        problem, truth = case(seed, given.truths)
        error = truth.error(problem.question)
        if given.log:
            print(f"{problem}\nThe truth is good to {error:.1e}.", flush=True)
        options = {"method": given.solver, "seed": seed}
        for tolerance in (x for x in given.tolerances if error <= TRUTH_SHARE * x):
            key = f"{given.solver} {seed} {problem.digest()} {tolerance:g}"
            outcome = kept.get(key)
            if not outcome or (outcome.ending == "cut" and 1.2 * outcome.seconds < given.seconds):
                outcome = run(problem, truth, tolerance, given.seconds, **options)
                if given.runs:
                    given.runs.parent.mkdir(parents=True, exist_ok=True)
                    with given.runs.open("a") as file:
                        print(json.dumps([key, asdict(outcome)]), file=file)
            rows.append(report.Row(seed, tolerance, outcome))
            print(rows[-1], *[outcome.message] * given.log, sep="\n", flush=True)
    return rows


def main(words: list[str] | None = None) -> int:
    given = parser().parse_args(words)
    wanted = {*given.families, *given.questions, *given.places}
    chosen = [seed for seed in sorted(set().union(*given.seeds)) if wanted >= set(kind_of(seed))]
    if not chosen:
        parser().error("none of these seeds is of that kind")
    if given.log:
        logging.basicConfig(stream=sys.stdout, format="    %(message)s")
        logging.getLogger("diagc").setLevel(logging.DEBUG)
    print(report.HEADER, flush=True)
    rows, failures = study(given, chosen), []
    for tolerance in given.tolerances:
        if alike := [row for row in rows if row.tolerance == tolerance]:
            failures += report.failures(alike, is_general=given.solver != "folded")
            if len(alike) > 1:
                print("", report.table(alike), sep="\n")
    if failures:
        print("", "The standard is not met:", *failures, sep="\n")
    elif rows:
        print("\nThe standard is met.")
    return 1 if failures else 0


if __name__ == "__main__":
    sys.exit(main())
