"""Keeps a linked circuit from losing its digits.

The circuit counts some unlinked diagrams and subtracts them again, so its rounding error is
relative to the hafnian of |B|. The compiled code marks each sum that is small beside a bound on
that. Here those get a closer look, and are taken again without subtracting if they need it.
"""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from diagc._kernels.pairings import expansion
from diagc._kernels.pairings.batches import Sums, run_batch
from diagc._kernels.pairings.dispatch import kernels_of
from diagc._kernels.pairings.wanted import Sum
from diagc._kernels.scaling import equilibrate, times_power_of_two

# A sum that is at least this share of the terms subtracted keeps about eight digits.
SMALLEST_SHARE = 1e-8
# Through this order, adding up every diagram is quicker than finding out whether that is needed.
_HIGHEST_DIRECT_ORDER = 12
# Below it a double holds every integer, with room for the terms that are counted more than once.
_EXACT_INTEGERS = 2.0**45


def restore_digits(wanted: Sum, B: NDArray[Any], sums: Sums, threads: int | None) -> bool:
    """Correct the doubtful ones among the sums of a stack. Returns whether all are now sound."""
    assert sums.doubts is not None
    doubtful = np.flatnonzero(sums.doubts)
    matrices = _arcs_in_use(wanted, B[doubtful].astype(sums.values.dtype))
    if wanted.order <= _HIGHEST_DIRECT_ORDER and sums.gradients is None:
        direct = kernels_of(wanted, "direct")
        sums.values[doubtful] = run_batch(direct, matrices, threads, check=True).values
        return True

    lost = are_lost(wanted, matrices, sums.values[doubtful], threads)
    if not lost.any():
        return True
    if wanted.order > expansion.HIGHEST_ORDER:
        return False
    scaled, shifts = equilibrate(matrices[lost])
    gradients = None if sums.gradients is None else np.zeros_like(scaled)
    values = expansion.expand(scaled, wanted.split, wanted.signed, gradients)
    sums.put_scaled(doubtful[lost], values, gradients, shifts)
    return True


def are_lost(
    wanted: Sum, matrices: NDArray[Any], values: NDArray[Any], threads: int | None
) -> NDArray[np.bool_]:
    """Whether subtracting has cost each sum more digits than adding up its diagrams would.

    A sum may also be small because its own diagrams cancel, and then no other method does better.
    """
    matrices = _arcs_in_use(wanted, matrices)
    sizes, shifts = equilibrate(abs(matrices))
    exponents = shifts.sum(axis=1)

    def total(split: int, chosen: Any) -> NDArray[np.float64]:
        kernels = kernels_of(Sum(wanted.order, split), "circuit")
        return run_batch(kernels, sizes[chosen], threads, check=False).values

    # The sizes of the diagrams usually settle it, without the size of what was subtracted.
    kept = np.maximum(total(wanted.split, slice(None)), times_power_of_two(abs(values), -exponents))
    lost: NDArray[np.bool_] = kept < SMALLEST_SHARE * _bound_on_hafnian(sizes)
    if lost.any():
        subtracted = total(0, lost)
        is_whole = (matrices[lost] == matrices[lost].round()).all(axis=(1, 2))
        is_exact = is_whole & (times_power_of_two(subtracted, exponents[lost]) < _EXACT_INTEGERS)
        lost[lost] = ~is_exact & (kept[lost] < SMALLEST_SHARE * subtracted)
    return lost


def _bound_on_hafnian(sizes: NDArray[np.float64]) -> NDArray[np.float64]:
    """That of `bound_by_rows` in _native/batch.pxi."""
    order, lengths = sizes.shape[-1], np.linalg.norm(sizes + sizes.swapaxes(1, 2), axis=2)
    return np.sqrt(math.factorial(order) / order ** (order / 2) * lengths.prod(axis=1))


def _arcs_in_use(wanted: Sum, matrices: NDArray[Any]) -> NDArray[Any]:
    """The upper triangles, without the arcs between neighbours that no diagram has."""
    j, k = np.indices(matrices.shape[1:])
    is_in_use = (k - j > 1) | ((k > j) & (k >= wanted.split) & (wanted.after_split > 1))
    return np.where(is_in_use, matrices, 0)
