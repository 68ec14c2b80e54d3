"""Checks on the arguments of the two sums."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from diagc.errors import InputError


def as_matrices(B: ArrayLike) -> NDArray[Any]:
    """A numeric array of square matrices, copied only if it was not one."""
    try:
        matrices = np.asarray(B)
        if matrices.dtype.kind == "O":
            matrices = _from_objects(matrices)
    except (TypeError, ValueError, OverflowError) as error:
        raise InputError(f"B is not an array of numbers: {error}") from error
    if matrices.dtype.kind not in "biufc":
        raise InputError(f"B must hold numbers, not {matrices.dtype}")
    if matrices.ndim < 2 or matrices.shape[-1] != matrices.shape[-2]:
        raise InputError(f"B must have shape (..., m, m), not {matrices.shape}")
    if type(B) is not np.ndarray and _has_masked_entries(B, matrices.ndim):
        raise InputError("B has masked entries; fill them first")
    return matrices


def _has_masked_entries(B: object, dimensions: int) -> bool:
    """NumPy drops masks when it converts, also those of arrays in a list."""
    if isinstance(B, list | tuple):
        return dimensions > 1 and any(_has_masked_entries(part, dimensions - 1) for part in B)
    return hasattr(B, "mask") and np.ma.is_masked(B)


def _from_objects(matrices: NDArray[Any]) -> NDArray[Any]:
    if any(isinstance(entry, str | bytes | None) for entry in matrices.flat):
        raise TypeError("it holds text or None")
    numbers = matrices.astype(np.complex128)
    has_complex = any(isinstance(entry, complex | np.complexfloating) for entry in matrices.flat)
    return numbers if has_complex or numbers.imag.any() else numbers.real


def check_values(matrices: NDArray[Any], precision: np.dtype[Any], first: int | None) -> None:
    """Each matrix is finite off its diagonal, and symmetric to rounding or upper triangular.

    `first` is the flat index of the first of them in the user's batch, if there is a batch.
    """

    def refuse(faults: NDArray[np.bool_], cause: str) -> None:
        if faults.any():
            index, j, k = np.argwhere(faults)[0]
            matrix = "B" if first is None else f"matrix {first + index} of B"
            raise InputError(f"{matrix} {cause.format(j=j, k=k)}")

    entries = np.where(np.eye(matrices.shape[-1], dtype=bool), 0, matrices).astype(np.complex128)
    refuse(~np.isfinite(entries), "has NaN or infinity at [{j}, {k}]")

    # Rounding in a product such as A @ A.T is relative to the rows, not to the one entry.
    sizes = np.maximum(abs(entries.real), abs(entries.imag))
    rows = sizes.max(axis=-1, initial=0)
    scale = np.minimum(rows[:, :, None], rows[:, None, :])
    rounding = 1e-12
    if precision.kind in "fc":
        rounding = max(rounding, 16 * float(np.finfo(precision).eps))
    with np.errstate(over="ignore"):
        asymmetric = abs(entries - entries.swapaxes(-1, -2)) > rounding * scale
    has_lower = np.tril(sizes).any(axis=(-1, -2), keepdims=True)
    refuse(
        asymmetric & has_lower,
        "is neither symmetric nor upper triangular: [{j}, {k}] differs from [{k}, {j}]",
    )
