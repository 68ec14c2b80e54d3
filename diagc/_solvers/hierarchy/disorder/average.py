"""The average over static disorder, with the measured errors of its hierarchy and of its nodes."""

import copy
import logging
import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial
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
from diagc._solvers.hierarchy.disorder import plan, saving
from diagc._solvers.hierarchy.disorder.nodes import Unstable, shaped
from diagc._solvers.hierarchy.disorder.pilot import Pilot
from diagc._solvers.hierarchy.disorder.progress import Progress
from diagc._solvers.hierarchy.disorder.quadrature import Quadrature
from diagc._solvers.hierarchy.disorder.variables import Disorder
from diagc._solvers.hierarchy.evolution.meter import Meter
from diagc._solvers.hierarchy.forecast import Forecast
from diagc._solvers.hierarchy.limits import why_unsettled
from diagc._solvers.hierarchy.reporting import findings_of
from diagc._solvers.hierarchy.resuming import Arrays
from diagc._solvers.hierarchy.revivals import revivals
from diagc._support.arrays import Reals
from diagc.errors import ToleranceWarning

_log = logging.getLogger(__name__)

MOST_NODES = 2**20
_ATTEMPTS = 5
_MOST_OF_HIERARCHY = 0.75  # in tolerances; with more, a better hierarchy is cheaper than more nodes


