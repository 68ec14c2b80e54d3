"""Operation counts and working memory of each kernel, per matrix and in complex numbers."""

from functools import cache
from math import comb
from typing import NamedTuple

from diagc._compiler.pairings.circuits import circuit
from diagc._compiler.pairings.theorems import power_multiplications, segments, surviving_partitions
from diagc._kernels.pairings.catalogue import STRAIGHT_LINE_ORDER
from diagc.diagrams import count_linked, count_pairings


class Cost(NamedTuple):
    multiplications: int
    additions: int
    working_numbers: int


def cost(name: str, method: str, order: int) -> Cost:
    if order == 2:
        return Cost(0, 0, 0)
    if method == "direct":
        diagrams = count_pairings(order) if name == "hafnian" else count_linked(order)
        return Cost(diagrams * (order // 2 - 1), diagrams - 1, 1)
    if method == "inclusion-exclusion":
        return _theorem_1(order) if name == "hafnian" else _theorem_2(order)
    if order > STRAIGHT_LINE_ORDER:
        return _looped_circuit(order, linked=name == "linked")
    program = circuit(name, order)
    return Cost(program.multiplications, program.additions, len(program.steps))


def _looped_circuit(order: int, linked: bool) -> Cost:
    couples = order // 2
    values = products = 0
    for anchor in range(1, couples):
        is_last = anchor == couples - 1
        for size in range(anchor + 1):
            count = comb(anchor, size) * 2 * (anchor - size)
            count += 1 if is_last else comb(anchor, size)
            values += count
            products += count * (2 * size + 1)
        if linked:
            # A run across `span` couples fixes that many bits of T, and one for the couple of w.
            for span in range(2, anchor):
                products += 2 * (anchor - span) * 2 ** (anchor - span - 1)
            for span in range(1, anchor):
                products += 2 ** (anchor - span - 1) - 1
                products += 2 ** (anchor - span) - 1 if not is_last else anchor - span
    slots = sum(2**j * ((couples - j) // 2 if linked else 1) for j in range(couples - 1))
    memory = order**2 + 2 * slots + 2 ** (couples - 1) + (order**2 // 2 if linked else 0)
    return Cost(products, products - values, memory)


@cache
def _theorem_1(points: int) -> Cost:
    """Balancing, which takes a few times m² real operations, is left out."""
    if points == 2:
        return Cost(0, 0, 0)
    row_updates = sum(2 ** (points - k - 1) * (k + 2) for k in range(4, points))
    in_leaves = 2 ** (points - 4) * (7 + 8 * 5)
    products = 2**points * power_multiplications(points // 2)
    return Cost(products, row_updates + in_leaves, 3 * points**2 // 2)


@cache
def _rounded_box(length: int) -> tuple[int, int]:
    if length == 4:
        return 1, 0
    products = additions = 0
    for partition in surviving_partitions(length):
        box = _theorem_1(len(partition.rest))
        products += box.multiplications + len(partition.boxes)
        additions += box.additions + 1
    return products, additions - 1


def _theorem_2(order: int) -> Cost:
    products, additions = _rounded_box(order)
    for segment in segments(order):
        box_products, box_additions = _rounded_box(len(segment))
        splits = max(0, len(segment) // 2 - 3)
        products += box_products + splits
        additions += box_additions + splits
    return Cost(products, additions, 5 * order**2 // 2)
