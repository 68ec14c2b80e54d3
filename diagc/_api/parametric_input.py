"""Reads what a family's `problem(x)` returns, at x and just beside it."""

import inspect
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np

from diagc._api.correlation import CorrelationResult, correlation
from diagc._api.dynamical_map import MapResult, dynamical_map
from diagc._api.result import Result
from diagc._api.sequence import SequenceResult, sequence
from diagc._api.solvers import checked_input, hierarchy, solve
from diagc._model.model import Model
from diagc._model.options import Options
from diagc._model.problem import check_size
from diagc._model.request import Request, Wait
from diagc._model.suitability import prepared
from diagc._questions.registry import QUESTIONS
from diagc._questions.sequence_input import build_sequence
from diagc._record.findings import Findings
from diagc._solvers.hierarchy.derivatives.problem import Problem, change_of
from diagc._solvers.hierarchy.derivatives.slopes import Pair
from diagc._solvers.hierarchy.limits import why_no_limit
from diagc._solvers.probing import with_probes, without_probes
from diagc._solvers.registry import check_method, solver_named
from diagc._support.accuracy import muted
from diagc._support.arrays import Reals
from diagc.errors import InputError

RESULTS: dict[Any, Any] = {
    solve: Result,
    hierarchy: Result,
    correlation: CorrelationResult,
    sequence: SequenceResult,
    dynamical_map: MapResult,
}
_NOT_TAKEN = ("progress", "checkpoint", "comm", "currents", "bath_frequencies", "period")
# The sides of a difference are this far apart. That is far above rounding and the noise of a fit.
_RADIANS = 5e-5
_JUMP = 0.01  # radians
_FIRST_SHARE, _LARGEST_SHARE = 1e-5, 1e-3  # of a parameter


class Point(NamedTuple):
    """The problem at one x, with the user's request and the way back to it from the solver's."""

    x: Reals
    problem: Problem
    request: Request
    options: Options
    restored: Callable[[Findings], Findings]


class _OtherShape(InputError):  # noqa: N818 (as users see it, an InputError)
    pass


