"""Exact scaling, for matrices whose partial products would leave the range of doubles."""

from typing import Any

import numpy as np
from numpy.typing import NDArray


def equilibrate(matrices: NDArray[Any]) -> tuple[NDArray[Any], NDArray[Any]]:
    """Scale rows and columns by powers of two until no entry is much above 1.

    Each row then has an entry near 1 in a column of its own, so that the largest terms are near 1
    too. Scaling each row by its largest entry would let one huge row push all others toward zero.

    Returns the upper triangles, and the exponent of two by which each row was divided.
    """
    upper = np.triu(matrices, 1)
    with np.errstate(divide="ignore"):
        sizes = np.log2(np.maximum(abs(upper.real), abs(upper.imag)))
    sizes = np.maximum(sizes, sizes.swapaxes(1, 2))
    exponents = np.rint(_least_shifts(sizes)).astype(np.int32)
    scaled = times_power_of_two(upper, -exponents[:, :, None] - exponents[:, None, :])
    return scaled, exponents


def _least_shifts(sizes: NDArray[Any]) -> NDArray[Any]:
    """Return the s with the least sum for which s_j + s_k >= sizes_jk, by an assignment."""
    from scipy.optimize import linear_sum_assignment  # slow to load, and rarely needed

    # A zero counts as far below any double, so that every matrix has an assignment.
    sizes = np.where(np.isfinite(sizes), sizes, -1e5)
    partners = [linear_sum_assignment(each, maximize=True)[1] for each in sizes]
    columns = np.array(partners, np.intp).reshape(sizes.shape[:2])
    chosen = np.take_along_axis(sizes, columns[..., None], 2)[..., 0]
    of_columns = np.zeros(chosen.shape)
    for _ in range(sizes.shape[1] + 1):
        of_rows = chosen - np.take_along_axis(of_columns, columns, 1)
        of_columns = np.maximum(of_columns, (sizes - of_rows[..., None]).max(axis=1, initial=0))
    return np.asarray((of_rows + of_columns) / 2)


def times_power_of_two(numbers: NDArray[Any], exponents: NDArray[Any]) -> NDArray[Any]:
    result = np.empty(numbers.shape, numbers.dtype)
    with np.errstate(over="ignore", under="ignore"):
        result.real = np.ldexp(numbers.real, exponents)
        if numbers.dtype.kind == "c":
            result.imag = np.ldexp(numbers.imag, exponents)
    return result
