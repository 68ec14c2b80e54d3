"""SymPy polynomials in the weights, which put off expanding powers of linear forms.

For ten points Theorem 1 sums 1,024 fifth powers. They have 27 million terms between them, of which
all but 945 cancel, so they are expanded together and never one by one.
"""

import math
from fractions import Fraction
from typing import Any

import numpy as np
import sympy
from numpy.typing import NDArray

# The coefficient of each power, by its linear form and exponent.
Powers = dict[tuple[Any, int], Any]


class Polynomial:
    """An element of a SymPy ring, plus multiples of powers of linear forms."""

    def __init__(self, plain: Any, powers: Powers | None = None) -> None:
        self._plain = plain
        self._powers = powers or {}

    def __add__(self, other: Any) -> Any:
        if not isinstance(other, Polynomial):
            return NotImplemented
        powers = dict(self._powers)
        for power, coefficient in other._powers.items():
            powers[power] = powers.get(power, 0) + coefficient
        return Polynomial(self._plain + other._plain, powers)

    def __neg__(self) -> "Polynomial":
        return Polynomial(-self._plain, {power: -c for power, c in self._powers.items()})

    def __sub__(self, other: Any) -> Any:
        return self + -other

    def __mul__(self, other: Any) -> Any:
        if not isinstance(other, Polynomial):
            return NotImplemented
        match self._as_power(), other._as_power():
            case (form, first), (same_form, second) if form == same_form:
                return Polynomial(form.ring.zero, {(form, first + second): form.ring.domain.one})
        return Polynomial(expanded(self) * expanded(other))

    def _as_power(self) -> tuple[Any, int] | None:
        if not self._powers:
            is_linear = self._plain and all(sum(monomial) == 1 for monomial in self._plain)
            return (self._plain, 1) if is_linear else None
        if not self._plain and list(self._powers.values()) == [1]:
            return next(iter(self._powers))
        return None


def weight_ring(order: int) -> tuple[Any, dict[tuple[int, int], Any]]:
    """The polynomials with rational coefficients in the weights, and the weight of each arc."""
    arcs = [(j, k) for k in range(order) for j in range(k)]
    ring, *weights = sympy.ring([f"b_{j}_{k}" for j, k in arcs], sympy.QQ)
    return ring, dict(zip(arcs, weights, strict=True))


def constant(ring: Any, number: Fraction) -> Polynomial:
    return Polynomial(ring(sympy.QQ(number.numerator, number.denominator)))


def expanded(polynomial: Polynomial) -> Any:
    total = polynomial._plain
    for exponent in {exponent for _, exponent in polynomial._powers}:
        terms = {form: c for (form, n), c in polynomial._powers.items() if n == exponent}
        total = total + _sum_of_powers(terms, exponent, total.ring)
    return total


def _sum_of_powers(terms: dict[Any, Any], exponent: int, ring: Any) -> Any:
    """With L_t = Σ_v a_tv x_v, it is Σ_t c_t L_t^n = Σ_v x_v Σ_t (c_t a_tv) L_t^(n - 1).

    The inner sum has the same shape, and few different coefficient vectors ever arise.
    """
    monomials = [next(iter(variable)) for variable in ring.gens]
    table = [[form.get(monomial, ring.domain.zero) for form in terms] for monomial in monomials]
    numbers = [*terms.values(), *(entry for row in table for entry in row)]
    largest = max(abs(int(number.numerator)) for number in numbers)
    whole = all(number.denominator == 1 for number in numbers)
    if not whole or len(terms) * math.prod([largest] * (exponent + 1)) >= 2**63:
        return sum((c * form**exponent for form, c in terms.items()), ring.zero)

    columns = np.array([[int(entry) for entry in row] for row in table], np.int64)
    known: dict[tuple[bytes, int], Any] = {}

    def expand(coefficients: NDArray[np.int64], n: int) -> Any:
        key = coefficients.tobytes(), n
        if key not in known:
            if n == 1:
                inner = (columns @ coefficients).tolist()
            else:
                inner = [expand(column * coefficients, n - 1) for column in columns]
            products = (x * rest for x, rest in zip(ring.gens, inner, strict=True) if rest)
            known[key] = sum(products, ring.zero)
        return known[key]

    return expand(np.array([int(c) for c in terms.values()], np.int64), exponent)
