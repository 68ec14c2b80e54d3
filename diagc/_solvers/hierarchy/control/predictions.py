"""Predicts the three errors of a hierarchy, to choose what the next one changes.

A prediction never ends a search. One that is wrong costs time, because the check then fails.
"""

import math
from typing import NamedTuple

import numpy as np

from diagc._solvers.hierarchy import tuning
from diagc._solvers.hierarchy.control.rounds import Round
from diagc._solvers.hierarchy.equations.assembly import Equations
from diagc._solvers.hierarchy.equations.misfits import misfit_for_ever
from diagc._support.arrays import Reals
from diagc.baths import Exponentials
from diagc.baths._base import parts_of


class Errors(NamedTuple):
    """An error by its causes, each in tolerances."""

    step: float
    truncation: float
    fit: float

    @property
    def total(self) -> float:
        return math.hypot(*self)


def step_error(found: Round) -> float:
    """Return the norm of the error that the steps leave in rho.

    A step through z radians is off by z^5 / 120, and estimates that as z^4 / 72.
    """
    radians = _radians(found)
    return found.step_error * 72 / 120 * min(max(radians, tuning.STIFF_RADIANS), 1)


def follows_motion(found: Round) -> bool:
    """Whether the system's motion sets the steps. Only then is their predicted error cautious."""
    skips_rotations = found.hierarchy.equations.schedule.skips_rotations
    return _radians(found) > tuning.STIFF_RADIANS and not skips_rotations


def _radians(found: Round) -> float:
    return float((72 * _error_of_one_step(found)) ** (1 / 4))


def step_tolerance_after(found: Round, used: float, predicted: float, truncation: float) -> float:
    """Return the error that one step may add in the next round.

    `predicted` is the error of this round's steps, and `truncation` that of the next round's
    members. Both are in tolerances.
    """
    # What a check has shortened stays so, and is no reason to loosen the tolerance.
    scale = tuning.SHORTENING ** (4 * found.hierarchy.shortenings)
    # Steps that stability, the delays or a drive's panels keep short are far within their bound.
    used = min(used, 3 * _error_of_one_step(found) / scale or used)
    # The steps of a hierarchy that will not be the last need only keep out of the way.
    aim = tuning.AIM * max(truncation / tuning.WITHIN_REACH, 1)
    factor = min(aim * scale / (predicted or aim * scale), tuning.WITHIN_REACH)
    # The estimate for one step goes with the fourth power of its length, and the error of all of
    # them with the third or fourth. Of the two, take that which shortens the steps more.
    return float(max(used * min(factor, factor ** (4 / 3)), tuning.FINEST_STEP))


def _error_of_one_step(found: Round) -> float:
    return found.step_error / (found.forward.steps or 1)


def fit_errors(found: Round, equations: Equations) -> Reals:
    """Return what a fit does to the norm of rho, from within its span and from beyond it.

    The `equations` need not be those that were solved.
    """
    schedule, fits, sizes = equations.schedule, equations.fits, found.sizes
    sensitivities = iter(sizes.bath_sensitivities[equations.numbers].tolist())
    slowest = max(1 / fits.frequency, found.forward.slowest, found.backward.slowest)
    rho = found.hierarchy.lattice.squared_rho(sizes.forward[:, 0])
    errors, misfits = [0.0, 0.0], {}
    for reservoir, fit in zip(schedule.system.reservoirs, fits.fits, strict=True):
        if all(isinstance(x, Exponentials) for x in parts_of(reservoir.bath)) and fit.is_exact:
            misfits[id(fit)] = 0.0, 0.0  # rounding differs between fits, so a check measures it
        if id(fit) not in misfits:
            within, beyond = fit.misfit if schedule.span else 0.0, 0.0
            if schedule.has_limit:
                lasting, beyond = misfit_for_ever(fit, reservoir, slowest, schedule.gaps)
                within = max(within, lasting)
            # Smoothing hides that much of the misfit at the system's fastest frequency.
            hidden = math.hypot(1, fits.frequency / fit.smooth.omega)
            misfits[id(fit)] = hidden * within, hidden * beyond
        # Members far from convergence can be of any size, but rho bounds what they add up to.
        most = math.sqrt(rho * sizes.backward[0, 0]) * reservoir.spread * 2 * reservoir.norm
        felt = sum(min(next(sensitivities), most) for _ in reservoir.couplings)
        errors = [
            math.hypot(x, felt * own) for x, own in zip(errors, misfits[id(fit)], strict=True)
        ]
    return tuning.MISFIT_EFFECT * np.array(errors)
