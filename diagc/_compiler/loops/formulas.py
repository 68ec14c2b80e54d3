"""The loop hafnian as a SymPy expression."""

from itertools import combinations

import sympy

from diagc._compiler.expressions import entries, expression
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
    B = entries("B", combinations(range(order), 2))
    B |= {(j, j): loop for (j,), loop in entries("mu", combinations(range(order), 1)).items()}
    if request.method == "circuit":
        return expression(circuit("loop_hafnian", order), B)
    return sympy.Add(*(sympy.Mul(*map(B.get, diagram)) for diagram in loop_pairings(order)))
