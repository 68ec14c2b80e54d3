"""Straight-line programs: named values, each a signed sum of products."""

from collections.abc import Iterable
from typing import NamedTuple


class Value(NamedTuple):
    name: str
    meaning: str = ""


class Term(NamedTuple):
    sign: int
    factors: tuple[str, ...]


class Step(NamedTuple):
    value: Value
    terms: tuple[Term, ...]


class Program(NamedTuple):
    steps: tuple[Step, ...]
    result: Value

    @property
    def multiplications(self) -> int:
        return sum(len(term.factors) - 1 for step in self.steps for term in step.terms)

    @property
    def additions(self) -> int:
        return sum(len(step.terms) - 1 for step in self.steps)


def weight(j: int, k: int) -> Value:
    return Value(f"b({min(j, k)}, {max(j, k)})")


def product(*factors: Value, sign: int = 1) -> Term:
    return Term(sign, tuple(factor.name for factor in factors))


def braces(points: Iterable[int]) -> str:
    return "{" + ", ".join(map(str, points)) + "}"


def without_unused(steps: Iterable[Step], result: Value) -> Program:
    needed, kept = {result.name}, []
    for step in reversed(list(steps)):
        if step.value.name in needed:
            needed.update(factor for term in step.terms for factor in term.factors)
            kept.append(step)
    return Program(tuple(reversed(kept)), result)
