"""Runs one solver on one problem in a fresh process, under caps on time and memory."""

import json
import os
import pickle
import resource
import signal
import subprocess
import sys
import tempfile
from dataclasses import dataclass, field, replace
from pathlib import Path
from statistics import median
from typing import Any, NamedTuple

import numpy as np

import diagc
from solver_peers.catalogue import example
from solver_peers.problem import Array, Problem, largest_difference
from solver_peers.worker import Job

Settings = dict[str, Any]

SCRIPTS = Path(__file__).resolve().parent.parent
ONE_BLAS_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
_OUT_OF_MEMORY = ("MemoryError", "bad_alloc")

# A child's peak memory starts from that of its parent, so a small process stands between.
_LAUNCHER = """
import resource, subprocess, sys
code = subprocess.call(sys.argv[1:], stdout=subprocess.DEVNULL)
print(code, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)
"""


class Solver(NamedTuple):
    title: str
    package: str
    module: str
    warm_up: Settings


SOLVERS = {
    "folded": Solver("diagc folded", "diagc", "monte_carlo", {"tolerance": 1e-3}),
    "inchworm": Solver("diagc inchworm", "diagc", "monte_carlo", {"tolerance": 1e-2}),
    "heom": Solver("QuTiP HEOM", "qutip", "heom", {"esprit": 2, "depth": 1}),
    "tempo": Solver("OQuPy", "oqupy", "tempo", {"substeps": 1, "epsrel": 1e-3}),
    "ace": Solver("ACE", "ace-oqs", "ace", {"substeps": 1, "threshold": 1e-3, "memory": 4}),
}


@dataclass(frozen=True)
class Measurement:
    """Of each repeat. A run that a cap or a fault ended has only `failure`."""

    failure: str | None = None
    times: list[float] = field(default_factory=list)
    megabytes: float | None = None
    values: list[Array] = field(default_factory=list)
    details: list[dict[str, Any]] = field(default_factory=list)

    @property
    def seconds(self) -> float | None:
        return median(self.times) if self.times else None

    def best_of(self, other: "Measurement") -> "Measurement":
        """Each repeat keeps its shorter time."""
        shared = list(map(min, self.times, other.times))
        return replace(self, times=shared + self.times[len(shared) :])

    def errors(self, reference: Array) -> list[float]:
        return [largest_difference(values, reference) for values in self.values]


def measure(
    solver: str,
    problem: Problem,
    settings: Settings,
    *,
    seconds: float,
    gigabytes: float,
    repeats: int = 5,
    python: str = sys.executable,
) -> Measurement:
    """diagc's repeats take the seeds 1, 2, ..."""

    def runs(problem: Problem, settings: Settings) -> list[Settings]:
        if SOLVERS[solver].package == "diagc":
            return [settings | {"method": solver, "seed": 1 + seed} for seed in range(repeats)]
        if "substeps" in settings:
            step = problem.dt / settings["substeps"]
            steps = max(round(problem.t_max / step), 2 * settings.get("memory", 0)) + 4
            settings = settings | {"line_shape": line_shape(problem, step, steps)}
        return [settings] * repeats

    def limit_memory() -> None:
        if sys.platform == "linux":
            resource.setrlimit(resource.RLIMIT_AS, (round(gigabytes * 1e9),) * 2)

    small = replace(example("case1"), t_max=0.8)
    warm_up = small, runs(small, SOLVERS[solver].warm_up)[0]
    job = Job(SOLVERS[solver].module, warm_up, problem, runs(problem, settings), seconds)
    paths = os.pathsep.join(filter(None, [str(SCRIPTS), os.environ.get("PYTHONPATH")]))
    with tempfile.TemporaryDirectory() as folder:
        job_file, out = Path(folder, "job.pickle"), Path(folder, "runs.json")
        job_file.write_bytes(pickle.dumps(tuple(job), protocol=4))
        worker = [python, "-m", "solver_peers.worker", str(job_file), str(out)]
        process = subprocess.run(
            [sys.executable, "-S", "-c", _LAUNCHER, *worker],
            env=os.environ | ONE_BLAS_THREAD | {"PYTHONPATH": paths, "TMPDIR": folder},
            preexec_fn=limit_memory,
            capture_output=True,
            text=True,
            check=True,
        )
        code, peak = map(int, process.stdout.split())
        if code == -signal.SIGALRM:
            return Measurement(f"over {seconds:g} s")
        if code and any(word in process.stderr for word in _OUT_OF_MEMORY):
            return Measurement(f"over {gigabytes:g} GB")
        if code:
            print(process.stderr, file=sys.stderr)
            return Measurement(f"failed with code {code}")
        done = json.loads(out.read_text())
    return Measurement(
        times=[run["seconds"] for run in done],
        megabytes=peak * (1 if sys.platform == "darwin" else 1024) / 1e6,
        values=[np.array(run["values"][0]) + 1j * np.array(run["values"][1]) for run in done],
        details=[run["details"] for run in done],
    )


def line_shape(problem: Problem, step: float, steps: int) -> Array:
    """The double integral of C from 0 to each step, which is all that TEMPO and ACE need of it."""
    # Halving the panels toward 0 resolves the logarithm of a Drude bath.
    edges = step * np.concatenate([[0], 2.0 ** np.arange(-30, 0), np.arange(1, steps + 1)])
    nodes, weights = np.polynomial.legendre.leggauss(12)
    halves = np.diff(edges)[:, None] / 2
    times = edges[:-1, None] + halves * (nodes + 1)
    values = sum(bath.build(diagc.baths).correlation_function(times) for bath in problem.baths)
    masses = values * halves * weights
    integrals = edges[1:] * masses.sum(axis=1).cumsum() - (masses * times).sum(axis=1).cumsum()
    return np.append(0, integrals[-steps:])
