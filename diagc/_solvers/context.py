"""What a run gives a solver besides the problem: threads, time, progress and a checkpoint."""

import math
import time
from collections.abc import Callable, Mapping
from contextlib import nullcontext
from dataclasses import dataclass, replace
from os import PathLike
from typing import Any, Protocol

from numpy.typing import NDArray

from diagc._estimates.progress import Progress
from diagc._parallel.interrupts import Interrupts
from diagc._record.findings import Findings
from diagc._record.run_state import RunState
from diagc._support.cpus import usable_memory
from diagc.errors import ConvergenceError

_REPORT_SECONDS = 0.1


class OutOfTime(Exception):  # noqa: N818 (no error)
    """`max_seconds` has passed. The solver returns what it had before."""


class OutOfReach(ConvergenceError):  # noqa: N818
    """A run would take days. No other solver is tried, since all would take longer still."""


class Store(Protocol):
    """Where a run keeps its work."""

    path: str | PathLike[str] | None

    def save_if_due(self, state: RunState) -> None: ...

    def save(self, state: RunState) -> None: ...


@dataclass(eq=False)
class Context:
    """One run's resources.

    Ctrl-C and SIGTERM raise KeyboardInterrupt and SystemExit in the solver's Python code, which
    need not handle them: the run saves what was last passed to `keep`. So compiled code must
    return every few tens of milliseconds.

    Attributes:
        threads: how many threads this process may use.
        comm: the MPI communicator of a solver that shares ranks, or None.
        start: when the run began, by `time.monotonic`.
        max_seconds: the time that it may take, which may be inf.
        state: the work so far, as the checkpoint holds it.
        earlier_seconds: the time spent on this work before `start`.
        offer: takes a finished answer, when the solver goes on to look for more. The command writes
            it out if a signal then ends the run.
    """

    threads: int
    comm: Any
    start: float
    max_seconds: float
    state: RunState
    store: Store
    progress: Callable[[Progress], None] | None = None
    earlier_seconds: float = 0.0
    offer: Callable[[Findings], None] = lambda findings: None

    def __post_init__(self) -> None:
        self._latest = Progress(0.0, math.inf, 0, 0.0, math.inf)
        self._next_report = 0.0

    @property
    def seconds(self) -> float:
        """The time since the run began."""
        return time.monotonic() - self.start

    @property
    def total_seconds(self) -> float:
        """The time since the run began, plus that of the runs that it resumes."""
        return self.earlier_seconds + self.seconds

    @property
    def seconds_left(self) -> float:
        """The time until `max_seconds`. It is negative afterwards, and inf without a limit."""
        return self.max_seconds - self.seconds

    def usable_memory(self) -> int:
        """Return the bytes that this process may still take, once its threads have started."""
        return usable_memory(self.threads)

    @property
    def saved(self) -> Mapping[str, NDArray[Any]]:
        """The arrays last passed to `keep`, by this run or the one that it resumes."""
        return self.state.arrays

    def keep(self, **arrays: NDArray[Any]) -> None:
        """Make these arrays the checkpoint. They are not copied, and must not change afterwards."""
        self.state.arrays = arrays
        self.save_if_due()

    def save_if_due(self) -> None:
        self.state.seconds = self.total_seconds
        self.store.save_if_due(self.state)

    def save(self) -> None:
        self.state.seconds = self.total_seconds
        with Interrupts() if self.store.path is not None else nullcontext():
            self.store.save(self.state)

    def report(
        self, fraction: float, error: float, members: int = 0, seconds_left: float = math.inf
    ) -> None:
        """Tell the user how far the run has come. This is cheap enough to call at any rate."""
        self._latest = Progress(fraction, error, 0, 0.0, seconds_left, members)
        if fraction == 1:
            self._next_report = 0.0
        self._show_progress()

    def _show_progress(self) -> None:
        if self.progress and (seconds := self.seconds) >= self._next_report:
            self._next_report = seconds + _REPORT_SECONDS
            self.progress(replace(self._latest, seconds=seconds))
