"""The three samplers: how a replica's samples are shared among cells and orders."""

import copy
import math
from abc import ABC, abstractmethod

import numpy as np
from numpy.typing import NDArray

from diagc._solvers.contour.cells import ACROSS, BRANCH, DIAGONAL, Cells
from diagc._solvers.contour.envelope import Envelope
from diagc._solvers.contour.pilot import PilotNoise
from diagc._solvers.contour.sample_loop import Plan
from diagc._solvers.sobol import BLOCK
from diagc._support.arrays import Reals

# One block for each branch that the free point of order 2 can lie on.
FEWEST_OF_ORDER_2 = 2 * BLOCK
# With Sobol points the variance of orders 2, 4 and 6 falls like 1 / n^(1 + gain).
_SOBOL_GAINS = (1.0, 0.5, 0.2)


class Allocation(ABC):
    """Cells that are alike share a row of rates."""

    granule = 1

    def __init__(self, cells: Cells, likeness: NDArray[np.int64]) -> None:
        self.cells = cells
        _, self._examples, rows, self._repeats = np.unique(
            likeness, return_index=True, return_inverse=True, return_counts=True
        )
        self._row_of_cell = rows.astype(np.int32)

    @abstractmethod
    def rates(self, budget: float, prices: Reals) -> Reals:
        """Expected samples by row and order that cost `budget`, at these prices per order."""

    def timed_rates(self, seconds: float, costs: Reals) -> Reals:
        return _with_floor(self.rates(seconds, costs), FEWEST_OF_ORDER_2)

    def counted_rates(self, samples_per_cell: float, orders: int) -> Reals:
        return self.rates(samples_per_cell * self.cells.count, np.ones(orders))

    def plan(self, rates: Reals) -> Plan:
        return Plan(self.cells, np.ascontiguousarray(rates), self._row_of_cell, self.granule)

    def by_order(self, rates: Reals) -> Reals:
        """The sum over all cells."""
        return (self._repeats[:, None] * rates).sum(axis=0)

    def total(self, rates: Reals, prices: Reals) -> float:
        return float((self.by_order(rates) * prices).sum())


class Adaptive(Allocation):
    """Spend samples where they lower the variance of rho(t) most for their cost."""

    granule = BLOCK

    def __init__(self, cells: Cells, envelope: Envelope, pilot: PilotNoise, costs: Reals) -> None:
        kinds, a, b = cells.corners()
        times = np.where(kinds == BRANCH, b, (a + b) / 2)
        influences = _influences(cells, envelope, kinds, a, b)
        likeness = (_bin(influences, 2) * 1024 + _bin(times, 16)) * 3 + kinds.astype(np.int64)
        super().__init__(cells, likeness)
        self._on_branch = kinds[self._examples] == BRANCH
        self._costs = costs
        spread = pilot.at(~self._on_branch, times[self._examples])[:, : len(costs)]
        self._noise = influences[self._examples, None] * spread

    def rates(self, budget: float, prices: Reals) -> Reals:
        """Orders with no price get no samples."""
        merit = (prices > 0) * self._noise / np.sqrt(self._costs)
        gains = np.append(_SOBOL_GAINS, np.zeros(len(prices)))[: len(prices)]
        rates, blocks = merit, merit * (budget / BLOCK / self.total(merit, prices))
        for _ in range(12):
            rates = BLOCK * np.minimum(blocks, blocks ** (2 / (2 + gains)))
            blocks *= budget / self.total(rates, prices)
        return rates

    def counted_rates(self, samples_per_cell: float, orders: int) -> Reals:
        # Noise in P would turn into a bias, so its cells never go short.
        floor = np.minimum(
            np.where(self._on_branch, np.inf, samples_per_cell / 2), FEWEST_OF_ORDER_2
        )
        return _with_floor(super().counted_rates(samples_per_cell, orders), floor)

    def bounds(self) -> Reals:
        """For each order, a generous estimate of what it adds to rho(t)."""
        return self.by_order(self._noise)

    def relative_efforts(self) -> Reals:
        """The predicted cost of an error bar with the series cut at each order. The last is 1."""
        roots = (self.bounds() * np.sqrt(self._costs)).cumsum()
        return (roots / roots[-1]) ** 2

    def through(self, order: int) -> "Adaptive":
        """The same sampler without the higher orders."""
        shorter = copy.copy(self)
        shorter._costs, shorter._noise = self._costs[: order // 2], self._noise[:, : order // 2]
        return shorter


class Poisson(Allocation):
    """The paper's: m / 2 - 1 follows Poisson(2 B t^2), cut at the highest order."""

    def __init__(self, cells: Cells, orders: int, b_constant: float) -> None:
        _, a, b = cells.corners()
        super().__init__(cells, np.rint((a + b) / cells.step * cells.refinement).astype(np.int64))
        means = b_constant / 2 * (a + b)[self._examples] ** 2
        log_factorials = [math.lgamma(k + 1) for k in range(orders)]
        logarithms = np.multiply.outer(np.log(means), np.arange(orders)) - log_factorials
        masses = np.exp(logarithms - logarithms.max(axis=1, keepdims=True))
        self._masses = masses / masses.sum(axis=1, keepdims=True)

    def rates(self, budget: float, prices: Reals) -> Reals:
        return self._masses * (budget / self.total(self._masses, prices))


class Uniform(Allocation):
    """The paper's fixed truncation: as many samples of each order."""

    def __init__(self, cells: Cells) -> None:
        super().__init__(cells, np.zeros(cells.count, np.int64))

    def rates(self, budget: float, prices: Reals) -> Reals:
        ones = np.ones((1, len(prices)))
        return ones * (budget / self.total(ones, prices))


def _with_floor(rates: Reals, fewest: Reals | float) -> Reals:
    """Order 2 is mostly signal, so leaving a cell out would add far more noise than it has."""
    return np.column_stack([np.maximum(rates[:, 0], fewest), rates[:, 1:]])


def _influences(
    cells: Cells, envelope: Envelope, kinds: NDArray[np.int8], a: Reals, b: Reals
) -> Reals:
    """How much of an error in a cell's integrand, per unit length, reaches rho(t)."""
    step = cells.step
    # X(a, b) is read by the later steps of rho, mainly through one arc from -a.
    through_arc = envelope.strength_up_to(1 + step - a) - envelope.strength_up_to(b - a)
    across = 2 * step * (through_arc + 0.1 * envelope.strength)
    # P(b) is read along with every stretch of that length.
    branch = 2 * np.minimum(1, envelope.strength * (1 + step - b)) / cells.refinement
    influence = np.select([kinds == DIAGONAL, kinds == ACROSS], [2.0, across], branch)
    return step * np.maximum(influence, 1e-6)


def _bin(values: Reals, per_octave: int) -> NDArray[np.int64]:
    # The offset keeps round numbers, which differ in their last bit between units, off the edges.
    return np.floor(per_octave * np.log2(values) + 0.37).astype(np.int64)
