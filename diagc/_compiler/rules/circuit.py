"""Lowers any weights of the pairings to a circuit.

Expand the sum at its lowest point. Each arc from there leaves a weighted sum over the pairings of
the other points, and such sums that are equal up to a factor are computed once.
"""

import math
from collections import Counter
from fractions import Fraction
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from diagc._compiler.program import (
    Factor,
    Program,
    Scaled,
    Step,
    Term,
    Value,
    braces,
    multiple,
    weight,
)
from diagc._kernels.rules.rule import Weight

Points = tuple[int, ...]
Part = tuple[Value, Fraction, Value]  # an arc, a factor, and the sum over the other points


def circuit(order: int, weights: list[Weight]) -> Program:
    """`weights` are those of `pairings(order)`, and are not all zero."""
    are_whole = all(isinstance(each, int) for each in weights)
    steps: dict[tuple[Part, ...], Step] = {}
    variants = Counter[Points]()

    @cache
    def expand(points: Points, weights: tuple[Weight, ...]) -> tuple[Fraction, Value]:
        """Return the sum over the pairings of `points`, as a factor times a value."""
        if len(points) == 2:
            return Fraction(weights[0]), weight(*points)
        parts, size = [], len(weights) // (len(points) - 1)
        for i in range(1, len(points)):
            if any(share := weights[(i - 1) * size : i * size]):
                rest = points[1:i] + points[i + 1 :]
                parts.append((weight(points[0], points[i]), *expand(rest, share)))
        factors = [factor for _, factor, _ in parts]
        scale = Fraction(1) if len(points) == order else _common_factor(factors, are_whole)
        key = tuple((arc, factor / scale, rest) for arc, factor, rest in parts)
        if key not in steps:
            variants[points] += 1
            value = _named(points, variants[points], len(weights) - weights.count(0))
            steps[key] = Step(value, tuple(multiple(f, arc, rest) for arc, f, rest in key))
        return scale, steps[key].value

    factor, result = expand(tuple(range(order)), tuple(weights))
    if order == 2:
        terms: tuple[Term, ...] = (multiple(factor, result),)
        return Program((Step(only := _named((0, 1), 1, 1), terms),), only)
    return Program(tuple(steps.values()), result)


def evaluate(program: Program, matrices: NDArray[Any]) -> NDArray[Any]:
    """Run a circuit on a stack of matrices, in the arithmetic of their entries."""
    points = range(matrices.shape[-1])
    values: dict[Value, Any] = {weight(j, k): matrices[:, j, k] for k in points for j in range(k)}

    def value_of(factor: Factor) -> Any:
        value = values[factor.inputs[0]]
        if not isinstance(factor, Scaled):
            return value
        numerator, denominator = factor.factor.as_integer_ratio()
        if matrices.dtype.hasobject:
            return value * (numerator if denominator == 1 else factor.factor)
        return value * (np.longdouble(numerator) / np.longdouble(denominator))

    for value, terms in program.steps:
        values[value] = sum(
            math.prod(map(value_of, each.factors), start=each.sign) for each in terms
        )
    return values[program.result]


def _common_factor(factors: list[Fraction], are_whole: bool) -> Fraction:
    """Whole weights keep whole factors, so that the sums of integer matrices are not rounded."""
    if not are_whole:
        return factors[0]
    divisor = Fraction(math.gcd(*map(int, factors)))
    return divisor if factors[0] > 0 else -divisor


def _named(points: Points, variant: int, count: int) -> Value:
    name = "_".join([f"sum{variant if variant > 1 else ''}", *map(str, points)])
    return Value(name, f"{count:,} pairing{'s' * (count > 1)} of {braces(points)}")
