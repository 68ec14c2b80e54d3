"""The steady state, as a search of its own: it needs C(t) for all times, and other members."""

import math
from dataclasses import replace
from functools import partial

import numpy as np

from diagc._model.model import Model
from diagc._model.options import DEFAULT_TOLERANCE, Options
from diagc._model.request import Request, Wait
from diagc._record.findings import Bounds, SteadyState
from diagc._solvers.context import OutOfTime
from diagc._solvers.hierarchy.equations.assembly import Equations
from diagc._solvers.hierarchy.equations.program import build_program
from diagc._solvers.hierarchy.evolution.meter import Meter
from diagc._solvers.hierarchy.question import Question
from diagc._solvers.hierarchy.reporting import findings_of
from diagc._solvers.hierarchy.search import Search
from diagc._support.accuracy import muted
from diagc._support.cpus import usable_memory
from diagc.baths import Exponentials, Modes, Ohmic
from diagc.errors import DiagcError

_LEAST_WORK = 1e11  # multiply-adds, which take a few seconds
_TELLING_MEMBERS = 1000  # with fewer, much of the work is that of the fit
_DISTINCT_LIMITS = 1e-3  # the share of an observable that tells two steady states apart
_UNSEEN_RATE = 1e-11  # beside the frequency; a slower decay is lost in rounding
_WORK_FACTOR = 10  # times that of rho(t)
# A search whose error is within so many tolerances gets so many times the work to finish.
_WITHIN_REACH, _PATIENCE = 30, 5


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
    question, best, program = search.question, search.best, search.question.program
    if best is None or search.latest is None or search.equations is None or not program.has_limit:
        return None
    if best.lasting > question.tolerance:
        return f"a coherence of size {best.lasting:.2g} oscillates with next to no damping"
    # If all starts have one limit, an observable taken back through it is a plain number.
    end = program.stages[0].sector.embedded(search.latest.end)
    varying = np.linalg.norm(end - np.trace(end) / len(end) * np.eye(len(end)))
    if varying <= _DISTINCT_LIMITS * max(float(np.linalg.norm(end)), question.tolerance):
        return None
    if _slowest_rate(search.equations) < _UNSEEN_RATE * search.equations.fits.frequency:
        return (
            "a jump, a bath or a term of H is too weak to tell whether it ends a conservation law"
        )
    if question.request.start is None and question.request.kind != "map":
        return "the system has more than one steady state, so it needs an initial state (rho0)"
    return None


def _slowest_rate(equations: Equations) -> float:
    """Return about the lowest rate that any one bath, or entry of H or of a jump, gives."""
    program, fits = equations.program, equations.fits
    pairs = zip(program.system.contacts, fits.fits, strict=True)
    rates = [np.array([contact.spread**2 * fit.smooth.series.norm for contact, fit in pairs])]
    for motion in {stage.motion for stage in program.stages if stage.is_infinite}:
        rates.append(np.abs(np.triu(motion.operators[0], 1)) ** 2 / fits.frequency)
        rates += [np.abs(jump) ** 2 for jump in motion.jumps]
    return float(min(each[each > 0].min(initial=math.inf) for each in rates))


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
    question = Question(request, build_program(model, request, tolerance))
    if not len(question.program.stages[-1].sector.populations):
        return "the state has only coherences"
    allowance = math.inf if request.currents else max(_LEAST_WORK, _WORK_FACTOR * work)
    meter = Meter(options.max_seconds or math.inf, allowance)
    search = Search(question, meter, threads, usable_memory(threads), options.max_members)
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
    found = findings_of(search, search.best, stopped_by)
    bounds = [each for each in found.errors.values() if isinstance(each, Bounds)]
    entries, columns = (np.hypot.reduce(each) for each in zip(*bounds, strict=True))
    parts = entries + 1j * entries * (1 - request.is_hermitian * np.eye(request.levels))
    return SteadyState(found.states, parts, columns, *(found.currents or ()))


def _ration(allowance: float, search: Search) -> None:
    """Give more work to a search that is nearly done, and stop one that cannot finish in time."""
    before, meter = search.before, search.meter
    if before is None:
        return
    if before.excess <= _WITHIN_REACH:
        meter.most_work = _PATIENCE * allowance
    # At its quickest the error falls with the cube of the work.
    least_work = meter.work * min(before.excess, 100) ** (1 / 3)
    if before.members > _TELLING_MEMBERS and least_work > meter.most_work:
        raise OutOfTime
