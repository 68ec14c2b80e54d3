"""Exact scaling, for loop hafnians whose partial sums would leave the range of doubles."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from diagc._kernels.scaling import times_power_of_two

_MOST_SWEEPS = 100

# These three are powers of two. Beyond the first, any double becomes zero or infinity.
_WIDEST_EXPONENT = 4000
# As TINY in _native/loops/doubts.pxi: what underflow takes is far below the last digit of this.
_TINY = np.log2(1e-295)
# A sum known to be smaller passes for zero, so that one which is zero by structure does not warn.
_NEGLIGIBLE = np.log2(1e-200)


class Scaled(NamedTuple):
    """A flat batch of scaled weights. Each sum times 2^exponent is the true one."""

    matrices: NDArray[Any]
    loops: NDArray[Any]
    exponents: NDArray[np.int64]
    lost_weight: Any  # booleans: whether the scaling made a weight underflow
    log_gain: NDArray[np.float64]  # log₂ of the most that the circuit can magnify an error
    log_least: NDArray[np.float64]  # log₂ of a low estimate of the true sum, if no terms cancel

    def unscaled(self, sums: NDArray[Any]) -> NDArray[Any]:
        exponents = self.exponents.clip(-_WIDEST_EXPONENT, _WIDEST_EXPONENT)
        return times_power_of_two(sums, exponents.astype(np.int32))

    def spoilt(self, sums: NDArray[Any], underflowed: NDArray[np.bool_]) -> NDArray[np.bool_]:
        """Say of each scaled sum whether underflow, there or in its weights, may have spoilt it."""
        safe = _TINY + self.log_gain
        is_small = _log_sizes(sums) < safe
        return (underflowed | self.lost_weight & is_small) & (safe + self.exponents > _NEGLIGIBLE)

    def is_too_large(self) -> NDArray[np.bool_]:
        """Say of each true sum whether its terms add up to more than a double can hold."""
        return self.log_least > np.finfo(float).maxexp


def equilibrate(matrices: NDArray[Any], loops: NDArray[Any], counts: NDArray[np.int64]) -> Scaled:
    """Scale each mode by a power of two, until the sizes of each point's weights add up to about 1.

    No step of the circuit then makes a number, or its error, much larger. Each array is a flat
    batch.
    """
    order = counts.shape[-1]
    occupied = counts > 0
    # [j, k]: the copies of k that a copy of j can be joined to.
    partners = (counts[:, None, :] - np.eye(order)) * occupied[:, :, None]
    upper, loops = np.triu(np.where(partners > 0, matrices, 0)), np.where(occupied, loops, 0)
    arcs, loop_sizes = _log_sizes(upper), _log_sizes(loops)
    arcs = np.maximum(arcs, arcs.swapaxes(1, 2)) + _log_sizes(partners)

    def log_row_sums(shifts: NDArray[Any]) -> NDArray[np.float64]:
        rows = np.logaddexp2(np.logaddexp2.reduce(arcs - shifts[:, None, :], axis=2), loop_sizes)
        return np.nan_to_num(rows - shifts, neginf=0)

    shifts = np.zeros(counts.shape)
    for _ in range(_MOST_SWEEPS):
        excess = log_row_sums(shifts)
        # Each pattern stops by itself, so that its result does not depend on the others.
        excess[np.abs(excess).max(axis=1) < 0.25] = 0
        if not excess.any():
            break
        shifts += excess / 2
    # Rounding down errs towards large sums: with rows of 1 they fall by up to e for each point.
    powers = np.floor(shifts).astype(np.int32)
    new_upper = times_power_of_two(upper, -powers[:, :, None] - powers[:, None, :])
    new_loops = times_power_of_two(loops, -powers)
    return Scaled(
        new_upper,
        new_loops,
        exponents=(powers * counts).sum(axis=1),
        lost_weight=_lost(upper, new_upper).any(axis=(1, 2)) | _lost(loops, new_loops).any(axis=1),
        # The modulus may be larger than these sizes, by half a power of two.
        log_gain=(counts * np.maximum(log_row_sums(powers) + 0.5, 0)).sum(axis=1),
        # Where the rows add up to 1, each pair of points loses a factor of about e.
        log_least=(counts * (shifts - abs(log_row_sums(shifts)) - np.log2(np.e) / 2)).sum(axis=1),
    )


def _lost(before: NDArray[Any], after: NDArray[Any]) -> NDArray[np.bool_]:
    return (before != 0) & (abs(after) < np.finfo(float).smallest_normal)


def _log_sizes(numbers: NDArray[Any]) -> NDArray[np.float64]:
    with np.errstate(divide="ignore"):
        return np.log2(np.maximum(abs(numbers.real), abs(numbers.imag)))
