"""The drives on a grid of cells: their strengths, where they act, and what the grid misses."""

import math
from fractions import Fraction
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from diagc._model.drive import Drive
from diagc._numerics.piecewise import union
from diagc._solvers.folded.collocation import NODES, Quadrature, collocation, values
from diagc._support.arrays import Reals

_MOST_HARMONICS = 16
_CELLS_AT_ONCE = 4096


class Resolution(NamedTuple):
    angle: float  # the most by which the drives turn the state in one cell
    missed: float  # a bound on the effect of what the polynomials cannot follow


class Driving:
    """Integrates a model's drives over cells of time.

    Outside [0, t_max] each drive is held at its last value, unless they all repeat.
    """

    def __init__(self, drives: tuple[Drive, ...], t_max: float) -> None:
        period = _common_period([drive.shape.period for drive in drives])
        self.period = period if period and 2 * period <= t_max else None
        self._t_max, self._end = t_max, self.period or t_max
        self._fits = [drive.shape.pieces(self._end) for drive in drives]
        self._edges = union(np.zeros(1), *(fit.edges for fit in self._fits))
        self.count = len(drives)
        self._resolutions: dict[tuple[float, float], Resolution] = {}
        self.active_share = self._active_share() if drives else 0.0
        self._norms = np.array([np.ptp(np.linalg.eigvalsh(drive.operator)) for drive in drives])

    def strengths(self, step: float, start: float, count: int) -> Reals:
        """Return [cell, drive, k, i]: how each drive takes the value on node k to node i."""
        if not self.count:
            return np.zeros((1, 0, NODES, NODES))
        rule, strengths = collocation(), np.empty((count, self.count, NODES, NODES))
        for first in range(0, count, _CELLS_AT_ONCE):
            batch = strengths[first : first + _CELLS_AT_ONCE]
            grid, functions = self._sampled(step, start + first, len(batch))
            batch[:] = grid.moments(functions, rule.on_nodes, rule.on_nodes) / rule.weights
        return strengths

    def angles(self, step: float, cells: int) -> Reals:
        """Return the angle by which the drives can turn the state in each cell."""
        return np.concatenate(
            [self._survey(step, first, cells, 0)[0] for first in range(0, cells, _CELLS_AT_ONCE)]
        )

    def resolution(self, step: float, frequency: float) -> Resolution:
        """Say how well a step follows the drives, in a system no faster than `frequency`."""
        if not self.count:
            return Resolution(0, 0)
        if (step, frequency) not in self._resolutions:
            self._resolutions[step, frequency] = self._resolution(step, frequency)
        return self._resolutions[step, frequency]

    def cells_to_survey(self, step: float) -> int:
        """Return how many cells `resolution` has to look at, once for each drive."""
        return self.count * round(self._end / step)

    def _resolution(self, step: float, frequency: float) -> Resolution:
        cells = round(self._end / step)
        parts = [
            self._survey(step, first, cells, frequency) for first in range(0, cells, _CELLS_AT_ONCE)
        ]
        missed = sum(missed for _, missed in parts) * self._t_max / self._end
        return Resolution(max(angles.max() for angles, _ in parts), missed)

    def unfollowed(self, step: float, times: Reals) -> Reals:
        """Return [time, drive]: the integral, since its cell began, of what the polynomials miss.

        Applied to the state at an output time, it removes the leading error of a sharp edge.
        """
        cells = np.maximum(np.ceil(times / step) - 1, 0)
        result = np.zeros((len(times), self.count))
        if self.period:
            whole_periods = cells - cells % round(self.period / step)
            cells, times = cells - whole_periods, times - step * whole_periods
        for first in set((cells // _CELLS_AT_ONCE * _CELLS_AT_ONCE).tolist()):
            chosen = (cells >= first) & (cells < first + _CELLS_AT_ONCE)
            ends = times[chosen] / step
            grid, functions = self._sampled(step, first, int(cells[chosen].max() - first) + 1, ends)
            pieces = (_residuals(grid, functions) * grid.weights).sum(axis=2)
            cuts = np.append(first, first + grid.weights.sum(axis=1).cumsum())
            for drive, integrals in enumerate(pieces):
                result[chosen, drive] = np.interp(ends, cuts, np.append(0, integrals.cumsum()))
        return result

    def _active_share(self) -> float:
        """Return the share of the time in which some drive is not negligible."""
        grid = Quadrature(self._edges / self._end, 0, 1)
        sizes = np.abs([fit(self._end * grid.times.ravel())[0] for fit in self._fits])
        is_active = (sizes > 1e-6 * sizes.max(axis=1, keepdims=True)).any(axis=0)
        return float(grid.weights.ravel()[is_active].sum())

    def _survey(self, step: float, first: int, cells: int, frequency: float) -> tuple[Reals, float]:
        """Return the angle of each cell in a batch, and a bound on the effect of what they miss."""
        grid, functions = self._sampled(step, first, min(_CELLS_AT_ONCE, cells - first))
        norms = self._norms[:, None, None]
        angles = grid.by_cell((np.abs(functions) * norms * grid.weights).sum(axis=(0, 2)))
        # The residual has no mean in any cell, so only its second order is left.
        changes = (_residuals(grid, functions) * norms * grid.weights).reshape(self.count, -1)
        excursions = np.abs(changes.cumsum(axis=1) - changes / 2).sum(axis=0)
        rates = np.abs(changes).sum(axis=0) + excursions * frequency * step * grid.weights.ravel()
        return angles, float((excursions * rates).sum())

    def _sampled(
        self, step: float, start: float, count: int, cuts: Reals | None = None
    ) -> tuple[Quadrature, Reals]:
        edges = self._edges
        if self.period:
            turns = np.arange(start * step // self.period, (start + count) * step / self.period)
            edges = np.add.outer(self.period * turns, edges).ravel()
        grid = Quadrature(np.append(edges / step, [] if cuts is None else cuts), start, count)
        times = step * grid.times.ravel()
        times = times % self.period if self.period else times.clip(0, self._end)
        functions: NDArray[np.float64] = np.array([fit(times)[0].real for fit in self._fits])
        return grid, step * functions.reshape(self.count, *grid.times.shape)


def _residuals(grid: Quadrature, functions: Reals) -> Reals:
    """Return what is left of each function after its projection on the cells' polynomials."""
    rule = collocation()
    basis = values(rule.on_nodes, grid.x)
    on_nodes = grid.by_cell(np.einsum("fpn,pnj->pfj", functions * grid.weights, basis))
    return functions - np.einsum("pfj,pnj->fpn", on_nodes[grid.cells] / rule.weights, basis)


def _common_period(periods: list[float | None]) -> float | None:
    """Return the shortest period that all the drives share, if there is one."""
    known = [period for period in periods if period]
    if not known or len(known) < len(periods):
        return None
    multiple = 1
    for period in known:
        ratio = Fraction(period / known[0]).limit_denominator(_MOST_HARMONICS)
        if not math.isclose(ratio, period / known[0], rel_tol=1e-13):
            return None
        multiple = math.lcm(multiple, ratio.numerator)
    return multiple * known[0]