class _Estimate(NamedTuple):
    """An answer, with the errors in tolerances from its hierarchy and from each part's nodes."""

    answer: Answer
    of_hierarchy: float
    of_nodes: list[float]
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
    may_refuse: bool = False

    def __post_init__(self) -> None:
        self.unsettled: str | None = None
        self._best: _Estimate | None = None

    def run(self) -> Findings | None:
        """Return the findings, or None if no answer was reached."""
        first, nodes = saving.attempt_of(self.saved) or (
            0,
            plan.pilot_nodes(self.disorder.variables),
        )
        for attempt in range(first, _ATTEMPTS):
            pilot = self._pilot(attempt, nodes)
            try:
                stopped_by, worst = self._attempt(attempt, pilot)
            except OutOfTime:
                stopped_by, worst = "max_seconds", None
            except Unstable as unstable:
                stopped_by, worst = "disorder", unstable.args[0]
            finally:
                self.meter.work = pilot.meter.work
            if worst is None:
                break
            _log.info("disorder: the hierarchy is too rough for the node %s", worst.round(2))
            nodes, self.saved = np.vstack([nodes, worst]), {}
        return self._findings(stopped_by)

    def _pilot(self, attempt: int, nodes: Reals) -> Pilot:
        like, disorder = self.like, self.disorder
        share = tuning.AIM ** (1 + attempt) if disorder.variables else 1
        question = Question(like.question.request, disorder.centre(share * like.question.tolerance))
        return Pilot(
            question, copy.copy(self.meter), like.threads, like.spare_bytes, like.max_members,
            disorder=disorder, nodes=nodes,
        )  # fmt: skip

    def _attempt(self, attempt: int, pilot: Pilot) -> tuple[str, Reals | None]:
        """Return what ended it, and the node that needs a better hierarchy, if any."""
        question, search = self.like.question, Search(pilot.question, pilot)
        checkpoint = saving.Checkpoint(question, attempt, pilot.nodes, self.keep)
        checkpoint.attach(search, self.saved)
        if self.context:
            pilot.meter.on_pause = Forecast(search, self.context, self.may_refuse).pause
        stopped_by = search.run()
        self.unsettled = why_unsettled(search)
        if search.best and not self.disorder.variables:
            self._best = _Estimate(search.best, search.best.error_over_tolerance, [], 1, search)
        if self.unsettled or not (search.best and pilot.like and self.disorder.variables):
            return stopped_by, None

        parts, is_confirmed = plan.parts_of(question, pilot), stopped_by == "tolerance"
        checkpoint.restore(parts, self.saved)
        if progress := self.context and Progress(parts, self.context, self.may_refuse):
            pilot.meter.on_pause = progress.pause
        while True:
            part = min(parts, key=lambda each: (each.has_means, each.is_trusted))
            if part.has_means:
                found = self._estimate(search, parts, is_confirmed)
                error = found.answer.error_over_tolerance
                if progress:  # as if the error fell in proportion to the nodes
                    progress.expect(question.tolerance * error, max(sum(found.of_nodes), 2))
            if part.is_trusted:
                if is_confirmed and error <= 1:
                    return stopped_by, None
                if not is_confirmed and sum(found.of_nodes) <= max(found.of_hierarchy, 1):
                    return stopped_by, None
                # Between too few nodes, even what the hierarchies change is far off.
                if is_confirmed and found.of_hierarchy > max(
                    _MOST_OF_HIERARCHY, found.of_nodes[-1]
                ):
                    return "disorder", parts[-1].worst_node
                works = [each.nodes * each.node_work for each in parts]
                part = parts[int(np.argmax(np.square(found.of_nodes) / works))]
            if part.nodes >= MOST_NODES:
                return "nodes", None
            part.refine(partial(checkpoint.keep_sums, parts))

    def _estimate(self, search: Search, parts: list[Quadrature], is_confirmed: bool) -> _Estimate:
        question, last, first = self.like.question, parts[-1], search.best
        assert first is not None and last.pilot.like is not None
        results, means = np.sum([each.estimate for each in parts], axis=0), last.means
        rougher = means[:-1] - means[-1] if len(means) > 1 else 0 * means
        deviations, unseen = zip(*(each.errors() for each in parts), strict=True)
        changes = (rougher[:, None] + np.sum(deviations, axis=0)).reshape(-1, len(results))
        change, of_hierarchy, *of_nodes = (
            float(last.in_tolerances(each, results).max())
            for each in (changes, rougher, *deviations)
        )
        causes = shared_out(of_hierarchy, first.measured)
        causes = causes._replace(truncation=math.hypot(causes.truncation, *of_nodes))

        left = first.unmeasured if is_confirmed else np.hypot(first.measured, first.unmeasured)
        rest = Errors(*np.multiply(left, search.question.tolerance / question.tolerance))
        solution = shaped(results, first.solution)
        answer = answer_of(
            last.hierarchies[-1].setup.members, solution,
            [shaped(each, solution) for each in changes], shared_out(change, causes),
            rest._replace(truncation=math.hypot(rest.truncation, max(unseen))),
            question.current_tolerance(solution.currents, last.pilot.like.gross_flow),
        )  # fmt: skip
        nodes = [each.nodes for each in parts]
        found = _Estimate(
            answer, math.hypot(of_hierarchy, rest.total), np.hypot(of_nodes, unseen).tolist(),
            max(nodes), search,
        )  # fmt: skip
        _log.info(
            "disorder: with %s nodes, the errors in tolerances are %s from them and %.2g from the "
            "hierarchy", nodes, np.round(found.of_nodes, 2), found.of_hierarchy,
        )  # fmt: skip
        best, error = self._best, answer.error_over_tolerance
        if not best or best.search is search or error <= max(best.answer.error_over_tolerance, 1):
            self._best = found
        return found

    def _findings(self, stopped_by: str) -> Findings | None:
        if (best := self._best) is None or self.unsettled:
            return None
        question, search = self.like.question, copy.copy(best.search)
        share = search.question.tolerance / question.tolerance
        search.question = Question(question.request, self.disorder.centre(question.tolerance))
        search.best = best.answer
        search.history = [(members, share * error) for members, error in search.history]
        findings = findings_of(search, stopped_by)
        findings.stats["disorder_nodes"] = best.nodes
        if stopped_by in _REMEDIES and best.of_nodes:
            findings = findings._replace(doubts=(_warning(best, question.tolerance, stopped_by),))
        if len(question.request.steps) > 1 and search.latest:  # it may have a spectrum
            with suppress(OutOfTime):
                revival = revivals(search.question, search.latest)
                if revival.size:  # that of one node, which the others can only make smaller
                    delays = question.schedule.counts[-1]
                    revival[:, 1:] *= self.disorder.factor[delays - 1 :: delays].max()
                    findings = findings._replace(arrays={**findings.arrays, "revivals": revival})
        return findings


_REMEDIES = {
    "max_seconds": "raise max_seconds or the tolerance",
    "nodes": "raise the tolerance or shorten the times",
    "disorder": "no hierarchy was found that serves all of them, so raise the tolerance",
}


def _warning(found: _Estimate, tolerance: float, stopped_by: str) -> ToleranceWarning:
    return ToleranceWarning(
        f"the average over the disorder was not confirmed: with {found.nodes:,} nodes its error is "
        f"about {tolerance * found.answer.error_over_tolerance:.2g}, where the tolerance is "
        f"{tolerance:.2g}; {_REMEDIES[stopped_by]}"
    )
