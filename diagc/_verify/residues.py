"""Arithmetic modulo a prime, on one number or on an array of them."""

from fractions import Fraction
from typing import Any

import numpy as np
from numpy.typing import NDArray

from diagc._verify.fault import Fault
from diagc._verify.memory import UNKNOWN

# The largest prime whose products fit in 64 bits.
PRIME = 2**32 - 5

_PRIME = np.array(PRIME, np.uint64)

# Below it the number of NumPy calls matters more than the speed of each.
_LONG_ARRAY = 512


class Residue:
    __slots__ = ("_value",)

    def __init__(self, value: int) -> None:
        self._value = value % PRIME

    def __int__(self) -> int:
        return self._value

    def __add__(self, other: Any) -> Any:
        return Residue(self._value + other._value) if type(other) is Residue else NotImplemented

    def __sub__(self, other: Any) -> Any:
        return Residue(self._value - other._value) if type(other) is Residue else NotImplemented

    def __mul__(self, other: Any) -> Any:
        return Residue(self._value * other._value) if type(other) is Residue else NotImplemented

    def __neg__(self) -> "Residue":
        return Residue(-self._value)


def residue_of(number: Fraction) -> Residue:
    return Residue(number.numerator * pow(number.denominator, -1, PRIME))


class Residues:
    """One residue for each of several calls that run together. A shorter array repeats."""

    __slots__ = ("_value",)

    def __init__(self, value: NDArray[np.uint64]) -> None:
        self._value = value

    def __add__(self, other: Any) -> Any:
        if other is UNKNOWN:
            return other
        total = np.add(*self._operands(other))
        # Of x and x - p, the one out of range is the larger, as unsigned numbers wrap round.
        return Residues(np.minimum(total, total - _PRIME))

    def __sub__(self, other: Any) -> Any:
        if other is UNKNOWN:
            return other
        difference = np.subtract(*self._operands(other))
        return Residues(np.minimum(difference, difference + _PRIME))

    def __mul__(self, other: Any) -> Any:
        if other is UNKNOWN:
            return other
        product = np.multiply(*self._operands(other))
        if len(product) < _LONG_ARRAY:
            return Residues(product % _PRIME)
        multiple = product // _PRIME  # NumPy vectorises this, but not the remainder
        multiple *= _PRIME
        product -= multiple
        return Residues(product)

    def __neg__(self) -> "Residues":
        return self * Residue(-1)

    def __rsub__(self, other: Any) -> Any:
        return -self + other

    __radd__ = __add__
    __rmul__ = __mul__

    def _operands(self, other: Any) -> tuple[Any, Any]:
        if type(other) is Residue:
            return self._value, np.uint64(other._value)
        if len(self._value) == len(other._value):
            return self._value, other._value
        width = max(len(self._value), len(other._value))
        return _widened(self, width), _widened(other, width)


def side_by_side(first: Any, second: Any, width: int) -> Any:
    if first is UNKNOWN or second is UNKNOWN:
        return UNKNOWN
    return Residues(np.concatenate((_widened(first, width), _widened(second, width))))


def halves(both: Any, width: int) -> tuple[Any, Any]:
    """Undoes `side_by_side`."""
    if both is UNKNOWN:
        return both, both
    values = _widened(both, 2 * width)
    if width == 1:
        return Residue(int(values[0])), Residue(int(values[1]))
    return Residues(values[:width]), Residues(values[width:])


def _widened(number: Any, width: int) -> NDArray[np.uint64]:
    if type(number) is Residue:
        return np.full(width, number._value, np.uint64)
    if type(number) is not Residues or len(number._value) > width:
        raise Fault("two recursive calls share memory in a way that cannot be followed")
    values = number._value
    return values if len(values) == width else np.tile(values, width // len(values))
