"""Measures how a run divides among threads and ranks, and what limits that on many ranks.

Needs mpi4py and mpiexec.
"""

import argparse
import pickle
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

import diagc
from diagc._io.runfile import read_run_file
from diagc._methods.contour.methods import Inchworm

CASE = Path(__file__).resolve().parent.parent / "examples" / "case1.toml"
MPIEXEC = shutil.which("mpiexec", path=Path(sys.executable).parent) or "mpiexec"
MANY_RANKS = 1000

# Rank 1 answers at once with one real replica, so the time is that of rank 0 handling messages.
FLOOD = """
import sys, time
from mpi4py import MPI
from diagc._io.runfile import read_run_file
from diagc._methods.contour.series import Series
from diagc._run.solve import solve
from diagc._parallel.threads import Threads

compute, first = Series.run, {}
Series.run = lambda series, index: first.get(series) or first.setdefault(series, compute(series, 0))
if MPI.COMM_WORLD.rank == 0:
    Threads.has_room = lambda threads: False
run = read_run_file(sys.argv[1], ["solver.tolerance=", "solver.max_seconds=5", "solver.threads=16"])
start = time.process_time()
result = solve(run.method, run.model, run.options, comm=MPI.COMM_WORLD).findings
if MPI.COMM_WORLD.rank == 0:
    print((time.process_time() - start) / result.stats["replicas"])
"""


def timed_run(ranks: int, threads: int, tolerance: float) -> tuple[float, diagc.Result]:
    """The whole process."""
    with tempfile.TemporaryDirectory() as folder:
        out = Path(folder, "result.h5")
        command = [sys.executable, "-m", "diagc", "run", str(CASE), "--quiet", "--out", str(out)]
        command += ["--set", f"solver.tolerance={tolerance}", "--set", f"solver.threads={threads}"]
        command += ["--set", "solver.dt=0.05"]
        if ranks > 1:
            command = [MPIEXEC, "-n", str(ranks), *command, "--mpi"]
        start = time.perf_counter()
        subprocess.run(command, check=True)
        return time.perf_counter() - start, diagc.load(out)


def speed_ups(tolerance: float) -> None:
    print("| Ranks | Threads each | Time | Speed-up | Same bits |\n|" + " --- |" * 5)
    runs = {layout: timed_run(*layout, tolerance) for layout in ((1, 1), (1, 2), (2, 1))}
    alone, reference = runs[1, 1]
    for (ranks, threads), (seconds, result) in runs.items():
        same = "yes" if np.array_equal(result.states, reference.states) else "NO"
        print(f"| {ranks} | {threads} | {seconds:.1f} s | {alone / seconds:.2f} | {same} |")


def limits() -> None:
    run = read_run_file(CASE, [])
    start = time.perf_counter()
    series = Inchworm(run.model, run.options).series
    set_up = time.perf_counter() - start
    replica = series.dynamics.run(10**6)
    size = len(pickle.dumps(replica, pickle.HIGHEST_PROTOCOL))
    flood = [MPIEXEC, "-n", "2", sys.executable, "-c", FLOOD, str(CASE)]
    handling = float(subprocess.run(flood, check=True, capture_output=True).stdout)
    serial = handling / replica.seconds
    rows = {
        "Set-up, repeated by every rank": f"{set_up:.2f} s",
        "A full-length replica": f"{replica.seconds:.2f} s",
        "Its message": f"{size / 1e3:.0f} kB",
        "CPU time of rank 0 to hand it out, receive it and add it": f"{handling * 1e6:.0f} µs",
        "Serial fraction": f"{serial:.1e}",
        f"Projected for {MANY_RANKS:,} ranks: traffic into rank 0": (
            f"{MANY_RANKS * size / replica.seconds / 1e6:.0f} MB/s"
        ),
        f"Projected for {MANY_RANKS:,} ranks: load of rank 0": f"{MANY_RANKS * serial:.0%}",
    }
    print("\n| Case 1 | |\n| --- | --- |")
    for name, value in rows.items():
        print(f"| {name} | {value} |")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--tolerance", type=float, default=1.5e-4, help="sets the length of a run")
    speed_ups(parser.parse_args().tolerance)
    limits()


if __name__ == "__main__":
    main()
