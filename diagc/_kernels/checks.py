"""Checks on the arguments of the two sums."""

from contextlib import suppress
from fractions import Fraction
from numbers import Rational
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from diagc._kernels.pairings.catalogue import MAX_ORDER
from diagc.errors import InputError

# How far B[j, k] and B[k, j] may differ. Against the whole matrix it is the rounding of products.
# Against their own rows it is half the digits, as inverting a squeezed covariance may leave.
_ASYMMETRY_OF_WHOLE, _ASYMMETRY_OF_ROWS = 1e-12, 1e-8

_NOT_FINITE = "has NaN or infinity at [{j}, {k}]"
_ASYMMETRIC = {
    False: "is neither symmetric nor upper triangular: [{j}, {k}] differs from [{k}, {j}]",
    True: "is neither antisymmetric nor upper triangular: [{j}, {k}] is not minus [{k}, {j}]",
}

_AS_PYTHON = np.frompyfunc(
    lambda entry: entry.item() if isinstance(entry, np.generic) else entry, 1, 1
)


def as_array(
    B: ArrayLike, name: str = "B", most_sparse_rows: int = MAX_ORDER, keep_objects: bool = False
) -> NDArray[Any]:
    """An array, copied only if it was not one. Objects become doubles unless they are kept."""
    if isinstance(B, list | tuple) and any(hasattr(part, "toarray") for part in B):
        B = [_dense(part, name, most_sparse_rows) for part in B]
    B = _dense(B, name, most_sparse_rows)
    try:
        matrices = np.asarray(B)
        if matrices.dtype.kind == "O":
            matrices = _from_objects(matrices, keep_objects)
    except (TypeError, ValueError, OverflowError) as error:
        raise InputError(f"{name} is not an array of numbers: {error}") from error
    if type(B) is not np.ndarray and _has_masked_entries(B, matrices.ndim):
        raise InputError(f"{name} has masked entries; fill them first")
    return matrices


def checked_order(shape: tuple[int, ...], dtype: np.dtype[Any], only_order: int | None) -> int:
    """`only_order` is that of the generated module, if one is calling."""
    if dtype.kind not in "biufcO":
        raise InputError(f"B must hold numbers, not {dtype}")
    if len(shape) < 2 or shape[-1] != shape[-2]:
        raise InputError(f"B must have shape (..., m, m), not {shape}")
    if only_order is not None and shape[-1] != only_order:
        wanted = f"(..., {only_order}, {only_order})"
        raise InputError(f"order_{only_order} takes shape {wanted}, not {shape}")
    return shape[-1]


def _dense(B: Any, name: str, most_rows: int) -> Any:
    """SciPy's sparse matrices and arrays are known by their method, so as not to import it."""
    if not hasattr(B, "toarray"):
        return B
    if max(B.shape[-2:]) > most_rows:
        raise InputError(
            f"{name} is sparse with shape {B.shape}, but the sums stop at order {most_rows}"
        )
    return B.toarray()


def _has_masked_entries(B: object, dimensions: int) -> bool:
    """NumPy drops masks when it converts, also those of arrays in a list."""
    if isinstance(B, list | tuple):
        return dimensions > 1 and any(_has_masked_entries(part, dimensions - 1) for part in B)
    return hasattr(B, "mask") and np.ma.is_masked(B)


def has_own_arithmetic(dtype: np.dtype[Any]) -> bool:
    """Whether doubles would round numbers of this type."""
    return dtype.char in "OgG"


def _from_objects(matrices: NDArray[Any], keep_objects: bool) -> NDArray[Any]:
    if any(isinstance(entry, str | bytes | None) for entry in matrices.flat):
        raise TypeError("it holds text or None")
    if keep_objects and matrices.ndim > 0:
        # NumPy's own integers would wrap round.
        matrices = np.asarray(_AS_PYTHON(matrices), object)
        kinds = set(map(type, matrices[matrices != 0]))  # np.zeros may have filled the rest
        # Python's floats turn whatever they meet into doubles too, and the kernels are quicker.
        if not (kinds & {float, complex} and kinds <= {float, complex, int, bool, Fraction}):
            return matrices
    numbers = matrices.astype(np.complex128)
    has_complex = any(isinstance(entry, complex | np.complexfloating) for entry in matrices.flat)
    return numbers if has_complex or numbers.imag.any() else numbers.real


