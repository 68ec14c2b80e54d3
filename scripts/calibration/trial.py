"""Gives one problem to the folded solver, as a user would, and compares the answer."""

import time
import warnings
from dataclasses import dataclass, field

import numpy as np

import diagc
from calibration.problem import Bath, Drive, Problem
from calibration.reference import Reference, parts
from diagc.errors import AccuracyWarning, ConvergenceError

_TABLE_ROWS = 801
_ROUNDING = 1e-12


@dataclass(frozen=True)
class Comparison:
    """Of the real numbers that a run reports. All three are sizes, in tolerances."""

    deviations: np.ndarray = field(default_factory=lambda: np.empty(0))
    claimed: np.ndarray = field(default_factory=lambda: np.empty(0))  # the total errors
    slack: np.ndarray = field(default_factory=lambda: np.empty(0))  # the reference's errors

    @property
    def worst(self) -> float:
        return float(self.deviations.max(initial=0))

    @property
    def covered(self) -> np.ndarray:
        return self.deviations <= np.hypot(2 * self.claimed, self.slack)

    @property
    def strictly_covered(self) -> np.ndarray:
        return self.deviations <= 2 * self.claimed


@dataclass(frozen=True)
class Outcome:
    problem: Problem
    reference_error: float  # in tolerances
    seconds: float
    order: int = 0
    warned: tuple[str, ...] = ()
    messages: tuple[str, ...] = ()
    timed_out: bool = False
    raised: str = ""
    dynamics: Comparison = Comparison()
    steady: Comparison = Comparison()

    @property
    def crashed(self) -> bool:
        return self.raised not in ("", ConvergenceError.__name__)

    @property
    def is_silent(self) -> bool:
        return not (self.warned or self.timed_out or self.raised)

    @property
    def can_be_judged(self) -> bool:
        return self.reference_error <= 1

    @property
    def is_needless(self) -> bool:
        is_warned = not self.is_silent and not self.raised
        return is_warned and self.can_be_judged and self.dynamics.worst <= 1


def solve(problem: Problem, **options):
    hamiltonian = problem.hamiltonian
    if problem.drives:
        terms = ([drive.operator, _shape(drive, problem.t_max)] for drive in problem.drives)
        hamiltonian = [hamiltonian, *terms]
    baths = [(_bath(bath), bath.coupling) for bath in problem.baths]
    options |= {
        "rho0": problem.rho0,
        "t_max": problem.t_max,
        "dt": problem.t_max / problem.steps,
        "jumps": list(problem.jumps),
        "tolerance": problem.tolerance,
    }
    if problem.earlier is None:
        return diagc.folded(hamiltonian, baths, observables=problem.observables, **options)
    later = problem.observables["later"]
    return diagc.correlation(hamiltonian, baths, later, problem.earlier, **options)


def _bath(bath: Bath):
    if bath.kind == "exponentials":
        rates, weights = bath.parameters["rates"], bath.parameters["weights"]
        return diagc.baths.Correlation(lambda t: np.exp(-np.multiply.outer(t, rates)) @ weights)
    return getattr(diagc.baths, bath.kind.title())(**bath.parameters)


def _shape(drive: Drive, t_max: float):
    if drive.kind == "square":
        return drive.value
    if drive.kind == "table":
        times = np.linspace(0, t_max, _TABLE_ROWS)
        return diagc.drives.Table(times, drive.value(times))
    if drive.kind == "cosine":
        return diagc.drives.Cosine(drive.amplitude, drive.frequency, drive.phase)
    return diagc.drives.Gaussian(
        drive.amplitude, drive.centre, drive.width, drive.frequency, drive.phase
    )


def judge(problem: Problem, reference: Reference, **options) -> Outcome:
    errors = [reference.of(operator)[1][:-1] for operator in problem.observables.values()]
    reference_error = float(np.nan_to_num(np.max(errors), nan=np.inf)) / problem.tolerance
    start = time.monotonic()
    try:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", AccuracyWarning)
            result = solve(problem, **options)
    except Exception as error:  # one crash should not end the study
        raised = {"raised": type(error).__name__, "messages": (str(error),)}
        return Outcome(problem, reference_error, time.monotonic() - start, **raised)
    doubts = [each for each in caught if issubclass(each.category, AccuracyWarning)]
    return Outcome(
        problem,
        reference_error,
        time.monotonic() - start,
        order=result.stats["order"],
        warned=tuple(dict.fromkeys(each.category.__name__ for each in doubts)),
        messages=tuple(str(each.message) for each in caught),
        timed_out=result.stats["stopped_by"] == "max_seconds",
        **_comparisons(problem, reference, result),
    )


def _comparisons(problem: Problem, reference: Reference, result) -> dict[str, Comparison]:
    dynamics, steady = [], []
    first = int(problem.rho0 is not None)  # a given state is exact at t = 0
    for name, operator in problem.observables.items():
        if problem.earlier is None:
            curve, limit = (result.expect[name], result.total_error[name]), None
            if result.steady_state is not None:
                limit = result.steady_expect[name], result.steady_expect_error[name]
        else:
            curve, limit = (result.values, result.total_error), None
            if "steady_state" not in result.stats:  # which gives the reason why there is none
                limit = result.constant, result.constant_error
        exact, slack = reference.of(operator)
        # Conserved quantities are exact by construction, as is Im of a Hermitian observable.
        varies = np.ptp(exact[:-1], axis=0) > _ROUNDING
        rows = np.array([parts(curve[0]) - exact[:-1], parts(curve[1]), slack[:-1]])
        dynamics.append(rows[:, first:, varies].reshape(3, -1))
        if limit is not None and slack[-1].max() <= problem.tolerance:
            steady.append(
                np.array([parts(limit[0]) - exact[-1], parts(limit[1]), slack[-1]])[:, varies]
            )

    def joined(pieces: list[np.ndarray]) -> Comparison:
        sizes = np.abs(np.concatenate([np.empty((3, 0)), *pieces], axis=1)) / problem.tolerance
        sizes[0, np.isnan(sizes[0])] = np.inf
        return Comparison(*sizes)

    return {"dynamics": joined(dynamics), "steady": joined(steady)}
