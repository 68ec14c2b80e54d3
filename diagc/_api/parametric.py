"""`diagc.Parametric`: a family of problems, with the derivatives of its results."""

import math
import time
import warnings
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from diagc._api.parametric_input import RESULTS, Point, Reader
from diagc._api.result import ByName
from diagc._api.solvers import solve
from diagc._io.checkpoint import Checkpoint
from diagc._kernels.dispatch import instruction_set
from diagc._numerics.checks import finite_array
from diagc._record.derived import with_change, with_findings
from diagc._record.findings import Changes, Stats
from diagc._record.record import Record
from diagc._record.run_state import Identity, RunState
from diagc._solvers.attempt import consistent
from diagc._solvers.context import Context, OutOfTime
from diagc._solvers.hierarchy.derivatives import slopes
from diagc._solvers.hierarchy.derivatives.family import Family, Solved
from diagc._solvers.hierarchy.steady import SteadySearch
from diagc._support.arrays import Matrix, Reals
from diagc._support.blas import one_blas_thread
from diagc._support.cpus import check_room, usable_cpus
from diagc.errors import ConvergenceError, InputError, ToleranceWarning

# A derivative may be off by this many tolerances, for each radian by which x turns the system.
_TOLERANCES_PER_RADIAN = 3.0


class Parametric:
    """A family of problems with real parameters x, for optimising and fitting.

    Nearby x share their modes, members and time steps, so that the results are smooth in x. Each
    one is still checked against the tolerance, and the hierarchy is refined when it fails.

    Parameters
    ----------
    problem
        A function of the vector x that returns the arguments of `solver` as a dict. Any number in
        them may depend on x, but not their shapes. A derivative also calls it just beside x.
    solver
        `diagc.solve`, `diagc.correlation`, `diagc.sequence` or `diagc.dynamical_map`. The method is
        always the hierarchy.
    options
        Further arguments of `solver`, such as ``tolerance``. ``max_seconds`` bounds each call.

    Examples
    --------
    >>> sx, sz = np.array([[0, 1], [1, 0]]), np.diag([1, -1])
    >>> def problem(x):
    ...     bath = diagc.baths.Drude(lam=0.1, gamma=x[1], temperature=1)
    ...     return dict(H=(x[0] * sz + sx) / 2, baths=(bath, sz), rho0=[1, 0], t_max=[0, 5])
    >>> family = diagc.Parametric(problem, observables={"z": sz}, tolerance=1e-4)
    >>> result, gradient = family.gradient([1, 2], {"z": [0, 1]})
    >>> print(gradient[0].round(3), result.gradient_error[0] < 1e-3)
    0.023 True
    """

    def __init__(
        self, problem: Callable[[Reals], Mapping[str, Any]], solver: Any = solve, **options: Any
    ) -> None:
        if not callable(problem):
            raise InputError(f"problem must be a function of x, not {type(problem).__name__}")
        if not any(solver is each for each in RESULTS):
            raise InputError("solver must be diagc.solve, correlation, sequence or dynamical_map")
        self._reader, self._result_type = Reader(problem, solver, options), RESULTS[solver]
        self._family = Family()

    def __call__(self, x: ArrayLike) -> Any:
        """Return the result at x."""
        with self._call(x) as (point, context):
            beside = lambda: self._reader.generic(point.x)  # noqa: E731
            solved = self._family.solve(point.problem, beside, point.options, context)
            result = self._result(point, solved, context)
        for doubt in result._record.findings.doubts:
            warnings.warn(doubt, stacklevel=2)
        return result

    def gradient(self, x: ArrayLike, weights: Any) -> tuple[Any, Reals]:
        """Return the result at x, and the gradient of Re sum conj(weights) * values.

        `weights` is laid out like the result's ``expect``, ``values`` or ``maps``, or like
        ``states`` if there are no observables. An observable that is left out has no weight. For a
        cost that is not linear, give a function of the result that returns its derivatives by the
        values. The gradient's error is ``result.gradient_error``.
        """

        def find(
            result: Any, point: Point, solved: Solved, pairs: Any
        ) -> tuple[slopes.Slopes, float]:
            assert solved.runs is not None
            # Weights that follow the values have their errors, which count in the gradient's.
            given = [weights] * len(solved.runs.runs)
            if callable(weights):
                given = [weights(each) for each in (*_rougher(result), result)]
            own = np.array([_stacked(each, result, point) for each in given])
            return slopes.gradient(solved.anchor, solved.runs, pairs, own), np.abs(own).sum(
                axis=tuple(range(1, own.ndim))
            ).max()

        result, _, found = self._derivatives(x, find)
        result.gradient_error = found.errors
        return result, found.values

    def jacobian(self, x: ArrayLike) -> tuple[Any, Any]:
        """Return the result at x, and the derivatives of all its values.

        They are laid out like the weights of `gradient`, with a last axis for x. So are their
        errors, ``result.jacobian_error``, each of which bounds the modulus of a complex entry.
        """

        def find(
            result: Any, point: Point, solved: Solved, pairs: Any
        ) -> tuple[slopes.Slopes, float]:
            assert solved.runs is not None and solved.runs.runs[-1].solution is not None
            size = solved.runs.runs[-1].solution.values.nbytes
            check_room(5 * size * len(pairs), "the Jacobian", "take fewer times, or a gradient")
            return slopes.jacobian(solved.anchor, solved.runs, pairs), 1.0

        result, point, found = self._derivatives(x, find)
        result.jacobian_error = _laid_out(found.errors, result, point)
        return result, _laid_out(found.values, result, point)

    @contextmanager
    def _call(self, x: ArrayLike) -> Iterator[tuple[Point, Context]]:
        start, vector = time.monotonic(), np.array(finite_array("x", x), float, ndmin=1)
        if vector.ndim != 1 or not vector.size:
            raise InputError(f"x must be a vector of real numbers, not of shape {vector.shape}")
        with one_blas_thread():
            point = self._reader.at(vector)
            options, state = point.options, RunState(Identity({}, {}))
            threads, seconds = options.threads or usable_cpus(), options.max_seconds or math.inf
            store = Checkpoint(None, options.checkpoint_seconds)
            try:
                yield point, Context(threads, None, start, seconds, state, store)
            except OutOfTime:
                raise ConvergenceError(
                    "max_seconds passed before the call was done; raise it"
                ) from None

    def _derivatives(self, x: ArrayLike, find: Any) -> tuple[Any, Point, slopes.Slopes]:
        """Refine the hierarchy until the derivatives are about as good as the values."""
        with self._call(x) as (point, context):
            frequency = self._family.frequency(point.problem)
            pairs = [self._reader.pair(point, k, frequency) for k in range(len(point.x))]
            sides = [side for pair in pairs for side in (pair.low, pair.high)]
            tolerance = _TOLERANCES_PER_RADIAN * (point.options.tolerance or 0)
            allowed = tolerance * np.array([pair.scale for pair in pairs])
            answers = []

            def judge(solved: Solved) -> float:
                result = self._result(point, solved, context)
                with np.errstate(over="ignore", invalid="ignore"):
                    found, weight = find(result, point, solved, pairs)
                if not np.isfinite(found.errors).all():
                    return math.inf
                # No hierarchy need be better than the errors that it cannot change.
                room = weight * allowed + (found.errors - found.measured)
                answers.append((result, found, (found.measured / (room + 1e-300)).max()))
                return float(answers[-1][2])

            solved = self._family.solve(point.problem, lambda: sides, point.options, context, judge)
        if not answers:
            reason = "; ".join(map(str, solved.findings.doubts)) or "it was unstable"
            raise ConvergenceError(f"no derivative could be confirmed: {reason}")
        result, found, error = answers[-1]
        result.stats["seconds"] = context.seconds
        if error > 1:
            doubt = "the derivatives are less accurate than the tolerance asks; see their errors"
            warnings.warn(ToleranceWarning(doubt), stacklevel=3)
        return result, point, found

    def _result(self, point: Point, solved: Solved, context: Context) -> Any:
        model, request, options = point.problem.model, point.request, point.options
        stats: Stats = {
            "method": "hierarchy",
            "threads": context.threads,
            "seconds": context.seconds,
        }
        stats |= {"ranks": 1, "instruction_set": instruction_set()}
        findings = point.restored(
            solved.findings._replace(stats={**solved.findings.stats, **stats})
        )
        if request.steady:
            steady = SteadySearch(
                model, request, options, solved.anchor.work, context.seconds_left, None
            )
            findings = findings._replace(find_steady=steady)
        findings = consistent(findings, request, options)
        return self._result_type(Record("hierarchy", model, request, options, findings))


