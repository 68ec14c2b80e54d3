"""Sums diagrams without subtracting any, in NumPy, for numbers of any type.

It pairs the lowest free point with each other free point in turn. What may still be drawn then
depends only on a state of two bit masks, so each state is summed once:

    free     the points without an arc
    pending  the last point of each group of crossing arcs that does not reach the split yet

A later arc must cross a pending group before the lowest free point passes its last point. Groups
cannot interleave among the points that lie ahead, which is why their last points are enough.
"""

from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

# Its tables take 70 MB here, and 4.5 times as much for every two points more.
HIGHEST_ORDER = 22

# Products held at once, over all the matrices that are summed together.
_MOST_PRODUCTS = 2**20

Indices = NDArray[np.intp]


class Layer(NamedTuple):
    """The states with the same number of free points. Each is a sum of consecutive terms."""

    first_terms: Indices  # [state]
    arcs: Indices  # [term]: the place of its weight in the flattened matrix
    rests: Indices  # [term]: the state that remains, in the layer before
    is_odd: NDArray[np.bool_]  # [term]: whether an odd number of free points lie under its arc


def expand(
    matrices: NDArray[Any], split: int, signed: bool, gradients: NDArray[Any] | None = None
) -> NDArray[Any]:
    """The sum of each of a stack of matrices. `gradients`, if given, must hold zeros."""
    count, order, _ = matrices.shape
    steps = layers(order, split)
    chunk = max(1, _MOST_PRODUCTS // max(len(layer.arcs) for layer in steps))
    results = np.empty(count, matrices.dtype)
    for first in range(0, count, chunk):
        part = slice(first, first + chunk)
        weights = matrices[part].reshape(-1, order * order)
        values = [np.ones((len(weights), 1), matrices.dtype)]
        for layer in steps:
            terms = weights[:, layer.arcs] * values[-1][:, layer.rests]
            values.append(np.add.reduceat(_signed(terms, layer, signed), layer.first_terms, axis=1))
        results[part] = values[-1][:, 0]
        if gradients is not None:
            gradients[part] = _derivatives(steps, weights, values, signed).reshape(-1, order, order)
    return results


def _derivatives(
    steps: list[Layer], weights: NDArray[Any], values: list[NDArray[Any]], signed: bool
) -> NDArray[Any]:
    """The chain rule, from the whole set back to the empty one."""
    by_weight, by_state = np.zeros_like(weights), np.ones_like(values[-1])
    for layer, rests in zip(reversed(steps), reversed(values[:-1]), strict=True):
        lengths = np.diff(layer.first_terms, append=len(layer.arcs))
        by_term = _signed(np.repeat(by_state, lengths, axis=1), layer, signed)
        by_state = np.zeros_like(rests)
        np.add.at(by_weight.T, layer.arcs, (by_term * rests[:, layer.rests]).T)
        np.add.at(by_state.T, layer.rests, (by_term * weights[:, layer.arcs]).T)
    return by_weight


def _signed(terms: NDArray[Any], layer: Layer, signed: bool) -> NDArray[Any]:
    if signed:
        terms[:, layer.is_odd] = -terms[:, layer.is_odd]
    return terms


@lru_cache(8)
def layers(order: int, split: int) -> list[Layer]:
    """From two free points up to all of them."""
    found = []
    free, pending = np.array([(1 << order) - 1]), np.array([0])
    for _ in range(order // 2):
        layer, free, pending = _add_an_arc(order, split, free, pending)
        found.append(layer)
    return found[::-1]


def _add_an_arc(
    order: int, split: int, free: Indices, pending: Indices
) -> tuple[Layer, Indices, Indices]:
    """The terms of these states, and the states that they leave."""
    points = np.nonzero(free[:, None] >> np.arange(order) & 1)[1].reshape(len(free), -1)
    j, k = points[:, :1], points[:, 1:]
    free, pending, end = free[:, None], pending[:, None], 1 << k
    still_free = free - (1 << j) - end

    # The arc joins every group with a point under it, and is their last unless one goes on.
    is_last = ~_goes_on(free, pending, 1 << j, end) & (k < split)
    pending = pending & -end | np.where(is_last, end, 0)

    is_alive = _can_finish(still_free, pending, split)
    states, rests = np.unique((still_free << order | pending)[is_alive], return_inverse=True)
    counts = is_alive.sum(axis=1)
    is_odd = np.nonzero(is_alive)[1] % 2 == 1
    layer = Layer(counts.cumsum() - counts, (j * order + k)[is_alive], rests, is_odd)
    return layer, states >> order, states & (1 << order) - 1


def _goes_on(free: Indices, pending: Indices, start: Indices, end: Indices) -> NDArray[np.bool_]:
    """Whether a group with a point between two free ones, given as bits, is not pending there."""
    taken = ~free & (end - start)
    return (taken & ~pending) > (taken & pending)  # the highest of them decides


def _can_finish(free: Indices, pending: Indices, split: int) -> NDArray[np.bool_]:
    """Whether later arcs can cross every pending group, and take them all to the split."""
    lowest, highest = free & -free, (1 << np.frexp(free)[1].astype(np.intp)) >> 1
    reaches = (free == 0) | (highest >> split > 0) | _goes_on(free, pending, lowest, highest)
    return reaches & (pending & ~(highest - lowest) == 0)
