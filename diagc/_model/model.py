"""The physical problem: operators, baths and initial state, checked once."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from diagc._estimates.tally import GROUPS
from diagc._model.drive import Drive
from diagc._model.units import Units
from diagc.baths import Bath
from diagc.baths._adapt import as_bath
from diagc.baths._merging import merged
from diagc.errors import InputError

Matrix = NDArray[np.complex128]

MAX_LEVELS = 64
# Relative to the largest entry, so that the unit of energy does not matter.
_HERMITIAN_TOLERANCE = 1e-10
# Per level: what typing each entry of a state to six decimals can do.
_STATE_TOLERANCE = 1e-6


@dataclass(frozen=True, eq=False)
class Model:
    """A system and its baths. Arrays are read-only, complex128 and exactly Hermitian."""

    hamiltonian: Matrix
    baths: tuple[Bath, ...]
    couplings: Matrix  # (baths, levels, levels)
    initial_state: Matrix  # a density matrix; empty for a correlation in the steady state
    observables: dict[str, Matrix]
    # Lindblad operators with their rates inside, (jumps, levels, levels), not Hermitian.
    jumps: Matrix = field(default_factory=lambda: np.zeros((0, 0, 0), np.complex128))
    drives: tuple[Drive, ...] = ()
    # A correlation starts from kick @ state, and its later operator is the only observable.
    kick: Matrix | None = None
    # Those of the input. H, drives and baths are already in radians per unit of time.
    units: Units | None = None

    @property
    def levels(self) -> int:
        return len(self.hamiltonian)


def build_model(hamiltonian: Any, baths: Any, initial_state: Any, observables: Any = None) -> Model:
    """Check and copy the user's input. `baths` is a (bath, coupling) pair or a list of them."""
    hamiltonian = hermitian_operator(hamiltonian, "the Hamiltonian")
    levels = len(hamiltonian)
    if levels < 2:
        raise InputError("the Hamiltonian must have at least 2 levels")
    pairs = _bath_pairs(baths)
    couplings = [
        hermitian_operator(
            coupling, f"the coupling of bath {number}" if len(pairs) > 1 else "the coupling", levels
        )
        for number, (_, coupling) in enumerate(pairs)
    ]
    pairs = merged([(as_bath(bath), W) for (bath, _), W in zip(pairs, couplings, strict=True)])
    return Model(
        hamiltonian=hamiltonian,
        baths=tuple(bath for bath, _ in pairs),
        couplings=read_only(np.stack([coupling for _, coupling in pairs])),
        initial_state=_density_matrix(initial_state, levels),
        observables=_observables(observables, levels),
    )


def hermitian_operator(value: Any, name: str, levels: int | None = None) -> Matrix:
    """`value` as an exactly Hermitian matrix, of `levels` rows if that is given."""
    matrix = _complex_array(value, name)
    if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1] or matrix.size == 0:
        raise InputError(f"{name} must be a square matrix, but has shape {matrix.shape}")
    if levels is not None and len(matrix) != levels:
        raise InputError(
            f"{name} is {len(matrix)}x{len(matrix)}, but the Hamiltonian is {levels}x{levels}"
        )
    return read_only(_hermitian_part(matrix, name, _HERMITIAN_TOLERANCE * np.abs(matrix).max()))


def read_only(array: NDArray[Any]) -> NDArray[Any]:
    """Lock `array` against changes and return it."""
    array.setflags(write=False)
    return array


def _complex_array(value: Any, name: str) -> Matrix:
    # Before densifying: a sparse operator of many spins would exhaust the memory.
    _check_size(getattr(value, "shape", ()), name)
    if hasattr(value, "full"):  # a qutip.Qobj
        value = value.full()
    elif hasattr(value, "toarray"):  # a SciPy sparse matrix
        value = value.toarray()
    not_numbers = InputError(f"{name} must be an array of numbers with rows of equal length")
    try:
        array = np.asarray(value)
        if array.dtype.kind not in "biufcO" or value is None:
            raise TypeError
        array = np.array(array, dtype=np.complex128, order="C")
    except (TypeError, ValueError, OverflowError):
        raise not_numbers from None
    _check_size(array.shape, name)
    if not np.isfinite(array).all():
        raise InputError(f"{name} contains NaN or infinity")
    return array


