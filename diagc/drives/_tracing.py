"""Finds the times that a Python function treats specially, by watching its arithmetic on t.

No number of samples can exclude a shorter pulse. But code has to say where its pulse is, as in
t - centre, start < t or t % period, and so a t that notes such operations leads straight to it.
Where they are not linear in t, as in cos(t) > 0.999999, it notes their formula to search for zeros.
"""

import math
import operator
from collections.abc import Callable
from contextlib import suppress
from heapq import heappop, heappush
from typing import Any, NamedTuple

import numpy as np

from diagc.drives._copies import Copier
from diagc.drives._formulas import Formula, ZeroFinder
from diagc.errors import InputError

_MOST_CALLS = 20_000
_NUDGE = 1e-14  # of the last time; it takes a call past the switch that it follows
_MOST_LEVELS = 1000  # in an array, to each of which a nonlinear formula is compared
_HIGH_POWER = 100


class Watched(NamedTuple):
    """A formula at whose zeros something may happen.

    Attributes:
        least: a zero matters only if the formula changes by more than this from sample to sample.
        kind: "branch" or "wrap" if the function may do other arithmetic after it.
    """

    formula: Formula
    least: float
    kind: str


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
        self.watched: list[Watched] = []
        self._formulas: dict[Any, Formula] = {}

    def line(self, slope: float, offset: float) -> Formula:
        key = slope, round(offset / slope / self.end, 13)  # each call rounds it in another way
        if key not in self._formulas:
            self._formulas[key] = Formula(None, (slope, offset), zeros=np.array([-offset / slope]))
        return self._formulas[key]

    def formula(self, operation: Any, *arguments: Formula | float) -> Formula:
        """Equal formulas are one object, so that each is searched only once."""
        if (key := (operation, *arguments)) not in self._formulas:
            inner = (x.is_product for x in arguments if isinstance(x, Formula))
            is_product = operation in _PRODUCTS and all(inner)
            self._formulas[key] = Formula(operation, arguments, is_product)
        return self._formulas[key]

    def watch(
        self, formula: Formula, levels: Any = 0.0, least: float = 0.0, kind: str = ""
    ) -> None:
        """Have it searched for the times at which it comes to one of these levels."""
        levels = [levels] if isinstance(levels, Formula) else np.ravel(levels).tolist()
        self.is_complete &= len(levels) <= _MOST_LEVELS
        for level in levels[:_MOST_LEVELS]:
            difference = self.formula(np.subtract, formula, level) if level else formula
            if not difference.is_product or kind:  # or else its zeros are centres already
                self.watched.append(Watched(difference, least, kind))


