"""Writes one kernel as a C99 file that needs only the standard library."""

import math
from collections.abc import Iterable
from fractions import Fraction
from typing import NamedTuple

from diagc._compiler.program import Program, Step, Value, literal, multiple, weight
from diagc._compiler.request import Request
from diagc._compiler.slots import is_long, slots_of
from diagc._compiler.templates import Context, Row, Table, Templates
from diagc._version import __version__
from diagc.diagrams import Pairing
from diagc.errors import InputError

# At these orders the tables take a megabyte or two, and each further order several times that.
HIGHEST_ORDER = {"circuit": 20, "direct": 12}

_MOST_WRITTEN_DIAGRAMS = 300


class Sum(NamedTuple):
    """`function` and the order make the C function's name."""

    function: str
    order: int
    title: str
    request: Request
    has_loops: bool = False


def check_order(order: int, method: str) -> None:
    if order > HIGHEST_ORDER.get(method, order):
        raise InputError(
            f"--as c stops at order {HIGHEST_ORDER[method]} for the method {method!r}, "
            f"since the file for order {order} would be too long to read or to compile"
        )


def circuit(what: Sum, program: Program) -> str:
    slots = slots_of(program, what.order) if is_long(program) else None
    tables = slots.tables if slots else []
    return _file(what, "circuit", {"circuit": program, "slots": slots, "tables": tables})


def direct(what: Sum, diagrams: Iterable[tuple[Pairing, int | Fraction]]) -> str:
    """`diagrams` gives each one's arcs and its weight."""
    check_order(what.order, "direct")
    listed = list(diagrams)
    if len(listed) <= _MOST_WRITTEN_DIAGRAMS:
        terms = tuple(
            multiple(Fraction(factor), *(weight(*arc) for arc in arcs)) for arcs, factor in listed
        )
        total = Value("total", "one product for each diagram")
        program = Program((Step(total, terms),), total)
        return _file(what, "circuit", {"circuit": program, "slots": None})
    names = [" ".join(f"{j}-{k}" for j, k in arcs) for arcs, _ in listed]
    places = [[j * what.order + k for j, k in arcs] for arcs, _ in listed]
    factors = [[literal(Fraction(factor))] for _, factor in listed]
    tables = [Table("ARCS", "unsigned char", "where each arc is in B", [*map(Row, places, names)])]
    if any(factor != 1 for _, factor in listed):
        tables.append(Table("FACTORS", "double", "each one's weight", [*map(Row, factors, names)]))
    return _file(what, "direct", {"count": len(listed), "tables": tables})


def theorems(what: Sum, split: int, signed: bool = False) -> str:
    """No run of the points below `split` is paired within itself. With 0 that is the hafnian."""
    factorials = [literal(Fraction(math.factorial(n))) for n in range(what.order // 2 + 1)]
    return _file(what, "theorems", {"split": split, "signed": signed, "factorials": factorials})


def _file(what: Sum, body: str, context: Context) -> str:
    common = {
        "function": f"{what.function}_{what.order}",
        "order": what.order,
        "title": what.title,
        "has_loops": what.has_loops,
        "command": f"{what.request.command} --as c",
        "version": __version__,
        "body": f"c/{body}.c.j2",
        "tables": [],
    }
    return Templates().render("c/file.c.j2", common | context)