def _check_size(shape: tuple[int, ...], name: str) -> None:
    levels = max(shape, default=0)
    if levels > MAX_LEVELS:
        gigabytes = 100 * GROUPS * levels**2 * np.dtype(np.complex128).itemsize / 1e9
        raise InputError(
            f"{name} has {levels} levels and the limit is {MAX_LEVELS}: the error bars alone "
            f"would take {gigabytes:,.1f} GB of memory per 100 time steps"
        )


def _hermitian_part(matrix: Matrix, name: str, tolerance: float) -> Matrix:
    adjoint = matrix.conj().T
    mismatch = np.abs(matrix - adjoint)
    if mismatch.max() > tolerance:
        row, column = np.unravel_index(mismatch.argmax(), mismatch.shape)
        entry = f"entry [{row}][{column}] is {_number(matrix[row, column])}"
        if row == column:
            raise InputError(f"{name} is not Hermitian: {entry}, which is not real")
        raise InputError(
            f"{name} is not Hermitian: {entry}, which is not the conjugate of "
            f"entry [{column}][{row}], {_number(matrix[column, row])}"
        )
    return np.ascontiguousarray(matrix / 2 + adjoint / 2)


def _number(value: complex) -> str:
    return f"{value.real:.12g}" if value.imag == 0 else f"{value:.12g}"


def _density_matrix(value: Any, levels: int) -> Matrix:
    name = "the initial state"
    state = _complex_array(value, name)
    tolerance = _STATE_TOLERANCE * levels
    if state.shape in ((levels,), (levels, 1)):
        norm = np.hypot.reduce(np.abs(state.ravel()))
        if abs(norm - 1) > tolerance / 2:
            raise InputError(f"{name} has norm {norm:.9g}, not 1; normalise it to six decimals")
        state = np.outer(state, state.conj())
    elif state.shape != (levels, levels):
        raise InputError(
            f"{name} has shape {state.shape}, but the Hamiltonian needs a vector of {levels} "
            f"entries or a {levels}x{levels} density matrix"
        )
    state = _hermitian_part(state, name, tolerance)
    trace = state.trace().real
    if abs(trace - 1) > 1.01 * tolerance:
        raise InputError(f"{name} has trace {trace:.9g}, not 1; normalise it to six decimals")
    lowest = np.linalg.eigvalsh(state)[0]
    if lowest < -tolerance:
        raise InputError(f"{name} is not a density matrix: it has the eigenvalue {lowest:.3g}")
    return read_only(state / trace)


def _bath_pairs(baths: Any) -> list[Any]:
    sequence = (list, tuple)
    if isinstance(baths, sequence) and not baths:
        raise InputError("at least one (bath, coupling) pair is needed")
    several = isinstance(baths, sequence) and all(isinstance(item, sequence) for item in baths)
    pairs = list(baths) if several else [baths]
    for pair in pairs:
        if not isinstance(pair, sequence) or len(pair) != 2:
            raise InputError("baths must be a (bath, coupling) pair or a list of such pairs")
        if hasattr(pair[1], "correlation_function"):
            raise InputError("each bath comes as a pair (bath, coupling), in that order")
    return pairs


def _observables(observables: Any, levels: int) -> dict[str, Matrix]:
    if observables is None:
        return {}
    if not isinstance(observables, Mapping):
        raise InputError('observables must be a dict of names and operators, such as {"sz": sz}')
    for name in observables:
        if not _is_storable_text(name):
            raise InputError(f"the name of an observable must be non-empty text, not {name!r}")
    return {
        str(name): hermitian_operator(operator, f"the observable {name!r}", levels)
        for name, operator in observables.items()
    }


def _is_storable_text(name: object) -> bool:
    # NUL and lone surrogates would only fail when the finished result is saved.
    return (
        isinstance(name, str)
        and bool(name.strip())
        and not any(letter == "\0" or "\ud800" <= letter <= "\udfff" for letter in name)
    )
