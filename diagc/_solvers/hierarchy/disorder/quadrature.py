"""What an average needs of a sum over nodes."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from diagc._solvers.hierarchy.control.question import Question
from diagc._solvers.hierarchy.disorder.nodes import shaped
from diagc._solvers.hierarchy.disorder.pilot import Pilot, Priced
from diagc._solvers.hierarchy.resuming import Arrays
from diagc._support.arrays import Matrix, Reals


@dataclass
class Quadrature(ABC):
    """One hierarchy, or several ever better ones, summed over the same nodes. Results are `flat`.

    What it does next follows from its `arrays` alone, so a resumed run has the same bits.

    Attributes:
        question: with the tolerance of the whole average.
    """

    question: Question
    pilot: Pilot
    hierarchies: list[Priced]

    @property
    def node_work(self) -> float:
        return sum(each.work for each in self.hierarchies)

    def in_tolerances(self, changes: Matrix, results: Matrix) -> Reals:
        """Return the size of each change of these results."""
        assert self.pilot.like is not None and (like := self.pilot.like.solution) is not None
        question, currents = self.question, shaped(results, like).currents
        of_currents = question.current_tolerance(currents, self.pilot.like.gross_flow)
        return np.array([question.in_tolerances(shaped(x, like), of_currents) for x in changes])

    @property
    @abstractmethod
    def nodes(self) -> int:
        """How many the means rest on."""

    @property
    def pending_nodes(self) -> int:
        """How many more have been solved."""
        return 0

    @property
    @abstractmethod
    def fewest_nodes(self) -> float:
        """With fewer, its deviations prove nothing."""

    @property
    @abstractmethod
    def is_trusted(self) -> bool:
        """Whether it has those."""

    @property
    @abstractmethod
    def has_means(self) -> bool: ...

    @property
    @abstractmethod
    def means(self) -> Matrix:
        """The average in each hierarchy."""

    @property
    @abstractmethod
    def estimate(self) -> Matrix:
        """What it adds to the answer."""

    @abstractmethod
    def errors(self) -> tuple[Matrix, float]:
        """Return a few likely errors of the estimate, and in tolerances what they do not show."""

    @property
    @abstractmethod
    def worst_node(self) -> Reals:
        """Where the hierarchies differ most, times the weight."""

    @abstractmethod
    def refine(self, on_progress: Callable[[], None]) -> None: ...

    @abstractmethod
    def arrays(self) -> dict[str, Any]:
        """Return its state for a checkpoint. The names are part of the file format."""

    @abstractmethod
    def restore(self, saved: Arrays) -> None: ...
