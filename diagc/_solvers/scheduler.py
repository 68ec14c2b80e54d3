"""Hands out the replicas that a method asks for, and adds them up.

Replicas are added in the order of their index, and the rules for stopping look only at them. So
the result does not depend on who computed which, or when.
"""

import math
import time
from collections.abc import Callable
from dataclasses import replace

from diagc._estimates.progress import Progress
from diagc._estimates.replica import Job, Replica
from diagc._estimates.tally import Tally
from diagc._parallel.interrupts import Interrupts
from diagc._parallel.threads import Workers
from diagc._solvers.interface import FEWEST_IN_A_HURRY, Stage, Steering
from diagc._support.deadline import check_deadline

_TICK_SECONDS = 0.1
# How far ahead of the oldest unfinished replica the threads may get. It bounds the memory.
_REPLICAS_AHEAD_PER_THREAD = 6
# How long past max_seconds a series may go to get its first few replicas.
_GRACE_SECONDS = 1.0


class Scheduler:
    """Adds replicas to `tallies`. `between_updates` is called whenever they are fit to save."""

    def __init__(
        self,
        steering: Steering,
        tallies: dict[str, Tally],
        workers: Workers,
        start: float,
        max_seconds: float,
        progress: Callable[[Progress], None] | None,
        between_updates: Callable[[], None],
        interrupts: Interrupts,
    ) -> None:
        self._steering, self._tallies, self._workers = steering, tallies, workers
        self._start, self._limit = start, max_seconds
        self._progress, self._between_updates = progress, between_updates
        self._interrupts, self._next_report = interrupts, 0.0

    def run(self) -> None:
        stages = self._steering.stages()
        while True:
            with self._interrupts.at_once():  # planning a large problem can take seconds
                stage = next(stages, None)
            if stage is None:
                break
            self._extend(stage)
        if self._progress:
            last = self._steering.progress(self._seconds)
            self._progress(replace(last, fraction=1.0, seconds_left=0.0))

    @property
    def _seconds(self) -> float:
        return time.monotonic() - self._start

    def _extend(self, stage: Stage) -> None:
        tally, workers = self._tallies[stage.series], self._workers
        ahead = _REPLICAS_AHEAD_PER_THREAD * workers.threads
        early: dict[int, Replica] = {}
        issued = tally.replicas

        finished = stage.is_finished(tally.replicas)
        while not finished and self._has_time(stage, tally.replicas):
            useful = max(
                stage.expected, tally.replicas // 4 * 4 + 4, tally.replicas + workers.threads
            )
            last = min(tally.replicas + ahead, useful, stage.length or math.inf)
            while issued < last and workers.has_room():
                workers.submit(Job(stage.series, issued, stage.recipe))
                issued += 1
            early.update((job.replica, replica) for job, replica in workers.collect(_TICK_SECONDS))
            while not finished and tally.replicas in early:
                replica = early.pop(tally.replicas)
                self._steering.count(stage, replica)
                tally.add(*replica.estimate, replica.weight)
                finished = stage.is_finished(tally.replicas)
            self._interrupts.check()
            self._between_updates()
            self._report()
        workers.cancel(stage.series)

    def _has_time(self, stage: Stage, replicas: int) -> bool:
        if replicas < stage.indispensable:
            check_deadline()
            return True
        if replicas < FEWEST_IN_A_HURRY:
            return self._seconds < self._limit + _GRACE_SECONDS
        return self._seconds < stage.deadline * self._limit

    def _report(self) -> None:
        if self._seconds >= self._next_report:
            self._next_report = self._seconds + _TICK_SECONDS
            progress = self._steering.progress(self._seconds)
            if self._progress:
                self._progress(progress)