class TracedTime(float):
    """The value of a * t + b at one time, or with a slope of zero that of a nonlinear formula."""

    def __new__(cls, value: float, *_: Any) -> "TracedTime":
        return super().__new__(cls, value)

    def __init__(
        self, value: float, slope: float, time: float, marks: Marks, formula: Formula | None = None
    ) -> None:
        self.slope, self.time, self.marks, self._formula = slope, time, marks, formula

    @property
    def formula(self) -> Formula:
        return self._formula or self.marks.line(self.slope, float(self) - self.slope * self.time)

    def __getattr__(self, name: str) -> Any:
        """It also stands for what NumPy would have returned."""
        if name.startswith("_"):
            raise AttributeError(name)
        return getattr(np.float64(self), name)

    def __reduce__(self) -> tuple[type, tuple[float]]:
        return float, (float(self),)  # the user's code may keep it

    def when(self, value: Any) -> Any:
        """The time at which it has that value."""
        return self.time + (value - float(self)) / self.slope

    def note_shape(self, shape: Any) -> None:
        if not self.slope:
            self.marks.watch(self.formula, list(filter(math.isfinite, shape._support())))
            return
        with suppress(InputError):  # a table may be called only where it is known
            self._note_knots(shape._edges(float(self) + self.slope * (self.marks.end - self.time)))

    def _note_knots(self, knots: Any) -> None:
        times = self.when(np.asarray(knots, float))
        self.marks.knots[len(times), float(f"{times.sum():.12g}")] = times

    def __array_function__(self, function: Any, types: Any, given: Any, keywords: Any) -> Any:
        result = function(*map(_plain, given), **keywords)
        if function is np.interp and given[0] is self and self.slope:
            self._note_knots(given[1])
        elif function is np.interp and given[0] is self:
            self.marks.watch(self.formula, _beside_zeros(*given[1:3]))
        elif function is np.isclose:
            self._after(np.less, result, *given[:2])
        elif function is np.clip and len(given) == 3:
            value, lowest, highest = given
            value = value if lowest is None else np.maximum(value, lowest)
            return value if highest is None else np.minimum(value, highest)
        elif function is np.sinc:
            return self._after(np.sinc, result, *given)
        return result

    def __array_ufunc__(self, ufunc: Any, method: str, *given: Any, **keywords: Any) -> Any:
        result = getattr(ufunc, method)(*map(_plain, given), **keywords)
        return self._after(ufunc, result, *given) if method == "__call__" else result

    def _after(self, ufunc: Any, result: Any, *given: Any) -> Any:
        """Note what the operation shows, and keep tracing its result if that is a real number."""
        values = [_plain(x) for x in given]
        if not all(isinstance(x, int | float) or np.asarray(x).dtype.kind in "iuf" for x in values):
            return result
        is_linear = all(x.slope for x in given if isinstance(x, TracedTime))
        slope = self._slope_after(ufunc, result, values, given) if is_linear else None
        if slope is None:
            return self._nonlinear(ufunc, result, given)
        if isinstance(result, float) and slope:
            return TracedTime(result, float(slope), self.time, self.marks)
        return result

    def _slope_after(self, ufunc: Any, result: Any, values: list[Any], given: Any) -> Any:
        """Return None if the operation is not linear."""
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
        else:
            return None
        return slope

    def _nonlinear(self, ufunc: Any, result: Any, given: Any) -> Any:
        marks = self.marks
        parts: list[Any] = [x.formula if isinstance(x, TracedTime) else x for x in given]
        is_first = isinstance(parts[0], Formula)
        ordered: list[Any] = [*parts, 0.0] if is_first else parts[::-1]
        own, other = ordered[:2]
        if ufunc in _COMPARISONS:
            marks.watch(own, other, kind="branch")
        elif ufunc in _CORNERS:
            marks.watch(own, other)
        elif ufunc in (np.sign, np.heaviside, np.reciprocal):
            marks.watch(own)
        elif np.ndim(result):  # an array cannot be followed any further
            if ufunc in (np.add, np.subtract):
                marks.watch(own, np.negative(other) if ufunc is np.add else other)
        elif ufunc in _WRAPS:
            turns = marks.formula(np.divide, parts[0], _number(parts[1]) if parts[1:] else 0.5)
            wave = marks.formula(np.sin, marks.formula(np.multiply, turns, math.pi))
            marks.watch(wave, kind="wrap")
            if ufunc not in (np.remainder, np.fmod):
                return result
        elif ufunc in (np.divide, np.copysign) and isinstance(parts[1], Formula):
            marks.watch(parts[1])
        elif ufunc is np.power and is_first and not isinstance(other, Formula):
            if other < 0:
                marks.watch(own)
            elif other > _HIGH_POWER:
                marks.watch(marks.formula(np.absolute, own), 1.0, least=1 / other)
        elif ufunc not in _WITHOUT_SCALE:  # such as exp or tanh, which vary where |x| is below 1
            marks.watch(parts[-1] if isinstance(parts[-1], Formula) else own, least=1.0)
        if not isinstance(result, float):
            return result
        return TracedTime(result, 0.0, self.time, marks, marks.formula(ufunc, *map(_number, parts)))

    def _zeros(self, value: Any, slope: float) -> list[float]:
        return np.ravel(self.time - value / slope).tolist() if slope else []


def _plain(value: Any) -> Any:
    return float(value) if isinstance(value, TracedTime) else value


def _number(part: Any) -> Formula | float:
    return part if isinstance(part, Formula) else float(part)


def _beside_zeros(knots: Any, heights: Any) -> np.ndarray:
    """The knots of a table at which a pulse may begin or end."""
    is_edge = np.diff(np.asarray(heights) != 0, prepend=False, append=False)
    is_edge[[0, -1]] = True
    return np.asarray(knots)[is_edge[:-1] | is_edge[1:]]


def _method(plain: Callable[..., Any], ufunc: np.ufunc, order: int = 1) -> Callable[..., Any]:
    def method(self: TracedTime, *others: Any) -> Any:
        given = (self, *others)[::order]
        return self._after(ufunc, plain(*map(_plain, given)), *given)

    return method


