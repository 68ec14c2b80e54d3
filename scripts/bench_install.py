"""Times `pip install .` for two commits, one after the other.

    python scripts/bench_install.py OLD [NEW]

Each is built from a fresh clone, in pip's isolated environment. The packages that diagc needs only
at run time are left out, since their time is the network's.
"""

import argparse
import resource
import subprocess
import sys
import time
from pathlib import Path
from tempfile import TemporaryDirectory

ROOT = Path(__file__).resolve().parent.parent


def git(*words: str | Path) -> str:
    return subprocess.check_output(["git", *words], cwd=ROOT, text=True).strip()


def clocks() -> tuple[float, float]:
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return time.monotonic(), usage.ru_utime + usage.ru_stime


def install(commit: str, scratch: Path) -> tuple[float, float, int]:
    """The seconds of wall and CPU time, and the number of binaries."""
    source, target = scratch / "source", scratch / "installed"
    git("clone", "-q", "--no-checkout", ROOT, source)
    git("-C", source, "checkout", "-q", commit)
    pip = [sys.executable, "-I", "-m", "pip", "install", "-q", "--no-deps", "--target", target]
    before = clocks()
    subprocess.run([*pip, source], check=True)
    wall, cpu = (end - start for start, end in zip(before, clocks(), strict=True))
    return wall, cpu, len(list(target.rglob("*.so")))


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("old")
    parser.add_argument("new", nargs="?", default="HEAD")
    given = parser.parse_args()

    rows = []
    print("commit    binaries   wall/s    CPU/s")
    for commit in [git("rev-parse", name) for name in (given.old, given.new)]:
        with TemporaryDirectory() as scratch:
            wall, cpu, binaries = install(commit, Path(scratch))
        print(f"{commit[:8]}  {binaries:8} {wall:8.1f} {cpu:8.1f}", flush=True)
        rows.append((wall, cpu))
    print("new over old      ", *(f"{new / old:8.2f}" for old, new in zip(*rows, strict=True)))


if __name__ == "__main__":
    main()
