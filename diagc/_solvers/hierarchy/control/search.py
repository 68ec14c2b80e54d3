"""The search for a fit, members and steps that together meet the tolerance.

Predictions choose what each round improves. Once they promise the tolerance, a check solves again
with twice the members, shorter steps and a closer fit. Only a small change in it ends the search.
"""

import logging
import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from diagc._solvers.context import OutOfTime
from diagc._solvers.hierarchy import tuning
from diagc._solvers.hierarchy.control import decisions, predictions
from diagc._solvers.hierarchy.control.answer import Answer
from diagc._solvers.hierarchy.control.assessment import Assessment, Baseline, assessed
from diagc._solvers.hierarchy.control.check import Check
from diagc._solvers.hierarchy.control.decisions import Causes
from diagc._solvers.hierarchy.control.members import Members
from diagc._solvers.hierarchy.control.predictions import Errors
from diagc._solvers.hierarchy.control.question import Question
from diagc._solvers.hierarchy.control.refitting import (
    cautious_settings,
    closer_settings,
    first_settings,
)
from diagc._solvers.hierarchy.control.rounds import Round
from diagc._solvers.hierarchy.control.runner import Runner, Setup
from diagc._solvers.hierarchy.equations.assembly import Equations

_log = logging.getLogger(__name__)


class _End(Exception):  # noqa: N818 (no error)
    """The search is over. The argument is "tolerance", or names what stands in its way."""


