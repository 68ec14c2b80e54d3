"""Exact scaling, for matrices whose partial products would leave the range of doubles."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

_MOST_SWEEPS = 100


def equilibrate(matrices: NDArray[Any]) -> tuple[NDArray[Any], NDArray[Any]]:
    """Scale rows and columns by powers of two until the largest entry of each row is near 1.

    Returns the upper triangles, and the exponent of two by which each row was divided.
    """
    upper = np.triu(matrices, 1)
    with np.errstate(divide="ignore"):
        sizes = np.log2(np.maximum(abs(upper.real), abs(upper.imag)))
    sizes = np.maximum(sizes, sizes.swapaxes(1, 2))
    shifts = np.zeros(upper.shape[:2])
    for _ in range(_MOST_SWEEPS):
        excess = np.nan_to_num((sizes - shifts[:, None, :]).max(axis=2) - shifts, neginf=0)
        if np.abs(excess).max() < 1:
            break
        shifts += excess / 2
    exponents = np.rint(shifts).astype(np.int32)
    scaled = times_power_of_two(upper, -exponents[:, :, None] - exponents[:, None, :])
    return scaled, exponents


def times_power_of_two(numbers: NDArray[Any], exponents: NDArray[Any]) -> NDArray[Any]:
    result = np.empty(numbers.shape, numbers.dtype)
    with np.errstate(over="ignore", under="ignore"):
        result.real = np.ldexp(numbers.real, exponents)
        if numbers.dtype.kind == "c":
            result.imag = np.ldexp(numbers.imag, exponents)
    return result
