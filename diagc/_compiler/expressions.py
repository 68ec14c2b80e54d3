"""A straight-line program as a SymPy expression."""

from typing import Any

import sympy
from sympy.core.cache import clear_cache

from diagc._compiler.program import Factor, Program, Scaled, loop, weight

Weights = dict[tuple[int, int], sympy.Expr]


class Indexed(sympy.Indexed):
    """An entry such as B[j, k], which equals SymPy's own and can also be printed as C.

    SymPy needs a shape for that, but then takes the entry for another than that of a user's
    ``IndexedBase("B")``. It hashes and sorts by the name of the class, so that name is kept.
    """

    __hash__ = sympy.Indexed.__hash__

    def __eq__(self, other: object) -> bool:
        return isinstance(other, sympy.Indexed) and self.args == other.args

    def _eval_subs(self, old: Any, new: Any) -> Any:
        return new if self == old else None

    def _ccode(self, printer: Any) -> str:
        return f"{self.base}" + "".join(f"[{printer._print(index)}]" for index in self.indices)

    _cxxcode = _ccode


def entries(name: str, places: Any) -> dict[Any, sympy.Expr]:
    """Return the entries of an array at these tuples of indices."""
    clear_cache()  # or sums of these could come back with equal entries of SymPy's own in them
    return {place: Indexed(sympy.IndexedBase(name), *place) for place in places}


def expression(program: Program, B: Weights) -> sympy.Expr:
    """`B` holds the loop of point j, if the sum has loops, at (j, j)."""
    values: dict[Factor, sympy.Expr] = {
        weight(j, k) if j < k else loop(j): symbol for (j, k), symbol in B.items()
    }

    def value_of(factor: Factor) -> sympy.Expr:
        if isinstance(factor, Scaled):
            return sympy.Rational(factor.factor) * values[factor.value]
        return values[factor]

    for value, terms in program.steps:
        products = (sympy.Mul(sign, *map(value_of, factors)) for sign, factors in terms)
        values[value] = sympy.Add(*products)
    return values[program.result]
