"""Times `diagc run` on a small file as a whole process, beside Python and NumPy alone.

    python scripts/benchmarks/bench_start.py [OTHER_PYTHON ...]

Each other interpreter runs the diagc that is installed for it. Bytecode is kept in a temporary
folder, because `pip install` compiles it once and a checkout may have none.
"""

import argparse
import math
import os
import subprocess
import sys
import time
from pathlib import Path
from tempfile import TemporaryDirectory

EXAMPLE = Path(__file__).resolve().parents[2] / "examples" / "driven_spin.toml"
RUN = ("-m", "diagc", "run", EXAMPLE, "--set", "solver.method=auto", "--out", "a.csv", "--quiet")


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("others", nargs="*", metavar="OTHER_PYTHON")
    parser.add_argument("--rounds", type=int, default=10)
    given = parser.parse_args()

    commands = {
        "Python with NumPy": [sys.executable, "-c", "import numpy"],
        "`diagc run`": [sys.executable, *RUN],
        **{f"`diagc run` with {python}": [python, "-E", *RUN] for python in given.others},
    }
    environment = {key: value for key, value in os.environ.items() if "BYTECODE" not in key}
    best = dict.fromkeys(commands, math.inf)
    with TemporaryDirectory() as scratch:
        for _ in range(given.rounds + 1):  # the first round compiles the bytecode
            for name, (python, *words) in commands.items():
                command = [python, "-X", f"pycache_prefix={scratch}", *words]
                start = time.perf_counter()
                subprocess.run(command, cwd=scratch, env=environment, check=True)
                best[name] = min(best[name], time.perf_counter() - start)
    print("| Process | Seconds |\n| --- | ---: |")
    for name, seconds in best.items():
        print(f"| {name} | {seconds:.2f} |")


if __name__ == "__main__":
    main()
