"""Tables that drive the kernels which would be too long as straight-line code."""

from itertools import accumulate, chain

from diagc._compiler.pairings.theorems import mask, surviving_partitions
from diagc._compiler.program import braces
from diagc._compiler.templates import Row, Table
from diagc.diagrams import linked_pairings, unlinked_pairings


def pairing_table(order: int) -> Table:
    rows = [
        Row(
            [k * (k - 1) // 2 + j for j, k in pairing],
            " ".join(f"{j}-{k}" for j, k in pairing),
        )
        for pairing in chain(linked_pairings(order), unlinked_pairings(order))
    ]
    return Table("ARCS", "unsigned char", "pair_index of each arc of each pairing", rows)


def partition_tables(order: int) -> list[Table]:
    lengths = range(6, order + 1, 2)
    rows = [
        Row(
            [f"{mask(chain(*partition.boxes)):#x}"],
            f"{length} points: {' '.join(map(braces, partition.boxes)) or 'no dotted box'}",
        )
        for length in lengths
        for partition in surviving_partitions(length)
    ]
    starts = accumulate((len(surviving_partitions(length)) for length in lengths), initial=0)
    meanings = [*(f"{length} points" for length in lengths), "the end"]
    start_rows = [Row([start], meaning) for start, meaning in zip(starts, meanings, strict=True)]
    return [
        Table("PARTITIONS", "unsigned int", "the points in dotted boxes, as a bit mask", rows),
        Table("FIRST_PARTITION", "int", "where those of 6, 8, ... points start", start_rows),
    ]
