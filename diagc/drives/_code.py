"""The user's function as a source of landmarks, at which its short pulses are looked for."""

import gc
import inspect
from collections.abc import Callable, Iterator, Mapping
from functools import partial
from itertools import islice
from types import CodeType, FunctionType, ModuleType
from typing import Any, NamedTuple

import numpy as np

from diagc._numerics.piecewise import union
from diagc._support.accuracy import warn_of_accuracy
from diagc._support.arrays import Reals
from diagc.drives._base import LARGEST, apart, between
from diagc.drives._copies import names_in
from diagc.drives._tracing import trace

# Distances from a marked time, as shares of t_max. Some of them fit a pulse of any width. They are
# not round and not symmetric, so that no probe falls where the function may be 0/0.
_AFTER = 1.3e-5 / 8.0 ** np.arange(9)
_AROUND = np.concatenate([-0.9 * _AFTER, _AFTER])
_MOST_OBJECTS, _LONGEST_LIST, _MOST_NUMBERS = 5000, 1000, 2000  # of the search for numbers in code


class Code(NamedTuple):
    function: Callable[..., Any]
    arguments: Mapping[str, Any]  # which QuTiP hands it besides t
    name: str

    def _check_reach(self, end: float) -> None:
        """A formula reaches any time."""

    def _edges(self, end: float) -> Reals:
        marks = trace(self._of_time(), end)
        if not marks.is_complete:
            warn_of_accuracy(
                f"the function in {self.name} switches too often to be followed to the end, so "
                "short pulses may have been missed; give them as diagc.drives.Gaussian or Table",
                stacklevel=2,
            )
        knots = list(marks.knots.values())
        held = islice(_numbers_in([self.function, self.arguments]), _MOST_NUMBERS)
        times = np.concatenate(
            [np.array([*marks.centres, *held], float), *map(_beside_a_gap, knots)]
        )
        centres = apart(union(times[(times > 0) & (times < end)], np.full(1, end)))[:-1]
        return between(
            end, union(np.zeros(1), np.add.outer(centres, end * _AROUND).ravel(), *knots)
        )

    def _of_time(self) -> Callable[[float], Any]:
        function = getattr(self.function, "pyfunc", self.function)  # of np.vectorize
        try:
            others = list(inspect.signature(function).parameters.values())[1:]
        except (TypeError, ValueError):
            return function
        names = [each.name for each in others]
        if names in (["args"], ["_"], ["_args"]) and others[0].kind is not others[0].VAR_POSITIONAL:
            return lambda t: function(t, self.arguments)
        takes_all = any(each.kind is each.VAR_KEYWORD for each in others)
        given = {key: value for key, value in self.arguments.items() if takes_all or key in names}
        return partial(function, **given)


def _beside_a_gap(knots: Reals) -> Reals:
    """The knots at which close ones end. A probe there would stand for too long a time."""
    gaps = np.diff(knots, prepend=-np.inf, append=np.inf)
    return knots[np.maximum(gaps[1:], gaps[:-1]) > 100 * np.minimum(gaps[1:], gaps[:-1])]


def _numbers_in(code: list[Any]) -> Iterator[float]:
    """The numbers that code is written with or holds, nearest first. Any may be a pulse's time.

    They serve where tracing cannot follow t, as through np.asarray or into SciPy.
    """
    found, seen = list(code), set()
    for value in islice(found, _MOST_OBJECTS):  # which grows meanwhile
        if isinstance(value, np.ndarray | np.generic):
            if value.dtype.kind in "iuf" and value.size <= _LONGEST_LIST:
                yield from value.ravel().tolist()
        elif isinstance(value, int | float):
            if abs(value) < LARGEST:
                yield value
        elif id(value) not in seen:
            seen.add(id(value))
            found += islice(_parts(value), _LONGEST_LIST)


def _parts(value: Any) -> Iterator[Any]:
    if isinstance(value, CodeType):
        yield from value.co_consts
    elif isinstance(value, FunctionType):
        yield from (value.__code__, value.__defaults__, value.__kwdefaults__, value.__closure__)
        yield from map(value.__globals__.get, names_in(value.__code__))
    elif not isinstance(value, ModuleType | type):
        yield from gc.get_referents(value)
