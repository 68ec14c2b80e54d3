"""The average over static disorder, with the measured errors of its hierarchy and of its nodes."""

import copy
import logging
import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from diagc._record.findings import Findings
from diagc._solvers.context import Context, OutOfTime
from diagc._solvers.hierarchy import tuning
from diagc._solvers.hierarchy.control.answer import Answer, answer_of, shared_out
from diagc._solvers.hierarchy.control.predictions import Errors
from diagc._solvers.hierarchy.control.question import Question
from diagc._solvers.hierarchy.control.runner import Runner
from diagc._solvers.hierarchy.control.search import Search
from diagc._solvers.hierarchy.disorder import saving
from diagc._solvers.hierarchy.disorder.pilot import Pilot
from diagc._solvers.hierarchy.disorder.rules import Sobol, rule_for
from diagc._solvers.hierarchy.disorder.tiers import Tier, Unstable, shaped
from diagc._solvers.hierarchy.disorder.variables import Disorder
from diagc._solvers.hierarchy.evolution.meter import Meter
from diagc._solvers.hierarchy.forecast import Forecast
from diagc._solvers.hierarchy.limits import why_unsettled
from diagc._solvers.hierarchy.reporting import findings_of
from diagc._solvers.hierarchy.resuming import Arrays
from diagc._solvers.hierarchy.revivals import revivals
from diagc._support.arrays import Matrix, Reals
from diagc.errors import ToleranceWarning

_log = logging.getLogger(__name__)

MOST_NODES = 2**20
_PILOT_NODES = 4
_ATTEMPTS = 5
_MOST_OF_HIERARCHY = 0.75  # in tolerances; with more, a better hierarchy is cheaper than more nodes
_WIDEST_ALLOWED = 0.03  # a loose tolerance or a small signal still gets the whole distribution


class _Estimate(NamedTuple):
    """An answer, with the errors in tolerances from its hierarchy and from each tier's nodes."""

    answer: Answer
    of_hierarchy: float
    of_tiers: list[float]
    nodes: int
    search: Search


