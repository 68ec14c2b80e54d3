"""The steady state, as a search of its own: it needs C(t) for all times, and other members."""

import math
import time
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from diagc._model.model import Model
from diagc._model.options import DEFAULT_TOLERANCE, Options
from diagc._model.request import Request, Wait
from diagc._parallel.interrupts import exit_on_sigterm
from diagc._record.findings import Bounds, Findings, SteadyState
from diagc._record.readings import largest_error
from diagc._solvers.context import Context
from diagc._solvers.hierarchy import tuning
from diagc._solvers.hierarchy.control.question import Question
from diagc._solvers.hierarchy.control.runner import Runner
from diagc._solvers.hierarchy.control.search import Search
from diagc._solvers.hierarchy.equations.schedule import build_schedule
from diagc._solvers.hierarchy.evolution.meter import Meter
from diagc._solvers.hierarchy.forecast import Forecast
from diagc._solvers.hierarchy.limits import why_no_limit, why_unsettled
from diagc._solvers.hierarchy.reporting import findings_of
from diagc._solvers.hierarchy.resuming import Arrays, arrays_of, resume
from diagc._support.accuracy import muted
from diagc._support.cpus import usable_memory
from diagc.errors import DiagcError

_EFFORT = 10  # times the work of rho(t); again for currents, and for a search that is nearly done
_PREFIX = "steady_"  # of its arrays in a checkpoint


class _NoLimitError(DiagcError):
    """The argument says why there is no steady state."""


@dataclass(eq=False)
class SteadySearch:
    """The part of a run that waits until the steady state is first needed.

    It has the run's progress, its checkpoint and what is left of its `max_seconds`. After an
    interruption it goes on from its last round. Its effort is bounded, and it never warns.

    Attributes:
        work: what the rest of the run took.
        context: None in a copy that was pickled.
    """

    model: Model
    request: Request
    options: Options
    work: float
    seconds_left: float
    context: Context | None
    _saved: Arrays = field(default_factory=dict)
    _deadline: float = math.inf

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"context": None}

    def __call__(self) -> SteadyState | str:
        """Return the limit of the last wait within the tolerance, or in words why there is none."""
        model = self.model
        if model.drives or model.varying_jumps:
            return "H or a jump depends on time"
        if model.shapes():
            return "a coupling depends on time"
        if reason := why_no_limit(model):
            return reason
        has_currents = self.request.currents and not _carries_no_heat(model)
        steps = (*self.request.steps[:-1], Wait(math.inf))
        request = replace(self.request, steps=steps, currents=has_currents, bath_frequencies=None)
        tolerance = self.options.tolerance or DEFAULT_TOLERANCE
        question = Question(request, build_schedule(model, request, tolerance))
        if not len(question.schedule.stages[-1].sector.populations):
            return "the state has only coherences"
        try:
            found = self._found(question)
        except _NoLimitError as reason:
            return str(reason)
        except DiagcError as error:
            return f"it needs C(t) at later times ({error})"
        if not found.stats["converged"]:
            return self._why_stopped(str(found.stats["stopped_by"]))
        steady = _steady_state(found, request)
        if has_currents == self.request.currents:
            return steady
        assert steady.changes is not None
        zeros = np.zeros(len(model.given_couplings.starts))
        changes = steady.changes._replace(
            currents=np.zeros((len(steady.changes.states), len(zeros)))
        )
        return steady._replace(currents=zeros, current_errors=zeros, changes=changes)

    def _found(self, question: Question) -> Findings:
        from diagc._solvers.hierarchy.disorder.choice import Choice  # few runs need its modules

        start, threads = time.monotonic(), self.options.threads or 1
        allowance = max(tuning.BRIEF_WORK, _EFFORT * self.work) * _EFFORT**question.request.currents
        meter = Meter(self.seconds_left, allowance)
        runner = Runner(question, meter, threads, usable_memory(threads), self.options.max_members)
        search, context = Search(question, runner), self.context
        if context:
            spent = float(context.state.seconds)
            context = replace(context, start=start, max_seconds=math.inf, earlier_seconds=spent)
            meter.on_pause = Forecast(search, context, may_refuse=False).pause
            saved = context.saved.items()
            own = {name.removeprefix(_PREFIX): x for name, x in saved if name.startswith(_PREFIX)}
            self._saved = self._saved or own
        if self._saved:
            resume(search, self._saved)

        def keep(arrays: Arrays) -> None:
            self._saved = arrays
            if context:
                others = {
                    name: x for name, x in context.saved.items() if not name.startswith(_PREFIX)
                }
                context.keep(**others, **{_PREFIX + name: x for name, x in arrays.items()})

        def begin_round(search: Search) -> None:
            keep(arrays_of(search))
            if search.baseline and search.baseline.truncation <= tuning.WITHIN_REACH**2:
                meter.most_work = _EFFORT * allowance

        def in_hierarchy() -> Findings:
            stopped_by = search.run()
            if reason := why_unsettled(search):
                raise _NoLimitError(reason)
            if search.best is None:
                raise _NoLimitError(self._why_stopped(stopped_by))
            return findings_of(search, stopped_by)

        search.on_round = begin_round
        choice = Choice(search, context, self._saved, keep, False, _EFFORT * allowance)
        self._deadline = start + self.seconds_left
        try:
            with muted(), exit_on_sigterm():
                found = choice.findings(in_hierarchy)
        finally:
            self.seconds_left -= time.monotonic() - start
            if context:
                context.save()
        if context:
            error = largest_error(found, question.request)
            context.report(1.0, error, int(found.stats["members"]), seconds_left=0.0)
        return found

    def _why_stopped(self, stopped_by: str) -> str:
        if stopped_by == "memory_error":
            return "the system relaxes too slowly, or not at all, beside the tail of C(t)"
        if stopped_by in ("disorder", "nodes"):
            return "its average over the disorder could not be confirmed"
        if stopped_by == "max_seconds" and time.monotonic() < self._deadline:
            return (
                "it would take far longer than rho(t); ask for it with diagc.sequence and Wait(inf)"
            )
        return f"its search was stopped by {stopped_by}"


def _carries_no_heat(model: Model) -> bool:
    """Whether the steady currents vanish exactly, so that no tolerance relative to them exists."""
    betas = {getattr(bath, "beta", None) for bath in model.baths}
    is_equilibrium = len(betas) == 1 and None not in betas
    if model.mixing is not None:
        # Energy can circle between correlated couplings, unless time reversal forbids it.
        is_real = not (model.hamiltonian.imag.any() or model.mixing.operators.imag.any())
        return not len(model.jumps) and is_equilibrium and is_real
    return not len(model.jumps) and (len(model.baths) == 1 or is_equilibrium)


def _steady_state(found: Findings, request: Request) -> SteadyState:
    bounds = [each for each in found.errors.values() if isinstance(each, Bounds)]
    entries, columns = (np.hypot.reduce(each) for each in zip(*bounds, strict=True))
    parts = entries + 1j * entries * (1 - request.is_hermitian * np.eye(request.levels))
    currents, current_errors = found.currents or (None, None)
    return SteadyState(found.states, parts, columns, currents, current_errors, found.changes)
