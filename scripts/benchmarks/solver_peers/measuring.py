"""Runs one solver on one problem in a fresh process, under caps on time and memory."""

import argparse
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

from solver_peers.catalogue import example
from solver_peers.expansions import correlation_function, expansion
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
    "solve": Solver("diagc.solve", "diagc", "ours", {"tolerance": 1e-3}),
    "heom": Solver("QuTiP HEOM", "qutip", "heom", {"fit": ("esprit", 2, {}), "depth": 1}),
    "tempo": Solver("OQuPy", "oqupy", "tempo", {"substeps": 1, "epsrel": 1e-3}),
    "ace": Solver("ACE", "ace-oqs", "ace", {"substeps": 1, "threshold": 1e-3, "memory": 4}),
    "folded": Solver("diagc.folded", "diagc", "ours", {"tolerance": 1e-2}),
}


class Caps(NamedTuple):
    """The limits of one run. With `cpu_time`, that counts in place of the time on the wall."""

    seconds: float
    gigabytes: float = 8
    repeats: int = 7
    cpu_time: bool = False


def add_cap_arguments(parser: argparse.ArgumentParser, seconds: float) -> None:
    add = parser.add_argument
    add("--seconds", type=float, default=seconds, help=f"the cap on each run ({seconds:g})")
    add("--gigabytes", type=float, default=8, help="the cap on its memory, on Linux (8)")
    add("--repeats", type=int, default=7, help="the most runs of a short entry (7)")
    add("--cpu-time", action="store_true", help="count CPU time, as a guide on a busy machine")


def caps_of(arguments: argparse.Namespace) -> Caps:
    return Caps(*(getattr(arguments, name) for name in Caps._fields))


@dataclass(frozen=True)
class Measurement:
    """Of each repeat. A run that a cap or a fault ended has only `failure`."""

    failure: str | None = None
    outlasted: float | None = None  # the cap on time, if that ended it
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


def environment() -> dict[str, str]:
    """That of a process which is timed."""
    paths = os.pathsep.join(filter(None, [str(SCRIPTS), os.environ.get("PYTHONPATH")]))
    return os.environ | ONE_BLAS_THREAD | {"PYTHONPATH": paths}


def measure(
    solver: str,
    problem: Problem,
    settings: Settings,
    caps: Caps,
    python: str = sys.executable,
) -> Measurement:
    """A peer is handed its form of the bath, which is made here and is not timed."""
    seconds, gigabytes, repeats, cpu_time = caps

    def runs(problem: Problem, settings: Settings) -> list[Settings]:
        if SOLVERS[solver].package == "diagc":
            # The cap ends a run first, unless the settings have their own max_seconds.
            settings = {"function": solver, "max_seconds": 10 * seconds} | settings
            if solver != "solve":
                return [settings | {"seed": 1 + seed} for seed in range(repeats)]
        if "fit" in settings:
            settings = dict(settings)
            name, terms, options = settings.pop("fit")
            settings["expansion"] = tuple(expansion(problem, name, terms, **options))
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
    job = Job(SOLVERS[solver].module, warm_up, problem, runs(problem, settings), seconds, cpu_time)
    with tempfile.TemporaryDirectory() as folder:
        job_file, out = Path(folder, "job.pickle"), Path(folder, "runs.json")
        job_file.write_bytes(pickle.dumps(tuple(job), protocol=4))
        worker = [python, "-m", "solver_peers.worker", str(job_file), str(out)]
        process = subprocess.run(
            [sys.executable, "-S", "-c", _LAUNCHER, *worker],
            env=environment() | {"TMPDIR": folder},
            preexec_fn=limit_memory,
            capture_output=True,
            text=True,
            check=True,
        )
        code, peak = map(int, process.stdout.split())
        if -code in (signal.SIGALRM, signal.SIGPROF):
            return Measurement(f"over {seconds:.2g} s", outlasted=seconds)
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
    values = correlation_function(problem.baths, times)
    masses = values * halves * weights
    integrals = edges[1:] * masses.sum(axis=1).cumsum() - (masses * times).sum(axis=1).cumsum()
    return np.append(0, integrals[-steps:])
