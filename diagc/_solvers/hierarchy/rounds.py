"""One round of the search: surveys a hierarchy in both directions, or only forward."""

import numpy as np

from diagc._solvers.hierarchy import tuning
from diagc._solvers.hierarchy.assessment import (
    Answer,
    GridFinder,
    Measured,
    Round,
    assessed,
    least_truncation,
)
from diagc._solvers.hierarchy.evolution.currents import with_currents
from diagc._solvers.hierarchy.evolution.hierarchy import Hierarchy
from diagc._solvers.hierarchy.evolution.importance import (
    Guess,
    Outside,
    guessed_sizes,
    outside_of,
    sizes_of,
)
from diagc._solvers.hierarchy.evolution.survey import (
    Survey,
    gain_of,
    survey_backward,
    survey_forward,
)
from diagc._solvers.hierarchy.question import Question


def solve_round(
    question: Question,
    hierarchy: Hierarchy,
    local: float,
    before: Answer | None,
    guess: Guess,
    find: GridFinder,
) -> Round:
    """`local` is the error that one step may add, and `before` the answer of fewer members.

    The backward survey serves mainly to choose the next members. So a round that reaches the
    tolerance makes do with the guess for it, if the guess for the forward survey was good.
    """
    lattice, rates = hierarchy.lattice, hierarchy.equations.rates
    probe, forward = lattice.observing(question.probe), None
    if before and _may_be_last(question, before, guess, hierarchy.equations.rings):
        gains = [gain_of(question.program.stages[0], probe)]
        forward = survey_forward(hierarchy, local, gains)
        sizes = guessed_sizes(lattice, forward, guess)
        outside = outside_of(lattice, sizes, rates)
        least, most = guess.importance / tuning.GUESS_DOUBT, guess.importance * tuning.GUESS_DOUBT
        if len(lattice) == before.members or least <= outside.importance <= most:
            unsolved = Survey([], gains, 0.0, 0.0, probe[0], np.zeros(0))
            measured = Measured(forward, unsolved, sizes, outside)
            found = assessed(question, hierarchy, local, before, measured, find)
            if found.answer and found.answer.excess <= 1:
                return found

    if question.request.currents and before:
        probe = with_currents(hierarchy, question.probe, before.sensitivities)
    backward = survey_backward(hierarchy, probe)
    forward = forward or survey_forward(hierarchy, local, backward.gains)
    sizes = sizes_of(lattice, forward, backward)
    measured = Measured(forward, backward, sizes, outside_of(lattice, sizes, rates))
    return assessed(question, hierarchy, local, before, measured, find)


def _may_be_last(question: Question, before: Answer, guess: Guess, rings: bool) -> bool:
    """Whether this is a round of one finite wait, which has a chance to reach the tolerance."""
    program = question.program
    is_plain = len(program.stages) == program.branches == 1 and not program.has_limit
    if not is_plain or question.request.currents or before.depth < 2:
        return False
    scatter = guess.importance * before.scatter / (before.importance or 1)
    return least_truncation(Outside(guess.importance, scatter), rings) < before.allowed
