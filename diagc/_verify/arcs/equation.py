"""Runs the source of the side arcs on symbols, and compares it with their equation."""

from typing import Any

from diagc._kernels.arcs.catalogue import GROUP
from diagc._kernels.hierarchy.catalogue import Layout
from diagc._verify.claims import Outcome, Subject
from diagc._verify.hierarchy.equation import Terms, generic_neighbours, matched_terms, rate_of
from diagc._verify.hierarchy.machine import Machine
from diagc._verify.hierarchy.reader import read_with
from diagc._verify.hierarchy.tables import Coupling, Entries, System, neighbour_tables, starts_of
from diagc._verify.memory import UNKNOWN

_SLOTS, _COORDINATES, _COUPLINGS = 6, 5, 3
_LANES = range(2 * GROUP)

_FIXED = {
    'cdef extern from "mode_lines.h" nogil:': [
        'ctypedef float line "ModeLine"',
        'line zero "ModeLine::zero"()',
        'line load "ModeLine::load"(const float* numbers)',
        "void store(float* numbers, line x)",
        "double dot(line x, line y)",
    ],
    "_KERNEL = <size_t><SideKernel>apply": [],
}


def check_source(subject: Subject) -> Outcome:
    machine = Machine(
        read_with(subject.source, _FIXED), len(_LANES), ("Copies*", "float", "float*")
    )
    system, rows, slots = _generic_system(), range(_COORDINATES), range(_SLOTS)
    neighbours = [generic_neighbours(slot, _SLOTS, _COUPLINGS) for slot in slots]
    tables = _tables(system) | neighbour_tables(neighbours)
    a, b, c, d = ends = [[Terms.symbol(f"{name}{i}") for i in _LANES] for name in "abcd"]
    z = [[[Terms.symbol(f"z{i}_{n}[{j}]") for j in rows] for n in slots] for i in _LANES]
    copies = [z[i][n][j] for n in slots for j in rows for i in _LANES]
    x, terms = [Terms.symbol(f"x[{j}]") for j in rows], 0
    for slot in slots:
        coupling = slot % _COUPLINGS
        out, closed = [UNKNOWN] * (_COORDINATES * len(_LANES)), [UNKNOWN] * _COORDINATES
        arguments = coupling, sum(ends, []), copies, slot, x, out, closed
        machine.apply(tables, arguments, out, closed)

        closing = [Terms({})] * _COORDINATES
        for i in _LANES:
            rate = rate_of(system, neighbours[slot], z[i], slot)
            _add_vertices(rate, system.couplings[coupling], a[i], b[i], x)
            _add_vertices(closing, system.couplings[coupling], c[i], d[i], z[i][slot])
            terms += sum(map(matched_terms, rows, rate, out[i :: len(_LANES)]))
        terms += sum(map(matched_terms, rows, closing, closed))
    return Outcome(terms=terms)


def _add_vertices(
    total: list[Terms], coupling: Coupling, of_a: Terms, of_s: Terms, source: list[Terms]
) -> None:
    for weight, matrix in (of_a, coupling.A), (of_s, coupling.S):
        for (row, column), entry in matrix.items():
            total[row] = total[row] + weight * entry * source[column]


def _generic_system() -> System:
    """Each matrix has other entries, with from none to several in a row and in a column."""

    def matrix(name: str, shift: int) -> Entries:
        places = (divmod(place, _COORDINATES) for place in range(_COORDINATES**2))
        return {
            (row, column): Terms.symbol(f"{name}[{row},{column}]")
            for row, column in places
            if column != shift // 2 and (row * column + row + shift) % 3 == 0
        }

    couplings = [
        Coupling(matrix(f"A{k}", 2 * k), matrix(f"S{k}", 2 * k + 1), ()) for k in range(_COUPLINGS)
    ]
    return System(Layout(_COORDINATES, 1, False), _COORDINATES, matrix("L", 10), couplings, 0)


def _tables(system: System) -> dict[str, Any]:
    """Return the fields of `Copies` that say what acts within a copy."""

    def part(matrix: Entries, axis: int, index: int) -> list[tuple[int, Any]]:
        return [(at[1 - axis], value) for at, value in matrix.items() if at[axis] == index]

    rows = [part(system.L, 0, row) for row in range(_COORDINATES)]
    reads = [sorted({column for _, column in (*x.A, *x.S)}) for x in system.couplings]
    columns = [
        part(vertex, 1, column)
        for coupling, own in zip(system.couplings, reads, strict=True)
        for column in own
        for vertex in (coupling.A, coupling.S)
    ]
    return {
        "coordinates": _COORDINATES,
        "row_starts": starts_of(rows),
        "columns": [column for row in rows for column, _ in row],
        "values": [value for row in rows for _, value in row],
        "read_starts": starts_of(reads),
        "reads": sum(reads, []),
        "entry_starts": starts_of(columns),
        "entry_rows": [row for column in columns for row, _ in column],
        "entry_values": [value for column in columns for _, value in column],
    }
