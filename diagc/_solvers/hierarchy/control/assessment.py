"""What is known and predicted of a round, before any check."""

import logging
from typing import NamedTuple

from diagc._solvers.hierarchy import tuning
from diagc._solvers.hierarchy.control import decisions, predictions
from diagc._solvers.hierarchy.control.answer import Answer, answer_of
from diagc._solvers.hierarchy.control.members import Members
from diagc._solvers.hierarchy.control.predictions import Errors
from diagc._solvers.hierarchy.control.question import Question, Solution
from diagc._solvers.hierarchy.control.rounds import Round

_log = logging.getLogger(__name__)


class Baseline(NamedTuple):
    """An earlier round, from which the next one's truncation error is predicted.

    Attributes:
        importance: of the members outside it.
        truncation: its own error from them, in tolerances, as far as that is known.
    """

    solution: Solution
    members: int
    importance: float
    truncation: float


class Assessment(NamedTuple):
    """A stable round.

    Attributes:
        importance: of the members outside it.
        allowed: the norm of an error of rho that takes up the whole tolerance.
        fit_errors: the parts of `predicted.fit` from within the fit's span and from beyond it.
        before: the round before it, if there was one.
        least_truncation: the floor of `predicted.truncation`, however little the results changed.
        hidden: the part of that which no check could see.
        change: of the results since `before`, in tolerances.
    """

    found: Round
    members: Members
    solution: Solution
    importance: float
    allowed: float
    current_tolerance: float
    predicted: Errors
    fit_errors: tuple[float, float]
    before: Baseline | None
    least_truncation: float
    hidden: float
    change: float

    @property
    def likely(self) -> Errors:
        """The errors for which the next round is planned. Those that are reported stay cautious."""
        step, truncation, fit = self.predicted
        share = tuning.LIKELY_SHARE[self.members.equations.rings_on]
        step *= share if predictions.follows_motion(self.found) else 1
        return Errors(step, max(share * truncation, self.least_truncation), fit)

    def as_answer(self) -> Answer:
        """Return it unconfirmed, with both its last change and the prediction as its error."""
        changes = [self.before.solution.minus(self.solution)] if self.before else []
        errors = Errors(0.0, max(0.0, self.change), 0.0), self.predicted
        return answer_of(self.members, self.solution, changes, *errors, self.current_tolerance)

    def as_baseline(self, truncation: float) -> Baseline:
        # An importance that has risen shows a growing motion, and is no measure of the error.
        importance = min(self.importance, (self.before or self).importance)
        return Baseline(self.solution, len(self.members.lattice), importance, truncation)


def assessed(
    question: Question, found: Round, members: Members, before: Baseline | None
) -> Assessment:
    solution, size, (importance, least) = found.solution, len(members.lattice), members.outside()
    assert solution is not None
    current_tolerance = question.current_tolerance(solution.currents, found.gross_flow)
    allowed = question.allowed
    if solution.currents.size:
        allowed = min(allowed, current_tolerance / found.gross_flow)
    truncation, change = importance / allowed, 0.0
    if before:
        change = question.in_tolerances(before.solution.minus(solution), current_tolerance)
        truncation = decisions.predicted_truncation(
            change, before.truncation, size / before.members, importance / (before.importance or 1)
        )
    least = max(least, hidden := members.between_nodes(found.duration))
    truncation = max(truncation, least / allowed)
    within, beyond = predictions.fit_errors(found, members.equations) / allowed
    predicted = Errors(predictions.step_error(found) / allowed, truncation, within + beyond)
    _log.info(
        "hierarchy: %d members to depth %d in %d modes; predicted errors, in tolerances, are "
        "%.2g from the steps, %.2g from truncation and %.2g from the fit",
        size, members.lattice.depth, len(members.equations.carriers), *predicted,
    )  # fmt: skip
    return Assessment(
        found, members, solution, importance, allowed, current_tolerance, predicted,
        (within, beyond), before, least / allowed, hidden / allowed, change,
    )  # fmt: skip
