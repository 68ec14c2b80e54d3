"""Leaves static disorder in the hierarchy, until quadrature would be cheaper.

The choice follows from a round's members alone, so no thread, rank or checkpoint can alter it.
"""

import copy
import logging
import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from diagc._model.model import Model
from diagc._model.request import Request
from diagc._record.findings import Findings
from diagc._record.readings import largest_error
from diagc._solvers.context import Context
from diagc._solvers.hierarchy import faint
from diagc._solvers.hierarchy.control.members import Members
from diagc._solvers.hierarchy.control.question import Question
from diagc._solvers.hierarchy.control.runner import Runner
from diagc._solvers.hierarchy.control.search import Search
from diagc._solvers.hierarchy.disorder import plan, saving
from diagc._solvers.hierarchy.disorder.average import Average
from diagc._solvers.hierarchy.disorder.pilot import PYTHON_WORK
from diagc._solvers.hierarchy.disorder.rules import most_variables
from diagc._solvers.hierarchy.disorder.variables import Disorder, disorder_of, is_disorder
from diagc._solvers.hierarchy.equations.schedule import build_schedule
from diagc._solvers.hierarchy.evolution.meter import Meter
from diagc._solvers.hierarchy.reporting import findings_of
from diagc._solvers.hierarchy.resuming import Arrays
from diagc.errors import DiagcError

_log = logging.getLogger(__name__)

# A search costs about so many forward runs of its present round.
_SEARCH_RUNS = 12.0
_MEMBER_WORK = 5e3  # for each radian through which a small system turns
_STIFFNESS = 0.5  # a step that need only be stable spans more radians than an accurate one
_LIMIT_RADIANS = 1e3  # which cost about as much as an infinite wait


class _TooDeep(Exception):  # noqa: N818 (no error)
    """The hierarchy that holds the disorder has outgrown the cost of quadrature."""


def averaged(
    search: Search, model: Model, context: Context, in_hierarchy: Callable[[], Findings]
) -> Findings:
    """Return what `in_hierarchy` finds with `search`, or the same by quadrature."""

    def keep(arrays: Arrays) -> None:
        others = {
            name: x for name, x in context.saved.items() if not name.startswith(saving.PREFIX)
        }
        context.keep(**others, **arrays)

    choice = Choice(search, context, context.saved, keep, may_refuse=True)
    findings = choice.findings(in_hierarchy)
    if "disorder_nodes" not in findings.stats or not findings.stats["converged"]:
        return findings
    question, nearby = search.question, partial(_confirmed, search.runner)
    return faint.smoothed(findings, model, question.request, question.schedule, nearby)


@dataclass
class Choice:
    """Watches a search whose hierarchy holds the disorder. The attributes are as in `Average`."""

    search: Search
    context: Context | None
    saved: Arrays
    keep: Callable[[Arrays], None]
    may_refuse: bool
    most_work: float = math.inf

    def findings(self, in_hierarchy: Callable[[], Findings]) -> Findings:
        """`in_hierarchy` runs the search, and goes on with it if it is called again."""
        if not self._can_serve():
            return in_hierarchy()
        saved = saving.own_part(self.saved, self.search.question)
        found = None
        try:
            found = None if saved else self._watched(in_hierarchy)
        except _TooDeep:
            _log.info("disorder: quadrature is cheaper than %d members", self.search.members)
        except DiagcError:
            if averaged := self._averaged({}):
                return averaged
            raise
        if found and found.stats["stopped_by"] in ("tolerance", "memory_error"):
            return found
        averaged = self._averaged(saved)
        if averaged and averaged.stats["converged"]:
            return averaged
        if not averaged:
            return found or in_hierarchy()
        if not found and averaged.stats["stopped_by"] == "max_seconds" and self.search.best:
            found = findings_of(self.search, "max_seconds")
        if not found:
            return averaged
        return min(
            found, averaged, key=partial(largest_error, request=self.search.question.request)
        )

    def _can_serve(self) -> bool:
        question = self.search.question
        schedule = question.schedule
        count = sum(map(is_disorder, schedule.system.reservoirs))
        if not count or count > most_variables() or schedule.bath_frequencies is not None:
            return False
        return plan.fits_in(question, self.search.runner.spare_bytes)

    @cached_property
    def _disorder(self) -> Disorder:
        return _disorder_of(self.search.question)

    def _watched(self, in_hierarchy: Callable[[], Findings]) -> Findings:
        search, meter = self.search, self.search.runner.meter
        pause, judged = meter.on_pause, None

        def watch() -> None:
            nonlocal judged
            if search.setup is not None and search.setup is not judged:
                judged = search.setup
                if self._is_too_deep(judged.members):
                    raise _TooDeep
            pause()

        meter.on_pause = watch
        try:
            return in_hierarchy()
        finally:
            meter.on_pause = pause

    def _is_too_deep(self, members: Members) -> bool:
        schedule, (equations, lattice, _) = self.search.question.schedule, members
        is_static = np.repeat(
            [is_disorder(each) for each in schedule.system.reservoirs],
            [len(each.rates) for each in equations.modes],
        )
        strengths = lattice.summed_over_arcs(is_static * equations.strengths)
        # The deepest members turn the system as fast as the farthest nodes would.
        fastest = max(equations.fits.frequency, _STIFFNESS * math.sqrt(strengths.max()))
        waits = schedule.span + _LIMIT_RADIANS / equations.fits.frequency * schedule.has_limit
        work = _MEMBER_WORK * math.sqrt(schedule.branches) * waits
        of_node = np.count_nonzero(strengths == 0) * work * equations.fits.frequency + PYTHON_WORK
        return bool(_SEARCH_RUNS * len(lattice) * work * fastest > self._runs * of_node)

    @cached_property
    def _runs(self) -> float:
        """About how many runs of a rough hierarchy the quadrature would take."""
        disorder, question = self._disorder, self.search.question
        of_pilot = _SEARCH_RUNS * len(plan.pilot_nodes(disorder.variables))
        return of_pilot + plan.likely_runs(question, disorder, self.search.runner.spare_bytes)

    def _averaged(self, saved: Arrays) -> Findings | None:
        runner = self.search.runner
        meter = _afresh(runner.meter, self.most_work)
        average = Average(
            self._disorder, runner, meter, self.context, saved, self.keep, self.may_refuse
        )
        try:
            return average.run()
        finally:
            runner.meter.work += meter.work


def _disorder_of(question: Question) -> Disorder:
    return disorder_of(question.schedule, keeps_numbers=question.request.currents)


def _confirmed(like: Runner, model: Model, request: Request) -> Findings | None:
    """Average another problem with the same resources, and with no checkpoint."""
    question = Question(request, build_schedule(model, request, like.question.tolerance))
    if not any(map(is_disorder, question.schedule.system.reservoirs)):
        return None
    runner = replace(like, question=question)
    found = Average(_disorder_of(question), runner, _afresh(like.meter, math.inf)).run()
    return found if found and found.stats["converged"] else None


def _afresh(meter: Meter, most_work: float) -> Meter:
    """Return a meter with the same deadline."""
    other = copy.copy(meter)
    other.work, other.most_work, other.on_pause = 0.0, most_work, lambda: None
    return other
