"""Compares a circuit, as read from its source, with the definition of the folded sum."""

import random
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import sympy

from diagc._verify.fault import Fault
from diagc._verify.folded.reference import reference_sum
from diagc._verify.folded.sweep import Step
from diagc.diagrams import linked_pairings

PRIME = 2**61 - 1
HIGHEST_SYMBOLIC_ORDER = 10


def check_symbolically(steps: list[Step], order: int) -> int:
    """Returns the number of terms. Every vertex is a symbol of its own, and none commute."""
    gaps = sympy.symbols(f"Phi_1:{order}", commutative=False)
    vertices = {
        (j, k): sympy.Symbol(f"A_{j}" if j == k else f"V_{j}_{k}", commutative=False)
        for k in range(order)
        for j in range(k + 1)
    }

    def times(terms: sympy.Expr, factor: sympy.Expr) -> sympy.Expr:
        return sympy.Add(*(term * factor for term in sympy.Add.make_args(terms)))

    products = []
    for pairing in linked_pairings(order):
        partners = dict(pairing)
        factors = [vertices[0, partners[0]]]
        for point in range(1, order):
            factors += [gaps[point - 1], vertices[point, partners.get(point, point)]]
        products.append(sympy.Mul(*reversed(factors)))
    found = sympy.Add.make_args(_value(steps, gaps, vertices, times))
    if difference := set(found) ^ set(products):
        raise Fault(f"it differs from the definition by {min(map(str, difference))}")
    return len(products)


def check_at_random_points(steps: list[Step], order: int) -> float:
    """Returns the chance that a wrong circuit passes: its degree over the prime."""
    draw = random.Random().randrange

    def matrices(*shape: int) -> Any:
        entries = [draw(PRIME) for _ in range(4 * np.prod(shape))]
        return np.array(entries, object).reshape(*shape, 2, 2)

    gaps, vertices = matrices(order - 1), matrices(order, order)
    found = _value(steps, gaps, vertices, lambda x, y: x @ y % PRIME) % PRIME
    ends = vertices[range(order), range(order)]
    if (found != reference_sum(gaps, vertices[:, :, None], ends[:, None], PRIME)).any():
        raise Fault("on random matrices it differs from the independent algorithm")
    return (2 * order - 1) / PRIME


def _value(
    steps: list[Step], gaps: Sequence[Any], vertices: Any, times: Callable[[Any, Any], Any]
) -> Any:
    """`vertices[j, k]` starts an arc to k, and `vertices[k, k]` ends it."""
    values: dict[Step, Any] = {}
    for step in steps:
        point = step.point
        terms = [times(values[source], vertices[point, partner]) for source, partner in step.terms]
        total = sum(terms[1:], terms[0]) if terms else vertices[point, point]
        values[step] = times(total, gaps[point - 1]) if point else total
    return values[steps[-1]]
