"""What the template needs to know about one order of a rule."""

from typing import NamedTuple

from diagc._compiler.program import Program
from diagc._compiler.rules.circuit import circuit
from diagc._compiler.slots import is_long, slots_of
from diagc._compiler.templates import Files, Templates
from diagc._kernels.rules import catalogue
from diagc._kernels.rules.rule import Rule, Weight
from diagc.errors import InputError

# Every rule through order 14 has fewer. With more, the tables take minutes to compile and to prove.
_MOST_TERMS = 250_000


class Counts(NamedTuple):
    """The pairings that a rule keeps, and the complex operations and numbers for one matrix."""

    diagrams: int
    multiplications: int
    additions: int
    working_numbers: int


class Lowered(NamedTuple):
    name: str
    order: int
    weights: list[Weight]
    program: Program

    @property
    def counts(self) -> Counts:
        program = self.program
        diagrams = len(self.weights) - self.weights.count(0)
        return Counts(diagrams, program.multiplications, program.additions, len(program.steps))


def lower(rule: Rule, order: int, weights: list[Weight]) -> Lowered:
    program = circuit(order, weights)
    if program.terms > _MOST_TERMS:
        raise InputError(
            f"at order {order} too little recurs among the weights of {rule.name}: its circuit "
            f"would have {program.terms:,} terms, and the limit is {_MOST_TERMS:,}"
        )
    return Lowered(rule.name, order, weights, program)


def files_of(lowered: Lowered, templates: Templates) -> Files:
    name, order, _, program = lowered
    slots = slots_of(program, order)
    context = {
        "name": name,
        "command": catalogue.command(name, order),
        "counts": lowered.counts,
        "circuit": program,
        "slots": slots,
        "is_long": is_long(program),
        "tables": slots.tables,
    }
    return templates.sources(catalogue.FAMILY, catalogue.module_of(name, order), context)