def _rougher(result: Any) -> list[Any]:
    """Return the results of the runs with which this one was checked."""
    record = result._record
    changes = (Changes(*each) for each in zip(*record.findings.changes, strict=True))
    return [type(result)(with_findings(record, with_change(record.findings, x))) for x in changes]


def _laid_out(array: Any, result: Any, point: Point) -> Any:
    """Return derivatives of the outputs in the layout of the result."""
    request = point.request
    if request.kind == "map":
        starts, times = array.shape[:2]
        return array.transpose(1, 3, 2, 0, 4).reshape(times, starts, starts, -1)
    if request.kind == "correlation":
        return array[:, 0]
    if not request.observables:
        return array
    pairs = zip(result.expect.items(), np.moveaxis(array, -2, 0), strict=True)
    return ByName((name, own if np.iscomplexobj(x) else own.real) for (name, x), own in pairs)


def _stacked(weights: Any, result: Any, point: Point) -> Matrix:
    """Return the user's weights in the layout of the outputs."""
    request = point.request
    if request.kind == "map":
        own = _like(weights, result.maps, "maps")
        return own.reshape(len(own), request.levels, request.levels, -1).transpose(3, 0, 2, 1)
    if request.kind == "correlation":
        return _like(weights, result.values, "values")[:, None]
    if not request.observables:
        return _like(weights, result.states, "states")
    names = list(result.expect)
    if isinstance(weights, list | tuple) and names == [str(i) for i in range(len(weights))]:
        weights = dict(enumerate(weights))
    if not isinstance(weights, Mapping):
        raise InputError(f"the weights must be a dict like result.expect, with keys from {names}")
    given = {str(name): each for name, each in weights.items()}
    if unknown := [name for name in given if name not in names]:
        raise InputError(f"the weights have {unknown[0]!r}, but the observables are {names}")
    columns = [
        _like(given.get(name, 0 * values), values, f"expect[{name!r}]")
        for name, values in result.expect.items()
    ]
    return np.stack(columns, axis=-1)


def _like(weights: Any, values: Any, name: str) -> Matrix:
    own = finite_array(f"the weights of {name}", weights, allow_complex=True)
    if own.shape != np.shape(values):
        raise InputError(
            f"the weights of {name} must have its shape {np.shape(values)}, not {own.shape}"
        )
    return np.asarray(own if np.iscomplexobj(values) else own.real, np.complex128)