def check_values(
    matrices: NDArray[Any],
    precision: np.dtype[Any],
    first: int | None,
    least_size: float = 0,
    antisymmetric: bool = False,
) -> None:
    """Each matrix is finite off its diagonal, and symmetric to rounding or upper triangular.

    `first` is the flat index of the first of them in the user's batch, if there is a batch.
    Rounding is judged as if each matrix had an entry of at least `least_size`.
    """
    entries = np.where(np.eye(matrices.shape[-1], dtype=bool), 0, matrices).astype(np.complex128)
    _refuse(~np.isfinite(entries), first, _NOT_FINITE)

    sizes = _sizes(entries)
    rows = sizes.max(axis=-1, initial=0)
    diagonal = _sizes(matrices.diagonal(0, -2, -1).astype(np.complex128))
    diagonal = np.where(np.isfinite(diagonal), diagonal, 0)
    whole = np.maximum(rows, diagonal).max(axis=-1, initial=least_size)
    rounding = 16 * float(np.finfo(precision).eps) if precision.kind in "fc" else 0
    allowed = np.maximum(
        max(rounding, _ASYMMETRY_OF_WHOLE) * whole[:, None, None],
        _ASYMMETRY_OF_ROWS * np.minimum(rows[:, :, None], rows[:, None, :]),
    )
    # Whole numbers are exact, so nothing excuses a difference.
    if precision.kind not in "fc":
        allowed[:] = 0
    with np.errstate(over="ignore"):
        asymmetric = abs(entries - _mirrored(entries, antisymmetric)) > allowed
    has_lower = np.tril(sizes).any(axis=(-1, -2), keepdims=True)
    _refuse(asymmetric & has_lower, first, _ASYMMETRIC[antisymmetric])


def check_own_values(matrices: NDArray[Any], first: int | None, antisymmetric: bool) -> None:
    """The same for numbers that doubles may not hold. Exact ones and symbols must match exactly."""
    entries = np.where(np.eye(matrices.shape[-1], dtype=bool), 0, matrices)
    _refuse(~is_finite(entries), first, _NOT_FINITE)
    has_lower = np.tril(entries != 0).any(axis=(-1, -2), keepdims=True)
    differs = has_lower & (entries != _mirrored(entries, antisymmetric))
    if differs.any() and not all(isinstance(entry, Rational) for entry in entries[differs]):
        with suppress(TypeError):
            doubles = entries.astype(complex)
            return check_values(doubles, doubles.dtype, first, antisymmetric=antisymmetric)
    return _refuse(differs, first, _ASYMMETRIC[antisymmetric])


def is_finite(numbers: NDArray[Any]) -> NDArray[np.bool_]:
    """Unlike NumPy's, this takes objects."""
    if not numbers.dtype.hasobject:
        return np.isfinite(numbers)
    with np.errstate(invalid="ignore"):
        return np.asarray(np.vectorize(_is_finite, [bool])(numbers))


def _is_finite(number: Any) -> bool:
    try:
        return bool(number * 0 == 0)
    except ArithmeticError:
        return False


def _mirrored(matrices: NDArray[Any], antisymmetric: bool) -> NDArray[Any]:
    transposed = matrices.swapaxes(-1, -2)
    return -transposed if antisymmetric else transposed


def _refuse(faults: NDArray[np.bool_], first: int | None, cause: str) -> None:
    if faults.any():
        index, j, k = np.argwhere(faults)[0]
        matrix = "B" if first is None else f"matrix {first + index} of B"
        raise InputError(f"{matrix} {cause.format(j=j, k=k)}")


def _sizes(numbers: NDArray[np.complex128]) -> NDArray[np.float64]:
    """Unlike the modulus, this cannot overflow."""
    return np.maximum(abs(numbers.real), abs(numbers.imag))
