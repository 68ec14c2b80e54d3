"""Calls the compiled sample loop."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from diagc._kernels import dispatch
from diagc._kernels.pairings.catalogue import CONTOUR_SOURCE
from diagc._kernels.pairings.dispatch import kernel_for
from diagc._solvers.contour.cells import Cells
from diagc._solvers.contour.scaled_model import ScaledModel
from diagc._solvers.sobol import sobol_table
from diagc._support.arrays import Matrix, Reals

# Points thin out beyond this many memory times of the bath for each arc.
_REACH = 2.5
_UNLIMITED_REACH = 1e4


@dataclass(frozen=True)
class Plan:
    """How many samples one replica takes. Cells that are alike share a row."""

    cells: Cells
    rates: Reals  # (rows, orders): the expected number in each cell of the row
    row_of_cell: NDArray[np.int32]
    granule: int  # counts are multiples of it


class _Tables(NamedTuple):
    segments: Matrix
    across: Matrix
    branch: Matrix
    increment: Matrix


class SampleLoop:
    """The sample loop with its kernels. Any number of threads may use it at once."""

    def __init__(
        self, scaled: ScaledModel, linked: bool, highest_order: int, kernel: str, *, uniform: bool
    ) -> None:
        self.scaled, self.kernel, self.uniform = scaled, kernel, uniform
        self.orders = np.arange(2, highest_order + 1, 2)
        self.linked = linked
        target = dispatch.batch_target()
        self._compiled = dispatch.load_native(CONTOUR_SOURCE, target)
        name = "linked" if self.linked else "hafnian"
        kernels = [kernel_for(name, int(order), kernel, False) for order in self.orders]
        self.kernels = np.array([kernel.address for kernel in kernels], np.uintp)
        self.work_size = max(kernel.work_size for kernel in kernels)
        # Only a linked diagram has every point tied to the last one.
        tied = (self.linked | (self.orders == 2)) & (not uniform)
        self.reach = np.where(
            tied, _REACH * scaled.envelope.memory * self.orders / 2, _UNLIMITED_REACH
        )
        self.sobol = sobol_table()
        self.cancelled = np.zeros(1, np.int32)

    def cancel(self) -> None:
        """Make every running and later solve return at once, with nonsense."""
        self.cancelled[0] = 1

    def solve(
        self, plan: Plan, key: NDArray[np.unsignedinteger]
    ) -> tuple[Matrix, NDArray[np.int64]]:
        """One replica: what each order adds to rho(t), and its number of samples."""
        levels, orders = self.scaled.levels, plan.rates.shape[1]
        halves = np.zeros((orders, plan.cells.steps, levels, levels), np.complex128)
        samples = np.zeros(orders, np.int64)
        tables = self._tables(plan.cells) if self.linked else None
        self._compiled.solve(self.scaled, self, plan, key, tables, halves, samples)
        with np.errstate(all="ignore"):  # the caller reports an overflow
            return self.scaled.accumulate(halves), samples

    def mean_square(self, across: bool, time: float, order: int, count: int) -> float:
        """Of the samples of a step of unit length that ends at `time`, with bare propagators."""
        samples = np.zeros(len(self.orders), np.int64)
        return self._compiled.mean_square(
            self.scaled, self, (0, 0), samples, across, time, order, count
        )

    def _tables(self, cells: Cells) -> _Tables:
        matrix = (self.scaled.levels, self.scaled.levels)
        nodes = cells.steps * cells.refinement + 1
        # A time on the last node may read the cell after it.
        shapes = (
            (nodes + 1, len(self.scaled.couplings), *matrix, 2),
            (cells.steps + 3, cells.steps + 3, *matrix),
            (nodes, *matrix),
            matrix,
        )
        return _Tables(*(np.zeros(shape, np.complex128) for shape in shapes))
