"""How many diagrams there are, without enumerating them."""

from collections import deque
from math import prod

from diagc.diagrams._order import checked_order, checked_split


def count_pairings(m: int) -> int:
    """The number of pairings of ``m`` points: (m − 1)!! for even ``m``, else 0.

    Examples
    --------
    >>> diagc.diagrams.count_pairings(8)
    105
    """
    m = checked_order(m)
    return 0 if m % 2 else prod(range(1, m, 2))


def count_loop_pairings(m: int) -> int:
    """The number of pairings of ``m`` points with loops: 1, 1, 2, 4, 10, 26 for m = 0 … 5.

    The last point has a loop or one of m − 1 partners, so c(m) = c(m − 1) + (m − 1) c(m − 2).

    Examples
    --------
    >>> diagc.diagrams.count_loop_pairings(5)
    26
    """
    before, count = 0, 1
    for partners in range(checked_order(m)):
        before, count = count, count + partners * before
    return count


def count_linked(m: int, *, split: int | None = None) -> int:
    """The number of linked pairings of ``m`` points: 1, 1, 4, 27, 248 for m = 2, 4, … 10.

    With n arcs, c(1) = 1 and c(n) = (n − 1) Σ c(k) c(n − k), summed over 0 < k < n.
    With ``split`` it counts what `linked_pairings` then gives.

    Examples
    --------
    >>> diagc.diagrams.count_linked(20)
    202601898
    >>> diagc.diagrams.count_linked(8, split=4)
    60
    """
    m = checked_order(m)
    below = checked_split(m, split)
    if m % 2:
        return 0
    by_arcs = [0, 1]
    for n in range(2, m // 2 + 1):
        by_arcs.append((n - 1) * sum(by_arcs[k] * by_arcs[n - k] for k in range(1, n)))
    return by_arcs[m // 2] if split is None else _count_split(m, below, by_arcs)


def _count_split(m: int, split: int, linked_by_arcs: list[int]) -> int:
    """By inclusion-exclusion over the runs below the split that are linked within themselves."""
    # ways[p][n]: the signed number of ways to put such runs, with n arcs in all, on p points.
    ways = [[1] + [0] * (split // 2)]
    for points in range(1, split + 1):
        row = ways[-1].copy()
        for last in range(1, points // 2 + 1):
            for others in range(points // 2 - last + 1):
                row[others + last] -= linked_by_arcs[last] * ways[points - 2 * last][others]
        ways.append(row)
    return sum(count * count_pairings(m - 2 * arcs) for arcs, count in enumerate(ways[-1]))


def count_unlinked(m: int) -> int:
    """The number of pairings of ``m`` points that are not linked.

    Examples
    --------
    >>> diagc.diagrams.count_unlinked(8)
    78
    """
    return count_pairings(m) - count_linked(m)


def count_partitions(m: int, *, split: int | None = None) -> int:
    """The number of terms in Theorem 2 for ``m`` points, those that vanish included.

    These are the coefficients of ``generating_function()`` at y = 1, whose denominator gives
    c(p) = c(p − 1) + c(p − 2) − c(p − 3) + c(p − 5). With ``split`` it is c(split + 1).

    Examples
    --------
    >>> diagc.diagrams.count_partitions(10)
    14
    """
    m = checked_order(m)
    below = checked_split(m, split)
    if m % 2:
        return 0
    # Up to four points leave no room for a dotted box, so c(0) … c(4) are all 1.
    latest = deque([1] * 5, maxlen=5)
    for _ in range(5, below + 2):
        latest.append(latest[-1] + latest[-2] - latest[-3] + latest[-5])
    return latest[-1]
