"""Loop hafnians of exact numbers, symbols and long floats, which the kernels would round."""

import math
from collections import defaultdict
from typing import Any

import numpy as np
from numpy.typing import NDArray

from diagc._kernels.checks import check_own_values, is_finite
from diagc._kernels.loops.arguments import Shape, check_not_negative
from diagc.errors import InputError

# The product of repeat + 1 over the rows, which bounds the sums on the way. That is 24 plain rows.
_MOST_PATTERNS = 2**24


def sum_as_given(
    shape: Shape,
    matrices: NDArray[Any],
    loops: NDArray[Any] | None,
    counts: NDArray[np.int64] | None,
    check: bool,
) -> Any:
    """`loops` is None for no loops. `shape` is what the batches broadcast to."""
    order = matrices.shape[-1]
    results = np.empty(shape, np.result_type(matrices, *([] if loops is None else [loops])))
    repeats = np.ones(order, np.int64) if counts is None else counts
    check_not_negative(repeats)
    if (np.log2(repeats + 1.0).sum(axis=-1) > math.log2(_MOST_PATTERNS)).any():
        raise InputError(
            "for objects and long doubles, the product of repeat + 1 over the rows may be at most "
            f"{_MOST_PATTERNS:,}; to round the weights to doubles, use astype(complex)"
        )
    try:
        if check:
            _check(matrices, loops, uses_diagonal=counts is not None)
        B = np.broadcast_to(matrices.astype(object), (*shape, order, order))
        mu = None if loops is None else np.broadcast_to(loops.astype(object), (*shape, order))
        repeats = np.broadcast_to(repeats, (*shape, order))
        for at in np.ndindex(shape):
            results[at] = _expand(B[at], None if mu is None else mu[at], repeats[at].tolist())
    except TypeError as error:
        raise InputError(f"the weights are not arrays of numbers: {error}") from error
    return results[()]


def _check(matrices: NDArray[Any], loops: NDArray[Any] | None, uses_diagonal: bool) -> None:
    stack = matrices.reshape(math.prod(matrices.shape[:-2]), *matrices.shape[-2:])
    check_own_values(stack, 0 if matrices.ndim > 2 else None, antisymmetric=False)
    if uses_diagonal and not is_finite(matrices.diagonal(0, -2, -1)).all():
        raise InputError("B has NaN or infinity on its diagonal")
    if loops is not None and not is_finite(loops).all():
        raise InputError("a loop is NaN or infinity")


def _expand(B: NDArray[Any], loops: NDArray[Any] | None, counts: list[int]) -> Any:
    """Give one copy of the lowest point left a loop or a partner, until no point is left."""
    # [points left][the copies left of each]: the sum over all ways to get there.
    ways: defaultdict[int, defaultdict[tuple[int, ...], Any]] = defaultdict(
        lambda: defaultdict(int)
    )
    ways[sum(counts)][tuple(counts)] = 1
    for left in range(sum(counts), 0, -1):
        for pattern, weight in ways.pop(left, {}).items():
            j = next(point for point, copies in enumerate(pattern) if copies)
            rest = _one_fewer(pattern, j)
            if loops is not None:
                ways[left - 1][rest] += weight * loops[j]
            for k, copies in enumerate(rest):
                if copies:
                    ways[left - 2][_one_fewer(rest, k)] += weight * copies * B[j, k]
    return ways[0][(0,) * len(counts)]


def _one_fewer(pattern: tuple[int, ...], point: int) -> tuple[int, ...]:
    return (*pattern[:point], pattern[point] - 1, *pattern[point + 1 :])
