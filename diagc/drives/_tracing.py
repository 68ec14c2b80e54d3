"""Finds the times that a Python function treats specially, by watching its arithmetic on t.

No number of samples can exclude a shorter pulse. But code has to say where its pulse is, as in
t - centre, start < t or t % period, and so a t that notes such operations leads straight to it.
"""

import math
import operator
from collections.abc import Callable
from contextlib import suppress
from heapq import heappop, heappush
from typing import Any

import numpy as np

from diagc.errors import InputError

_MOST_CALLS = 20_000
_NUDGE = 1e-14  # of the last time; it takes a call past the switch that it follows


class Marks:
    """What the calls of one function have shown."""

    def __init__(self, end: float) -> None:
        self.end = end
        self.centres: set[float] = set()  # where a sum with t in it is zero
        # The edges between the features of each table or shape, by a key that drops repeats.
        self.knots: dict[tuple[int, float], np.ndarray] = {}
        self.is_complete = True
        # Of the latest call: where a comparison changes, and where a remainder starts again.
        self.branches: list[float] = []
        self.wraps: list[float] = []


class TracedTime(float):
    """The value of a * t + b at one time. Any other result of arithmetic is a plain number."""

    def __new__(cls, value: float, slope: float, time: float, marks: Marks) -> "TracedTime":
        return super().__new__(cls, value)

    def __init__(self, value: float, slope: float, time: float, marks: Marks) -> None:
        self.slope, self.time, self.marks = slope, time, marks

    def __reduce__(self) -> tuple[type, tuple[float]]:
        return float, (float(self),)  # the user's code may keep it

    def when(self, value: Any) -> Any:
        """The time at which it has that value."""
        return self.time + (value - float(self)) / self.slope

    def note_shape(self, shape: Any) -> None:
        with suppress(InputError):  # a table may be called only where it is known
            self._note_knots(shape._edges(float(self) + self.slope * (self.marks.end - self.time)))

    def _note_knots(self, knots: Any) -> None:
        times = self.when(np.asarray(knots, float))
        self.marks.knots[len(times), float(f"{times.sum():.12g}")] = times

    def __array_function__(self, function: Any, types: Any, given: Any, keywords: Any) -> Any:
        if function is np.interp and given[0] is self:
            self._note_knots(given[1])
        return function(*map(_plain, given), **keywords)

    def __array_ufunc__(self, ufunc: Any, method: str, *given: Any, **keywords: Any) -> Any:
        result = getattr(ufunc, method)(*map(_plain, given), **keywords)
        return self._after(ufunc, result, *given) if method == "__call__" else result

    def _after(self, ufunc: Any, result: Any, *given: Any) -> Any:
        """Note what the operation shows, and keep tracing its result where that is linear in t."""
        values = [_plain(x) for x in given]
        if not all(isinstance(x, int | float) or np.asarray(x).dtype.kind in "iuf" for x in values):
            return result
        first, second = (*(getattr(x, "slope", 0.0) for x in given), 0.0)[:2]
        slope: Any = 0.0
        if ufunc in (np.add, np.subtract):
            slope = first + second if ufunc is np.add else first - second
            self.marks.centres.update(self._zeros(result, slope))
        elif ufunc in _COMPARISONS:
            self.marks.branches += self._zeros(values[0] - values[1], first - second)
        elif ufunc in (np.negative, np.positive):
            slope = ufunc(first)
        elif ufunc is np.multiply and not (first and second):
            slope = first * values[1] + second * values[0]
        elif ufunc is np.divide and not second:
            slope = first / values[1]
        elif ufunc in _WRAPS and not second and np.ndim(result) == 0:
            # Half periods serve rounding to the nearest as well as up and down.
            step = abs(values[1]) if len(values) > 1 else 0.5
            turn = math.floor(values[0] / step) + (first > 0)
            self.marks.wraps.append(self.when(turn * step))
            slope = first * (ufunc in (np.remainder, np.fmod))
        if isinstance(result, float) and slope:
            return TracedTime(result, float(slope), self.time, self.marks)
        return result

    def _zeros(self, value: Any, slope: float) -> list[float]:
        return np.ravel(self.time - value / slope).tolist() if slope else []


def _plain(value: Any) -> Any:
    return float(value) if isinstance(value, TracedTime) else value


def _method(plain: Callable[..., Any], ufunc: np.ufunc, order: int = 1) -> Callable[..., Any]:
    def method(self: TracedTime, *others: Any) -> Any:
        given = (self, *others)[::order]
        return self._after(ufunc, plain(*map(_plain, given)), *given)

    return method


_COMPARISONS = {np.less: "lt", np.less_equal: "le", np.greater: "gt", np.greater_equal: "ge"}
_ARITHMETIC = {np.add: "add", np.subtract: "sub", np.multiply: "mul", np.divide: "truediv"}
_ARITHMETIC |= {np.remainder: "mod", np.floor_divide: "floordiv"}
_WRAPS = {np.remainder, np.fmod, np.floor_divide, np.floor, np.ceil, np.rint, np.trunc}

for _ufunc, _name in (
    _COMPARISONS | _ARITHMETIC | {np.negative: "neg", np.positive: "pos"}
).items():
    setattr(TracedTime, f"__{_name}__", _method(getattr(operator, _name), _ufunc))
for _ufunc, _name in _ARITHMETIC.items():
    setattr(TracedTime, f"__r{_name}__", _method(getattr(operator, _name), _ufunc, -1))
for _whole in (int, round, math.floor, math.ceil, math.trunc):
    setattr(TracedTime, f"__{_whole.__name__}__", _method(_whole, np.floor))
TracedTime.__divmod__ = lambda self, period: (self // period, self % period)  # type: ignore[method-assign]


def trace(function: Callable[[Any], Any], end: float) -> Marks:
    """Call `function` once in each stretch of [0, end] in which it may do other arithmetic."""
    marks, waiting, seen = Marks(end), [0.0], {0.0}
    with np.errstate(all="ignore"):
        has_branches = not _takes_arrays(function, end)
        for _ in range(_MOST_CALLS):
            time = heappop(waiting) + _NUDGE * end
            marks.branches, marks.wraps = [], []
            with suppress(Exception):  # a real fault shows again, with its time, in the samples
                function(TracedTime(time, 1.0, time, marks))
            marks.centres.update(marks.branches + marks.wraps)
            for switch in set(marks.wraps + marks.branches * has_branches) - seen:
                if time < switch < end:
                    seen.add(switch)
                    heappush(waiting, switch)
            while waiting and waiting[0] <= time:  # the same switch, rounded in another way
                heappop(waiting)
            if not waiting:
                break
    marks.is_complete = not waiting
    return marks


def _takes_arrays(function: Callable[[Any], Any], end: float) -> bool:
    """Such code does all its arithmetic at every time."""
    try:
        return np.shape(function(end * np.array([0.31, 0.57, 0.83]))) == (3,)
    except Exception:
        return False
