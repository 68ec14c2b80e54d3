"""Straight-line programs: named values, each a signed sum of products."""

from collections.abc import Iterable, Sequence
from fractions import Fraction
from typing import NamedTuple

LINE_LENGTH = 100


class Value(NamedTuple):
    name: str
    meaning: str = ""

    @property
    def code(self) -> str:
        return self.name

    @property
    def inputs(self) -> tuple["Value", ...]:
        return (self,)


class BoxedPartition(NamedTuple):
    """A term of Theorem 2: dotted boxes, times the rectangular box of the points in a bit mask."""

    dotted: tuple[Value, ...]
    rest: int

    @property
    def code(self) -> str:
        boxes = " * ".join(box.code for box in self.dotted) or "lanes(1)"
        return f"partition(subsets, work, {boxes}, {self.rest:#b})"

    @property
    def inputs(self) -> tuple[Value, ...]:
        return self.dotted


class Scaled(NamedTuple):
    """A value times a positive number."""

    value: Value
    factor: Fraction

    @property
    def code(self) -> str:
        return f"scaled({self.value.code}, spread({literal(self.factor)}))"

    @property
    def inputs(self) -> tuple[Value, ...]:
        return (self.value,)


# Each kind of factor says how it is written in Cython, and which values it reads.
Factor = Value | BoxedPartition | Scaled


class Term(NamedTuple):
    sign: int
    factors: tuple[Factor, ...]


class Step(NamedTuple):
    value: Value
    terms: tuple[Term, ...]


class Program(NamedTuple):
    steps: tuple[Step, ...]
    result: Value

    @property
    def terms(self) -> int:
        return sum(len(step.terms) for step in self.steps)

    @property
    def has_factors(self) -> bool:
        return any(isinstance(t.factors[0], Scaled) for step in self.steps for t in step.terms)

    @property
    def multiplications(self) -> int:
        return sum(len(term.factors) - 1 for step in self.steps for term in step.terms)

    @property
    def additions(self) -> int:
        return sum(len(step.terms) - 1 for step in self.steps)


def weight(j: int, k: int) -> Value:
    return Value(f"b({min(j, k)}, {max(j, k)})")


def loop(j: int) -> Value:
    return Value(f"loop({j})")


def product(*factors: Factor, sign: int = 1) -> Term:
    return Term(sign, factors)


def multiple(factor: Fraction, first: Value, *others: Value) -> Term:
    scaled = first if abs(factor) == 1 else Scaled(first, abs(factor))
    return Term(1 if factor > 0 else -1, (scaled, *others))


def literal(number: Fraction) -> str:
    """Write a number so that C rounds it, and the verifier can read it exactly."""
    return f"{number.numerator}.0" + (f" / {number.denominator}.0" * (number.denominator > 1))


def braces(points: Iterable[int]) -> str:
    return "{" + ", ".join(map(str, points)) + "}"


def without_unused(steps: Iterable[Step], result: Value) -> Program:
    needed, kept = {result}, []
    for step in reversed(list(steps)):
        if step.value in needed:
            needed.update(*(factor.inputs for term in step.terms for factor in term.factors))
            kept.append(step)
    return Program(tuple(reversed(kept)), result)


def statement(start: str, terms: Sequence[Term]) -> str:
    """A sum in a function's body: on one line if it fits, else one term to a line."""
    first, *others = (
        ("- " if term.sign < 0 else "+ ") + " * ".join(factor.code for factor in term.factors)
        for term in terms
    )
    parts = [first[2:] if first[0] == "+" else "-" + first[2:], *others]
    if len(line := start + " ".join(parts)) <= LINE_LENGTH - 4:
        return line
    return "\n        ".join([f"{start}(", *parts]) + "\n    )"
