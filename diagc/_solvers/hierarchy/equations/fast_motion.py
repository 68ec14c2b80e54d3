"""Sets apart what the system does far faster than anything else happens.

That is a decay under the jumps, or the rotation across a wide gap of H. The steps take those
exactly, and need only follow what lasts, and what the baths do to the rest.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from diagc._kernels.hierarchy.eigenbasis import Eigenbasis, eigenbasis_of
from diagc._kernels.hierarchy.sectors import Sector
from diagc._kernels.hierarchy.superoperators import entries_of
from diagc._solvers.hierarchy.equations.motion import Motion
from diagc._solvers.hierarchy.equations.system import Reservoir
from diagc._support.arrays import Matrix
from diagc.baths import Bath, Exponentials
from diagc.baths._base import parts_of, sketch_of
from diagc.baths._fitting import usual_rate

_APART = 30.0  # a motion is fast if it is this many times as fast as every one that is not
_ROUNDING = 1e-14  # over a whole run, for each e-fold or radian that it makes in one step
# A step in the eigenbasis costs two plain ones, and one more for so many coordinates.
_COORDINATES_PER_STEP = 50


class FastMotion(NamedTuple):
    """The eigenbasis of H and the jumps, and the motion's `frequency` without its fast part."""

    eigenbasis: Eigenbasis
    frequency: float
    has_gap: bool


def fast_motion(
    motion: Motion, sector: Sector, slowest: float, of_baths: float, tolerance: float
) -> FastMotion | None:
    """Return None if there is none.

    A run must follow the rate `slowest` in any case. A rotation must also be far beyond `of_baths`.
    """
    rate = max(slowest, motion.driving)
    # A cycle is found from the damping in each period, which rounding would hide.
    if not rate or motion.periods or _ROUNDING * motion.frequency > tolerance * slowest:
        return None
    turning = max(rate, of_baths)
    has_gap = _has_wide_gap(motion, sector, turning)
    if not (has_gap or motion.fastest_loss > _APART * rate):
        return None
    basis = eigenbasis_of(entries_of(motion.constant, sector), sector.coordinates)
    if basis is None:
        return None
    lasting = _lasting(basis.rates, rate, turning if has_gap else math.inf)
    frequency = max(lasting + motion.driving, slowest, of_baths if has_gap else 0)
    is_apart = motion.frequency > _APART * frequency
    return FastMotion(basis, frequency, has_gap) if is_apart else None


def _has_wide_gap(motion: Motion, sector: Sector, turning: float) -> bool:
    """Whether the steps would gain more than the eigenbasis costs.

    They still follow the rotation as far as the baths act on it, and so gain about a third root.
    """
    least = max((2 + sector.coordinates / _COORDINATES_PER_STEP) ** 3, _APART)
    if not motion.frequency > least * turning:
        return False
    gaps = np.subtract.outer(motion.energies, motion.energies).ravel()
    return bool(gaps.max() > least * max(_lasting(1j * gaps, turning, turning), turning))


def _lasting(rates: Matrix, decaying: float, turning: float) -> float:
    """Return the fastest of the rates that are not far beyond these two, or beyond each other."""
    lasting, before = 0.0, -math.inf
    while lasting > before:
        is_lasting = -rates.real <= _APART * max(decaying, lasting)
        is_lasting &= np.abs(rates.imag) <= _APART * max(turning, lasting)
        before, lasting = lasting, float(np.abs(rates[is_lasting]).max(initial=0))
    return lasting


def rate_of_bath(reservoir: Reservoir, moment: float) -> float:
    """Return about how fast a bath changes or, if that is not known, how fast it acts."""
    return usual_rate(reservoir.bath) or _action(reservoir, moment)


def fastest_of_baths(reservoirs: Sequence[Reservoir], bandwidth: float) -> float:
    """Return how fast any bath changes or acts, or inf if one may come near the `bandwidth`."""
    rates = [_fastest_change(part) for each in reservoirs for part in parts_of(each.bath)]
    if (fastest := max(rates, default=0.0)) * _APART >= bandwidth:
        return math.inf
    return max([fastest, *(_action(each, 1 / bandwidth) for each in reservoirs)])


def _fastest_change(bath: Bath) -> float:
    if type(bath) is Exponentials:
        return float(np.abs(bath.rates).max(initial=0))
    sketch = sketch_of(bath, 1.0)
    return max(1 / sketch.shortest, sketch.frequency) if sketch else math.inf


def _action(reservoir: Reservoir, moment: float) -> float:
    """C(t) is read a `moment` after t = 0, where it may be infinite."""
    first = np.abs(reservoir.bath.correlation_function(np.array([moment]))).max()
    return math.sqrt(first) * reservoir.spread
