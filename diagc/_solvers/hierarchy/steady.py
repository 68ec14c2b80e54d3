"""The steady state, as a search of its own: it needs C(t) for all times, and other members."""

import math
from dataclasses import replace
from functools import partial

import numpy as np

from diagc._model.model import Model
from diagc._model.options import DEFAULT_TOLERANCE, Options
from diagc._model.request import Request, Wait
from diagc._record.findings import Bounds, SteadyState
from diagc._solvers.hierarchy import tuning
from diagc._solvers.hierarchy.conservation import hides_relaxation
from diagc._solvers.hierarchy.control.question import Question
from diagc._solvers.hierarchy.control.runner import Runner
from diagc._solvers.hierarchy.control.search import Search
from diagc._solvers.hierarchy.equations.assembly import Equations
from diagc._solvers.hierarchy.equations.schedule import Stage, build_schedule
from diagc._solvers.hierarchy.evolution.meter import Meter
from diagc._solvers.hierarchy.reporting import findings_of
from diagc._support.accuracy import muted
from diagc._support.arrays import Matrix
from diagc._support.cpus import usable_memory
from diagc.baths import Exponentials, Modes, Ohmic
from diagc.errors import DiagcError

_LEAST_WORK = 1e11  # multiply-adds, which take a few seconds
_WORK_FACTOR = 10  # times that of rho(t)
_PATIENCE = 10  # times the work, for a search that is within reach of its tolerance


def why_no_limit(model: Model) -> str | None:
    """Return what keeps a model from ever settling, if that is plain without solving it."""
    for bath in model.baths:
        is_discrete = isinstance(bath, Modes) or (isinstance(bath, Ohmic) and bath.modes)
        if is_discrete or (
            isinstance(bath, Exponentials) and (bath.rates.imag[bath.rates.real <= 0] != 0).any()
        ):
            return "a bath of undamped modes never forgets"
    return None


def why_unsettled(search: Search) -> str | None:
    """Return why what a search found for an infinite wait is not the limit that was asked for."""
    question, found, schedule = search.question, search.latest, search.question.schedule
    if found is None or found.solution is None or not schedule.has_limit:
        return None
    if (lasting := found.forward.lasting) > question.tolerance:
        return f"a coherence of size {lasting:.2g} oscillates with next to no damping"
    is_unique = True
    for index, stage in enumerate(schedule.stages):
        if not stage.is_infinite:
            continue
        state, seen = (
            stage.sector.embedded(x.ends[index]) for x in (found.forward, found.backward)
        )
        # If all starts have one limit, an observable taken back through it is a plain number.
        reached = np.diag(stage.sector.pattern.diagonal())
        varying = np.linalg.norm(seen - np.trace(seen) / max(reached.sum(), 1) * reached)
        if varying <= tuning.NEGLIGIBLE * max(float(np.linalg.norm(seen)), question.tolerance):
            continue
        is_unique = is_unique and index > 0
        block = np.ix_(*[stage.sector.populations] * 2)
        operators = [each[block] for each in _moving_operators(found.hierarchy.equations, stage)]
        if hides_relaxation(operators, state[block], seen.T[block], question.tolerance):
            return "a path through H, the jumps or the baths is too weak to tell where it leads"
    if not is_unique and question.request.start is None and len(schedule.starts) == 1:
        return "the system has more than one steady state, so it needs an initial state (rho0)"
    return None


def _moving_operators(equations: Equations, stage: Stage) -> list[Matrix]:
    """Return the operators that can take the system from one state to another during a wait."""
    hamiltonian = stage.motion.operators[0] + np.diag(equations.schedule.system.frame)
    operators = list(stage.motion.jumps)
    for reservoir, fit in zip(
        equations.schedule.system.reservoirs, equations.fits.fits, strict=True
    ):
        if reservoir.carrier is None:
            operators += [reservoir.couplings[0]] * bool(fit.smooth.series.norm)
            continue
        lowering = reservoir.couplings[0] + 1j * reservoir.couplings[1]
        emits, absorbs = (each.any() for each in fit.smooth.series.coefficients[:2])
        operators += [lowering] * bool(emits) + [lowering.conj().T] * bool(absorbs)
    return [*operators, hamiltonian]


def find_steady(model: Model, request: Request, options: Options, work: float) -> SteadyState | str:
    """Return the limit of the last wait within the tolerance, or in words why there is none.

    `work` is what the rest of the request took. Unless heat currents were asked for, the search
    gets only a few times that. It has `max_seconds` anew, and never warns.
    """
    if model.drives or model.varying_jumps:
        return "H or a jump depends on time"
    if reason := why_no_limit(model):
        return reason
    request = replace(request, steps=(*request.steps[:-1], Wait(math.inf)))
    tolerance, threads = options.tolerance or DEFAULT_TOLERANCE, options.threads or 1
    question = Question(request, build_schedule(model, request, tolerance))
    if not len(question.schedule.stages[-1].sector.populations):
        return "the state has only coherences"
    allowance = math.inf if request.currents else max(_LEAST_WORK, _WORK_FACTOR * work)
    meter = Meter(options.max_seconds or math.inf, allowance)
    runner = Runner(question, meter, threads, usable_memory(threads), options.max_members)
    search = Search(question, runner)
    search.on_round = partial(_ration, allowance)
    try:
        with muted():
            stopped_by = search.run()
    except DiagcError as error:
        return f"it needs C(t) at later times ({error})"
    if reason := why_unsettled(search):
        return reason
    if stopped_by == "memory_error":
        return "the system relaxes too slowly, or not at all, beside the tail of C(t)"
    if stopped_by != "tolerance" and request.currents:
        return f"its search was stopped by {stopped_by}"
    if stopped_by != "tolerance" or search.best is None:
        return "it would take far longer than rho(t); ask for it with diagc.sequence and Wait(inf)"
    found = findings_of(search, stopped_by)
    bounds = [each for each in found.errors.values() if isinstance(each, Bounds)]
    entries, columns = (np.hypot.reduce(each) for each in zip(*bounds, strict=True))
    parts = entries + 1j * entries * (1 - request.is_hermitian * np.eye(request.levels))
    currents, current_errors = found.currents or (None, None)
    return SteadyState(found.states, parts, columns, currents, current_errors, found.changes)


def _ration(allowance: float, search: Search) -> None:
    """Give more work to a search that is nearly done."""
    if search.baseline and search.baseline.truncation <= tuning.WITHIN_REACH**2:
        search.runner.meter.most_work = _PATIENCE * allowance
