"""Operators and states from whatever array type the user has."""

from typing import Any, cast

import numpy as np
from numpy.typing import NDArray

from diagc._model.qutip_objects import Dims, is_qutip, tensor_dims
from diagc._support.arrays import Matrix
from diagc._support.cpus import check_room
from diagc._support.operators import compact, extremes
from diagc._support.sparse import FEW_LEVELS, Sparse
from diagc.errors import InputError

# About how many whole matrices a run holds at once, such as H, the start and what is made of them.
_WHOLE_MATRICES = 16
# Relative to the largest entry, so that the unit of energy does not matter.
HERMITIAN_TOLERANCE = 1e-10
# What a few products leave in a matrix of lower precision, in units of its epsilon.
_ROUNDINGS = 8
# Per level: what typing each entry of a state to six decimals can do.
_STATE_TOLERANCE = 1e-6


class Space:
    """The system's Hilbert space. The first operator fixes its size, and all others must agree."""

    def __init__(self, levels: int | None = None) -> None:
        self.levels = levels
        self._structure: tuple[Dims, str] | None = None

    def operator(self, value: Any, name: str) -> Matrix:
        return read_only(self.with_precision(value, name)[0])

    def compact_operator(self, value: Any, name: str) -> Matrix:
        """For the kinds of which a problem may have as many as it has levels."""
        return read_only(self.with_precision(value, name, is_compact=True)[0])

    def hermitian(self, value: Any, name: str) -> Matrix:
        matrix, precision = self.with_precision(value, name)
        return read_only(hermitian_part(matrix, name, precision * np.abs(matrix).max()))

    def observable(self, value: Any, name: str) -> Matrix:
        """Exactly Hermitian if it is so to rounding, and otherwise as it is. It is `compact`."""
        matrix, precision = self.with_precision(value, name, is_compact=True)
        return read_only(_hermitise(matrix) if is_hermitian(matrix, precision) else matrix)

    def with_precision(
        self, value: Any, name: str, is_compact: bool = False
    ) -> tuple[Matrix, float]:
        """A square matrix, and the share of its largest entry that may be rounding."""
        matrix, precision = self._array(value, name)
        if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1] or matrix.size == 0:
            hint = "; it is a ket, whose projector is .proj()" * (
                getattr(value, "type", None) == "ket"
            )
            raise InputError(f"{name} must be a square matrix, but has shape {matrix.shape}{hint}")
        size, levels = len(matrix), self.levels or len(matrix)
        if size != levels:
            raise InputError(f"{name} is {size}x{size}, but the Hamiltonian is {levels}x{levels}")
        self.levels = levels
        self._check_structure(value, name)
        return compact(matrix) if is_compact else np.asarray(matrix), precision

    def density_matrix(self, value: Any) -> Matrix:
        assert self.levels is not None
        name = "the initial state"
        state = _density_matrix(np.asarray(self._array(value, name)[0]), name, self.levels)
        self._check_structure(value, name)
        return state

    def _array(self, value: Any, name: str) -> tuple[Matrix, float]:
        tensor_dims(value, name)  # a superoperator is refused as such, not for its size
        if self.levels is None:
            check_levels(max(getattr(value, "shape", ()), default=0), name)
        return _complex_array(value, name)

    def _check_structure(self, value: Any, name: str) -> None:
        if (dims := tensor_dims(value, name)) is None:
            return
        known, source = self._structure = self._structure or (dims, name)
        if dims != known:
            raise InputError(
                f"{name} has the QuTiP dims {list(dims)}, but {source} has {list(known)}; "
                "build both with the same tensor product"
            )


def read_only(array: NDArray[Any]) -> NDArray[Any]:
    """Lock `array` against changes and return it."""
    array.setflags(write=False)
    return array


def is_hermitian(matrix: Matrix, precision: float) -> bool:
    return bool(
        np.abs(matrix / 2 - matrix.conj().T / 2).max() <= precision / 2 * np.abs(matrix).max()
    )


def _hermitise(matrix: Matrix) -> Matrix:
    mean = matrix / 2 + matrix.conj().T / 2
    return mean if isinstance(mean, Sparse) else np.ascontiguousarray(mean)


