"""Times one pickled job in this process: python -m solver_peers.worker JOB OUT."""

import importlib
import json
import pickle
import signal
import sys
import time
from pathlib import Path
from typing import Any, NamedTuple

from solver_peers.problem import Problem

# A run is repeated while all of them together stay below this.
REPEATED_SECONDS = 1.0


class Job(NamedTuple):
    module: str
    warm_up: tuple[Problem, dict[str, Any]]
    problem: Problem
    runs: list[dict[str, Any]]  # the settings of each repeat
    seconds: float  # the cap on each
    cpu_time: bool  # in place of the time on the wall


def main(job_file: str, out: str) -> None:
    job = Job(*pickle.loads(Path(job_file).read_bytes()))
    solve = importlib.import_module(f"solver_peers.{job.module}").solve
    solve(job.warm_up[0], **job.warm_up[1])
    clock = time.process_time if job.cpu_time else time.perf_counter
    timer = signal.ITIMER_PROF if job.cpu_time else signal.ITIMER_REAL
    runs, spent = [], 0.0
    for settings in job.runs:
        # With no handler, the alarm ends the process even inside compiled code.
        signal.setitimer(timer, job.seconds)
        start = clock()
        values, details = solve(job.problem, **settings)
        seconds = clock() - start
        signal.setitimer(timer, 0)
        parts = [values.real.tolist(), values.imag.tolist()]
        runs.append({"seconds": seconds, "values": parts, "details": details})
        spent += seconds
        if spent + seconds > REPEATED_SECONDS:
            break
    Path(out).write_text(json.dumps(runs))


if __name__ == "__main__":
    main(*sys.argv[1:])
