"""A straight-line program as tables, which one short loop runs on an array of values."""

from fractions import Fraction
from typing import NamedTuple

from diagc._compiler.program import Program, Scaled, Term, Value, literal, weight
from diagc._compiler.templates import Row, Table

# Straight-line code is faster, but with more terms than this it takes too long to compile.
MOST_STRAIGHT_TERMS = 1500

_ONE = Value("1")


class Slots(NamedTuple):
    """The weight b(j, k) is in slot k (k - 1) / 2 + j. The `inputs` follow, then one for each step.

    Attributes:
        has_factors: whether each term has a factor, with its sign, in the table FACTORS.
    """

    inputs: list[tuple[int, Value]]
    first_step: int
    size: int
    has_factors: bool
    tables: list[Table]


def is_long(program: Program) -> bool:
    return program.terms > MOST_STRAIGHT_TERMS


def slots_of(program: Program, order: int) -> Slots:
    """Lay out a program whose last step is its result, and whose terms have one or two factors."""
    products = {step.value: list(map(_parts, step.terms)) for step in program.steps}
    weights = [weight(j, k) for k in range(order) for j in range(k)]
    read = (value for terms in products.values() for _, *two in terms for value in two)
    given = list(dict.fromkeys([*weights, *(value for value in read if value not in products)]))
    slots = {value: slot for slot, value in enumerate([*given, *products])}
    has_factors = program.has_factors

    steps, operands, factors = [], [], []
    for value, terms in products.items():
        added = [term for term in terms if has_factors or term[0] > 0]
        terms = added + [term for term in terms if not has_factors and term[0] < 0]
        meaning = f"slot {slots[value]}: {value.meaning}"
        steps.append(Row([len(added), len(terms) - len(added)], meaning))
        operands.append(Row([slots[each] for _, *two in terms for each in two], meaning))
        factors.append(Row([literal(factor) for factor, *_ in terms], meaning))
    index = "unsigned short" if len(slots) <= 2**16 else "int"
    tables = [
        Table("STEPS", "unsigned char", "how many terms each step adds, and subtracts", steps),
        Table("TERMS", index, "the two slots that each term multiplies", operands),
        *[Table("FACTORS", "double", "the factor of each term", factors)] * has_factors,
    ]
    inputs = list(enumerate(given))[len(weights) :]
    return Slots(inputs, len(given), len(slots), has_factors, tables)


def _parts(term: Term) -> tuple[Fraction, Value, Value]:
    first, second = [*(value for factor in term.factors for value in factor.inputs), _ONE][:2]
    size = term.factors[0].factor if isinstance(term.factors[0], Scaled) else Fraction(1)
    return term.sign * size, first, second
