"""The loop hafnian as a SymPy expression."""

import sympy

from diagc._compiler.expressions import expression
from diagc._compiler.loops.show import checked_without_repeats
from diagc._compiler.pairings.circuits import circuit
from diagc._compiler.request import Request
from diagc.diagrams import loop_pairings
from diagc.errors import InputError

_HIGHEST_ORDER = 10


def formula(request: Request) -> sympy.Expr:
    order = checked_without_repeats(request, "a formula")
    if order > _HIGHEST_ORDER:
        raise InputError(
            f"the loop hafnian of order {order} has too many terms to write out: its formulas "
            f"stop at order {_HIGHEST_ORDER}"
        )
    matrix, mu = sympy.IndexedBase("B"), sympy.IndexedBase("mu")
    B = {(j, k): matrix[j, k] if j < k else mu[j] for k in range(order) for j in range(k + 1)}
    if request.method == "circuit":
        return expression(circuit("loop_hafnian", order), B)
    return sympy.Add(*(sympy.Mul(*map(B.get, diagram)) for diagram in loop_pairings(order)))
