"""Check the folded solver's errors and warnings on 300 random problems.

    python scripts/calibrate.py [--kind KIND ...] [--numbers 3 10-19 ...] [--processes N]

Problems 0-199 are static, 200-249 driven and 250-299 correlations. Their references come from
QuTiP's HEOM, exact diagonalisation and closed-form dephasing, and are computed once and cached.

The columns "error" and "steady" give the largest deviation from the reference, and "ref." the
reference's own error, all in tolerances. "within" is the share of values within two total errors.

The exit status is 1 unless the standard is met for each kind. Where no warning is given, at least
90% of the values lie within two total errors and none is beyond three tolerances. Under a tenth of
the problems warn although they are within the tolerance. A run stopped by --max-seconds counts as
warned.
"""

import argparse
import os
import sys
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

# Before NumPy loads: the matrices are small, and references are budgeted in CPU seconds.
os.environ.setdefault("OMP_NUM_THREADS", "1")

from calibration import summary
from calibration.draws import NUMBERS, draw
from calibration.reference import cached
from calibration.trial import Outcome, judge

EVERY = [number for numbers in NUMBERS.values() for number in numbers]


def numbers(text: str) -> range:
    first, _, last = text.partition("-")
    chosen = range(int(first), int(last or first) + 1)
    if not chosen or chosen[-1] > EVERY[-1]:
        raise argparse.ArgumentTypeError(f"{text} is not a number or range in 0-{EVERY[-1]}")
    return chosen


def positive(text: str) -> int:
    if int(text) < 1:
        raise argparse.ArgumentTypeError(f"{text} is not positive")
    return int(text)


def run(arguments: argparse.Namespace, number: int) -> Outcome:
    problem = draw(number)
    return judge(
        problem,
        cached(problem, arguments.cache, arguments.reference_seconds),
        seed=len(EVERY) * arguments.seed + number,
        max_seconds=arguments.max_seconds,
        threads=arguments.threads,
    )


def main(words: list[str] | None = None) -> int:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    add = parser.add_argument
    add("--kind", nargs="+", choices=NUMBERS, default=list(NUMBERS))
    add("--numbers", nargs="+", type=numbers, default=[EVERY], metavar="N[-M]")
    add("--seed", type=int, default=0, help="of the solver; the problems stay the same")
    add("--processes", type=positive, default=1, help="default: %(default)s")
    add("--threads", type=positive, default=1, help="of each process; default: %(default)s")
    add("--max-seconds", type=float, default=10, help="of each run; default: %(default)s")
    add("--cache", type=Path, default=Path("out/calibration"), help="default: %(default)s")
    add("--reference-seconds", type=float, default=10, help="when to stop refining a new one")
    add("--messages", action="store_true", help="print the text of each warning and error")
    arguments = parser.parse_args(words)
    of_kind = set().union(*(NUMBERS[kind] for kind in arguments.kind))
    chosen = sorted(of_kind & set().union(*arguments.numbers))
    if not chosen:
        parser.error("none of these numbers is of that kind")

    print(summary.HEADER, flush=True)
    outcomes = []
    with ProcessPoolExecutor(arguments.processes) as pool:
        each = pool.map if arguments.processes > 1 else map
        for outcome in each(partial(run, arguments), chosen):
            outcomes.append(outcome)
            messages = outcome.messages if arguments.messages or outcome.crashed else ()
            print(summary.line(outcome), *messages, sep="\n      ", flush=True)
    misses = summary.misses(outcomes)
    verdict = [f"MISSED {miss}" for miss in misses] or ["The standard is met."]
    print("", summary.table(outcomes), "", *verdict, sep="\n")
    return 1 if misses else 0


if __name__ == "__main__":
    sys.exit(main())
