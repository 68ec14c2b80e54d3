"""The method "auto": the first solver, and another only where that misses the tolerance."""

import logging
import math
import time
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cached_property, partial
from typing import Any, NamedTuple

from diagc._model.model import Model
from diagc._model.options import OPTION_NAMES, Options
from diagc._model.request import Request
from diagc._model.suitability import Feature, features_of
from diagc._parallel.ranks import on_every_rank
from diagc._record.findings import Findings
from diagc._record.readings import largest_error
from diagc._record.run_state import Identity
from diagc._solvers.attempt import attempt, consistent
from diagc._solvers.context import Context, OutOfReach
from diagc._solvers.solver import Solver
from diagc.errors import ConvergenceError, InputError, SignProblemError, ToleranceWarning

# Once there is an answer, a run without max_seconds lets each further solver try for this long, or
# for as long as the run has taken if that is more. A sampler could otherwise go on for a day.
_LEAST_TRIAL_SECONDS = 30.0
_BEYOND_SAMPLING = 1e-6  # no sampler improves on such an error

_log = logging.getLogger("diagc")


class _Verdict(NamedTuple):
    """What every rank needs to know of one solver's answer."""

    error: float
    is_reached: bool  # the tolerance
    is_trusted: bool  # no warning says that the error may be more than its estimate


class Auto(Solver):
    """Tries solvers in turn until one reaches the tolerance, and else returns the best answer.

    It takes every option, and hands each solver those that are its own. All of them keep their
    work in one checkpoint, which has the identity of the first.
    """

    name = "auto"
    takes = frozenset(Feature)
    options = OPTION_NAMES
    shares_ranks = checks_interpolation = True

    def __init__(self, makers: Sequence[Callable[[], Solver]]) -> None:
        self._makers = makers

    @cached_property
    def _first(self) -> Solver:
        return self._makers[0]()

    def resuming(self, saved: Identity) -> str:
        method = str(saved.settings["method"])
        return self.name if method == self._first.name else method

    def identity(self, model: Model, request: Request, options: Options) -> Identity:
        return self._first.identity(model, request, options.only(self._first.options))

    def solve(self, model: Model, request: Request, options: Options, context: Context) -> Findings:
        best: Any = None
        chosen, lowest = None, math.inf
        failures: list[Exception] = []
        outcomes: list[str] = []
        for make in self._makers:
            solver = make()
            if not solver.takes.issuperset(features_of(model, request, options)):
                continue
            trial = _trial_context(context, has_answer=chosen is not None) if outcomes else context
            if trial is None:
                outcomes.append("max_seconds left no time for another solver")
                break
            if best is not None:
                best.stats["chosen_because"] = "; ".join(
                    [*outcomes, f"{solver.name} was interrupted"]
                )
                context.offer(best)
            try:
                findings, verdict = _try(solver, model, request, options, trial)
            except OutOfReach:
                raise
            except (InputError, ConvergenceError, SignProblemError) as failure:
                failures.append(failure)
                outcomes.append(f"{solver.name} failed ({failure})")
                _log.info("auto: %s", outcomes[-1])
                continue
            is_better = verdict.is_reached or (verdict.is_trusted and verdict.error < lowest)
            if chosen is None or is_better:
                best, chosen, lowest = findings, solver.name, verdict.error
            outcomes.append(_outcome(solver.name, verdict))
            _log.info("auto: %s", outcomes[-1])
            if verdict.is_reached or (verdict.is_trusted and lowest < _BEYOND_SAMPLING):
                break
        if chosen is None:
            raise failures[0] if failures else InputError("no solver takes this problem")
        if best is not None:  # on rank 0
            best.stats["chosen_because"] = "; ".join(outcomes)
        findings_of_best: Findings = best
        return findings_of_best


def _trial_context(context: Context, has_answer: bool) -> Context | None:
    """Return the context of a further solver, or None if time is up."""
    seconds = context.seconds_left
    if math.isinf(seconds) and has_answer:
        seconds = max(_LEAST_TRIAL_SECONDS, context.seconds)
    if context.comm is not None:
        seconds = context.comm.bcast(seconds)
    if seconds <= 0:
        return None
    if not has_answer:
        return context
    spent = context.total_seconds
    return replace(context, start=time.monotonic(), max_seconds=seconds, earlier_seconds=spent)


def _try(
    solver: Solver, model: Model, request: Request, options: Options, context: Context
) -> tuple[Findings | None, _Verdict]:
    # A fixed seed, so that the same call gives the same answer whichever solver it comes to.
    own = replace(options.only(solver.options), samples=None, seed=options.seed or 0)
    on_every_rank(context.comm, partial(solver.check, model, request, own))
    findings, verdict = attempt(solver, model, request, own, context), None
    if findings is not None:
        findings = consistent(findings._replace(has_total_error=True), request, own)
        error = largest_error(findings, request)
        is_trusted = all(isinstance(doubt, ToleranceWarning) for doubt in findings.doubts)
        verdict = _Verdict(
            math.inf if math.isnan(error) else error, not findings.doubts, is_trusted
        )
    shared: Any = verdict if context.comm is None else context.comm.bcast(verdict)
    return findings, shared


def _outcome(name: str, verdict: _Verdict) -> str:
    if verdict.is_reached:
        return f"{name} reached the tolerance"
    if math.isinf(verdict.error):
        return f"{name} ended with an unknown error"
    return f"{name} ended with an error of {verdict.error:.2g}" + " or more" * (
        not verdict.is_trusted
    )
