"""Both sums by a sweep from left to right, an algorithm that no kernel above order 12 uses.

The state after a point is the set of later points already paired with earlier ones, as a bit mask.
Each state carries the sum over all ways to reach it.
"""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

# The points that a move takes besides the current one, and its weight.
Moves = list[tuple[int, Any]]


def reference_sum(
    name: str,
    B: NDArray[Any],
    prime: int | None = None,
    split: int | None = None,
    signed: bool = False,
) -> Any:
    """`B` holds uint64 residues of `prime`, or else integers as real or complex doubles."""
    order = len(B)
    split = 0 if name == "hafnian" else order - 1 if split is None else split
    moves = [
        [(1 << k, B[j, k]) for k in range(j + 1, order) if k - j > 1 or k >= split]
        for j in range(order)
    ]
    sweep = partial(_sweep, dtype=B.dtype, prime=prime, signed=signed)

    # A pairing counts if no run of points below the split is paired within itself. The shortest
    # such runs of a pairing are linked and disjoint, so a move that subtracts them cancels it.
    for first in reversed(range(split - 3)):
        for last, value in list(sweep(moves[:split], first, keep_closed=False)):
            moves[first].append(((2 << last) - (2 << first), _negated(value, prime)))
    return dict(sweep(moves, 0, keep_closed=True))[order - 1]


def _negated(values: Any, prime: int | None) -> Any:
    # Before NumPy 2, a Python integer minus a uint64 is a float.
    return np.uint64(prime) - values if prime else -values


def _is_odd(masks: NDArray[np.int64]) -> NDArray[np.bool_]:
    for shift in (32, 16, 8, 4, 2, 1):
        masks = masks ^ masks >> shift
    return masks & 1 == 1


def _sweep(
    moves: list[Moves],
    first: int,
    dtype: np.dtype[Any],
    prime: int | None,
    signed: bool,
    keep_closed: bool,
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
            if signed and points.bit_count() == 1:
                # The arc crosses each earlier one that ends under it.
                crosses = _is_odd(states[free] & (points - 1))
                terms[-1][crosses] = _negated(terms[-1][crosses], prime)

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
