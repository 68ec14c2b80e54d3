"""Runs a kernel's source on symbols, and compares it with the equation term by term."""

from typing import Any

from diagc._verify.fault import Fault
from diagc._verify.hierarchy.machine import Machine
from diagc._verify.hierarchy.tables import (
    Entries,
    Neighbours,
    System,
    neighbour_tables,
    system_tables,
)

# All differ, so that no mix-up of two goes unseen.
ENTRYWISE, OTHERS = 3, 2
_FIRST, _COUNT = 16, 8


class Terms:
    """A polynomial: the coefficient of each sorted tuple of names.

    SymPy's rings keep an exponent for every symbol in every term, and here are thousands.
    """

    __slots__ = ("_terms",)

    def __init__(self, terms: dict[tuple[str, ...], float]) -> None:
        self._terms = terms

    @classmethod
    def symbol(cls, name: str) -> "Terms":
        return cls({(name,): 1})

    def __add__(self, other: Any) -> Any:
        if not isinstance(other, Terms | int | float):
            return NotImplemented
        terms = dict(self._terms)
        for names, coefficient in _terms_of(other).items():
            terms[names] = terms.get(names, 0) + coefficient
        return Terms(terms)

    def __mul__(self, other: Any) -> Any:
        if not isinstance(other, Terms | int | float):
            return NotImplemented
        terms: dict[tuple[str, ...], float] = {}
        for others, factor in _terms_of(other).items():
            for names, coefficient in self._terms.items():
                product = tuple(sorted(names + others))
                terms[product] = terms.get(product, 0) + coefficient * factor
        return Terms(terms)

    def __neg__(self) -> "Terms":
        return Terms({names: -coefficient for names, coefficient in self._terms.items()})

    def __sub__(self, other: Any) -> Any:
        return self + -other

    def __bool__(self) -> bool:
        raise Fault("a branch depends on the value of a double")

    def __eq__(self, other: object) -> bool:
        return bool(self)

    __radd__ = __add__
    __rmul__ = __mul__


def _terms_of(number: Terms | float) -> dict[tuple[str, ...], float]:
    if isinstance(number, Terms):
        return number._terms
    return {(): number} if number else {}


def check_equation(machine: Machine, system: System) -> int:
    """Check a tile of slots of a system of symbols, and return the number of terms."""
    size, slots = system.layout.size, range(_FIRST + _COUNT)
    members = [[Terms.symbol(f"x{slot}[{row}]") for row in range(size)] for slot in slots]
    neighbours = [generic_neighbours(slot, len(slots), len(system.couplings)) for slot in slots]
    tables = system_tables(system) | neighbour_tables(neighbours)
    found = iter(machine.run(tables, [x for member in members for x in member], _FIRST, _COUNT))
    rates = (rate_of(system, neighbours[slot], members, slot) for slot in slots[_FIRST:])
    return sum(matched_terms(row, x, next(found)) for rate in rates for row, x in enumerate(rate))


def matched_terms(row: int, expected: Terms, found: Any) -> int:
    """Return the number of terms of a coordinate, which must be those that are expected."""
    if wrong := [names for names, c in _terms_of(-expected + found).items() if c]:
        raise Fault(
            f"coordinate {row} differs from the equation in {len(wrong):,} terms, "
            f"such as {' '.join(wrong[0]) or 'a constant'}"
        )
    return len(_terms_of(expected))


def generic_neighbours(slot: int, slots: int, couplings: int) -> Neighbours:
    """Give the slots of a tile from none to three hops, and as many links of each coupling."""
    hops = [((5 * slot + i + 1) % slots, Terms.symbol(f"hop{slot}_{i}")) for i in range(slot % 4)]
    bundles = {
        a: [
            (
                (7 * slot + 3 * a + i + 2) % slots,
                Terms.symbol(f"of_a{slot}_{a}_{i}"),
                Terms.symbol(f"of_s{slot}_{a}_{i}"),
            )
            for i in range(links)
        ]
        for a in range(couplings)
        if (links := (slot + a) % 4) and slot % _COUNT != 5
    }
    return Neighbours(hops, bundles)


def rate_of(
    system: System, terms: Neighbours, members: list[list[Terms]], slot: int
) -> list[Terms]:
    """Return the equation's right-hand side for one slot, each term taken by itself."""
    rate = [Terms({})] * system.layout.size

    def add(weight: Any, matrix: Entries, source: int) -> None:
        for (row, column), entry in matrix.items():
            rate[row] = rate[row] + weight * entry * members[source][column]

    add(1, system.L, slot)
    for source, weight in terms.hops:
        add(weight, {(row, row): 1 for row in range(len(rate))}, source)
    for a, links in terms.bundles.items():
        for source, of_a, of_s in links:
            add(of_a, system.couplings[a].A, source)
            add(of_s, system.couplings[a].S, source)
    return rate
