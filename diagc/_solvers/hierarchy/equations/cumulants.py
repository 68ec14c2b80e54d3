"""Takes a bath exactly, if its coupling is a plain number on either side of rho in every wait.

That is so for the optical coherence of one pigment. The vertices A and S are then numbers, and the
sum over all pairings is the exponential of a single arc, integrated over both its ends.
"""

from collections.abc import Sequence
from functools import reduce
from typing import NamedTuple

import numpy as np

from diagc._kernels.hierarchy.sectors import Sector
from diagc._numerics.piecewise import Piecewise, integral
from diagc._solvers.hierarchy.equations.system import ROUNDING, Reservoir
from diagc._support.arrays import Matrix, Reals
from diagc._support.deadline import check_deadline
from diagc._support.operators import is_diagonal
from diagc.baths import Static
from diagc.baths._fitting import tabulated
from diagc.errors import InputError

_MOST_EXCESS = 30.0  # by which a table may miss the error that was asked of it
_LARGEST_EXPONENT = 0.1  # no true bath makes rho grow, and the hierarchy says so of one that does


class Cumulant(NamedTuple):
    """The factor by which some baths multiply the results.

    Attributes:
        sides: for each of the reservoirs (waits, 2): its coupling on the left and the right of rho.
        factors: for each combination of delays. The last wait varies fastest.
        errors: a bound on the relative error of each factor.
    """

    reservoirs: tuple[Reservoir, ...]
    sides: tuple[Reals, ...]
    factors: Matrix
    errors: Reals

    def applied(self, values: Matrix) -> Matrix:
        """Multiply values that have a row for each start and combination of delays."""
        rows = values.reshape(-1, len(self.factors), values[0].size)
        return np.asarray(rows * self.factors[:, None]).reshape(values.shape)


def cumulant_of(
    reservoirs: Sequence[Reservoir], sides: Sequence[Reals], delays: Sequence[Reals], error: float
) -> Cumulant | None:
    """Return None if some C(t) cannot be tabulated as far, or as closely as this error needs."""
    span = float(sum(each[-1] for each in delays))
    exponents, bound = np.zeros([len(each) for each in delays if len(each) > 1], complex), 0.0
    for reservoir, own in zip(reservoirs, sides, strict=True):
        left, right = own.T
        effect = span * np.abs(left - right).max() * 2 * np.abs(own).max()
        if not effect:
            continue
        accuracy = error / (effect * len(reservoirs))
        try:
            table = tabulated(reservoir.bath, span, span, accuracy, lambda work: None)
        except InputError:
            return None
        bound += effect * (accuracy + table.error * table.norm)
        exponents += _exponents(integral(integral(table)), left - right, left + right, delays)
    if not bound < _MOST_EXCESS * error or exponents.real.max() > _LARGEST_EXPONENT:
        return None
    errors = bound / span * reduce(lambda x, y: np.add.outer(x, y).ravel(), delays)
    return Cumulant(tuple(reservoirs), tuple(sides), np.exp(exponents).ravel(), errors)


def sides_of(reservoir: Reservoir, sectors: Sequence[Sector]) -> Reals | None:
    """Return the numbers that a coupling is on the left and right of each sector, if it is any."""
    coupling = reservoir.couplings[0]
    if reservoir.carrier is not None or reservoir.shape is not None or not is_diagonal(coupling):
        return None
    if isinstance(reservoir.bath, Static):  # the average over disorder has its own closed form
        return None
    values, found = coupling.diagonal().real, {}
    for sector in dict.fromkeys(sectors):
        both = values[sector.block_rows], values[sector.block_columns]
        if max(map(np.ptp, both)) > ROUNDING * reservoir.norm:
            return None
        found[sector] = [each[0] for each in both]
    return np.array([found[sector] for sector in sectors])


def _exponents(twice: Piecewise, gaps: Reals, sums: Reals, delays: Sequence[Reals]) -> Matrix:
    """Integrate one arc over all pairs of times, given Re C and Im C integrated twice.

    The vertices are -i `gaps` and `sums` in each wait. By parts, only their jumps remain.
    """
    gap_jumps, sum_jumps = (np.diff(each, prepend=0, append=0) for each in (gaps, sums))
    is_axis = np.array([len(each) > 1 for each in delays])
    axes = np.meshgrid(*(each for each in delays if len(each) > 1), indexing="ij", sparse=True)
    # A jump comes after so many axes, and after single delays that add up to so much.
    passed = np.cumsum([0, *is_axis])
    offsets = np.cumsum([0, *(each[0] * (len(each) == 1) for each in delays)])
    exponents = np.zeros(np.broadcast_shapes(*(each.shape for each in axes)), complex)
    for first in np.flatnonzero((gap_jumps != 0) | (sum_jumps != 0)):
        check_deadline()
        later = first + 1 + np.flatnonzero(gap_jumps[first + 1 :])
        for count in set(passed[later].tolist()):
            ends = later[passed[later] == count]
            lags = np.add.outer(sum(axes[passed[first] : count]), offsets[ends] - offsets[first])
            real, imaginary = twice(lags.ravel()).reshape(2, *lags.shape) @ gap_jumps[ends]
            exponents += gap_jumps[first] * real + 1j * sum_jumps[first] * imaginary
    return exponents
