"""Regenerate the experiments of Yang, Cai and Lu (arXiv:2103.01423) as plots and tables.

    python scripts/paper.py [--full] [--out DIR] [--only NAME ...]

Dyson sums its diagrams by the paper's Theorem 1, and inchworm by its Theorem 2. The quick mode
takes about a minute, with a tenth of the paper's samples or fewer and with lower orders. The full
mode has the paper's sample sizes and orders, and takes over an hour on one core. Its reference
curves are the HEOM results in examples/, where the paper has further Dyson runs of 1e8 samples.
"""

import argparse
import sys
import time
from collections.abc import Callable
from pathlib import Path

from paper import convergence, correlations, counts, distributions, timing
from paper.report import Report
from paper.setting import FULL, QUICK, Effort

EXPERIMENTS: dict[str, Callable[[Effort], Report]] = {
    "correlations": correlations.run,
    "timing": timing.run,
    "distributions": distributions.run,
    "dyson": convergence.run_dyson,
    "inchworm": convergence.run_inchworm,
    "counts": counts.run,
}


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--full", action="store_true", help="use the paper's sample sizes")
    parser.add_argument(
        "--out", type=Path, default=Path("out/paper"), metavar="DIR", help="default: %(default)s"
    )
    parser.add_argument(
        "--only",
        nargs="+",
        choices=EXPERIMENTS,
        default=list(EXPERIMENTS),
        metavar="NAME",
        help="any of: %(choices)s",
    )
    arguments = parser.parse_args()
    try:
        arguments.out.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        parser.exit(2, f"cannot write to {arguments.out}: {error.strerror}\n")

    for name in dict.fromkeys(arguments.only):
        start = time.monotonic()
        report = EXPERIMENTS[name](FULL if arguments.full else QUICK)
        report.save(arguments.out, name)
        print(report.markdown, flush=True)
        seconds = time.monotonic() - start
        print(f"wrote {arguments.out / name}.md and .png in {seconds:.1f} s", file=sys.stderr)
