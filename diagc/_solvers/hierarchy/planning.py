"""What the next round of a search should change: the fit, the steps or the members."""

import logging
import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from diagc._solvers.hierarchy import tuning
from diagc._solvers.hierarchy.assessment import Round
from diagc._solvers.hierarchy.equations.assembly import Equations, Recipe
from diagc._solvers.hierarchy.evolution.hierarchy import Hierarchy
from diagc._solvers.hierarchy.question import Question
from diagc._support.arrays import Reals

_log = logging.getLogger(__name__)

MOST_FITS = 8
_FIRST_STEPS = 100  # assumed, before any were counted
_FAR_OFF = 0.1  # with this truncation error, a hierarchy may have no heat currents at all
_FINEST_STEP = 1e-15  # a smaller error of one step would be lost in rounding
_FINEST_FIT = 1e-8  # beside the one before
_LONGEST_SPAN = 1e7  # in radians of the system's frequency
_MOST_PANELS = 400  # a table of C(t) that has more is not made longer


class Plan(NamedTuple):
    """All that the next round needs, and so all that a checkpoint holds besides the answers.

    Attributes:
        parents, last_modes, forward, backward: those of `Growth`, or empty for the smallest set.
        promised: the importance that was guessed to remain outside it.
        local: the error that one step may add.
    """

    recipe: Recipe
    parents: NDArray[np.intc]
    last_modes: NDArray[np.intc]
    forward: Reals
    backward: Reals
    promised: float
    local: float


def first_plan(recipe: Recipe, question: Question) -> Plan:
    no_members, no_sizes, program = np.zeros(0, np.intc), np.zeros(0), question.program
    local = max(question.allowed, 1e-3) / max(_FIRST_STEPS, program.frequency * program.span)
    return Plan(recipe, no_members, no_members, no_sizes, no_sizes, 0.0, local)


def steadier_recipe(found: Round, equations: Equations) -> Recipe | None:
    """Return a cautious recipe, if this one stays unstable and caution would change anything."""
    if found.answer is None:
        is_failing = len(found.sizes.forward) >= tuning.UNSTABLE_MEMBERS
    else:  # in a limit, slow decays make any importance possible
        is_failing = (
            found.importance > tuning.UNSTABLE_IMPORTANCE and not equations.program.has_limit
        )
    is_hot = any(fit.heat > tuning.HOT for fit in equations.fits.fits)
    if equations.recipe.is_cautious or not (
        is_failing and (is_hot or equations.rings or equations.table.leaking.any())
    ):
        return None
    _log.info("hierarchy: starting again, with modes and an edge that damp more")
    return equations.recipe._replace(is_cautious=True)


def closer_recipe(found: Round, equations: Equations) -> Recipe | None:
    """Return a recipe with a closer or longer fit, if this one leaves too large an error."""
    recipe, answer, fits = equations.recipe, found.answer, equations.fits
    if answer is None or recipe.fits >= MOST_FITS:
        return None
    # A hierarchy that is far off says little about the fit, least of all in a limit.
    if answer.truncation > max(_FAR_OFF if equations.program.has_limit else 3, answer.memory):
        return None
    # A new fit starts the search again, so a large hierarchy bears a larger error from its own.
    wanted = tuning.MEMORY_SHARE * answer.allowed
    if answer.fit_error <= (1.3 if answer.members < 10 * tuning.FEW_MEMBERS else 1.7) * wanted:
        return None

    span, misfits = recipe.span, recipe.misfits
    beyond = float(np.linalg.norm(found.misfits[:, 1]))
    panels = max(len(fit.smooth.series.edges) for fit in fits.fits)
    if beyond > wanted / 2 and span * fits.frequency < _LONGEST_SPAN and panels < _MOST_PANELS:
        span *= np.clip(beyond / wanted, 4, 100)
    if (within := answer.fit_error - beyond) > wanted / 2:
        # A fit that missed what was asked of it is as good as it can be.
        reached = np.array([fit.realisation.misfit for fit in fits.fits])
        closer = np.maximum(reached * 0.7 * min(wanted / within, 1), _FINEST_FIT * misfits)
        misfits = np.where(reached <= misfits, closer, misfits)
    if span == recipe.span and (misfits == recipe.misfits).all():
        return None
    _log.info("hierarchy: fitting the baths again, more closely and up to t = %.3g", span)
    return recipe._replace(span=span, misfits=misfits, fits=recipe.fits + 1)


def refined(plan: Plan, found: Round, hierarchy: Hierarchy, most: int) -> Plan | str:
    """Return a plan with finer steps or up to `most` members, or else what prevents one."""
    if (answer := found.answer) is None:
        is_hopeless = len(hierarchy.lattice) > tuning.HOPELESS_MEMBERS
        return "instability" if is_hopeless else _grown(plan, found, hierarchy, most, 0.0)
    # Beside a fit that cannot be improved, errors far below its own are of no use.
    is_misfit = answer.fit_error > 0.9 * answer.allowed
    if is_misfit:
        room = min(answer.fit_error, max(_FAR_OFF, answer.memory, answer.allowed))
    else:
        room = math.sqrt(answer.allowed**2 - answer.fit_error**2)
    if math.hypot(answer.truncation, answer.step.max()) <= room:
        return "memory_error"
    if answer.truncation > 0.9 * room:
        return _grown(plan, found, hierarchy, most, room)
    if found.local <= _FINEST_STEP:
        return "step_error"
    return plan._replace(local=_local_for(found, 0.7 * math.sqrt(room**2 - answer.truncation**2)))


def _grown(plan: Plan, found: Round, hierarchy: Hierarchy, most: int, room: float) -> Plan | str:
    """Plan the members that should leave `room` for the errors of truncation and steps."""
    answer, size, wanted = found.answer, len(hierarchy.lattice), 0.0
    if most < max(1.1 * size, size + 2):
        return "max_members"
    if answer is not None:
        # The guesses for new members are too hopeful by about as much as they were last time.
        optimism = np.clip(found.importance / (plan.promised or math.inf), 1, 10)
        wanted = tuning.TRUNCATION_SHARE * room / answer.truncation * found.importance / optimism
    fewest = math.ceil(tuning.LEAST_GROWTH * size)
    largest = min(max(math.ceil(tuning.MOST_GROWTH * size), size + tuning.FEW_MEMBERS), most)
    growth = hierarchy.lattice.grown(
        *found.sizes, hierarchy.equations.rates, wanted, fewest, largest
    )
    if len(growth.parents) == size:
        return "truncation_error" if answer else "instability"
    local = plan.local
    if answer is not None:
        # The steps of a hierarchy that will not be the last need only keep out of the way.
        slack = np.clip(growth.after / wanted / 30, 1, 0.01 / min(room, 0.01))
        local = _local_for(found, tuning.STEP_SHARE * room * slack)
    return Plan(plan.recipe, *growth[:4], growth.after, local)


def _local_for(found: Round, aim: float) -> float:
    """Return the error of one step at which those of all steps add up to `aim`."""
    assert found.answer is not None
    # The estimate for one step goes with the fourth power of its length, and the error of all of
    # them with the third or fourth. Of the two, take that which shortens the steps more.
    factor = min(aim / (float(found.answer.step.max()) or aim), 20)
    return max(found.local * min(factor, factor ** (4 / 3)), _FINEST_STEP)
