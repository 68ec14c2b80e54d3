"""Measures how a run divides among threads and ranks, and what limits that on many ranks.

Each time is taken within a fresh process, after its imports. Needs mpi4py and mpiexec.
"""

import argparse
import json
import pickle
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from solver_peers.catalogue import EXAMPLES, example, fmo_echo
from solver_peers.measuring import environment
from solver_peers.problem import Answer, Problem
from solver_peers.tables import print_cells, print_header

from diagc._io.runfile import read_run_file
from diagc._solvers.contour.methods import Inchworm

CASE1 = EXAMPLES / "case1.toml"
MPIEXEC = shutil.which("mpiexec", path=Path(sys.executable).parent) or "mpiexec"
MANY_RANKS = 1000
ONE, THREADS, RANKS = (1, 1), (1, 2), (2, 1)  # ranks, and the threads of each
COLUMNS = ("One thread", "Two threads", "Two ranks", "Two separate runs", "Same bits")


class Case(NamedTuple):
    title: str
    problem: Callable[[], Problem]
    options: dict[str, Any]
    layouts: tuple[tuple[int, int], ...] = (THREADS, RANKS)


CASES = {
    # Ranks share only the branches of a grid of delays.
    "hierarchy": Case(
        "`ring18_warm`",
        partial(example, "ring18_warm"),
        {"function": "solve", "tolerance": 2e-3},
        (THREADS,),
    ),
    "spectrum": Case(
        "Stimulated emission in a 2D spectrum of FMO, 64 × 64 delays",
        partial(fmo_echo, 64, excited_state_absorption=False),
        {"function": "solve", "tolerance": 2e-3},
    ),
    "folded": Case(
        "`fmo` by the folded solver, with 5,000 samples",
        partial(example, "fmo"),
        {"function": "folded", "tolerance": 1e-3, "samples": 5_000, "seed": 1},
    ),
    "inchworm": Case(
        "`case1` by inchworm, with `dt` = 0.05",
        lambda: replace(example("case1"), dt=0.05),
        {"function": "inchworm", "tolerance": 3e-4, "seed": 1},
    ),
}

TIMED = """
import pickle, sys, time
from pathlib import Path
from solver_peers import ours

problem, options, ranks = pickle.loads(Path(sys.argv[1]).read_bytes())
if ranks > 1:
    from mpi4py import MPI
    options["comm"] = MPI.COMM_WORLD
    MPI.COMM_WORLD.barrier()
start = time.perf_counter()
answer = ours.solve(problem, **options)
if ranks == 1 or MPI.COMM_WORLD.rank == 0:
    Path(sys.argv[2]).write_bytes(pickle.dumps((time.perf_counter() - start, answer)))
"""

# Rank 1 answers at once with one real replica, so the time is that of rank 0 handling messages.
FLOOD = """
import sys, time
from mpi4py import MPI
from diagc._io.runfile import read_run_file
from diagc._solvers.contour.series import Series
from diagc._run.solve import solve
from diagc._parallel.threads import Threads

compute, first = Series.run, {}
Series.run = lambda series, index: first.get(series) or first.setdefault(series, compute(series, 0))
if MPI.COMM_WORLD.rank == 0:
    Threads.has_room = lambda threads: False
run = read_run_file(sys.argv[1], ["solver.tolerance=", "solver.max_seconds=5", "solver.threads=16"])
start = time.process_time()
result = solve(run.method, run.model, run.request, run.options, comm=MPI.COMM_WORLD).findings
if MPI.COMM_WORLD.rank == 0:
    print((time.process_time() - start) / result.stats["replicas"])
"""


def timed_run(case: Case, layout: tuple[int, int], cap: float) -> tuple[float, Answer]:
    ranks, threads = layout
    options = case.options | {"threads": threads, "max_seconds": cap}
    with tempfile.TemporaryDirectory() as folder:
        job, out = Path(folder, "job.pickle"), Path(folder, "answer.pickle")
        job.write_bytes(pickle.dumps((case.problem(), options, ranks)))
        command = [MPIEXEC, "-n", str(ranks)] * (ranks > 1) + [sys.executable, "-c", TIMED]
        subprocess.run([*command, job, out], env=environment(), check=True, timeout=2 * cap + 30)
        return pickle.loads(out.read_bytes())


def with_tolerance(case: Case, tolerance: float) -> Case:
    return case._replace(options=case.options | {"tolerance": tolerance})


def speed_ups(case: Case, shortest: float, cap: float) -> dict[str, str]:
    """One row of the table. Two separate runs at once show what the machine allows."""
    alone, first = timed_run(case, ONE, cap)
    while alone < shortest and first.details["stopped_by"] == "tolerance":
        case = with_tolerance(case, float(f"{case.options['tolerance'] / 2.2:.0e}"))
        alone, first = timed_run(case, ONE, cap)
    row = {"Run": f"{case.title}, to {case.options['tolerance']:g}"} | dict.fromkeys(COLUMNS, "")
    if first.details["stopped_by"] == "max_seconds":
        return row | {"One thread": f"over {cap:g} s"}
    row |= {"One thread": f"{alone:.1f} s", "Same bits": "yes"}
    for layout in case.layouts:
        seconds, answer = timed_run(case, layout, cap)
        is_cut = answer.details["stopped_by"] == "max_seconds"
        column = "Two threads" if layout == THREADS else "Two ranks"
        row[column] = f"over {cap:g} s" if is_cut else f"{alone / seconds:.2f}"
        if not is_cut and not np.array_equal(answer.values, first.values):
            row["Same bits"] = "NO"
    with ThreadPoolExecutor(2) as pool:
        both = max(pool.map(lambda _: timed_run(case, ONE, cap)[0], range(2)))
    return row | {"Two separate runs": f"{2 * alone / both:.2f}"}


def limits() -> dict[str, str]:
    """Of inchworm on many ranks."""
    run = read_run_file(CASE1, [])
    start = time.perf_counter()
    series = Inchworm(run.model, run.request, run.options).series
    set_up = time.perf_counter() - start
    replica = series.dynamics.run(10**6)
    size = len(pickle.dumps(replica, pickle.HIGHEST_PROTOCOL))
    flood = [MPIEXEC, "-n", "2", sys.executable, "-c", FLOOD, str(CASE1)]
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
    return rows


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    usual = ["hierarchy", "spectrum"]
    add("--only", nargs="+", choices=[*CASES, "limits"], default=usual, help="(hierarchy spectrum)")
    add("--tolerance", type=float, help="the first one to try")
    add("--shortest", type=float, default=6, help="a quicker run gets a finer tolerance (6 s)")
    add("--seconds", type=float, default=40, help="the cap on each run (40)")
    add("--json", type=Path, metavar="PATH", help="also write the measurements")
    arguments = parser.parse_args()
    measured: dict[str, Any] = {}
    for name in filter(CASES.__contains__, arguments.only):
        if not measured:
            print_header(["Run"], COLUMNS)
        case = CASES[name]
        if arguments.tolerance:
            case = with_tolerance(case, arguments.tolerance)
        measured[name] = speed_ups(case, arguments.shortest, arguments.seconds)
        print_cells(*measured[name].values())
    if "limits" in arguments.only:
        measured["limits"] = limits()
    if arguments.json:
        arguments.json.write_text(json.dumps(measured, indent=1) + "\n")


if __name__ == "__main__":
    main()
