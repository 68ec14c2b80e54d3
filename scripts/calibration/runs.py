"""Runs a solver on one problem for a bounded time, and compares its answer with the truth."""

import signal
import time
import traceback
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from calibration.asking import Withheld, ask
from calibration.cases import Truth
from calibration.problem import Problem
from calibration.seeds import AnyProblem
from diagc.errors import AccuracyWarning, DiagcError

_ZERO = 1e-12


@dataclass(frozen=True)
class Outcome:
    """Sizes are in tolerances. The real and imaginary parts of a value count separately."""

    ending: str  # solved, warned, withheld (a steady state), refused, crashed or cut
    seconds: float
    message: str = ""
    size: int = 0  # the hierarchy's members, or the highest order
    values: int = 0
    within: int = 0  # the values within their total error of the truth, allowing for the truth's
    worst: float = 0.0  # the largest deviation
    claimed: float = 0.0  # the largest total error


class _Cut(BaseException):
    """Not an Exception, so that no handler in the solver takes it for a fault of the input."""


@contextmanager
def _capped(seconds: float) -> Iterator[None]:
    """In CPU time, so that a busy machine gives the same study."""

    def cut(*_: object) -> None:
        raise _Cut

    before = signal.signal(signal.SIGPROF, cut)
    signal.setitimer(signal.ITIMER_PROF, seconds)
    try:
        yield
    finally:
        signal.setitimer(signal.ITIMER_PROF, 0)
        signal.signal(signal.SIGPROF, before)


def run(problem: AnyProblem, truth: Truth, tolerance: float, cap: float, **options: Any) -> Outcome:
    start = time.process_time()
    try:
        with warnings.catch_warnings(record=True) as caught, _capped(cap):
            warnings.simplefilter("always", AccuracyWarning)
            asked = partial(ask, problem) if isinstance(problem, Problem) else problem.ask
            values, errors, stats = asked(tolerance=tolerance, threads=1, **options)
    except _Cut:
        return Outcome("cut", time.process_time() - start)
    except (Withheld, DiagcError) as reason:
        ending = "withheld" if isinstance(reason, Withheld) else "refused"
        return Outcome(ending, time.process_time() - start, str(reason))
    except Exception:  # one crash should not end the study
        return Outcome("crashed", time.process_time() - start, traceback.format_exc(limit=-3))
    seconds = time.process_time() - start
    doubts = [str(each.message) for each in caught if issubclass(each.category, AccuracyWarning)]
    scale = truth.scale(problem.question)
    values, errors, exact = (_parts(x) / scale for x in (values, errors, truth.values))
    slack = np.tile(truth.errors.ravel(), 2) / scale
    deviations = np.nan_to_num(np.abs(values - exact), nan=np.inf, posinf=np.inf)
    # What is zero by construction, such as Im of a Hermitian observable, would flatter the count.
    counts = ~((np.abs(values) <= _ZERO) & (np.abs(exact) <= slack))
    bars = 1 if "members" in stats else 2  # a sampled error is one standard deviation
    return Outcome(
        "warned" if doubts else "solved",
        seconds,
        "; ".join(dict.fromkeys(doubts)) or "by side arcs" * ("side_modes" in stats),
        size=int(stats.get("members") or stats["order"]),
        values=int(counts.sum()),
        within=int((deviations <= bars * errors + slack)[counts].sum()),
        worst=float(deviations.max() / tolerance),
        claimed=float(errors.max() / tolerance),
    )


def _parts(values: np.ndarray) -> np.ndarray:
    return np.concatenate([np.real(values).ravel(), np.imag(values).ravel()])