class Reader:
    def __init__(self, problem: Any, solver: Any, options: Mapping[str, Any]) -> None:
        self._problem, self._solver, self._options = problem, solver, options
        self._signature = inspect.signature(solver)
        self._shape: dict[str, Any] | None = None
        self._steps: dict[int, float] = {}

    def at(self, x: Reals) -> Point:
        given = self._problem(x.copy())
        try:
            model, request, options = self._checked(given)
        except InputError as error:
            raise InputError(f"problem(x) {_where(x)}: {error}") from None
        shape = _shape_of(x, model, request)
        self._shape = self._shape or shape
        for name, first in self._shape.items():
            if shape[name] != first:
                raise _OtherShape(
                    f"problem(x) must keep its shape, but {name} changed from {first} to "
                    f"{shape[name]} {_where(x)}"
                )
        own, restored = QUESTIONS[request.kind].for_solver(request)
        if request.kind == "correlation":
            own = with_probes(own)
            restored = lambda findings: without_probes(findings, own, options.times)  # noqa: E731
        problem = Problem(model, own, list(map(np.searchsorted, own.axes, request.axes)))
        _check_limits(problem)
        return Point(x, problem, request, options, restored)

    def beside(self, x: Reals) -> Problem | None:
        """Return the problem at a point that was not asked for, or None if there is none."""
        try:
            with muted(), np.errstate(all="ignore"):
                return self.at(x).problem
        except _OtherShape:
            raise
        except (InputError, ValueError, ArithmeticError):
            return None

    def generic(self, x: Reals) -> list[Problem]:
        """Return a problem next to x, in which no entry is zero only by the chance of x."""
        shifts = _FIRST_SHARE * (np.abs(x) + (x == 0)) * (1 + np.arange(len(x)) * 0.618034 % 1)
        found = self.beside(x + shifts) or self.beside(x - shifts)
        return [found] if found else []

    def pair(self, point: Point, index: int, frequency: float) -> Pair:
        """Return the two problems whose difference gives the derivative by one parameter."""
        size = abs(point.x[index])
        usual = max(size, min(np.abs(point.x).max(), 1)) or 1
        step = max(self._steps.get(index, _FIRST_SHARE * usual), 1e-11 * size)
        largest = 0.0
        for _ in range(4):
            pair, used = self._pair(point, index, step, frequency), step
            largest = max(largest, pair.change.radians)
            wanted = step * _RADIANS / pair.change.radians if pair.change.radians else _FIRST_SHARE
            wanted = np.clip(wanted, 1e-11 * size, _LARGEST_SHARE * max(size, 1))
            if step / 10 < wanted < step * 30:
                break
            step = float(wanted)
        # A jump stays as the sides come closer, until rounding makes it vanish all at once.
        if pair.change.radians > _JUMP or (largest > _RADIANS and not pair.change.radians):
            raise InputError(
                f"problem(x) jumps at x[{index}] = {point.x[index]:g}, and has no derivative"
            )
        self._steps[index] = used
        if not pair.is_centred:  # whose error is of first order
            pair = self._pair(point, index, used / 30, frequency)
        return pair

    def _pair(self, point: Point, index: int, step: float, frequency: float) -> Pair:
        ends, problems = [], []
        for shift in (-step, step):
            x = point.x.copy()
            x[index] += shift
            found = self.beside(x)
            ends.append((x if found else point.x)[index])
            problems.append(found or point.problem)
        low, high = problems
        if low is high:
            raise InputError(
                f"problem(x) fails on both sides of x[{index}] = {point.x[index]:g}, at a distance "
                f"of {step:.1g}, so it has no derivative there"
            )
        is_centred = point.problem not in problems
        return Pair(low, high, ends[1] - ends[0], change_of(low, high, frequency), is_centred)

    def _checked(self, given: Any) -> tuple[Model, Request, Options]:
        name = f"diagc.{self._solver.__name__}"
        if not isinstance(given, Mapping):
            raise InputError(
                f"it must return a dict of the arguments of {name}, not {type(given).__name__}"
            )
        try:
            bound = self._signature.bind(**self._options, **given).arguments
        except TypeError as error:
            reason = str(error).rpartition("() ")[2]
            raise InputError(f"these are not the arguments of {name}: {reason}") from None
        rest = {**bound.pop("options", {}), **bound}
        for key in _NOT_TAKEN:
            if (value := rest.pop(key, None)) is not None and value is not False:
                raise InputError(f"Parametric does not take {key}")
        if rest.pop("method", "auto") not in ("auto", "hierarchy"):
            raise InputError("Parametric takes no method but the hierarchy")
        own = [key for key in ("observables", "jumps", "units", "later", "earlier") if key in rest]
        H, baths, rho0 = rest.pop("H"), rest.pop("baths"), rest.pop("rho0", None)
        keywords = {key: rest.pop(key) for key in own}
        if self._solver is sequence:
            model, request, options = build_sequence(
                H, baths, rho0, rest.pop("steps"), rest, **keywords
            )
            check_method("hierarchy", model, request, options)
        else:
            times, is_map = (rest.pop("t_max"), rest.pop("dt", None)), self._solver is dynamical_map
            if is_map and rho0 is not None:
                raise InputError(
                    "the dynamical map takes no rho0: it holds every state's evolution"
                )
            _, model, request, options, _ = checked_input(
                "hierarchy", None, H, baths, rho0, *times, rest, is_map=is_map, **keywords
            )
            model, request = prepared(model, options), request.at(options.times)
        check_size(request)
        if any(each.shape for each in model.coupled_baths):
            raise InputError("Parametric does not take a coupling that depends on time")
        return model, request, solver_named("hierarchy").settled(options, None, None)


def _where(x: Reals) -> str:
    return f"at x = {np.array2string(x, threshold=6, precision=9, separator=', ')}"


def _check_limits(problem: Problem) -> None:
    for wait in problem.waits:
        if np.isinf(wait.t).any():
            if problem.hamiltonian(wait).drives or problem.model.varying_jumps:
                raise InputError(
                    "Parametric does not take a periodic state; start from a state (rho0)"
                )
            if reason := why_no_limit(problem.model):
                raise InputError(f"there is no steady state, because {reason}")


def _shape_of(x: Reals, model: Model, request: Request) -> dict[str, Any]:
    def word(step: Any) -> str:
        if not isinstance(step, Wait):
            return "Apply"
        return f"Wait({'inf' if np.isinf(step.t).any() else ''})"

    # Waits that share an H are prepared once.
    owners = [id(step.H) for step in request.steps if isinstance(step, Wait)]
    firsts = {owner: number for number, owner in reversed(list(enumerate(owners)))}
    return {
        "the number of parameters": len(x),
        "the number of levels": model.levels,
        "the number of couplings of each bath": [len(x.couplings) for x in model.coupled_baths],
        "the number of times": [len(axis) for axis in request.axes],
        "the list of observables": list(request.observables),
        "the list of steps": [word(step) for step in request.steps],
        "the lengths of the waits": [np.ndim(x.t) for x in request.steps if isinstance(x, Wait)],
        "which waits share their H": [firsts[owner] for owner in owners],
        "whether there is a start": request.start is not None,
    }
