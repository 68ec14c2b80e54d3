"""The folded solver as a method."""

import sys
import threading
import time

import numpy as np

from diagc._estimates.tally import Tally
from diagc._model.model import Model
from diagc._model.options import Options
from diagc._model.request import Request
from diagc._model.suitability import Feature
from diagc._solvers.folded import constants as c
from diagc._solvers.folded.control.costs import kernel_bytes
from diagc._solvers.folded.control.steering import FoldedSteering
from diagc._solvers.folded.limits import check_bytes
from diagc._solvers.folded.plan import CUTS
from diagc._solvers.folded.problem import FoldedProblem
from diagc._solvers.folded.replicas import Replicas
from diagc._solvers.interface import Footprint, Job, Method, Replica, Steering
from diagc._solvers.sampled import SampledSolver
from diagc._support.cpus import usable_memory
from diagc.errors import InputError

# The work grows with the sixth power of the levels, and the memory with the fourth.
MOST_LEVELS = 24
_TYPICAL_VARIANTS, _TYPICAL_GROUPS = 5 + CUTS, 32
_BYTES_PER_SUPEROPERATOR_ENTRY = 8 * 800


class Folded(Method):
    """Computes the replicas of whichever plan the steering asks for."""

    def __init__(self, model: Model, request: Request, options: Options) -> None:
        super().__init__(model, request, options)
        self._problem = FoldedProblem(model, request, options)
        self._series: dict[str, tuple[Replicas, threading.Semaphore]] = {}
        self._cancelled: dict[str, np.ndarray] = {}
        self._setting_up = threading.Lock()

    @classmethod
    def footprint(cls, model: Model, options: Options) -> Footprint:
        """Return the storage for a typical memory kernel, whose length is not yet known."""
        if model.levels > MOST_LEVELS:
            raise InputError(
                f"the folded solver takes up to {MOST_LEVELS} levels, not {model.levels}: its work "
                "grows with their sixth power; use diagc.solve"
            )
        history = (options.steps + 1) * 16 * model.levels**2
        kernel = _BYTES_PER_SUPEROPERATOR_ENTRY * model.levels**4
        return Footprint(6 * _TYPICAL_GROUPS * history, kernel + 4 * _TYPICAL_VARIANTS * history)

    def run(self, job: Job) -> Replica:
        with self._setting_up:
            replicas, room = self._series.get(job.series) or self._set_up(job)
            self._series = {job.series: (replicas, room)}
        seeds = np.random.SeedSequence(self.seed, spawn_key=(*job.series.encode(), job.replica))
        with room:
            start = time.perf_counter()
            return Replica(replicas.run(seeds), 1.0, time.perf_counter() - start)

    def cancel(self, series: str) -> None:
        self._flag(series)[0] = 1

    def steer(self, tallies: dict[str, Tally], threads: int) -> Steering:
        return FoldedSteering(self._problem, tallies, threads)

    def _set_up(self, job: Job) -> tuple[Replicas, threading.Semaphore]:
        """Prepare the replicas of a series, and a count of how many fit in storage at once."""
        plan = job.recipe
        each = kernel_bytes(self._problem, plan.grid, plan.scheme.terms)
        check_bytes(each, f"a kernel of order {plan.scheme.order} on {plan.grid.lags} cells")
        fitting = usable_memory() // 2 // each if each > c.HARMLESS_BYTES else sys.maxsize
        replicas = Replicas(self._problem, plan, self._flag(job.series))
        return replicas, threading.Semaphore(max(fitting, 1))

    def _flag(self, series: str) -> np.ndarray:
        return self._cancelled.setdefault(series, np.zeros(1, np.int32))


class FoldedSolver(SampledSolver):
    name = "folded"
    method = Folded
    takes = frozenset({Feature.CORRELATION, Feature.JUMPS, Feature.DRIVES, Feature.ANY_TIMES})
    options = ("samples", "max_order", "memory")
    probes_quickly = True
