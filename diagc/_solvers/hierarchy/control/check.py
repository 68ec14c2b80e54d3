"""Measures the error of a round, by solving again with everything better."""

import logging
import math

from diagc._solvers.hierarchy import tuning
from diagc._solvers.hierarchy.control import decisions, predictions
from diagc._solvers.hierarchy.control.answer import Answer, answer_of, shared_out
from diagc._solvers.hierarchy.control.assessment import Assessment
from diagc._solvers.hierarchy.control.members import Members
from diagc._solvers.hierarchy.control.predictions import Errors
from diagc._solvers.hierarchy.control.question import Solution
from diagc._solvers.hierarchy.control.refitting import settings_to_check
from diagc._solvers.hierarchy.control.runner import Runner, Setup

_log = logging.getLogger(__name__)


class Check:
    """A run with twice the members, shorter steps and a closer fit.

    Attributes:
        sizes: its least and most members, or None if there is no room for them.
        members: those of the answer, once it is found.
        doubtful_decay: in tolerances, what reaches a limit at another rate than before.
    """

    def __init__(self, runner: Runner, setup: Setup, rough: Assessment) -> None:
        self._runner, self._setup, self._rough = runner, setup, rough
        self.members = self._refitted = rough.members
        if settings := settings_to_check(rough.members.equations):
            self._refitted = runner.refitted(rough.members, settings)
        most = runner.most_members(self._refitted.equations)
        self.sizes = decisions.members_to_check(len(rough.members.lattice), most)
        if self.sizes and len(self._refitted.lattice) > self.sizes[1]:
            self.sizes = None
        self.doubtful_decay = 0.0
        self._better: Solution | None = None

    def answer(self) -> Answer | None:
        """Return the better run's solution with its measured error, or None if it is unstable."""
        rough, refitted = self._rough, self._refitted
        self.members = self._doubled(refitted)
        self._refitted = refitted = self._runner.kept(refitted)
        runs = [rough.solution, self._solved(self.members)]
        if not rough.members.resemble(refitted.equations):
            # In unlike modes, twice the members may be no better. They then measure only the fit.
            self.members = self._doubled(rough.members)
            runs.append(self._solved(self.members))
        *others, better = stable = [each for each in runs if each is not None]
        if len(stable) < len(runs):
            _log.info(
                "hierarchy: the check, with %d members, is unstable", len(self.members.lattice)
            )
            return None
        self._better = better
        change = max(self._distance(each, better) for each in others)
        changes = [each.minus(better) for each in others]
        if rough.before and (far := self._distance(rough.before.solution, better)):
            changes.append(rough.before.solution.minus(better).times(min(change / far / 2, 1)))
        after = predictions.fit_errors(rough.found, refitted.equations).sum() / rough.allowed
        of_fit = decisions.unmeasured_fit_error(rough.predicted.fit, after)
        # A round that could not grow as far as it should is not made good by one that agrees.
        of_members = max(rough.least_truncation * (rough.least_truncation > 1), rough.hidden)
        # Steps over many turns all miss the same, which only their test of the equation sees.
        of_steps = rough.predicted.step * refitted.equations.schedule.skips_rotations
        # Two limits that were not followed down to rounding can be off alike.
        of_steps += tuning.NEGLIGIBLE * math.isfinite(rough.found.backward.forgetting)
        unmeasured = Errors(of_steps, max(self.doubtful_decay, of_members), of_fit)
        errors = shared_out(change, rough.predicted), unmeasured
        answer = answer_of(self.members, better, changes, *errors, rough.current_tolerance)
        _log.info(
            "hierarchy: the check, with %d members to depth %d in %d modes, changed the results "
            "by %.2g tolerances", answer.members, answer.depth, answer.modes, change,
        )  # fmt: skip
        return answer

    def causes(self, change: float) -> Errors:
        """Return where a change that was too large came from, by making one change at a time."""
        rough, by_truncation = self._rough, Errors(0.0, change, 0.0)
        if self.doubtful_decay > change:  # which has no sign to tell its causes apart
            return Errors(0.0, 1.0, 1 / tuning.AIM)
        if not decisions.is_surprise(change, rough.predicted):
            return by_truncation
        shorter = self._solved(rough.members)
        of_steps = self._distance(rough.solution, shorter)
        rest = max(self._distance(shorter, self._better), change - of_steps)
        causes = Errors(of_steps, rest, 0.0)
        is_refitted = self._refitted.equations is not rough.members.equations
        if is_refitted and rest >= tuning.AIM * of_steps:
            closer = self._solved(self._refitted)
            like_better = shorter if self.members.equations is rough.members.equations else closer
            # The same members can be far worse in other modes, which would count as two causes.
            pairs = (like_better, self._better), (shorter, closer)
            causes = Errors(of_steps, *(min(self._distance(*pair), rest) for pair in pairs))
        _log.info(
            "hierarchy: of these, %.2g came from the steps, %.2g from truncation and %.2g from "
            "the fit", *causes,
        )  # fmt: skip
        return causes if tuning.AIM * change <= sum(causes) < math.inf else by_truncation

    def _doubled(self, members: Members) -> Members:
        assert self.sizes is not None
        # Some members act only once a whole layer of them is there, which doubling may not reach.
        wanted = tuning.AIM * self._rough.importance
        grown = members.grown_in_doubt(wanted, *self.sizes, self._rough.found.duration)
        return self._runner.kept(grown)

    def _solved(self, members: Members) -> Solution | None:
        finer = Setup(members, self._setup.step_tolerance, self._setup.shortenings + 1)
        solution, forward = self._runner.solve_again(finer, self._rough.found)
        if solution and forward:
            for pair in zip(self._rough.found.forward.decays, forward.decays, strict=True):
                size = decisions.doubtful_decay(*pair) / self._runner.question.allowed
                self.doubtful_decay = max(self.doubtful_decay, size)
        return solution

    def _distance(self, first: Solution | None, second: Solution | None) -> float:
        if first is None or second is None:
            return math.inf
        change = first.minus(second)
        return self._runner.question.in_tolerances(change, self._rough.current_tolerance)
