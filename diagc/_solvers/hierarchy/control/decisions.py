"""The rules of a search, as functions of a few numbers. Errors are in tolerances."""

import math
from typing import NamedTuple

import numpy as np

from diagc._solvers.hierarchy import tuning
from diagc._solvers.hierarchy.control.predictions import Errors
from diagc._solvers.hierarchy.evolution.hierarchy import Decay
from diagc._support.arrays import Reals


class Causes(NamedTuple):
    """Some of the three causes of error."""

    step: bool
    truncation: bool
    fit: bool


def to_mend(predicted: Errors, can_mend: Causes) -> Causes:
    """Return what to improve before a check is worth its cost."""
    # Beside an error that must stay, far smaller ones are of no use.
    stuck = [error for error, can in zip(predicted, can_mend, strict=True) if not can]
    room = max([1, *stuck])
    # A hierarchy that is far off says little about the fit, least of all in a limit.
    knows_fit = predicted.truncation < max(predicted.fit, tuning.WITHIN_REACH)
    return Causes(
        can_mend.step and predicted.step > room,
        can_mend.truncation and predicted.truncation > room,
        can_mend.fit and predicted.fit > 1 and knows_fit,
    )


def to_blame(measured: Errors, can_mend: Causes) -> Causes:
    """Return what to improve after a check has failed."""
    pairs = zip(measured, can_mend, strict=True)
    return Causes(*(can and error >= tuning.AIM * max(measured) for error, can in pairs))


def predicted_truncation(change: float, before: float, growth: float, fall: float) -> float:
    """Return the truncation error of a round, from how its results changed since the last.

    `before` is what was known of that one's error. The members have grown by the factor `growth`,
    and the importance outside them has been multiplied by `fall`.
    """
    # Once members were added, the change is about the error of the smaller hierarchy.
    known = change if growth > math.sqrt(tuning.LEAST_GROWTH) else before
    return float(known * min(fall, 1) ** tuning.FOLLOWING)


def is_surprise(change: float, predicted: Errors) -> bool:
    """Whether a check's change is too large to be put down to the truncation without a test."""
    return change > tuning.MOST_GROWTH * predicted.truncation


def members_to_check(size: int, most: int) -> tuple[int, int] | None:
    """Return the least and the most members that confirm this many, if there is room for them."""
    fewest = max(2 * size, size + tuning.FEW_MEMBERS)
    largest = max(math.ceil(tuning.MOST_GROWTH * size), fewest)
    return (min(fewest, most), min(largest, most)) if 2 * size <= most else None


def members_to_try(size: int, most: int, truncation: float = math.inf) -> tuple[int, int] | None:
    """Return the least and the most members of the next round, which leave room for its check."""
    # As a rule, the error falls with between the sixth and the second power of the members.
    factors = ((truncation / tuning.AIM) ** (1 / power) for power in (6, 2))
    fewest, largest = (
        math.ceil(size * min(max(each, tuning.LEAST_GROWTH), tuning.MOST_GROWTH))
        for each in factors
    )
    largest = min(max(largest, size + tuning.FEW_MEMBERS), most // 2)
    if largest < size + 2:  # members join in conjugate pairs
        return None
    return min(fewest, largest), largest


def can_shorten(step_tolerance: float, shortenings: int) -> bool:
    return step_tolerance * tuning.SHORTENING ** (4 * shortenings) > tuning.FINEST_STEP


def further_shortenings(measured: float) -> int:
    """Return how often to shorten the steps, so that this error of theirs is mended."""
    needed = math.log(tuning.AIM / measured) / math.log(tuning.SHORTENING**4)
    return max(math.ceil(needed), 1)


def refit_factors(within: float, beyond: float) -> tuple[float, float]:
    """Return by how much to multiply the misfit and the span, for these errors from each."""
    least = min(tuning.AIM, max(within, beyond))
    closer = min(tuning.AIM / (within or 1), tuning.CLOSER) if within >= least else 1.0
    longer = min(max(beyond / tuning.AIM, 1 / tuning.CLOSER), tuning.WITHIN_REACH)
    return closer, longer if beyond >= least else 1.0


def closer_misfits(asked: Reals, reached: Reals, factor: float) -> Reals:
    """Return what to ask of each bath's fit, so that it is closer by this factor."""
    # A fit that missed what was asked of it is as good as it can be, and so is an exact one.
    closer = np.maximum(reached, tuning.NEGLIGIBLE * asked) * factor
    return np.where(reached <= asked, closer, asked)


def doubtful_decay(first: Decay, second: Decay) -> float:
    """Return the size of what reaches a limit in two runs, but at unlike rates.

    A fit or a truncation can give a slow decay to what should last, and the limit does not show it.
    """
    quicker, slower = sorted((first, second), key=lambda each: each.lifetime)
    return slower.size if quicker.lifetime < (1 - tuning.LIKE) * slower.lifetime else 0.0


def unmeasured_fit_error(before: float, after: float) -> float:
    """Return the predicted error of a check's fit, if that is too like the other to measure it."""
    return after if after > math.sqrt(tuning.CLOSER) * before else 0.0
