"""The recurrence of the circuits in Python, for one matrix of any numbers."""

from functools import cache
from typing import Any

from diagc._kernels.pairings.wanted import Sum

# It takes half a minute here, and 2.4 times as long for every two points more.
HIGHEST_ORDER = 32


def recur(B: list[list[Any]], wanted: Sum) -> Any:
    """Sets of points are bit masks."""
    order, split, signed = wanted
    even_points = (1 << order) // 3

    def is_run(points: int) -> bool:
        return points >> split == 0 and (points + (points & -points)) & points == 0

    def runless(points: int) -> Any:
        return 1 if not points else 0 if is_run(points) else expand(points)

    @cache
    def expand(points: int) -> Any:
        mates = (points & even_points) << 1 | (points >> 1) & even_points
        pivot = (points & ~mates or points & -points).bit_length() - 1
        others = points - (1 << pivot)
        place, total = (others & (1 << pivot) - 1).bit_count(), 0
        for index, other in enumerate(k for k in range(order) if others >> k & 1):
            j, k = (other, pivot) if other < pivot else (pivot, other)
            if k - j > 1 or k >= split:
                term = B[j][k] * runless(others - (1 << other))
                is_odd = signed and (index - place + (other < pivot)) % 2
                total = total - term if is_odd else total + term
        for run in _runs_through(pivot, points & (1 << split) - 1):
            if run != points:
                total = total - expand(run) * runless(points - run)
        return total

    try:
        return runless((1 << order) - 1)
    finally:
        expand.cache_clear()  # it refers to itself, so its memory would wait for the collector


def _runs_through(pivot: int, points: int) -> list[int]:
    """Those of four or more of the points."""
    runs, first = [], pivot
    while first >= 0 and points >> first & 1:
        stop = first + max(4, (pivot - first) // 2 * 2 + 2)
        while (run := (1 << stop) - (1 << first)) & points == run:
            runs.append(run)
            stop += 2
        first -= 1
    return runs
