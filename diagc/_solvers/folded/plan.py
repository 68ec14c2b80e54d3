"""The settings of one series of replicas, and how a replica's numbers are laid out."""

import hashlib
import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from diagc._estimates.tally import GROUPS, Tally
from diagc._solvers.folded.collocation import NODES
from diagc._solvers.folded.problem import FoldedProblem
from diagc._solvers.folded.resummation import Scheme
from diagc._support.arrays import Reals

# A memory is judged by cutting off the last one and the last two of four equal stretches.
CUTS, STRETCHES = 2, 4
# The kernel's size is judged from its action on so many vectors.
SKETCHED_COLUMNS = 4
# A number of cells this near to a whole one is whole.
CELL_ROUNDING = 1e-9


class Grid(NamedTuple):
    """Equal cells of time, and how many of them the memory kernel spans.

    Both counts are even, so that a grid with two thirds of the step has the same memory.
    """

    span: float  # t_max, or the period of the drives
    cells: int  # in the span
    lags: int  # in the memory
    # A drive acts on the state directly and on the kernel only weakly, so the state may cut each
    # cell into several.
    substeps: int = 1

    @property
    def step(self) -> float:
        return self.span / self.cells

    @property
    def substep(self) -> float:
        return self.step / self.substeps

    @property
    def memory(self) -> float:
        return self.lags * self.step

    @property
    def cuts(self) -> list[int]:
        """The shorter memories, in cells, by whose effect this one is judged."""
        quarter = max(self.lags // STRETCHES, 1)
        return [max(self.lags - number * quarter, 1) for number in range(1, CUTS + 1)]

    def cells_until(self, time: float) -> int:
        return max(math.ceil(time / self.step - CELL_ROUNDING), 1)

    def finer(self) -> "Grid":
        """Return the grid with two thirds of the step."""
        return self._replace(cells=self.cells * 3 // 2, lags=self.lags * 3 // 2)


class Plan(NamedTuple):
    """All that a replica needs to know besides the problem and its seed."""

    grid: Grid
    tolerance: float
    scheme: Scheme = Scheme(1)
    # For each order from 4 and each cell of lag, the binary logarithm of the number of samples.
    exponents: tuple[tuple[int, ...], ...] = ()

    @property
    def rates(self) -> Reals:
        """The mean number of samples [order, lag cell]."""
        return np.vstack([np.zeros(self.grid.lags), *np.exp2(self.exponents)])

    @property
    def summary(self) -> str:
        """The plan in a few words, for the log."""
        scheme, grid = self.scheme, self.grid
        averaged = f" averaged {scheme.rounds} times by {scheme.damping:g}" * (scheme.rounds > 0)
        samples = f" with {self.rates.sum():,.0f} samples" * (scheme.terms > 1)
        return (
            f"order {scheme.order}{averaged}{samples}, a step of {grid.step:.3g} and a memory of "
            f"{grid.memory:.3g}"
        )

    @property
    def digest(self) -> str:
        """The name of the plan's tally in checkpoints. Change it if the numbers change meaning."""
        return hashlib.sha256(repr(self).encode()).hexdigest()[:12]


class Means(NamedTuple):
    """The numbers of a replica that are averaged without an error bar."""

    changes: Reals  # [change, row, coordinate, part]: for each order's weight, then for each cut
    squares: Reals  # [order, lag]: of the samples
    sketch: Reals  # [order, lag node, entry]: of the kernel
    uniqueness: Reals  # 1 if there is just one steady state
    relaxation: Reals  # 1, the slowest rate, its square, and then its changes
    sketch_squares: Reals  # [order]: the squared norm of the sketch


class Layout:
    """Packs the numbers of a replica into the arrays of a tally, and takes them out again.

    A tally's states are the state on every row, and then each change on the rows of the checks.
    """

    def __init__(self, problem: FoldedProblem, plan: Plan) -> None:
        self._checks, self.rows = problem.checks, len(problem.times) + 1
        self.orders, lags, size = plan.scheme.terms, plan.grid.lags, problem.liouville.size
        self._state = (size, problem.parts)
        self._shapes = (
            (self.orders + CUTS, self.rows, *self._state),
            (self.orders, lags),
            (self.orders, lags * NODES, size * SKETCHED_COLUMNS),
            (1,),
            (3 + self.orders + CUTS,),
            (self.orders,),
        )

    def empty_tally(self) -> Tally:
        rows = self.rows + (self.orders + CUTS) * len(self._checks)
        return Tally(
            group_sums=np.zeros((GROUPS, rows, *self._state)),
            group_weights=np.zeros(GROUPS),
            contribution_sums=np.zeros(sum(map(math.prod, self._shapes))),
            samples=np.zeros(self.orders, np.int64),
        )

    def adopted(self, saved: Tally) -> Tally | None:
        """Return a checkpoint's tally in this layout, or None if it does not fit.

        The checkpoints of format version 2 end before `relaxation`, and get zeros for the rest.
        """
        empty = self.empty_tally()
        lacking = len(empty.contribution_sums) - len(saved.contribution_sums)
        fits = saved.group_sums.shape == empty.group_sums.shape
        if not (fits and lacking in (0, sum(map(math.prod, self._shapes[-2:])))):
            return None
        return replace(saved, contribution_sums=np.pad(saved.contribution_sums, (0, lacking)))

    def pack(self, states: Reals, means: Means) -> tuple[Reals, Reals]:
        checked = means.changes[:, self._checks].reshape(-1, *self._state)
        return np.concatenate([states, checked]), np.concatenate([part.ravel() for part in means])

    def groups(self, tally: Tally) -> tuple[Reals, Reals]:
        """Return each group's mean of the states, and of the changes on the checks."""
        count = tally.groups
        means = tally.group_sums[:count] / tally.group_weights[:count, None, None, None]
        changes = means[:, self.rows :].reshape(count, -1, len(self._checks), *self._state)
        return means[:, : self.rows], changes

    def means(self, tally: Tally) -> Means:
        ends = np.cumsum(list(map(math.prod, self._shapes)))
        parts = np.split(tally.contributions(), ends[:-1])
        return Means(
            *(part.reshape(shape) for part, shape in zip(parts, self._shapes, strict=True))
        )
