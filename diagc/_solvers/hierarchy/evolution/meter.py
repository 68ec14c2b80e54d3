"""Counts the work of a search, and ends it when its time or its allowance is used up."""

import math
import threading
import time
from collections.abc import Callable

from diagc._solvers.context import OutOfTime


class Meter:
    """`add` is called every few tens of milliseconds, from any thread.

    Attributes:
        work: the multiply-adds so far, about.
        most_work: the allowance.
        work_ahead: what the evolution that is under way still needs, at its pace so far.
        on_pause: what the thread that made the meter does at those moments.
    """

    def __init__(self, seconds: float, most_work: float = math.inf) -> None:
        self._deadline, self.most_work = time.monotonic() + seconds, most_work
        self._owner = threading.get_ident()
        self.work = self.work_ahead = 0.0
        self.on_pause: Callable[[], None] = lambda: None

    @property
    def has_deadline(self) -> bool:
        return math.isfinite(self._deadline)

    @property
    def is_spent(self) -> bool:
        return self.work > self.most_work

    def add(self, work: float, ahead: float = 0.0) -> None:
        self.work, self.work_ahead = self.work + work, ahead
        if self.is_spent or time.monotonic() > self._deadline:
            raise OutOfTime
        if threading.get_ident() == self._owner:
            self.on_pause()

    def cancel(self) -> None:
        """Make every thread stop at its next pause."""
        self.most_work = -math.inf
