"""A generator in exact numbers, and the tables in which a kernel reads it (see generator.pxd).

Nothing here is shared with the solver, whose own tables are checked with the binaries.
"""

from collections.abc import Callable, Iterable, Sequence, Sized
from itertools import accumulate
from typing import Any, NamedTuple

from diagc._kernels.hierarchy.catalogue import GENERAL_LINES, Layout

Entries = dict[tuple[int, int], Any]  # of a matrix, by row and column
Draw = Callable[[str], Any]  # gives the number with this name


class Coupling(NamedTuple):
    A: Entries
    S: Entries
    lines: Sequence[int]  # the offsets of those on which A and S are not zero


class System(NamedTuple):
    """What acts within a member. The first `entrywise` couplings act entry by entry."""

    layout: Layout
    coordinates: int
    L: Entries
    couplings: Sequence[Coupling]
    entrywise: int


class Neighbours(NamedTuple):
    """The terms that one slot takes from others."""

    hops: Sequence[tuple[int, Any]]  # the source and the weight
    bundles: dict[int, list[tuple[int, Any, Any]]]  # by coupling: the source, and those of A and S


def generic_system(
    layout: Layout, coordinates: int, is_general: bool, entrywise: int, others: int, draw: Draw
) -> System:
    """Return a system with a number of its own in every place that the kernel itself reads.

    `is_general` is for the kernel of any size, in which a coupling may leave out lines.
    """
    all_lines = range(0, layout.size, layout.width)

    def matrix(name: str) -> Entries:
        # Sparse rows are read by hand-written code, so two entries in each are enough.
        places = (
            (row, column)
            for row in range(coordinates)
            for column in (
                range(coordinates) if layout.is_dense else (row, (row + 3) % coordinates)
            )
        )
        return {(row, column): draw(f"{name}[{row},{column}]") for row, column in places}

    couplings = []
    for a in range(entrywise):
        lines = all_lines[a::2][:GENERAL_LINES] if is_general and a < entrywise - 1 else all_lines
        rows = [line + i for line in lines for i in range(layout.width)]
        A = {(row, row ^ 1): draw(f"A{a}[{row},{row ^ 1}]") for row in rows}
        couplings.append(Coupling(A, {(j, j): draw(f"S{a}[{j},{j}]") for j in rows}, lines))
    for a in range(entrywise, entrywise + others):
        couplings.append(Coupling(matrix(f"A{a}"), matrix(f"S{a}"), all_lines))
    return System(layout, coordinates, matrix("L"), couplings, entrywise)


def system_tables(system: System) -> dict[str, Any]:
    """Return the fields of `Generator` that say what acts within a member."""
    size, couplings = system.layout.size, system.couplings
    entrywise, others = couplings[: system.entrywise], couplings[system.entrywise :]
    matrices = [system.L, *(vertex for each in others for vertex in (each.A, each.S))]
    rows: list[list[tuple[int, Any]]] = [[] for _ in range(size)]
    if system.layout.is_dense:
        places = [(row, column) for column in range(size) for row in range(size)]
        values = [matrix.get(place, 0) for matrix in matrices for place in places]
    else:
        for block, matrix in enumerate(matrices):
            for (row, column), value in matrix.items():
                rows[row].append((block * size + column, value))
        values = [value for row in rows for _, value in row]
    return {
        "size": size,
        "coordinates": system.coordinates,
        "entrywise": len(entrywise),
        "others": len(others),
        "factors": [
            vertex.get((row, row ^ swaps), 0)
            for each in entrywise
            for vertex, swaps in ((each.A, 1), (each.S, 0))
            for row in range(size)
        ],
        "line_starts": starts_of(each.lines for each in couplings),
        "lines": [line for each in couplings for line in each.lines],
        "values": values,
        "row_starts": starts_of(rows),
        "columns": [column for row in rows for column, _ in row],
    }


def neighbour_tables(slots: Sequence[Neighbours]) -> dict[str, Any]:
    """Return the fields of `Generator` that connect the slots."""
    hops = [hop for slot in slots for hop in slot.hops]
    bundles = [bundle for slot in slots for bundle in slot.bundles.values()]
    return {
        "hop_starts": starts_of(slot.hops for slot in slots),
        "hop_sources": [source for source, _ in hops],
        "hop_weights": [weight for _, weight in hops],
        "bundle_starts": starts_of(slot.bundles for slot in slots),
        "bundle_couplings": [coupling for slot in slots for coupling in slot.bundles],
        "link_starts": starts_of(bundles),
        "link_sources": [link[0] for bundle in bundles for link in bundle],
        "link_weights": [weight for bundle in bundles for link in bundle for weight in link[1:]],
    }


def starts_of(groups: Iterable[Sized]) -> list[int]:
    return [0, *accumulate(map(len, groups))]
