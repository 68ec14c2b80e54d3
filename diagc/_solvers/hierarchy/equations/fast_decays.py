"""Sets apart the decays under the jumps that are over long before anything else happens.

The steps take those exactly, and then need only follow what lasts.
"""

import math
from typing import NamedTuple

import numpy as np

from diagc._kernels.hierarchy.eigenbasis import Eigenbasis, eigenbasis_of
from diagc._kernels.hierarchy.sectors import Sector
from diagc._kernels.hierarchy.superoperators import entries_of
from diagc._solvers.hierarchy.equations.motion import Motion
from diagc._solvers.hierarchy.equations.system import Reservoir
from diagc.baths._fitting import usual_rate

_APART = 30.0  # a decay is fast if it is this many times as fast as every motion that is not
_ROUNDING = 1e-14  # over a whole run, for each e-fold that a fast decay makes in one step


class FastDecays(NamedTuple):
    """The eigenbasis of H and the jumps, and the motion's `frequency` without its fast decays."""

    eigenbasis: Eigenbasis
    frequency: float


def fast_decays(
    motion: Motion, sector: Sector, slowest: float, tolerance: float
) -> FastDecays | None:
    """Return None if there are none. A run must follow the rate `slowest` in any case."""
    rate = max(slowest, motion.driving)
    if not motion.fastest_loss > _APART * rate > 0:
        return None
    # A cycle is found from the damping in each period, which rounding would hide.
    if motion.periods or _ROUNDING * motion.fastest_loss > tolerance * slowest:
        return None
    basis = eigenbasis_of(entries_of(motion.constant, sector), sector.coordinates)
    if basis is None:
        return None
    lasting, before = 0.0, -math.inf
    while lasting > before:
        is_lasting = -basis.rates.real <= _APART * max(rate, lasting)
        before, lasting = lasting, float(np.abs(basis.rates[is_lasting]).max(initial=0))
    frequency = max(lasting + motion.driving, slowest)
    return FastDecays(basis, frequency) if motion.frequency > _APART * frequency else None


def rate_of_bath(reservoir: Reservoir, moment: float) -> float:
    """Return about how fast a bath changes or, if that is not known, how fast it acts.

    C(t) is read a `moment` after t = 0, where it may be infinite.
    """
    if rate := usual_rate(reservoir.bath):
        return rate
    first = np.abs(reservoir.bath.correlation_function(np.array([moment]))).max()
    return math.sqrt(first) * reservoir.spread
