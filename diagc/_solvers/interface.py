"""What a `SampledSolver` needs of a Monte Carlo method.

A method's work comes in replicas: independent solves whose spread gives the error bar. What a
replica computes depends only on the seed, its series and its index, so it does not matter who
runs it, or when.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

from diagc._estimates.progress import Progress
from diagc._estimates.replica import Job, Replica
from diagc._estimates.tally import Tally
from diagc._model.model import Model
from diagc._model.options import Options
from diagc._model.request import Request
from diagc._record.findings import Findings
from diagc.errors import AccuracyWarning

# What a run cut short by max_seconds should have, for a usable error bar.
FEWEST_IN_A_HURRY = 8


class Stage(NamedTuple):
    """Replicas of one series, to be added until there are `length` or `is_enough()`."""

    series: str
    is_enough: Callable[[], bool]
    length: int | None = None
    recipe: Any = None
    deadline: float = 1.0  # the share of max_seconds by which it ends
    indispensable: int = 0  # without so many replicas in time, the run is refused
    expected: float = math.inf  # any more are started ahead of need only to keep threads busy

    def is_finished(self, replicas: int) -> bool:
        """Stopping is considered every 4 replicas, and later every 1 to 2 percent."""
        is_milestone = (
            replicas > 0 and replicas % max(4, 1 << max(replicas.bit_length() - 7, 0)) == 0
        )
        return replicas == self.length or (is_milestone and self.is_enough())


class Steering(ABC):
    """The leading rank's decisions. They rest on the tallies alone, never on the clock."""

    @abstractmethod
    def stages(self) -> Iterator[Stage]:
        """Each is asked for when the one before it has ended."""

    @abstractmethod
    def count(self, stage: Stage, replica: Replica) -> None:
        """Called before the replica joins its tally. It may refuse one by raising."""

    @abstractmethod
    def progress(self, seconds: float) -> Progress:
        """How far the run has come. It raises or warns if the tolerance is out of reach."""

    @abstractmethod
    def conclude(self) -> tuple[Findings, list[AccuracyWarning]]: ...


class Footprint(NamedTuple):
    """In bytes."""

    shared: int
    per_thread: int


class Method(ABC):
    """One method applied to one model. Every rank builds its own, and its threads share it."""

    def __init__(self, model: Model, request: Request, options: Options) -> None:
        assert options.seed is not None
        self.seed = options.seed

    @classmethod
    @abstractmethod
    def footprint(cls, model: Model, options: Options) -> Footprint:
        """The memory that a run takes. Raises InputError for a problem that it cannot take."""

    @abstractmethod
    def run(self, job: Job) -> Replica:
        """Called from any thread."""

    @abstractmethod
    def cancel(self, series: str) -> None:
        """Make the running and later replicas of a series return at once, with nonsense."""

    @abstractmethod
    def steer(self, tallies: dict[str, Tally], threads: int) -> Steering:
        """`tallies` are by series. They start as a checkpoint left them, and grow."""
