"""A straight-line program as tables, which one short loop runs on an array of values."""

from fractions import Fraction
from itertools import count
from typing import NamedTuple

from diagc._compiler.program import Program, Scaled, Term, Value, literal, weight
from diagc._compiler.templates import Row, Table

# Straight-line code is faster, but with more terms than this it takes too long to compile.
MOST_STRAIGHT_TERMS = 1500

_ONE = Value("1")


class Slots(NamedTuple):
    """The weight b(j, k) is in slot k (k - 1) / 2 + j. The `inputs` follow, then the steps' values.

    Attributes:
        has_factors: whether each term has a factor, with its sign, in the table FACTORS.
    """

    size: int
    inputs: list[tuple[int, Value]]
    steps: int
    result: int
    has_factors: bool
    tables: list[Table]


def is_long(program: Program) -> bool:
    return program.terms > MOST_STRAIGHT_TERMS


def slots_of(program: Program, order: int) -> Slots:
    """A slot is used again after its value has last been read, which spares the cache."""
    products = {step.value: list(map(_parts, step.terms)) for step in program.steps}
    last_reader = {read: value for value in products for _, *two in products[value] for read in two}
    slots = {arc: i for i, arc in enumerate(weight(j, k) for k in range(order) for j in range(k))}
    others = [value for value in last_reader if value not in slots and value not in products]
    inputs = list(enumerate(others, len(slots)))
    slots |= {value: slot for slot, value in inputs}
    has_factors = any(abs(factor) != 1 for terms in products.values() for factor, *_ in terms)

    steps, operands, factors = [], [], []
    unused, freed = count(len(slots)), list[int]()
    for value, terms in products.items():
        added = [term for term in terms if has_factors or term[0] > 0]
        terms = added + [term for term in terms if not has_factors and term[0] < 0]
        reads = [read for _, *two in terms for read in two]
        operands.append(Row([slots[read] for read in reads], value.meaning))
        factors.append(Row([literal(factor) for factor, *_ in terms], value.meaning))
        done = (read for read in dict.fromkeys(reads) if last_reader[read] == value)
        freed += [slots[read] for read in done if read in products]
        slots[value] = freed.pop() if freed else next(unused)
        steps.append(Row([slots[value], len(added), len(terms) - len(added)], value.meaning))

    size = next(unused)
    index = "unsigned short" if size <= 2**16 else "int"
    tables = [
        Table("STEPS", index, "each step's slot, and how many terms it adds and subtracts", steps),
        Table("TERMS", index, "the two slots that each term multiplies", operands),
        *[Table("FACTORS", "double", "the factor of each term", factors)] * has_factors,
    ]
    return Slots(size, inputs, len(steps), slots[program.result], has_factors, tables)


def _parts(term: Term) -> tuple[Fraction, Value, Value]:
    first, second = [*(value for factor in term.factors for value in factor.inputs), _ONE][:2]
    size = term.factors[0].factor if isinstance(term.factors[0], Scaled) else Fraction(1)
    return term.sign * size, first, second
