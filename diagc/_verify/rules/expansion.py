"""Weighted sums of pairings, as the numbers on which a rule's source is run."""

from fractions import Fraction
from typing import Any

from diagc._verify.fault import Fault

# The weight of each set of arcs, as a bit mask.
Terms = dict[int, int | Fraction]


def arc_bit(j: int, k: int) -> int:
    return 1 << k * (k - 1) // 2 + j


class Expansion:
    """A sum whose terms all pair the same points, a bit mask. So it never outgrows the diagrams."""

    __slots__ = ("points", "terms")

    def __init__(self, points: int, terms: Terms) -> None:
        self.points = points
        self.terms = terms

    @classmethod
    def constant(cls, number: Fraction) -> "Expansion":
        # Integers multiply far faster than fractions do.
        return cls(0, {0: int(number) if number.denominator == 1 else number} if number else {})

    @classmethod
    def arc(cls, j: int, k: int) -> "Expansion":
        return cls(1 << j | 1 << k, {arc_bit(j, k): 1})

    def __add__(self, other: Any) -> Any:
        if not isinstance(other, Expansion):
            return NotImplemented
        if not self.terms or not other.terms:
            return self if self.terms else other
        if self.points != other.points:
            raise Fault("it adds pairings of different points")
        terms = self.terms | other.terms
        if len(terms) < len(self.terms) + len(other.terms):
            for arcs in self.terms.keys() & other.terms.keys():
                terms[arcs] += self.terms[arcs]
                if not terms[arcs]:
                    del terms[arcs]
        return Expansion(self.points, terms)

    def __neg__(self) -> "Expansion":
        return Expansion(self.points, {arcs: -weight for arcs, weight in self.terms.items()})

    def __sub__(self, other: Any) -> Any:
        return self + -other

    def __mul__(self, other: Any) -> Any:
        if not isinstance(other, Expansion):
            return NotImplemented
        if self.points & other.points:
            raise Fault("it multiplies arcs that share a point")
        terms = {a | b: x * y for a, x in self.terms.items() for b, y in other.terms.items()}
        return Expansion(self.points | other.points, terms)
