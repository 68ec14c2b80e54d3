"""What a run keeps of rho at each time, where whole states would not fit."""

from typing import Any, NamedTuple

import numpy as np

from diagc._kernels.hierarchy.sectors import Sector
from diagc._support.arrays import Indices, Matrix
from diagc._support.operators import norm_of, within
from diagc._support.sparse import Sparse

# A solution holds about so many entries of rho, and so many are read from a stepper at once.
MOST_ENTRIES = 2**22


class Readout(NamedTuple):
    """Takes blocks of rho to the observables, followed by entries that only the check looks at.

    Attributes:
        observables: a SciPy matrix, with a row for each entry of a flat block.
        watched: places in such a block. They are all that are reached, if there is room for them.
        scale: the most by which the operators after the last wait enlarge an entry.
    """

    observables: Any
    watched: Indices
    scale: float

    @property
    def size(self) -> int:
        return int(self.observables.shape[1] + len(self.watched))

    def __call__(self, blocks: Matrix) -> Matrix:
        flat = blocks.reshape(len(blocks), -1)
        return np.hstack([flat @ self.observables, self.scale * flat[:, self.watched]])


def readout_of(
    sector: Sector, left: Matrix, right: Matrix, operators: Matrix, points: int
) -> Readout:
    """Return the readout of left rho right, for a grid of so many points."""
    moved = np.concatenate([Sparse.of((right @ each @ left).T)[None] for each in operators])
    blocks = within(moved, sector.block_rows, sector.block_columns)
    is_reached = sector.pattern[np.ix_(sector.block_rows, sector.block_columns)]
    is_population = np.equal.outer(sector.block_rows, sector.block_columns)
    populations = np.flatnonzero(is_reached & is_population)
    coherences = np.flatnonzero(is_reached & ~is_population)
    # An even choice could follow the rows, and so miss all but a few columns.
    coherences = np.random.default_rng(0).permutation(coherences)
    watched = np.sort(np.concatenate([populations, coherences])[: MOST_ENTRIES // points])
    return Readout(blocks.to_scipy(is_reached.size).T, watched, norm_of(left) * norm_of(right))
