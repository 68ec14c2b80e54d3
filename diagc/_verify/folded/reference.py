"""The folded sum by an algorithm that shares nothing with the circuits.

It goes forwards, and its state is only the set of later points that open arcs have claimed. It
knows nothing of crossings: a pairing is linked if no shorter run of points is paired within itself.
The shortest such runs are linked and disjoint, so a move that subtracts one cancels them exactly.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]


def reference_sum(gaps: Array, starts: Array, ends: Array, prime: int | None = None) -> Array:
    """Of doubles, or of Python's integers modulo `prime`.

    `gaps[j - 1]` is Φ(j). An arc of bath b puts `starts[j, k, b]` on j, and `ends[k, b]` on k.
    """
    order = len(ends)
    runs: list[dict[int, Array]] = [{} for _ in range(order)]
    for first in reversed(range(order - 1)):
        runs[first] = dict(_linked_runs(first, runs, gaps, starts, ends, prime))
    return runs[0][order - 1]


def _linked_runs(
    first: int,
    runs: list[dict[int, Array]],
    gaps: Array,
    starts: Array,
    ends: Array,
    prime: int | None,
) -> Iterator[tuple[int, Array]]:
    """The linked sum from `first` to each later point. `runs` has those that start later."""
    order = len(ends)
    # After each point, by the claimed points. A value has an axis for the bath of each, in order.
    sums: list[dict[int, Array]] = [{} for _ in range(order)]

    def add(point: int, claimed: int, term: Array) -> None:
        sums[point][claimed] = sums[point][claimed] + term if claimed in sums[point] else term

    for partner in range(first + 1, order):
        add(first, 1 << partner, starts[first, partner])
    for point in range(first + 1, order):
        for claimed, value in sums[point - 1].items():
            value = gaps[point - 1] @ value
            value = value % prime if prime else value
            if claimed >> point & 1:
                vertex = np.expand_dims(ends[point], tuple(range(1, value.ndim - 2)))
                add(point, claimed - (1 << point), (vertex @ value).sum(axis=0))
                continue
            # Of adjacent points, the arc and the subtracted run cancel.
            for partner in range(point + 2, order):
                if not claimed >> partner & 1:
                    axis = (claimed & (1 << partner) - 1).bit_count()
                    term = starts[point, partner] @ value[..., None, :, :]
                    add(point, claimed | 1 << partner, np.moveaxis(term, -3, axis))
            for last, run in runs[point].items():
                if last > point + 1 and not claimed & (2 << last) - 1:
                    add(last, claimed, -run @ value)
        sums[point - 1].clear()
        if (closed := sums[point].pop(0, None)) is not None:
            yield point, closed % prime if prime else closed
