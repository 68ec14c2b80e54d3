"""Differentiates a straight-line program by all its weights at once, from its result backward."""

from collections import defaultdict
from itertools import combinations
from typing import NamedTuple

from diagc._compiler.program import Factor, Program, Step, Term, Value, weight

_ZERO, _ONE = Value("lanes(0)"), Value("lanes(1)")


class Gradient(NamedTuple):
    """The derivative of the result by each value of a program, and then by each weight."""

    steps: tuple[Step, ...]
    by_weight: dict[tuple[int, int], tuple[Term, ...]]

    @property
    def multiplications(self) -> int:
        sums = (*(step.terms for step in self.steps), *self.by_weight.values())
        return sum(len(term.factors) - 1 for terms in sums for term in terms)


def differentiate(program: Program, order: int) -> Gradient:
    """Each product of two values gives two products more, so it costs twice the program."""
    uses: defaultdict[Factor, list[Term]] = defaultdict(list)
    uses[program.result].append(Term(1, (_ONE,)))
    steps = []
    for value, terms in reversed(program.steps):
        outer: tuple[Factor, ...] = ()
        if value != program.result:
            steps.append(Step(Value(f"by_{value.name}"), tuple(uses[value])))
            outer = (steps[-1].value,)
        for term in terms:
            for place, factor in enumerate(term.factors):
                others = (*outer, *term.factors[:place], *term.factors[place + 1 :])
                uses[factor].append(term._replace(factors=others or (_ONE,)))
    by_weight = {
        arc: tuple(uses[weight(*arc)] or [Term(1, (_ZERO,))])
        for arc in combinations(range(order), 2)
    }
    return Gradient(tuple(steps), by_weight)
