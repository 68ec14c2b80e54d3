"""The results of one hierarchy, and the estimates of their three errors.

Errors are in units in which an observable of size s is off by s times the error. See `Question`.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from diagc._solvers.hierarchy import tuning
from diagc._solvers.hierarchy.equations.misfits import misfit_at, misfit_for_ever
from diagc._solvers.hierarchy.evolution.currents import heat_currents
from diagc._solvers.hierarchy.evolution.grid import Grid, Pacing
from diagc._solvers.hierarchy.evolution.hierarchy import Hierarchy
from diagc._solvers.hierarchy.evolution.importance import (
    Outside,
    Sizes,
)
from diagc._solvers.hierarchy.evolution.survey import (
    Survey,
)
from diagc._solvers.hierarchy.question import Question
from diagc._support.arrays import Matrix, Reals

GridFinder = Callable[[Hierarchy, Matrix, Pacing], Grid]

_ZERO_CURRENT = 1e-3  # of the gross flow; the tolerance of a smaller current is relative to this


class Answer(NamedTuple):
    """What one hierarchy gave.

    Attributes:
        values, step: those of `Grid`.
        currents: (baths, delays), which is empty unless they were asked for.
        sensitivities: how much a current is off for each unit of the errors.
        misreadings: the error of each current that comes straight from the fit.
        allowed: the total error at which every result is within the tolerance.
        importance, scatter: those of `Outside`.
        ratio: the last change of the results over the importance that was outside before it,
            or NaN if that was too large to tell anything.
        lasting: the size of what never settles in an infinite wait.
    """

    values: Matrix
    step: Reals
    truncation: float
    memory: float
    currents: Reals
    sensitivities: float
    misreadings: Reals
    allowed: float
    importance: float
    scatter: float
    ratio: float
    lasting: float
    members: int
    depth: int
    modes: int

    @property
    def fit_error(self) -> float:
        """The memory error, with that of the currents in the same units."""
        return self.memory + self.misreadings.max(initial=0) / self.sensitivities

    @property
    def excess(self) -> float:
        """The total error over what is allowed."""
        return math.hypot(self.truncation, self.fit_error, self.step.max()) / self.allowed


class Round(NamedTuple):
    """An answer, or None from an unstable hierarchy, and what the next round needs to know.

    Attributes:
        misfits: by bath, its share of the memory error from within its span, and from beyond it.
        end: the root block in which the backward survey ended.
        local: the bound on the error of one step at which it would begin to shorten them.
    """

    answer: Answer | None
    sizes: Sizes
    importance: float
    misfits: Reals
    end: Matrix
    local: float


class Measured(NamedTuple):
    """What the surveys of one hierarchy found."""

    forward: Survey
    backward: Survey
    sizes: Sizes
    outside: Outside


def assessed(
    question: Question,
    hierarchy: Hierarchy,
    local: float,
    before: Answer | None,
    measured: Measured,
    find: GridFinder,
) -> Round:
    program, lattice = question.program, hierarchy.lattice
    forward, backward, sizes, outside = measured
    importance, gross = outside.importance, before.sensitivities if before else None
    unstable = Round(None, sizes, importance, np.zeros((0, 2)), backward.end, local)
    if not np.isfinite([*forward.errors, *backward.errors]).all():
        return unstable

    pacing = Pacing(local, forward.gains, backward.gains)
    if program.branches == 1:
        assert forward.roots is not None
        grid = Grid(program.ended(forward.roots), forward.errors)
    elif not np.isfinite((grid := find(hierarchy, question.observables, pacing)).errors).all():
        return unstable
    misfits, misreadings = _fit_errors(question, hierarchy, sizes, forward, backward)

    currents, sensitivities, allowed = np.zeros((0, 0)), 1.0, question.allowed
    if question.request.currents:
        currents, sensitivities, errors = heat_currents(hierarchy, pacing, gross)
        grid = grid._replace(errors=np.maximum(grid.errors, errors))
        scale = max(np.abs(currents).max() / sensitivities, _ZERO_CURRENT)
        allowed = min(allowed, question.tolerance * scale)

    rings = hierarchy.equations.rings
    ratio, truncation = math.nan, tuning.TRUNCATION_AT_FIRST * importance
    if question.request.currents and before is None and importance:
        truncation = max(truncation, 10 * allowed)  # the survey did not look at them yet
    if before is not None and len(lattice) == before.members:  # only the steps are finer
        ratio, truncation = before.ratio, before.truncation
    elif before is not None:
        change = max(
            question.size_of_change(grid.values - before.values),
            np.abs(currents - before.currents).max(initial=0) / sensitivities,
        )
        ratio, truncation = _truncation(outside, len(lattice), change, before, rings)
    usual = float(grid.errors.max()) / forward.steps if forward.steps else local
    radians = min((72 * usual) ** (1 / 4), 1)
    answer = Answer(
        grid.values,
        max(tuning.STEP_FACTOR * radians, tuning.STEP_FLOOR) * grid.errors,
        truncation,
        float(np.linalg.norm(misfits.sum(axis=1))),
        currents,
        sensitivities,
        misreadings,
        allowed,
        *outside,
        ratio,
        forward.lasting,
        len(lattice),
        lattice.depth,
        len(lattice.table.conjugates),
    )
    # Steps that stability, the delays or a drive's panels keep short are far within their bound.
    return Round(answer, sizes, importance, misfits, backward.end, min(local, 3 * usual or local))


def least_truncation(outside: Outside, rings: bool) -> float:
    """Return the truncation error that is assumed however little the results have changed.

    Resonances that ring on can come back into step, and then their effects do not cancel.
    """
    if not rings:
        return tuning.TRUNCATION_FLOOR * outside.importance
    return min(tuning.RINGING_FLOOR * outside.importance, tuning.MOST_SCATTERS * outside.scatter)


def _truncation(
    outside: Outside, members: int, change: float, before: Answer, rings: bool
) -> tuple[float, float]:
    """Return `Answer.ratio`, and the error from the members that are left out.

    The importance follows that error from size to size, but ignores signs and phases. The change
    since the last size shows by how much. A small change alone proves nothing, hence the floor.
    """
    # No change exceeds about 1, however much the members that were missing would have done.
    missing = min(before.importance, tuning.MOST_SCATTERS * before.scatter)
    ratio = change / before.importance * max(missing, 1)
    seen = tuning.TRUNCATION_SAFETY * np.nanmax([ratio, before.ratio / 2]) * outside.importance
    trend = change * tuning.CHANGE_SHARE ** math.log2(members / before.members)
    # A hierarchy that was far off, or had single arcs only, tells little about the next layers.
    if missing < 1 and before.depth > 1:
        floor = least_truncation(outside, rings)
    else:
        floor = tuning.TRUNCATION_FLOOR_AT_SECOND * outside.importance
    error = np.clip(max(seen, trend), floor, tuning.TRUNCATION_CEILING * outside.importance)
    return ratio if missing < 1 else math.nan, float(error)


def _fit_errors(
    question: Question, hierarchy: Hierarchy, sizes: Sizes, *surveys: Survey
) -> tuple[Reals, Reals]:
    """Return `Round.misfits` and `Answer.misreadings`."""
    program, equations = question.program, hierarchy.equations
    contacts, fits = program.system.contacts, equations.fits
    exposures = iter(sizes.exposures[equations.numbers])
    slowest = max(1 / fits.frequency, *(survey.slowest for survey in surveys))
    delays = program.stages[-1].delays
    whole = math.sqrt(hierarchy.lattice.squared_rho(sizes.forward[:, 0]) * sizes.backward[0, 0])
    errors = np.zeros((len(contacts), 2))
    misreadings = np.zeros((len(contacts), len(delays)) if question.request.currents else (0, 0))
    found: dict[int, Reals] = {}
    for number, (contact, fit) in enumerate(zip(contacts, fits.fits, strict=True)):
        if id(fit) not in found:
            within, beyond = fit.misfit if program.span else 0.0, 0.0
            if program.has_limit:
                lasting, beyond = misfit_for_ever(fit, contact, slowest, program.gaps)
                within = max(within, lasting)
            # Smoothing hides that much of the misfit at the system's fastest frequency.
            found[id(fit)] = np.array([within, beyond]) * math.hypot(
                1, fits.frequency / fit.smooth.omega
            )
        # Members far from convergence can be of any size, but rho bounds what they add up to.
        most = whole * contact.spread * 2 * contact.norm
        errors[number] = found[id(fit)] * sum(min(next(exposures), most) for _ in contact.couplings)
        if question.request.currents:
            quantum = fits.frequency + abs(contact.carrier or 0)
            misreadings[number] = (
                tuning.MEMORY_FACTOR * contact.spread**2 * quantum * found[id(fit)].sum()
            )
            is_timed = np.isfinite(delays) & (delays > 0)
            direct = 2 * contact.norm**2 * misfit_at(fit, delays[is_timed])
            misreadings[number, is_timed] += direct
    return tuning.MEMORY_FACTOR * errors, misreadings
