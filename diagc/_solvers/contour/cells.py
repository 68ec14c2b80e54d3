"""The cells that a solver integrates over, in the order in which the sample loop takes them."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from numpy.typing import NDArray

# As in _native/contour/state.pxi.
BRANCH, ACROSS, DIAGONAL = range(3)


Corners = tuple[NDArray[np.int8], NDArray[np.float64], NDArray[np.float64]]


@dataclass(frozen=True)
class Cells(ABC):
    # Whether each step builds on dressed propagators, and so sums only the linked diagrams.
    linked: ClassVar[bool]

    steps: int
    # P is cheap and every sample reads it, so it gets shorter steps.
    refinement: int = 4

    @property
    def step(self) -> float:
        return 1 / self.steps

    @property
    @abstractmethod
    def count(self) -> int: ...

    @abstractmethod
    def corners(self) -> Corners:
        """Each cell's kind, and the contour from -a to b at its end."""

    @property
    def _times(self) -> NDArray[np.float64]:
        return np.arange(1, self.steps + 1, dtype=np.float64) * self.step


class DysonCells(Cells):
    """Only the steps of rho."""

    linked = False

    @property
    def count(self) -> int:
        return self.steps

    def corners(self) -> Corners:
        return np.full(self.steps, DIAGONAL, np.int8), self._times, self._times


class InchwormCells(Cells):
    """The steps of P, then the triangle of X by rows."""

    linked = True

    @property
    def count(self) -> int:
        return self.steps * self.refinement + self.steps * (self.steps + 1) // 2

    def corners(self) -> Corners:
        branch = np.arange(1, self.steps * self.refinement + 1) * (self.step / self.refinement)
        row, column = np.tril_indices(self.steps)
        kinds = np.append(np.full(len(branch), BRANCH), np.where(row == column, DIAGONAL, ACROSS))
        return (
            kinds.astype(np.int8),
            np.append(np.zeros_like(branch), self._times[column]),
            np.append(branch, self._times[row]),
        )
