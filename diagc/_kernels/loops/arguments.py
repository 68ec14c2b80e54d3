"""Checks on the weights and the counts of a loop hafnian."""

import math
from itertools import zip_longest
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from diagc._kernels.checks import as_array, check_values, checked_order
from diagc._support.cpus import usable_memory
from diagc.errors import InputError

Shape = tuple[int, ...]

# A pattern may use a few modes of many. Dense, a complex matrix of this order takes a gigabyte.
_MOST_SPARSE_MODES = 8192

_COUNT = np.dtype(np.int64)

# Besides its result: its Pattern, Family and chunk in planner.pyx, their sorting, and its troubles.
_BYTES_PER_PATTERN = 160
_HARMLESS_BYTES = 2**24  # asking how much memory there is takes longer than a small batch


def as_weights(weights: ArrayLike, name: str, keep_objects: bool = True) -> NDArray[Any]:
    if type(weights) is np.ndarray and not weights.dtype.hasobject:
        return weights
    return as_array(weights, name, _MOST_SPARSE_MODES, keep_objects)


def as_counts(repeat: ArrayLike) -> NDArray[np.int64]:
    """Convert whole numbers of any type. Looking for negative ones is left to the planner."""
    is_plain_list = type(repeat) is list and bool(repeat) and type(repeat[0]) is int
    try:
        counts = np.asarray(repeat) if is_plain_list or type(repeat) is np.ndarray else None
    except ValueError:
        counts = None
    if counts is not None and counts.dtype is _COUNT and counts.flags.aligned:
        return counts

    counts = as_weights(repeat, "repeat", keep_objects=False)
    if counts.dtype.kind not in "biuf":
        raise InputError(f"repeat must hold whole numbers, not {counts.dtype}")
    _check_room(2 * _COUNT.itemsize * counts.size, f"a repeat of {counts.size:,} counts")
    if counts.dtype.kind in "uf":
        _refuse_any(counts, ~np.isfinite(counts) | (counts != np.floor(counts)), "a whole number")
        check_not_negative(counts)
        _refuse_any(counts, counts >= np.float64(2**63), "below 2^63")
    return counts.astype(_COUNT)


def check_not_negative(counts: NDArray[Any]) -> None:
    _refuse_any(counts, counts < 0, "zero or more")


def _refuse_any(counts: NDArray[Any], faults: NDArray[np.bool_], wanted: str) -> None:
    if faults.any():
        index = _first(faults)
        raise InputError(f"{_entry('repeat', index)} is {counts[index]}, but must be {wanted}")


def batch_shape(
    matrices: tuple[Shape, np.dtype[Any]],
    loops: tuple[Shape, np.dtype[Any]] | None,
    counts: Shape | None,
) -> Shape:
    """Return the shape that the batches of the three arrays broadcast to."""
    order = checked_order(*matrices, None)
    if loops is not None and loops[1].kind not in "biufcO":
        raise InputError(f"loops must hold numbers, not {loops[1]}")
    batches = {"B": matrices[0][:-2]}
    for name, shape in (("loops", loops and loops[0]), ("repeat", counts)):
        if shape is None:
            continue
        if shape[-1:] != (order,):
            raise InputError(
                f"{name} must have one entry for each row of B, so the shape (..., {order}), "
                f"not {shape}"
            )
        batches[name] = shape[:-1]
    # NumPy's own function takes a batch beyond 2^63 for a mismatch.
    axes = [set(x) - {1} for x in zip_longest(*map(reversed, batches.values()), fillvalue=1)]
    if any(len(lengths) > 1 for lengths in axes):
        shapes = ", ".join(f"{shape} of {name}" for name, shape in batches.items())
        raise InputError(f"the batches do not broadcast against each other: {shapes}")
    return tuple(max(lengths, default=1) for lengths in reversed(axes))


def check_batch(shape: Shape, dtype: np.dtype[Any], *weights: NDArray[Any] | None) -> None:
    """Refuse a batch whose results, plan and converted weights would not fit in memory."""
    patterns = math.prod(shape)
    copies = sum(x.size for x in weights if x is not None and x.dtype is not dtype)
    needed = patterns * (_BYTES_PER_PATTERN + dtype.itemsize) + copies * dtype.itemsize
    _check_room(needed, f"a batch of {patterns:,} sums")


def _check_room(needed: int, subject: str) -> None:
    if needed > _HARMLESS_BYTES and needed > (room := usable_memory()):
        raise InputError(
            f"{subject} would take {needed / 1e9:,.1f} GB, and this process has "
            f"{room / 1e9:,.1f} GB; split the batch"
        )


def check_weights(matrices: NDArray[Any], loops: NDArray[Any] | None, uses_diagonal: bool) -> None:
    """Raise an error that names the first weight that is not finite, or not symmetric."""
    if uses_diagonal and (faults := ~np.isfinite(matrices.diagonal(0, -2, -1))).any():
        index = _first(faults)
        raise InputError(f"{_entry('B', (*index, index[-1]))} is NaN or infinity")
    if loops is not None and (faults := ~np.isfinite(loops)).any():
        raise InputError(f"{_entry('loops', _first(faults))} is NaN or infinity")
    # An arc competes with two loops. The B of a coherent state may be nothing but rounding.
    loop = 0.0 if loops is None else float(abs(loops).max(axis=-1).min())
    flat = matrices.reshape(-1, *matrices.shape[-2:])
    check_values(flat, matrices.dtype, 0 if matrices.ndim > 2 else None, loop * loop)


def _first(faults: NDArray[np.bool_]) -> Shape:
    return tuple(np.argwhere(faults)[0].tolist())


def _entry(name: str, index: Shape) -> str:
    return f"{name}{list(index)}" if index else name
