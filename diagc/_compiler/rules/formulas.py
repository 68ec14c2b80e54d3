"""A rule's sum as a SymPy expression."""

from itertools import combinations

import sympy

from diagc._compiler.expressions import entries, expression
from diagc._compiler.request import Request, check_formula_order
from diagc._compiler.rules.emit import Lowered
from diagc._compiler.rules.show import lowered_of
from diagc._kernels.rules.rule import kept


def formula(request: Request) -> sympy.Expr:
    return formula_of(lowered_of(request), request.method)


def formula_of(lowered: Lowered, method: str) -> sympy.Expr:
    check_formula_order(f"rule {lowered.name}", lowered.order, lowered.counts.diagrams)
    B = entries("B", combinations(range(lowered.order), 2))
    if method == "circuit":
        return expression(lowered.program, B)
    diagrams = kept(lowered.order, lowered.weights)
    return sympy.Add(*(sympy.Mul(weight, *map(B.get, pairing)) for pairing, weight in diagrams))
