"""The hierarchy as a solver: from a model and a request to findings."""

from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from diagc._model.model import Model
from diagc._model.options import DEFAULT_TOLERANCE, Options
from diagc._model.request import Request
from diagc._model.suitability import Feature
from diagc._parallel.interrupts import exit_on_sigterm
from diagc._parallel.ranks import memory_pools_of_node, on_every_rank
from diagc._record.findings import Findings
from diagc._solvers.context import Context, OutOfTime
from diagc._solvers.hierarchy import faint, sharing
from diagc._solvers.hierarchy.arcs.ladder import Ladder
from diagc._solvers.hierarchy.control.question import Question
from diagc._solvers.hierarchy.control.runner import Runner
from diagc._solvers.hierarchy.control.search import Search
from diagc._solvers.hierarchy.disorder.variables import is_disorder
from diagc._solvers.hierarchy.equations.schedule import build_schedule
from diagc._solvers.hierarchy.evolution.grid import evaluate
from diagc._solvers.hierarchy.evolution.meter import Meter
from diagc._solvers.hierarchy.forecast import Forecast
from diagc._solvers.hierarchy.limits import why_no_limit, why_unsettled
from diagc._solvers.hierarchy.reporting import findings_of
from diagc._solvers.hierarchy.resuming import arrays_of, resume
from diagc._solvers.hierarchy.revivals import revivals
from diagc._solvers.hierarchy.steady import SteadySearch
from diagc._solvers.solver import Solver
from diagc._support.cpus import sharing_memory
from diagc.errors import ConvergenceError, InputError

_FINISHED = "finished"  # in a checkpoint whose answer is confirmed; it holds any revivals


class HierarchySolver(Solver):
    """Sums all pairings by the hierarchical equations of motion, with members chosen as needed."""

    name = "hierarchy"
    takes = frozenset(Feature)
    options = ("max_members", "period")
    shares_ranks = True

    def solve(self, model: Model, request: Request, options: Options, context: Context) -> Findings:
        comm = context.comm
        if comm is None:
            return _lead(model, request, options, context, None)
        with sharing_memory(memory_pools_of_node(comm)):
            tolerance = options.tolerance or DEFAULT_TOLERANCE
            schedule = on_every_rank(comm, lambda: _question(model, request, tolerance)[1].schedule)

            def take_part() -> Any:
                if comm.rank > 0:
                    meter = Meter(context.seconds_left)
                    return sharing.serve(
                        comm, schedule, context.threads, context.usable_memory(), meter
                    )
                try:
                    with exit_on_sigterm():
                        return _lead(model, request, options, context, comm)
                finally:
                    sharing.dismiss(comm)

            findings: Findings = on_every_rank(comm, take_part)
            return findings


def _lead(
    model: Model, request: Request, options: Options, context: Context, comm: Any
) -> Findings:
    tolerance = options.tolerance or DEFAULT_TOLERANCE
    tidy, question = _question(model, request, tolerance)
    if question.schedule.has_limit and (reason := why_no_limit(model)):
        raise InputError(
            f"there is no steady state, because {reason}; start from a state (rho0), "
            "and wait for a finite time"
        )
    meter = Meter(context.seconds_left)
    runner = Runner(question, meter, context.threads, context.usable_memory(), options.max_members)
    search = Search(question, runner)
    if comm is not None and comm.size > 1:
        runner.find_grid = partial(sharing.shared_grid, comm)
    if context.saved:
        resume(search, context.saved)
    forecast = Forecast(search, context, may_refuse=True)
    forecast.judge_times()
    meter.on_pause = forecast.pause
    in_hierarchy = partial(_smooth_findings, search, tidy, context)
    if any(map(is_disorder, question.schedule.system.reservoirs)):
        from diagc._solvers.hierarchy.disorder.choice import averaged  # few runs need its modules

        findings = averaged(search, tidy, context, in_hierarchy)
    else:
        findings = in_hierarchy()
    if search.resumed_members:
        findings.stats["resumed_members"] = search.resumed_members
    if not request.steady:
        return findings
    if "side_modes" in findings.stats:
        reason = "the baths have too many sharp lines, and side arcs serve only finite times"
        return findings._replace(find_steady=partial(str, reason))
    limits = replace(options, tolerance=tolerance, threads=context.threads)
    steady = SteadySearch(model, request, limits, meter.work, context.seconds_left, context)
    return findings._replace(find_steady=steady)


def _question(model: Model, request: Request, tolerance: float) -> tuple[Model, Question]:
    model, request = faint.without_rounding(model, request)
    return model, Question(request, build_schedule(model, request, tolerance))


def _smooth_findings(search: Search, model: Model, context: Context) -> Findings:
    findings, question = _findings(search, context), search.question
    if not findings.stats["converged"]:
        return findings
    nearby = partial(_confirmed, search.runner)
    return faint.smoothed(findings, model, question.request, question.schedule, nearby)


def _confirmed(like: Runner, model: Model, request: Request) -> Findings | None:
    """Solve another problem with the same resources, on this rank alone and with no checkpoint."""
    question = Question(request, build_schedule(model, request, like.question.tolerance))
    search = Search(question, replace(like, question=question, find_grid=evaluate))
    return findings_of(search, "tolerance") if Ladder(search).run() == "tolerance" else None


def _findings(search: Search, context: Context) -> Findings:
    """Return what the search finds, or has found in the run that it resumes."""
    if search.best and _FINISHED in context.saved:
        stopped_by, revival = "tolerance", context.saved[_FINISHED]
    else:
        keep = None if context.store.path is None else lambda arrays: context.keep(**arrays)
        stopped_by, revival = Ladder(search, context.saved, keep).run(), np.zeros(0)
        if search.best is None:
            raise _no_answer(search, stopped_by)
        if reason := why_unsettled(search):
            raise InputError(
                f"the infinite wait or steady state has no limit that can be told: {reason}"
            )
        if len(search.question.request.steps) > 1 and search.latest:  # it may have a spectrum
            with suppress(OutOfTime):
                revival = revivals(search.question, search.latest)
        if stopped_by == "tolerance" and context.store.path is not None:
            context.keep(**arrays_of(search), **{_FINISHED: revival})
    findings = findings_of(search, stopped_by)
    return findings._replace(
        arrays={**findings.arrays, **({"revivals": revival} if revival.size else {})}
    )


def _no_answer(search: Search, stopped_by: str) -> ConvergenceError:
    remedies = {"memory": "allow more memory", "instability": "shorten the times"}
    remedy = remedies.get(stopped_by, f"raise {stopped_by}")
    if search.latest is None:
        return ConvergenceError(
            f"max_seconds passed before the first hierarchy was solved; {remedy}, "
            "or shorten the times"
        )
    return ConvergenceError(
        f"every hierarchy up to {len(search.latest.sizes.forward):,} members was unstable; "
        f"{remedy}. A bath whose spectrum is negative somewhere has no stable one"
    )