def _complex_array(value: Any, name: str) -> tuple[Matrix, float]:
    if is_qutip(value, "QobjEvo") and value.isconstant:
        value = value(0)
    shape = getattr(value, "shape", ())
    if max(shape, default=0) > FEW_LEVELS and (entries := _entries(value)) is not None:
        return cast(Matrix, entries.with_values(entries.values.astype(np.complex128))), _precision(
            entries.values, name, entries.dtype
        )
    if hasattr(value, "full"):  # a qutip.Qobj
        value = value.full()
    elif hasattr(value, "toarray"):  # a SciPy sparse matrix
        value = value.toarray()
    elif hasattr(value, "to_array"):  # the data of a qutip.Qobj
        value = value.to_array()
    elif callable(value):
        raise InputError(
            f"{name} is a function or depends on time, and only H and jumps may, or a coupling "
            "that is given as [W, f]"
        )
    try:
        given = np.asarray(value)
        if given.dtype.kind not in "biufcO" or value is None:
            raise TypeError
        array = np.array(given, dtype=np.complex128, order="C")
    except (TypeError, ValueError, OverflowError):
        listed = isinstance(value, list | tuple | np.ndarray)
        fault = " with rows of equal length" if listed else f", not {type(value).__name__}"
        if isinstance(value, list | tuple) and any(is_qutip(item, "Qobj") for item in value):
            fault = " or one QuTiP object, not a list of them"
        raise InputError(f"{name} must be an array of numbers{fault}") from None
    return array, _precision(array, name, given.dtype)


def _precision(values: NDArray[Any], name: str, given: np.dtype[Any]) -> float:
    if not np.isfinite(values).all():
        raise InputError(f"{name} contains NaN or infinity")
    epsilon = float(np.finfo(given).eps) if given.kind in "fc" else 0.0
    return max(HERMITIAN_TOLERANCE, _ROUNDINGS * epsilon)


def _entries(value: Any) -> Sparse | None:
    """Return those of a matrix that QuTiP or SciPy holds as a sparse one, and else None."""
    data = value.data if is_qutip(value, "Qobj") else value
    data = data.as_scipy() if hasattr(data, "as_scipy") else data
    if not (isinstance(data, Sparse) or hasattr(data, "tocoo")):
        return None
    return data if isinstance(data, Sparse) else Sparse.from_scipy(data, data.shape)


def check_levels(levels: int, name: str) -> None:
    """Refuse levels whose few whole matrices would not fit. The solver judges all the rest."""
    if levels > FEW_LEVELS:
        subject = f"{name} has {levels:,} levels, and even the smallest run with so many"
        check_room(_WHOLE_MATRICES * 16 * levels**2, subject, "use fewer levels")


def hermitian_part(matrix: Matrix, name: str, tolerance: float) -> Matrix:
    adjoint = matrix.conj().T
    mismatch = np.abs(matrix / 2 - adjoint / 2)  # halves cannot overflow
    if mismatch.max() > tolerance / 2:
        row, column = np.unravel_index(mismatch.argmax(), mismatch.shape)
        entry = f"entry [{row}][{column}] is {_number(matrix[row, column])}"
        if row == column:
            raise InputError(f"{name} is not Hermitian: {entry}, which is not real")
        raise InputError(
            f"{name} is not Hermitian: {entry}, which is not the conjugate of "
            f"entry [{column}][{row}], {_number(matrix[column, row])}"
        )
    return _hermitise(matrix)


def _number(value: complex) -> str:
    return f"{value.real:.12g}" if value.imag == 0 else f"{value:.12g}"


def _density_matrix(state: Matrix, name: str, levels: int) -> Matrix:
    tolerance = _STATE_TOLERANCE * levels
    if is_pure := state.shape in ((levels,), (levels, 1)):
        norm = np.hypot.reduce(np.abs(state.ravel()))
        if abs(norm - 1) > tolerance / 2:
            raise InputError(f"{name} has norm {norm:.9g}, not 1; normalise it to six decimals")
        state = np.outer(state, state.conj())
    elif state.shape != (levels, levels):
        raise InputError(
            f"{name} has shape {state.shape}, but the Hamiltonian needs a vector of {levels} "
            f"entries or a {levels}x{levels} density matrix"
        )
    state = hermitian_part(state, name, tolerance)
    trace = state.trace().real
    if abs(trace - 1) > 1.01 * tolerance:
        raise InputError(f"{name} has trace {trace:.9g}, not 1; normalise it to six decimals")
    lowest = 0.0 if is_pure else extremes(state)[0]
    if lowest < -tolerance:
        raise InputError(f"{name} is not a density matrix: it has the eigenvalue {lowest:.3g}")
    return read_only(state / trace)
