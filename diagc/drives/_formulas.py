"""Nonlinear expressions in t that a function was seen to compute, and where they come near zero."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from diagc._numerics.piecewise import union
from diagc._support.arrays import Reals

_CELLS = 2**16  # up to the last time; a few for each period of the fastest carrier that is fitted
_FEWEST_CELLS = 16
_NEAR = 8.0  # a minimum may reach zero if it is at most this many times the change beside it
_POINTS_AT_ONCE = 2000  # fewer take hardly less time
_MOST_WORK = 3e9  # operations on numbers, which take some seconds


@dataclass(eq=False)
class Formula:
    """`operation` of `arguments`, which are formulas or numbers. Without one, it is a * t + b.

    Attributes:
        is_product: whether it is zero only where one of the a * t + b in it is.
        zeros: those that are known, which may be all that shows of a later formula's features.
    """

    operation: Callable[..., Reals] | None
    arguments: tuple["Formula | float", ...]
    is_product: bool = True
    zeros: Reals = field(default_factory=lambda: np.zeros(0))

    @cached_property
    def steps(self) -> list["Formula"]:
        """All formulas in it, each after its arguments. A long sum is too deep for recursion."""
        ordered: dict[Formula, None] = {}
        waiting = [self]
        while waiting:
            inner = [x for x in waiting[-1].arguments if isinstance(x, Formula)]
            if missing := [x for x in inner if x not in ordered]:
                waiting += missing
            else:
                ordered[waiting.pop()] = None
        return list(ordered)

    def __call__(self, t: Reals) -> Reals:
        last_uses = {x: step for step in self.steps for x in step.arguments}
        values: dict[Formula | float, Reals] = {}
        for step in self.steps:
            given = [values.get(x, x) for x in step.arguments]
            values[step] = (step.operation or _line(t))(*given)
            for each in step.arguments:
                if last_uses[each] is step:
                    values.pop(each, None)
        return values[self]


def _line(t: Reals) -> Callable[..., Reals]:
    return lambda slope, offset: slope * t + offset


class ZeroFinder:
    """Finds where formulas cross zero or nearly touch it, on a grid and then ever more closely.

    Attributes:
        is_complete: whether all were slow enough for the grid, and few enough to be searched.
    """

    def __init__(self, end: float) -> None:
        self._end, self._work, self.is_complete = end, 0.0, True
        self._searched_until: dict[tuple[Formula, float], float] = {}

    def new_zeros(self, formula: Formula, least: float, start: float, stop: float) -> Reals:
        """Pass over those at which it changes by less than `least` within a cell of the grid."""
        start = max(start, self._searched_until.get((formula, least), start))
        if start >= stop * (1 - 1e-13) or self._work > _MOST_WORK:
            self.is_complete &= self._work <= _MOST_WORK
            return np.zeros(0)
        self._searched_until[formula, least] = stop
        cells = max(math.ceil(_CELLS * (stop - start) / self._end), _FEWEST_CELLS)
        # Uneven cells do not fall into step with a wave that is too fast for them.
        places = np.arange(1, cells)
        grid = start + (stop - start) / cells * (places + 0.2 * np.sin(places**2.0))
        known = np.concatenate([step.zeros for step in formula.steps])
        times = union(np.array([start, stop]), grid, known[(start < known) & (known < stop)])
        values = self._values(formula, times)
        turns = np.count_nonzero(np.diff(np.sign(np.diff(values)[np.abs(np.diff(values)) > least])))
        if turns > 0.6 * max(len(times), _POINTS_AT_ONCE):
            self.is_complete = False
            return np.zeros(0)

        touches = self._touches(formula, times, values, least)
        is_steep = np.abs(np.diff(values)) > least
        cells_crossed = np.flatnonzero(np.diff(values > 0) & is_steep)
        crossings = self._crossings(formula, times[cells_crossed], times[cells_crossed + 1])
        formula.zeros = np.concatenate([formula.zeros, found := np.append(touches, crossings)])
        return found

    def _values(self, formula: Formula, t: Reals) -> Reals:
        self._work += len(formula.steps) * (t.size + _POINTS_AT_ONCE)
        return np.nan_to_num(formula(t), nan=0.0, posinf=1e300, neginf=-1e300)

    def _touches(self, formula: Formula, times: Reals, values: Reals, least: float) -> Reals:
        """Return the turning points near zero, and both crossings of those that pass it."""
        sizes, is_positive = np.pad(np.abs(values), 1, "reflect"), np.pad(values > 0, 1, "edge")
        before, own, after = sizes[:-2], sizes[1:-1], sizes[2:]
        change = np.maximum(before, after) - own
        is_near = (own <= before) & (own < after) & (own <= _NEAR * change) & (change > least)
        is_crossed = np.diff(is_positive)
        chosen = np.flatnonzero(is_near & ~is_crossed[:-1] & ~is_crossed[1:])
        left, right = times.take(chosen - 1, mode="clip"), times.take(chosen + 1, mode="clip")
        signs = np.where(values[chosen] > 0, 1.0, -1.0)

        def beside_the_least(rows: Reals) -> tuple[np.ndarray, np.ndarray]:
            best = (signs[:, None] * rows).argmin(axis=1)
            return np.maximum(best - 1, 0), np.minimum(best + 1, rows.shape[1] - 1)

        turns = self._narrowed(formula, left, right, beside_the_least)
        passes = signs * self._values(formula, turns) < 0
        starts, stops = (
            np.append(x[passes], y[passes]) for x, y in ((left, turns), (turns, right))
        )
        return np.append(turns, self._crossings(formula, starts, stops))

    def _crossings(self, formula: Formula, left: Reals, right: Reals) -> Reals:
        def beside_the_change(rows: Reals) -> tuple[np.ndarray, np.ndarray]:
            first = np.diff(rows > 0).argmax(axis=1)
            return first, first + 1

        return self._narrowed(formula, left, right, beside_the_change)

    def _narrowed(
        self,
        formula: Formula,
        left: Reals,
        right: Reals,
        choose: Callable[[Reals], tuple[np.ndarray, np.ndarray]],
    ) -> Reals:
        """Return the right ends, once `choose` has narrowed each interval down to rounding."""
        shares = np.linspace(0, 1, int(np.clip(_POINTS_AT_ONCE // (len(left) or 1), 6, 200)))
        rows = np.arange(len(left))
        while (right - left).max(initial=0) > 2e-15 * self._end:
            times = left[:, None] + (right - left)[:, None] * shares
            times[:, -1] = right
            first, last = choose(self._values(formula, times))
            left, right = times[rows, first], times[rows, last]
        return right
