"""The pieces of Theorems 1 and 2 that depend on the order."""

from collections.abc import Iterable, Iterator
from functools import cache

from diagc._compiler.program import (
    BoxedPartition,
    Program,
    Step,
    Term,
    Value,
    product,
    weight,
    without_unused,
)
from diagc.diagrams import Partition, partitions


def power_chain(exponent: int) -> str:
    """An expression for x ** exponent, by squaring."""
    if exponent == 1:
        return "x"
    if exponent % 2:
        return f"x * {power_chain(exponent - 1)}"
    return f"squared({power_chain(exponent // 2)})"


def power_multiplications(exponent: int) -> int:
    return exponent.bit_length() + exponent.bit_count() - 2


@cache
def surviving_partitions(length: int) -> tuple[Partition, ...]:
    return tuple(partition for partition in partitions(length) if not partition.vanishes)


def segments(order: int) -> Iterator[range]:
    """Algorithm 2: what a dotted box may cover, short to long. None holds the last point."""
    for length in range(4, order, 2):
        for first in range(order - length):
            yield range(first, first + length)


def mask(points: Iterable[int]) -> int:
    return sum(1 << point for point in points)


def unrolled_linked_sum(order: int) -> Program:
    steps = []
    for segment in segments(order):
        steps.append(Step(_box("rounded", segment), _theorem_2(segment)))
        steps.append(Step(_box("dotted", segment), _lemma_1(segment)))
    steps.append(Step(_box("rounded", range(order)), _theorem_2(range(order))))
    return without_unused(steps, steps[-1].value)


def _theorem_2(segment: range) -> tuple[Term, ...]:
    if len(segment) == 4:
        return (product(weight(segment[0], segment[2]), weight(segment[1], segment[3])),)
    terms = []
    for partition in surviving_partitions(len(segment)):
        boxes = [_box("dotted", segment[box.start : box.stop]) for box in partition.boxes]
        rest = mask(segment[point] for point in partition.rest)
        terms.append(product(BoxedPartition(tuple(boxes), rest)))
    return tuple(terms)


def _lemma_1(segment: range) -> tuple[Term, ...]:
    splits = (
        product(_box("dotted", segment[:split]), _box("rounded", segment[split:]), sign=-1)
        for split in range(4, len(segment) - 3, 2)
    )
    return (product(_box("rounded", segment), sign=-1), *splits)


def _box(kind: str, segment: range) -> Value:
    first, last = segment[0], segment[-1]
    return Value(f"{kind}_{first}_{last}", f"the {kind} box of the points {first} to {last}")
