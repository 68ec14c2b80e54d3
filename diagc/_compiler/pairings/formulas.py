"""The hafnian and the linked sum as SymPy expressions, in the shape that each method gives them."""

import math
from collections.abc import Sequence
from functools import cache
from itertools import combinations

import sympy

from diagc._compiler.expressions import Weights, entries, expression
from diagc._compiler.pairings.circuits import circuit, split_circuit
from diagc._compiler.pairings.show import checked, wanted_by
from diagc._compiler.request import Request, check_formula_order
from diagc._kernels.pairings.wanted import Sum
from diagc.diagrams import (
    count_linked,
    linked_pairings,
    partitions,
)


def formula(request: Request) -> sympy.Expr:
    name, order, method = checked(request)
    wanted = wanted_by(request)
    check_formula_order(wanted.title, order, count_linked(order, split=wanted.split))
    B = entries("B", combinations(range(order), 2))
    if method == "direct" or order == 2:
        terms = (
            sympy.Mul(diagram.sign if wanted.signed else 1, *(B[arc] for arc in diagram))
            for diagram in linked_pairings(order, split=wanted.split)
        )
        return sympy.Add(*terms)
    if method == "circuit":
        return expression(split_circuit(wanted) if name == "linked" else circuit(name, order), B)
    return _theorem_1(range(order), B) if name == "hafnian" else _theorem_2(B, wanted)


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


def _pfaffian(points: Sequence[int], B: Weights) -> sympy.Expr:
    """By its first row."""
    terms = (
        (-1) ** place * B[arc] * _pfaffian([each for each in points if each not in arc], B)
        for place, other in enumerate(points[1:])
        if (arc := (points[0], other)) in B
    )
    return sympy.Add(*terms) if points else sympy.S.One


def _theorem_2(B: Weights, wanted: Sum) -> sympy.Expr:
    split = wanted.order if wanted.after_split == 1 else wanted.split
    apart = {(j, k): symbol for (j, k), symbol in B.items() if k - j > 1 or k >= split}
    rectangular = _pfaffian if wanted.signed else _theorem_1

    @cache
    def rounded(points: range, split: int | None = None) -> sympy.Expr:
        if len(points) == 4 and split is None and not wanted.signed:
            return B[points[0], points[2]] * B[points[1], points[3]]
        terms = (
            sympy.Mul(
                *(dotted(points[box.start : box.stop]) for box in partition.boxes),
                rectangular([points[index] for index in partition.rest], apart),
            )
            for partition in partitions(len(points), split=split)
        )
        return sympy.Add(*terms)

    @cache
    def dotted(points: range) -> sympy.Expr:
        cuts = range(4, len(points) - 3, 2)
        return -rounded(points) - sum(dotted(points[:at]) * rounded(points[at:]) for at in cuts)

    return rounded(range(wanted.order), None if wanted.after_split == 1 else wanted.split)
