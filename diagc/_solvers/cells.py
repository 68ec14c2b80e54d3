"""The cells that a solver integrates over, in the order in which the sample loop takes them."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

# As in _native/sampler/state.pxi.
BRANCH, ACROSS, DIAGONAL = range(3)


@dataclass(frozen=True)
class Cells:
    """Dyson has only the steps of rho. Inchworm has those of P, then the triangle of X by rows."""

    method: str
    steps: int
    # P is cheap and every sample reads it, so it gets shorter steps.
    refinement: int = 4

    @property
    def step(self) -> float:
        return 1 / self.steps

    @property
    def count(self) -> int:
        if self.method == "dyson":
            return self.steps
        return self.steps * self.refinement + self.steps * (self.steps + 1) // 2

    def corners(self) -> tuple[NDArray[np.int8], NDArray[np.float64], NDArray[np.float64]]:
        """Each cell's kind, and the contour from -a to b at its end."""
        times = np.arange(1, self.steps + 1, dtype=np.float64) * self.step
        if self.method == "dyson":
            return np.full(self.steps, DIAGONAL, np.int8), times, times
        branch = np.arange(1, self.steps * self.refinement + 1) * (self.step / self.refinement)
        row, column = np.tril_indices(self.steps)
        kinds = np.append(np.full(len(branch), BRANCH), np.where(row == column, DIAGONAL, ACROSS))
        return (
            kinds.astype(np.int8),
            np.append(np.zeros_like(branch), times[column]),
            np.append(branch, times[row]),
        )
