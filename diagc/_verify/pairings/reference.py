"""Both sums by a sweep from left to right, an algorithm that no kernel above order 12 uses.

The state after a point is the set of later points already paired with earlier ones, as a bit mask.
Each state carries the sum over all ways to reach it.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

# The points that a move takes besides the current one, and its weight.
Moves = list[tuple[int, Any]]


def reference_sum(name: str, B: NDArray[Any], prime: int | None = None) -> Any:
    """`B` holds uint64 residues of `prime`, or else integers as real or complex doubles."""
    order = len(B)
    shortest_arc = 2 if name == "linked" and order > 2 else 1
    moves = [[(1 << k, B[j, k]) for k in range(j + shortest_arc, order)] for j in range(order)]
    if shortest_arc == 1:
        return dict(_sweep(moves, 0, B.dtype, prime, keep_closed=True))[order - 1]

    # A pairing is linked if no shorter run of points is paired within itself. The shortest such
    # runs of a pairing are linked and disjoint, so a move that subtracts them cancels it exactly.
    for first in reversed(range(order - 3)):
        linked = dict(_sweep(moves, first, B.dtype, prime, keep_closed=False))
        for last, value in linked.items():
            # Before NumPy 2, a Python integer minus a uint64 is a float.
            negated = np.uint64(prime) - value if prime else -value
            moves[first].append(((2 << last) - (2 << first), negated))
    return linked[order - 1]


def _sweep(
    moves: list[Moves], first: int, dtype: np.dtype[Any], prime: int | None, keep_closed: bool
) -> Iterator[tuple[int, Any]]:
    """Each point at which everything from `first` on can be paired, with the sum of the ways."""
    states, sums = np.zeros(1, np.int64), np.ones(1, dtype)
    for point in range(first, len(moves)):
        taken = (states & 1 << point) != 0
        next_states, terms = [states[taken] - (1 << point)], [sums[taken]]
        states, sums = states[~taken], sums[~taken]
        for points, weight in moves[point]:
            free = (states & points) == 0
            next_states.append(states[free] | points)
            terms.append(sums[free] * weight % prime if prime else sums[free] * weight)

        states, places = np.unique(np.concatenate(next_states), return_inverse=True)
        sums, all_terms = np.zeros(len(states), dtype), np.concatenate(terms)
        np.add.at(sums, places, all_terms)
        if prime:
            sums %= prime
        elif abs(all_terms).max(initial=0) * 2 * len(moves) >= 2**53:
            raise OverflowError("these sums are too large to be exact in doubles")
        if len(states) and states[0] == 0:
            yield point, sums[0]
            if not keep_closed:
                states, sums = states[1:], sums[1:]
