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
        on_pause: what the thread that made the meter does at those moments.
    """

    def __init__(self, seconds: float, most_work: float = math.inf) -> None:
        self._deadline, self.most_work = time.monotonic() + seconds, most_work
        self._owner = threading.get_ident()
        self.work = 0.0
        self.on_pause: Callable[[], None] = lambda: None

    def add(self, work: float) -> None:
        self.work += work
        if self.work > self.most_work or time.monotonic() > self._deadline:
            raise OutOfTime
        if threading.get_ident() == self._owner:
            self.on_pause()

    def cancel(self) -> None:
        """Make every thread stop at its next pause."""
        self.most_work = -math.inf