@dataclass
class Average:
    """Searches for a hierarchy on a few nodes, and then adds nodes until the tolerance is met.

    If the hierarchy turns out too rough for the other nodes, the search is made again with the
    worst of them.

    Attributes:
        like: has the question with the disorder in it, and the resources.
        meter: its time and allowance hold for the whole average.
        context: for progress, if there is one.
        saved, keep: a checkpoint to go on from, and what takes the next.
        unsettled: why an infinite wait has no limit at the nodes, if so.
    """

    disorder: Disorder
    like: Runner
    meter: Meter
    context: Context | None = None
    saved: Arrays = field(default_factory=dict)
    keep: Callable[[Arrays], None] = lambda arrays: None
    may_refuse: bool = True

    def __post_init__(self) -> None:
        self.unsettled: str | None = None
        self._best: _Estimate | None = None
        self._tiers: list[Tier] = []
        self._error_of_node = math.inf

    def run(self) -> Findings | None:
        """Return the findings, or None if no answer was reached."""
        first, nodes = saving.attempt_of(self.saved) or (0, _first_nodes(self.disorder.variables))
        for attempt in range(first, _ATTEMPTS):
            search = self._search(attempt, nodes)
            try:
                stopped_by, worst = self._attempt(attempt, search)
            except OutOfTime:
                stopped_by, worst = "max_seconds", None
            except Unstable as unstable:
                stopped_by, worst = "spread", unstable.args[0]
            finally:
                self.meter.work = search.runner.meter.work
            if worst is None:
                break
            _log.info("disorder: the hierarchy is too rough for the node %s", worst.round(2))
            nodes, self.saved = np.vstack([nodes, worst]), {}
        return self._findings(stopped_by)

    def _search(self, attempt: int, nodes: Reals) -> Search:
        like, disorder = self.like, self.disorder
        share = tuning.AIM ** (1 + attempt) if disorder.variables else 1
        question = Question(like.question.request, disorder.centre(share * like.question.tolerance))
        pilot = Pilot(
            question, copy.copy(self.meter), like.threads, like.spare_bytes, like.max_members,
            disorder=disorder, nodes=nodes,
        )  # fmt: skip
        return Search(question, pilot)

    def _attempt(self, attempt: int, search: Search) -> tuple[str, Reals | None]:
        """Return what ended it, and the node that needs a better hierarchy, if any."""
        pilot = search.runner
        assert isinstance(pilot, Pilot)
        checkpoint = saving.Checkpoint(self.like.question, attempt, pilot.nodes, self.keep)
        checkpoint.attach(search, self.saved)
        if self.context:
            pilot.meter.on_pause = Forecast(search, self.context, self.may_refuse).pause
        stopped_by = search.run()
        self.unsettled = why_unsettled(search)
        if search.best is None or self.unsettled:
            return stopped_by, None
        if not self.disorder.variables:
            self._best = _Estimate(search.best, search.best.error_over_tolerance, [], 1, search)
            return stopped_by, None
        if pilot.like is None:
            return stopped_by, None

        tiers = self._tiers = self._tiers_of(pilot)
        checkpoint.restore(tiers, self.saved)
        progress = _Progress(tiers, self.context, self.may_refuse)
        pilot.meter.on_pause = progress.pause
        while True:
            tier = min(tiers, key=lambda each: (each.is_trusted, each.sums.levels))
            if tier.sums.levels:
                found = self._estimate(search, tiers, is_confirmed=stopped_by == "tolerance")
                progress.expect(found, self.like.question.tolerance)
            if tier.is_trusted:
                if stopped_by != "tolerance" and sum(found.of_tiers) <= max(found.of_hierarchy, 1):
                    return stopped_by, None
                if stopped_by == "tolerance" and found.answer.error_over_tolerance <= 1:
                    return stopped_by, None
                if stopped_by == "tolerance" and found.of_hierarchy > _MOST_OF_HIERARCHY:
                    return "spread", tiers[-1].sums.worst_node
                # Doubling this tier's nodes removes the most variance for its work.
                works = [each.sums.nodes * each.node_work for each in tiers]
                tier = tiers[int(np.argmax(np.square(found.of_tiers) / works))]
            if tier.sums.nodes > MOST_NODES / 2:
                return "nodes", None
            tier.refine(lambda: checkpoint.keep_sums(tiers))

    def _tiers_of(self, pilot: Pilot) -> list[Tier]:
        assert pilot.like is not None
        # A resonance that lasts for a time t is 1 / t wide. In a limit it needs two nodes.
        span = self.disorder.clean.span
        radians = self.disorder.spread * (span + 2 * (pilot.like.duration - span))
        rule = rule_for(self.disorder.variables, radians, allowed_weight(self.like.question))
        first = rule.first_level(radians)
        tiers = [Tier(pilot, rule, pilot.priced[:1], first)]
        if len(pilot.priced) > 1:
            # Where a hierarchy fails is a slab across the variables, which fewer nodes still meet.
            enough = next(x for x in range(first + 1) if x == first or rule.count(x) >= 3 * radians)
            tiers.append(Tier(pilot, rule, pilot.priced, enough))
        return tiers

    def _estimate(self, search: Search, tiers: list[Tier], is_confirmed: bool) -> _Estimate:
        question, pilot, first = self.like.question, tiers[0].pilot, search.best
        assert first is not None and pilot.like is not None
        solution = shaped(np.sum([each.estimate for each in tiers], axis=0), first.solution)
        current_tolerance = question.current_tolerance(solution.currents, pilot.like.gross_flow)

        def size(changes: Matrix) -> float:
            each = (shaped(change, solution) for change in changes)
            return max(question.in_tolerances(change, current_tolerance) for change in each)

        means = tiers[-1].means
        rougher = means[:-1] - means[-1] if len(means) > 1 else 0 * means
        deviations = [each.deviations for each in tiers]
        changes = (rougher[:, None] + np.sum(deviations, axis=0)).reshape(-1, means.shape[1])
        of_hierarchy, of_tiers = size(rougher), list(map(size, deviations))
        own = shared_out(of_hierarchy, first.measured)
        own = own._replace(truncation=math.hypot(own.truncation, *of_tiers))

        share = search.question.tolerance / question.tolerance
        left = first.unmeasured if is_confirmed else np.hypot(first.measured, first.unmeasured)
        unmeasured = Errors(*share * np.array(left))
        unseen = 2 * tiers[0].rule.tail + sum(
            1 / each.sums.nodes for each in tiers if not each.is_trusted
        )
        unseen /= allowed_weight(question)
        of_hierarchy = math.hypot(of_hierarchy, unmeasured.total)
        unmeasured = unmeasured._replace(truncation=math.hypot(unmeasured.truncation, unseen))
        answer = answer_of(
            tiers[-1].hierarchies[-1].setup.members, solution,
            [shaped(each, solution) for each in changes], shared_out(size(changes), own),
            unmeasured, current_tolerance,
        )  # fmt: skip
        found = _Estimate(answer, of_hierarchy, of_tiers, tiers[0].sums.nodes, search)
        _log.info(
            "disorder: with %s nodes, the errors in tolerances are %s from them and %.2g from the "
            "hierarchy", [each.sums.nodes for each in tiers], np.round(of_tiers, 2), of_hierarchy,
        )  # fmt: skip
        best, error = self._best, answer.error_over_tolerance
        if not best or best.search is search or error <= max(best.answer.error_over_tolerance, 1):
            self._best = found
        return found

    def _findings(self, stopped_by: str) -> Findings | None:
        if (best := self._best) is None or self.unsettled:
            return None
        question, search = self.like.question, copy.copy(best.search)
        search.question = Question(question.request, self.disorder.centre(question.tolerance))
        search.best = best.answer
        search.history = [
            (members, error * best.search.question.tolerance / question.tolerance)
            for members, error in search.history
        ]
        findings = findings_of(search, stopped_by)
        findings.stats["disorder_nodes"] = best.nodes
        if stopped_by in ("nodes", "spread") or (stopped_by == "max_seconds" and best.of_tiers):
            findings = findings._replace(doubts=(_warning(best, question.tolerance, stopped_by),))
        if len(question.request.steps) > 1 and best.search.latest:  # it may have a spectrum
            with suppress(OutOfTime):
                revival = revivals(search.question, best.search.latest)
                if revival.size:  # of one node, which the other variables can only make smaller
                    last_delays = len(question.schedule.stages[-1].delays)
                    revival[:, 1:] *= self.disorder.factor[last_delays - 1 :: last_delays].max()
                    findings = findings._replace(arrays={**findings.arrays, "revivals": revival})
        return findings


