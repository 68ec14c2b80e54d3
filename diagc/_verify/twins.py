"""Runs the two calls in `f(x) - f(y)` as one, on arrays twice as long.

Inclusion-exclusion recurses like that over 2^m subsets, far too many for Python one by one. Only
integers steer a kernel, so calls with equal integer arguments take the same path. Running them
together is then exact, unless one reads what the other writes, which is watched for.
"""

from collections.abc import Callable
from typing import Any

from diagc._verify.fault import Fault
from diagc._verify.memory import UNKNOWN, Accesses, Cell, Memory, Pointer, cell_at
from diagc._verify.residues import Residue, Residues, halves, side_by_side

# Longer arrays fall out of the cache.
_WIDEST = 8192

Arguments = tuple[Any, ...]


class _TwoPointers:
    """Reads what two pointers point to, side by side."""

    def __init__(self, first: Any, second: Any, width: int, shared: set[Cell]) -> None:
        self._both = first, second
        self._width = width
        self._shared = shared
        self._values: dict[int, Any] = {}

    def __add__(self, distance: int) -> "_TwoPointers":
        first, second = self._both
        return _TwoPointers(first + distance, second + distance, self._width, self._shared)

    def __getitem__(self, index: int) -> Any:
        if index not in self._values:
            first, second = self._both
            self._values[index] = side_by_side(first[index], second[index], self._width)
            self._shared.update(cell_at(p, index) for p in self._both if isinstance(p, Pointer))
        return self._values[index]


class Twins:
    def __init__(self, memory: Memory, together: bool) -> None:
        self._memory = memory
        self._together = together
        self._width = 1

    def __call__(
        self, function: Callable[..., Any], first: Arguments, second: Arguments, subtract: bool
    ) -> Any:
        accesses, shared = Accesses(), set[Cell]()
        if (arguments := self._merged(first, second, shared)) is None:
            left, right = function(*first), function(*second)
        else:
            outer, self._memory.watch = self._memory.watch, accesses
            self._width *= 2
            both = function(*arguments)
            self._width //= 2
            self._memory.watch = outer
            _settle(accesses, shared, outer)
            left, right = halves(both, self._width)
        return left - right if subtract else left + right

    def _merged(self, first: Arguments, second: Arguments, shared: set[Cell]) -> list[Any] | None:
        if not self._together or self._width >= _WIDEST:
            return None
        merged = []
        for x, y in zip(first, second, strict=True):
            if x is y or (isinstance(x, int) and isinstance(y, int) and x == y):
                merged.append(x)
            elif isinstance(x, Residue | Residues):
                merged.append(side_by_side(x, y, self._width))
            elif isinstance(x, Pointer | _TwoPointers):
                merged.append(_TwoPointers(x, y, self._width, shared))
            else:
                raise Fault("two recursive calls differ in more than their numbers")
        return merged


def _settle(accesses: Accesses, shared: set[Cell], outer: Accesses | None) -> None:
    if not accesses.written.isdisjoint(accesses.read_first | shared):
        raise Fault("one of two recursive calls reads what the other writes")
    # C++ does not say which call comes last, so nothing may rely on what they leave behind.
    for block, index in accesses.written:
        block.cells[index] = UNKNOWN
    if outer is not None:
        outer.read_first |= accesses.read_first - outer.written
        outer.written |= accesses.written
