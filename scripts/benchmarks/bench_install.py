"""Times `pip install .` for two commits, one after the other.

    python scripts/benchmarks/bench_install.py OLD [NEW]

Each is built from a fresh clone, in pip's isolated environment. The packages that diagc needs only
at run time are left out, since their time is the network's. The build's own packages are fetched
once beforehand, so that the first commit does not pay for filling pip's cache.
"""

import argparse
import resource
import subprocess
import sys
import time
import tomllib
from pathlib import Path
from tempfile import TemporaryDirectory

ROOT = Path(__file__).resolve().parents[2]
PIP = (sys.executable, "-I", "-m", "pip")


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
    pip = [*PIP, "install", "-q", "--no-deps", "--target", target]
    before = clocks()
    subprocess.run([*pip, source], check=True)
    wall, cpu = (end - start for start, end in zip(before, clocks(), strict=True))
    return wall, cpu, len(list(target.rglob("*.so")))


def fetch_build_requirements() -> None:
    wanted = tomllib.loads((ROOT / "pyproject.toml").read_text())["build-system"]["requires"]
    with TemporaryDirectory() as scratch:
        subprocess.run([*PIP, "download", "-q", "--dest", scratch, *wanted], check=True)


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("old")
    parser.add_argument("new", nargs="?", default="HEAD")
    given = parser.parse_args()

    fetch_build_requirements()
    rows = []
    print("| Commit | Binaries | Seconds | CPU seconds |\n| --- | ---: | ---: | ---: |")
    for commit in [git("rev-parse", name) for name in (given.old, given.new)]:
        with TemporaryDirectory() as scratch:
            wall, cpu, binaries = install(commit, Path(scratch))
        print(f"| {commit[:7]} | {binaries} | {wall:.0f} | {cpu:.0f} |", flush=True)
        rows.append((wall, cpu))
    wall, cpu = (new / old for old, new in zip(*rows, strict=True))
    print(f"| New over old | | {wall:.2f} | {cpu:.2f} |")


if __name__ == "__main__":
    main()
