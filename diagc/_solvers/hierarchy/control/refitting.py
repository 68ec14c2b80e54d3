"""What a search asks of the baths' fits: at first, when it needs closer ones, and when unstable."""

import logging
import math

import numpy as np

from diagc._solvers.hierarchy import tuning
from diagc._solvers.hierarchy.control import decisions
from diagc._solvers.hierarchy.control.question import Question
from diagc._solvers.hierarchy.equations.assembly import Equations, FitSettings
from diagc.baths._fitting import usual_rate

_log = logging.getLogger(__name__)

MOST_REFITS = 8
_FIRST_SPAN, _LONGEST_SPAN = 300.0, 1e7  # in radians of the system's frequency, for a limit
_RESERVE = tuning.CLOSER / 8  # a first fit often beats its misfit, and its check must beat that
_MOST_PANELS = 400  # a table of C(t) that has more is not made longer


def first_settings(question: Question) -> FitSettings:
    schedule = question.schedule
    span, reservoirs, frequency = schedule.span, schedule.system.reservoirs, schedule.frequency
    if schedule.has_limit or not span:
        # Where the system hardly moves, only the baths say what a long time is.
        rates = [usual_rate(each.bath) / _FIRST_SPAN for each in reservoirs]
        frequency = max([frequency, *(3 * rate for rate in rates)]) or 1
        span = max(span, (_FIRST_SPAN if schedule.has_limit else 1) / frequency)
    sensitivities = np.array([each.spread**2 for each in reservoirs]) * span
    each = tuning.AIM * question.allowed / tuning.MISFIT_EFFECT / math.sqrt(len(reservoirs) or 1)
    misfits = each / np.maximum(sensitivities, 1e-100)
    return FitSettings(span, misfits, finest=_RESERVE * misfits)


def closer_settings(equations: Equations, within: float, beyond: float) -> FitSettings | None:
    """Return a fit that mends these errors from within its span and from beyond it, if one can."""
    if equations.fit_settings.refit_count >= MOST_REFITS:
        return None
    return _changed(equations, *decisions.refit_factors(within, beyond))


def settings_to_check(equations: Equations) -> FitSettings | None:
    return _changed(equations, tuning.CLOSER, 1 / tuning.CLOSER)


def _changed(equations: Equations, closer: float, longer: float) -> FitSettings | None:
    """Return settings with the misfits and a limit's span multiplied so, as far as they can be."""
    settings, fits = equations.fit_settings, equations.fits
    span, misfits = settings.span, settings.misfits
    panels = max((len(fit.smooth.series.edges) for fit in fits.fits), default=_MOST_PANELS)
    can_lengthen = span * fits.frequency < _LONGEST_SPAN and panels < _MOST_PANELS
    if equations.schedule.has_limit and can_lengthen:
        span *= longer
    if closer < 1:
        reached = np.array([fit.realisation.misfit for fit in fits.fits])
        misfits = decisions.closer_misfits(misfits, reached, closer)
    if span == settings.span and (misfits == settings.misfits).all():
        return None
    finest = settings.finest
    if finest is None or span != settings.span or (misfits < finest).any():
        finest = tuning.CLOSER * misfits
    return FitSettings(span, misfits, settings.is_cautious, settings.refit_count + 1, finest)


def cautious_settings(
    equations: Equations, members: int, importance: float | None
) -> FitSettings | None:
    """Return cautious settings, if a hierarchy stays unstable and caution would change anything.

    `importance` is that outside a stable hierarchy. A huge one shows that it is about to fail.
    """
    is_hot = any(fit.heat > tuning.HOT for fit in equations.fits.fits)
    if importance is None:
        # A limit has all the time to show a growth that more members would only slow down.
        # Caution costs few members where it only damps the edge of cold baths.
        is_early = equations.schedule.has_limit or not (is_hot or equations.has_resonances)
        is_failing = members >= (tuning.FEW_MEMBERS if is_early else tuning.UNSTABLE_MEMBERS)
    else:  # in a limit, slow decays make any importance possible
        is_failing = importance > 1 / tuning.NEGLIGIBLE and not equations.schedule.has_limit
    if equations.fit_settings.is_cautious or not is_failing:
        return None
    _log.info("hierarchy: starting again, with modes and an edge that damp more")
    return equations.fit_settings._replace(is_cautious=True)
