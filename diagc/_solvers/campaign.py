"""Collects replicas until the answer is good enough, then estimates its systematic errors.

Replicas are added in the order of their index, and the rules for stopping look only at them. So
the result does not depend on who computed which, or when.
"""

import math
import time
from collections.abc import Callable
from functools import partial

import numpy as np

from diagc._solvers.design import Design
from diagc._solvers.outlook import Outlook
from diagc._solvers.probes import FEWEST_PROBES
from diagc._solvers.progress import Progress
from diagc._solvers.replicas import (
    FEWEST_IN_A_HURRY,
    FEWEST_REPLICAS,
    MAIN,
    STEP,
    TRUNCATION,
    Replica,
    Series,
)
from diagc._solvers.threads import Job, Workers
from diagc._solvers.verdict import size_and_noise
from diagc._solvers.work import Work
from diagc.errors import SignProblemError

_TICK_SECONDS = 0.1
# How far ahead of the oldest unfinished replica the threads may get. It bounds the memory.
_REPLICAS_AHEAD_PER_THREAD = 6
# The share of max_seconds by which each series ends.
_DEADLINES = {MAIN: 0.9, STEP: 0.95, TRUNCATION: 1.0}
# How long past max_seconds a series may go to get its first few replicas.
_GRACE_SECONDS = 2.0
# A probe may take this share of the main effort, or this many nominal seconds if that is more.
_PROBE_SHARE, _PROBE_SECONDS = 0.1, 0.25


class Campaign:
    """Adds replicas to `work`. `between_updates` is called whenever `work` is fit to save."""

    def __init__(
        self,
        design: Design,
        work: Work,
        workers: Workers,
        start: float,
        progress: Callable[[Progress], None] | None,
        between_updates: Callable[[], None],
    ) -> None:
        self._design, self._work, self._workers, self._start = design, work, workers, start
        self._progress, self._between_updates = progress, between_updates
        self._observables = design.model.observables
        self.outlook = Outlook(design, work.tallies[MAIN], workers.threads)
        self._next_report = 0.0

    def run(self) -> str:
        """Returns what ended the sampling: "tolerance", "samples" or "max_seconds"."""
        length = self._design.dynamics.length
        finished = self._extend(MAIN, self._is_precise, length)
        self.outlook.measure_error()
        for probe in self._design.probes(self.outlook.error):
            self._extend(probe.name, partial(self._is_conclusive, probe))
        if self._progress:
            self._progress(self.outlook.final_progress(self._seconds))
        return "max_seconds" if not finished else "samples" if length else "tolerance"

    @property
    def _seconds(self) -> float:
        return time.monotonic() - self._start

    def _extend(
        self, series: str, is_enough: Callable[[], bool], length: int | None = None
    ) -> bool:
        """Add replicas until there are `length` or `is_enough()`. False if time ran out first."""
        tally, workers = self._work.tallies[series], self._workers
        ahead = _REPLICAS_AHEAD_PER_THREAD * workers.threads
        early: dict[int, Replica] = {}
        issued = tally.replicas

        def is_finished() -> bool:
            return tally.replicas == length or (_is_milestone(tally.replicas) and is_enough())

        finished = is_finished()
        while not finished and self._has_time(series):
            while issued < min(tally.replicas + ahead, length or math.inf) and workers.has_room():
                workers.submit(Job(series, issued))
                issued += 1
            early.update((job.replica, replica) for job, replica in workers.collect(_TICK_SECONDS))
            while not finished and tally.replicas in early:
                self._add(series, early.pop(tally.replicas))
                finished = is_finished()
            self._between_updates()
            self._report(series)
        workers.cancel(series)
        return finished

    def _has_time(self, series: str) -> bool:
        limit = self._design.options.max_seconds or math.inf
        replicas = self._work.tallies[series].replicas
        if series == MAIN and replicas < 2:
            return True  # there is no result without an error bar
        if replicas < FEWEST_IN_A_HURRY:
            return self._seconds < limit + _GRACE_SECONDS
        return self._seconds < _DEADLINES[series] * limit

    def _add(self, series: str, replica: Replica) -> None:
        # Squares of the entries must be finite too, for the error bar.
        if not np.abs(replica.estimate.states).max() < 1e140:
            raise SignProblemError(
                "the samples overflow: the coupling is far too strong for this t_max and dt; "
                "check the units of the bath, or shorten t_max"
            )
        self._work.tallies[series].add(*replica.estimate, replica.weight)
        if series == MAIN:
            self.outlook.count(replica)

    def _report(self, series: str) -> None:
        if self._seconds >= self._next_report:
            self._next_report = self._seconds + _TICK_SECONDS
            if series == MAIN:
                self.outlook.check_reach(self._seconds)
            if self._progress:
                self._progress(self.outlook.progress(self._seconds, probing=series != MAIN))

    def _is_precise(self) -> bool:
        self.outlook.measure_error()
        enough = self._work.tallies[MAIN].replicas >= FEWEST_REPLICAS
        tolerance = self._design.options.target_error
        if not enough or tolerance is None:
            return False
        unseen = self._design.blind_spots.errors(self._work.tallies[MAIN].samples).max()
        return bool(max(self.outlook.error, unseen) <= tolerance)

    def _is_conclusive(self, probe: Series) -> bool:
        """Whether a probe is sharp beside the sampling error or its own size, or is out of time."""
        tally, main = self._work.tallies[probe.name], self._work.tallies[MAIN]
        if tally.replicas < FEWEST_PROBES:
            return False
        effort = self._design.dynamics.nominal_seconds(main.group_weights.sum())
        if tally.group_weights.sum() >= max(_PROBE_SHARE * effort, _PROBE_SECONDS):
            return True
        size, noise = size_and_noise(probe, tally, self._observables)
        return noise <= max(self.outlook.error / 3, size / 8)


def _is_milestone(replicas: int) -> bool:
    """Where stopping is considered: every 4 replicas, and later every 1 to 2 percent."""
    return replicas > 0 and replicas % max(4, 1 << max(replicas.bit_length() - 7, 0)) == 0