@dataclass
class Search:
    """Solves ever better hierarchies, until one is confirmed.

    Attributes:
        setup: the round that is being solved or checked.
        best, best_equations, best_members: the answer to give if the search ends now.
        latest: the last round that was solved.
        history: the members and the error, in tolerances, of each answer.
        on_round: called before each round, for checkpoints and progress.
    """

    question: Question
    runner: Runner
    on_round: Callable[["Search"], None] = lambda search: None

    def __post_init__(self) -> None:
        self.setup: Setup | None = None
        self.baseline: Baseline | None = None
        self.best: Answer | None = None
        self.best_equations: Equations | None = None
        self.best_members: Members | None = None
        self.latest: Round | None = None
        self.history: list[tuple[int, float]] = []
        self.resumed_members = 0
        self._is_unfit, self._complete_size = False, 0

    @property
    def members(self) -> int:
        """The size of the round that is being solved or checked."""
        return len(self.setup.members.lattice) if self.setup else 0

    def run(self) -> str:
        """Search until the tolerance or a limit is reached, and return the name of which."""
        try:
            self.setup = self.setup or self.runner.first_setup(first_settings(self.question))
            while True:
                self.on_round(self)
                self.setup = self._after(self.setup)
                self.setup = self.setup._replace(members=self.setup.members.only_to_solve())
        except OutOfTime:
            return (
                "memory_error" if self.runner.meter.is_spent and self._is_unfit else "max_seconds"
            )
        except _End as end:
            return str(end.args[0])

    def _after(self, setup: Setup) -> Setup:
        self.latest = found = self.runner.solve_round(setup)
        members = setup.members._replace(sizes=found.sizes)
        if found.solution is None:
            return self._after_instability(setup._replace(members=members))
        rough = assessed(self.question, found, members, self.baseline)
        self._note(rough.as_answer(), members, is_checked=False)
        if settings := cautious_settings(members.equations, self.members, rough.importance):
            self.baseline = None
            return self.runner.first_setup(settings)
        can_mend = Causes(
            decisions.can_shorten(setup.step_tolerance, setup.shortenings),
            self.members != self._complete_size and self.runner.members_to_try(members) is not None,
            closer_settings(members.equations, *rough.fit_errors) is not None,
        )
        self._bound_work(rough.predicted.fit > tuning.WITHIN_REACH and not can_mend.fit)
        # A check that fails for lack of members costs more than the round that would avoid it.
        errors = rough.predicted._replace(step=rough.likely.step)
        if any(mend := decisions.to_mend(errors, can_mend)):
            return self._improved(setup, rough, rough.likely, mend, is_doubted=False)

        measured = self._checked(setup, rough)
        if not can_mend[worst := int(np.argmax(measured))]:
            is_complete = self.members == self._complete_size
            of_members = "truncation_error" if is_complete else self.runner.limit(members.equations)
            raise _End(("step_error", of_members, "memory_error")[worst])
        mend = decisions.to_blame(measured, can_mend)
        return self._improved(setup, rough, measured, mend, is_doubted=True)

    def _bound_work(self, is_unfit: bool) -> None:
        """Spend only a little more on a tolerance that the fit cannot reach."""
        meter = self.runner.meter
        if is_unfit and math.isinf(meter.most_work):
            meter.most_work, self._is_unfit = 2 * meter.work + tuning.BRIEF_WORK, True
        elif self._is_unfit and not is_unfit:
            meter.most_work, self._is_unfit = math.inf, False

    def _after_instability(self, setup: Setup) -> Setup:
        members, size, self.baseline = setup.members, self.members, None
        _log.info("hierarchy: %d members are unstable", size)
        if settings := cautious_settings(members.equations, size, None):
            return self.runner.first_setup(settings)
        if (limits := self.runner.members_to_try(members)) is None:
            raise _End(self.runner.limit(members.equations))
        if size > tuning.UNSTABLE_MEMBERS**2:
            raise _End("instability")
        if len((more := members.grown(0, *limits)).lattice) == size:
            raise _End("instability")
        return setup._replace(members=more)

    def _checked(self, setup: Setup, rough: Assessment) -> Errors:
        """End the search if a check confirms this round, and else return the errors it found."""
        check = Check(self.runner, setup, rough)
        if check.sizes is None:
            raise _End(self.runner.limit(rough.members.equations))
        if (answer := check.answer()) is None:
            return Errors(0.0, tuning.WITHIN_REACH, 0.0)
        if answer.error_over_tolerance <= 1:
            self._note(answer, check.members, is_checked=True)
            raise _End("tolerance")
        # Far from convergence, an error can be larger than the last change.
        doubt = Errors(*np.maximum(answer.unmeasured, answer.measured))
        self._note(answer._replace(unmeasured=doubt), check.members, is_checked=True)
        if answer.unmeasured.fit >= max(answer.measured.total, answer.unmeasured.truncation):
            raise _End("memory_error")
        if rough.least_truncation > 1 or rough.hidden > answer.measured.total:
            return Errors(0.0, max(rough.least_truncation, 1), 0.0)
        return check.causes(answer.measured.total)

    def _improved(
        self, setup: Setup, rough: Assessment, errors: Errors, mend: Causes, is_doubted: bool
    ) -> Setup:
        """Return the next round. `is_doubted` says that a check has belied the predictions."""
        members, left = rough.members, 0.0
        self.baseline = rough.as_baseline((errors if is_doubted else rough.predicted).truncation)
        fit_errors = (errors.fit, errors.fit) if is_doubted else rough.fit_errors
        if mend.fit and (settings := closer_settings(members.equations, *fit_errors)):
            _log.info("hierarchy: fitting more closely, and up to t = %.3g", settings.span)
            members = self.runner.refitted(members, settings)
        if mend.truncation and (limits := self.runner.members_to_try(members, errors.truncation)):
            wanted = tuning.AIM / errors.truncation * rough.importance
            if is_doubted:
                more = members.grown_in_doubt(wanted, *limits, rough.found.duration)
            else:
                more = members.grown(wanted, *limits)
            if (growth := len(more.lattice) / len(members.lattice)) > 1:
                members, left = more, errors.truncation / growth**4
            else:  # no member outside has any source, so the set is complete
                self._complete_size = len(members.lattice)
        tolerance = predictions.step_tolerance_after(
            rough.found, setup.step_tolerance, rough.likely.step, left
        )
        if not is_doubted:
            return Setup(members, tolerance, setup.shortenings)
        more_often = decisions.further_shortenings(errors.step) if mend.step else 0
        return Setup(members, min(tolerance, setup.step_tolerance), setup.shortenings + more_often)

    def _note(self, answer: Answer, members: Members, is_checked: bool) -> None:
        error = answer.error_over_tolerance
        self.history.append((answer.members, error))
        if best := self.best:  # a later round can discredit it
            change = best.solution.minus(answer.solution)
            distance = self.question.in_tolerances(change, best.current_tolerance)
            doubt = max(best.unmeasured.truncation, distance)
            self.best = best._replace(unmeasured=best.unmeasured._replace(truncation=doubt))
        if is_checked or error <= (self.best.error_over_tolerance if self.best else math.inf):
            self.best, self.best_equations, self.best_members = answer, members.equations, members