_COMPARISONS = {np.less: "lt", np.less_equal: "le", np.greater: "gt", np.greater_equal: "ge"}
_ARITHMETIC = {np.add: "add", np.subtract: "sub", np.multiply: "mul", np.divide: "truediv"}
_ARITHMETIC |= {np.remainder: "mod", np.floor_divide: "floordiv", np.power: "pow"}
_SIGNS = {np.negative: "neg", np.positive: "pos", np.absolute: "abs"}
_CORNERS = {np.maximum, np.minimum, np.fmax, np.fmin}
_PRODUCTS = {*_SIGNS, np.multiply, np.divide, np.fabs, np.square, np.sqrt, np.power}
_WITHOUT_SCALE = _PRODUCTS - {np.power} | {np.add, np.subtract, np.sin, np.cos, np.log, np.hypot}
_WRAPS = {np.remainder, np.fmod, np.floor_divide, np.floor, np.ceil, np.rint, np.trunc}

for _ufunc, _name in (_COMPARISONS | _ARITHMETIC | _SIGNS).items():
    setattr(TracedTime, f"__{_name}__", _method(getattr(operator, _name), _ufunc))
for _ufunc, _name in _ARITHMETIC.items():
    setattr(TracedTime, f"__r{_name}__", _method(getattr(operator, _name), _ufunc, -1))
for _whole in (int, round, math.floor, math.ceil, math.trunc):
    setattr(TracedTime, f"__{_whole.__name__}__", _method(_whole, np.floor))
TracedTime.__divmod__ = lambda self, period: (self // period, self % period)  # type: ignore[method-assign]


def _following(plain: Callable[..., Any], ufunc: Any) -> Callable[..., Any]:
    """Return a function of `math` that goes on tracing."""

    def function(*given: Any, **keywords: Any) -> Any:
        result = plain(*given, **keywords)
        traced = next((x for x in given if isinstance(x, TracedTime)), None)
        if traced is None or len(given) != getattr(ufunc, "nin", 1):
            return result
        return traced._after(ufunc, result, *given)

    return function


def _keeping(convert: Callable[..., Any]) -> Callable[..., Any]:
    """Return a conversion that leaves a traced number as it is."""
    return lambda x, *rest, **named: x if isinstance(x, TracedTime) else convert(x, *rest, **named)


_ALIKE = "sin cos tan sinh cosh tanh exp expm1 log log2 log10 log1p sqrt fabs fmod hypot copysign"
_UFUNCS = {name: getattr(np, name) for name in _ALIKE.split()}
_UFUNCS |= {f"a{name}": getattr(np, f"arc{name}") for name in ("sin", "cos", "tan", "tan2", "sinh")}
_UFUNCS |= {name: np.vectorize(getattr(math, name), [float]) for name in ("erf", "erfc")}
_UFUNCS |= {"pow": np.power, "isclose": np.less}
_MATH = {getattr(math, x): _following(getattr(math, x), ufunc) for x, ufunc in _UFUNCS.items()}
_CONVERSIONS = {x: _keeping(x) for x in (float, np.float64, np.array, np.asarray, np.atleast_1d)}


def trace(function: Callable[[Any], Any], end: float) -> Marks:
    """Call `function` once in each stretch of [0, end] in which it may do other arithmetic."""
    marks, finder, waiting, seen = Marks(end), ZeroFinder(end), [0.0], {0.0}
    # Each shows less than the one before, but asks less of the code.
    versions = [Copier(_MATH | _CONVERSIONS)(function), Copier(_MATH)(function), function]
    with np.errstate(all="ignore"):
        kinds = {"wrap"} if _takes_arrays(function, end) else {"wrap", "branch"}
        for _ in range(_MOST_CALLS):
            time = heappop(waiting) + _NUDGE * end
            marks.branches, marks.wraps, marks.watched = [], [], []
            for version in versions:
                with suppress(Exception):  # a real fault shows again, with its time, in the samples
                    version(TracedTime(time, 1.0, time, marks))
                    break
            marks.centres.update(marks.branches + marks.wraps)
            switches = marks.wraps + marks.branches * ("branch" in kinds)
            stop = min([end, *(each for each in switches if each > time)])
            for formula, least, kind in marks.watched:
                zeros = finder.new_zeros(formula, least, time, stop).tolist()
                marks.centres.update(zeros)
                switches += zeros * (kind in kinds)
            for switch in set(switches) - seen:
                if time < switch < end:
                    seen.add(switch)
                    heappush(waiting, switch)
            while waiting and waiting[0] <= time:  # the same switch, rounded in another way
                heappop(waiting)
            if not waiting:
                break
    marks.is_complete &= finder.is_complete and not waiting
    return marks


def _takes_arrays(function: Callable[[Any], Any], end: float) -> bool:
    """Such code does all its arithmetic at every time."""
    try:
        return np.shape(function(end * np.array([0.31, 0.57, 0.83]))) == (3,)
    except Exception:
        return False