def allowed_weight(question: Question) -> float:
    """Return the share of the distribution in which no result can be off by the tolerance."""
    schedule = question.schedule
    sides = [
        schedule.left,
        schedule.right,
        *(x for y in schedule.stages for x in (y.left, y.right)),
    ]
    size = math.prod(float(np.linalg.norm(each, 2)) for each in sides)
    return min(max(question.allowed / (size or 1), 1e-14), _WIDEST_ALLOWED)


def _first_nodes(variables: int) -> Reals:
    if not variables:
        return np.zeros((1, 0))
    rule = Sobol(variables, 1.0)
    points = np.vstack([rule.nodes(level).points[:: rule.replicas] for level in (0, 1)])
    return points[:_PILOT_NODES]


def _warning(found: _Estimate, tolerance: float, stopped_by: str) -> ToleranceWarning:
    remedies = {
        "max_seconds": "raise max_seconds or the tolerance",
        "nodes": "raise the tolerance or shorten the times",
        "spread": "no hierarchy was found that serves all of them; raise the tolerance",
    }
    return ToleranceWarning(
        f"the average over the disorder was not confirmed: with {found.nodes:,} nodes its error is "
        f"about {tolerance * found.answer.error_over_tolerance:.2g}, where the tolerance is "
        f"{tolerance:.2g}; {remedies[stopped_by]}"
    )


class _Progress:
    """How far the nodes have come. The clock never changes any result."""

    def __init__(self, tiers: list[Tier], context: Context | None, may_refuse: bool) -> None:
        self._tiers, self._context, self._may_refuse = tiers, context, may_refuse
        self._error, self._growth = math.inf, 1.0
        self._start = self._done(), context.seconds if context else 0.0
        self._work = self._least()

    def expect(self, found: _Estimate, tolerance: float) -> None:
        """Take the error to fall in proportion to the nodes."""
        self._error = tolerance * found.answer.error_over_tolerance
        self._work = max(self._least(), self._done() * max(sum(found.of_tiers) / tuning.AIM, 2))

    def pause(self) -> None:
        if (context := self._context) is None:
            return
        context.save_if_due()
        done, seconds = self._done(), context.seconds - self._start[1]
        fraction, own = min(done / self._work, 0.99), done - self._start[0]
        left = seconds * (done / fraction - done) / own if own else math.inf
        members = len(self._tiers[-1].hierarchies[-1].setup.members.lattice)
        context.report(fraction, self._error, members, left)

    def _done(self) -> float:
        return sum((x.sums.nodes + x.sums.position) * x.node_work for x in self._tiers)

    def _least(self) -> float:
        return sum(x.rule.count(x.first_level) * x.node_work for x in self._tiers)
