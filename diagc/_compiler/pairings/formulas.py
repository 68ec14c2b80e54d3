"""The hafnian and the linked sum as SymPy expressions, in the shape that each method gives them."""

import math
from collections.abc import Callable, Sequence
from functools import cache
from itertools import combinations

import sympy

from diagc._compiler.expressions import Weights, expression
from diagc._compiler.pairings.circuits import circuit
from diagc._compiler.pairings.show import checked
from diagc._compiler.request import Request, check_formula_order
from diagc._kernels.pairings import catalogue
from diagc.diagrams import (
    count_linked,
    count_pairings,
    linked_pairings,
    pairings,
    partitions,
)


def formula(request: Request) -> sympy.Expr:
    name, order, method = checked(request)
    terms = count_pairings(order) if name == "hafnian" else count_linked(order)
    check_formula_order(catalogue.SUMS[name], order, terms)
    matrix = sympy.IndexedBase("B")
    B = {arc: matrix[arc] for arc in combinations(range(order), 2)}
    if method == "direct" or order == 2:
        chosen = pairings(order) if name == "hafnian" else linked_pairings(order)
        return sympy.Add(*(sympy.Mul(*(B[arc] for arc in diagram)) for diagram in chosen))
    if method == "circuit":
        return expression(circuit(name, order), B)
    return _theorem_1(range(order), B) if name == "hafnian" else _theorem_2(B)(range(order))


def _theorem_1(points: Sequence[int], B: Weights) -> sympy.Expr:
    arcs = len(points) // 2
    terms = (
        (-1) ** size * sympy.Add(*(B.get(arc, 0) for arc in combinations(subset, 2))) ** arcs
        for size in range(2, len(points) + 1)
        for subset in combinations(points, size)
    )
    total = sympy.Add(*terms)
    # Evaluated, the factorial would be written into every term.
    factor = sympy.Rational(1, math.factorial(arcs))
    return sympy.Mul(factor, total, evaluate=False) if arcs > 1 else total


def _theorem_2(B: Weights) -> Callable[[range], sympy.Expr]:
    apart = {(j, k): symbol for (j, k), symbol in B.items() if k - j > 1}

    @cache
    def rounded(points: range) -> sympy.Expr:
        if len(points) == 4:
            return B[points[0], points[2]] * B[points[1], points[3]]
        terms = (
            sympy.Mul(
                *(dotted(points[box.start : box.stop]) for box in partition.boxes),
                _theorem_1([points[index] for index in partition.rest], apart),
            )
            for partition in partitions(len(points))
        )
        return sympy.Add(*terms)

    @cache
    def dotted(points: range) -> sympy.Expr:
        splits = range(4, len(points) - 3, 2)
        return -rounded(points) - sum(dotted(points[:at]) * rounded(points[at:]) for at in splits)

    return rounded
