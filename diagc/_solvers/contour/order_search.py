"""Chooses the order at which the series stops.

At long times the high orders bring nearly all the noise and almost none of the answer. A run starts
with every order through max_order. If that is slow, it tries lower orders from the bottom up, and
keeps the first whose last two orders are lost in the error bar once that is within the tolerance.
The pilot's predictions only say which orders are worth trying. Samples alone end the search.
"""

from collections.abc import Mapping

from diagc._estimates.tally import Tally
from diagc._model.model import Matrix
from diagc._solvers.contour.envelope import Reals
from diagc._solvers.contour.quantities import quantities, relative_error
from diagc._solvers.contour.series import FEWEST_REPLICAS, Dynamics
from diagc._solvers.interface import FEWEST_IN_A_HURRY

# Order 2 is never negligible, so it cannot be one of the last two.
_LOWEST_CANDIDATE = 6
# A candidate may fail only at its very end, so it must cost well below the whole series.
_LARGEST_RELATIVE_EFFORT = 0.25
# The search drops the work done so far, so it starts only if that is less than this share.
_SHARE_WORTH_FINISHING = 0.1
# In standard errors. Noise alone reaches about two at some time or other. A candidate is also
# looked at many times on its way, when the error bar is less certain, and so needs a wider margin.
_VISIBLE_AT_THE_END, _VISIBLE_ON_THE_WAY = 3.0, 4.0


def candidate_orders(relative_efforts: Reals) -> list[int]:
    """The orders worth trying, and then the highest. Empty if none would save much."""
    highest = 2 * len(relative_efforts)
    cheap = [
        order
        for order in range(_LOWEST_CANDIDATE, highest, 2)
        if relative_efforts[order // 2 - 1] <= _LARGEST_RELATIVE_EFFORT
    ]
    return [*cheap, highest] if cheap else []


def is_far_from_done(dynamics: Dynamics, tally: Tally, weight_needed: float) -> bool:
    """Whether the series with every order is slow enough for a search to pay."""
    if tally.replicas < FEWEST_IN_A_HURRY:
        return False
    invested = max(float(tally.group_weights.sum()), FEWEST_REPLICAS * dynamics.weight(0))
    return invested < _SHARE_WORTH_FINISHING * weight_needed


def last_orders(tally: Tally) -> Matrix:
    """What each of the two highest orders adds. One alone could vanish by a symmetry."""
    return tally.contributions()[-2:]


def needs_higher_orders(tally: Tally, observables: Mapping[str, Matrix], is_precise: bool) -> bool:
    """Whether either of the last orders stands out from the noise. Their sum could cancel."""
    if tally.replicas < FEWEST_IN_A_HURRY:
        return False
    terms = last_orders(tally)
    size = max(each.size(terms) / each.scale for each in quantities(observables))
    visible = _VISIBLE_AT_THE_END if is_precise else _VISIBLE_ON_THE_WAY
    return size > visible * relative_error(tally, observables)
