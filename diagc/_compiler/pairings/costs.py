"""Operation counts and working memory of each kernel, per matrix and in complex numbers."""

from collections.abc import Callable
from functools import cache
from math import comb
from typing import NamedTuple

from diagc._compiler.pairings.circuits import circuit, split_circuit
from diagc._compiler.pairings.theorems import power_multiplications, segments, surviving_partitions
from diagc._kernels.pairings.catalogue import HIGHEST_LISTED_ORDER, STRAIGHT_LINE_ORDER
from diagc._kernels.pairings.wanted import Sum
from diagc.diagrams import count_linked, count_pairings, partitions


class Cost(NamedTuple):
    multiplications: int
    additions: int
    working_numbers: int


def cost(name: str, method: str, order: int) -> Cost:
    if order == 2:
        return Cost(0, 0, 0)
    if method == "direct":
        diagrams = count_pairings(order) if name == "hafnian" else count_linked(order)
        if order > HIGHEST_LISTED_ORDER:
            return _search(order, diagrams)
        return Cost(diagrams * (order // 2 - 1), diagrams - 1, 1)
    if method == "inclusion-exclusion":
        return _theorem_1(order) if name == "hafnian" else _theorem_2(order)
    if order > STRAIGHT_LINE_ORDER:
        return _looped_circuit(order, order - 1 if name == "linked" else None)
    program = circuit(name, order)
    return Cost(program.multiplications, program.additions, len(program.steps))


def variant_cost(wanted: Sum, method: str) -> Cost:
    """That of a linked sum with a split or signs."""
    order, split, signed = wanted
    if method == "direct":
        return _search(order, count_linked(order, split=split))
    if method == "inclusion-exclusion":
        return _split_theorem(order, split, _pfaffian if signed else _theorem_1)
    if order > STRAIGHT_LINE_ORDER:
        return _looped_circuit(order, split)
    program = split_circuit(wanted)
    return Cost(program.multiplications, program.additions, len(program.steps))


def _search(order: int, diagrams: int) -> Cost:
    """Diagrams that start alike share a product. The count is exact for the hafnian."""
    arcs = order // 2
    starts = sum(count_pairings(order) // count_pairings(2 * left) for left in range(arcs))
    return Cost(diagrams * starts // count_pairings(order), diagrams - 1, order)


def _pfaffian(points: int) -> Cost:
    arcs = points // 2
    steps = ((arcs - 1) * top * (top + 2) + comb(arcs + 1, 2) for top in range(0, points, 2))
    products = sum(steps)
    return Cost(products, products, 4 * points)


def _split_theorem(order: int, split: int, rectangular: Callable[[int], Cost]) -> Cost:
    products = additions = 0
    boxes = [(length, length - 1, split - length + 1) for length in range(4, split + 1, 2)]
    for length, below, count in [*boxes, (order, split, 1)]:
        for partition in partitions(length, split=below):
            box = rectangular(len(partition.rest))
            products += count * (box.multiplications + 1 + bool(partition.boxes))
            additions += count * (box.additions + 1)
    return Cost(products, additions, 5 * order**2 // 2)


def _looped_circuit(order: int, split: int | None) -> Cost:
    """`split` is None for the hafnian."""
    couples, linked = order // 2, split is not None
    values = products = 0
    for anchor in range(1, couples):
        is_last = anchor == couples - 1
        for size in range(anchor + 1):
            count = comb(anchor, size) * 2 * (anchor - size)
            count += 1 if is_last else comb(anchor, size)
            values += count
            products += count * (2 * size + 1)
        if split is not None:
            # A run across `span` couples fixes that many bits of T, and one for the couple of w.
            for span in range(2, anchor):
                ends = sum(2 * couple < split for couple in range(span, anchor))
                products += 2 * ends * 2 ** (anchor - span - 1)
            for span in range(1, anchor):
                products += (2 ** (anchor - span - 1) - 1) * (2 * anchor < split)
                products += (2 ** (anchor - span) - 1) * (2 * anchor + 1 < split)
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
