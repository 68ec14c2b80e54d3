"""A straight-line program as a SymPy expression."""

import sympy

from diagc._compiler.program import Factor, Program, Scaled, loop, weight

Weights = dict[tuple[int, int], sympy.Expr]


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
