"""Evaluates the part of H(t) that is the user's code, as real vectors in a fixed basis."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from diagc._model.matrices import Matrix, Space
from diagc._model.qutip_objects import is_qutip, table_ranges
from diagc.drives._base import LARGEST, BuiltinShape
from diagc.drives._table import refuse_beyond
from diagc.errors import InputError

Reals = NDArray[np.float64]

_JUST_AFTER_ZERO = 1e-100
_NOTHING = 1e-140  # the square of a smaller length loses digits


class Term(NamedTuple):
    operator: Matrix
    coefficient: Any
    name: str


class Sampler(ABC):
    """Here and in its users einsum stands in for @, whose rounding depends on the threads."""

    levels: int
    coordinates: int
    width: int  # the numbers that one time takes while it is sampled
    fewest_probes: int
    has_constant_part: bool

    def __init__(self, terms: Sequence[Term], precision: float) -> None:
        self._terms, self.precision = terms, precision
        for term in terms:
            if np.abs(term.operator).max() > LARGEST:
                raise InputError(f"{term.name} has an entry beyond {LARGEST:g}")

    @abstractmethod
    def sample(self, t: Reals) -> tuple[Reals, Reals]:
        """The Hermitian part as (times, coordinates), and the size of the rest at each time."""

    @abstractmethod
    def matrix(self, coordinates: Reals) -> Matrix: ...

    def check_reach(self, end: float) -> None:
        for term in self._terms:
            for first, last in table_ranges(term.coefficient):
                name = f"the array of coefficients in {term.name}"
                if first > 1e-9 * last:
                    raise InputError(f"{name} starts at t = {first:g}, after t = 0")
                refuse_beyond(last, end, name)

    def landmarks(self, end: float) -> list[Reals]:
        """Times at which terms are known to have features."""
        shapes = (term.coefficient for term in self._terms)
        return [shape._edges(end) for shape in shapes if isinstance(shape, BuiltinShape)]

    def _coefficients(self, t: Reals) -> Matrix:
        return np.array([_coefficient_at(term, t) for term in self._terms], np.complex128)


class TermSampler(Sampler):
    """A sum of fixed operators with complex coefficients."""

    fewest_probes = 50_000
    has_constant_part = False

    def __init__(self, terms: Sequence[Term], precision: float) -> None:
        super().__init__(terms, precision)
        operators = np.array([term.operator for term in terms])
        self.levels, self.width = operators.shape[1], 4 * len(terms)
        # The operators that the real and the imaginary parts of the coefficients multiply.
        hermitian, skew = _split(np.concatenate([operators, 1j * operators]))
        self._basis = span(hermitian, 1e-14 * lengths(hermitian))
        self.coordinates = len(self._basis)
        self._to_hermitian = np.einsum("kx,bx->kb", hermitian, self._basis)
        self._to_skew = np.einsum("kx,bx->kb", skew, span(skew, 1e-14 * lengths(skew)))

    def sample(self, t: Reals) -> tuple[Reals, Reals]:
        coefficients = self._coefficients(t)
        parts = np.concatenate([coefficients.real, coefficients.imag])
        skew = np.einsum("kt,kb->tb", parts, self._to_skew)
        return np.einsum("kt,kb->tb", parts, self._to_hermitian), lengths(skew)

    def matrix(self, coordinates: Reals) -> Matrix:
        return _as_matrix(np.einsum("b,bx->x", coordinates, self._basis), self.levels)


class MatrixSampler(Sampler):
    """Functions that return whole matrices, and any terms beside them."""

    fewest_probes = 20_000
    has_constant_part = True

    def __init__(
        self,
        functions: Sequence[Callable[[float], Any]],
        terms: Sequence[Term],
        space: Space,
        precision: float,
    ) -> None:
        super().__init__(terms, precision)
        assert space.levels is not None
        self._functions, self._space = functions, space
        self.levels = space.levels
        self.coordinates = self.width = 2 * space.levels**2

    @staticmethod
    def first_value(function: Callable[[float], Any]) -> Any:
        """Only its size and type matter, and it may well be 0/0 at t = 0 itself."""
        with np.errstate(all="ignore"):
            return _call(function, _JUST_AFTER_ZERO)

    def sample(self, t: Reals) -> tuple[Reals, Reals]:
        total = np.zeros((len(t), self.levels, self.levels), np.complex128)
        for function in self._functions:
            for matrix, time in zip(total, t.tolist(), strict=True):
                matrix += self._matrix_at(function, time)
        for term, coefficients in zip(self._terms, self._coefficients(t), strict=True):
            total += coefficients[:, None, None] * term.operator
        hermitian, skew = _split(total)
        return hermitian, lengths(skew)

    def _matrix_at(self, function: Callable[[float], Any], time: float) -> Any:
        value = _call(function, time)
        array = value.full() if is_qutip(value, "Qobj") else value
        is_plain = type(array) is np.ndarray and array.dtype.kind in "iufc"
        if is_plain and array.shape == (self.levels, self.levels):
            return array
        return self._space.operator(value, f"H(t) at t = {time:.6g}")

    def matrix(self, coordinates: Reals) -> Matrix:
        return _as_matrix(coordinates, self.levels)


def lengths(vectors: Reals) -> Reals:
    return np.sqrt(np.einsum("nx,nx->n", vectors, vectors))


def span(vectors: Reals, floors: Reals, known: Reals | None = None, most: float = np.inf) -> Reals:
    """Orthonormal rows, starting with `known`, that give each vector to within its floor."""
    basis = np.zeros((0, vectors.shape[1])) if known is None else known
    rest = _outside(vectors, basis)
    while len(basis) < min(most, vectors.shape[1]):
        sizes = lengths(rest)
        if not (missed := sizes > np.maximum(floors, _NOTHING)).any():
            break
        # The largest has the least rounding in its direction.
        direction = _outside(rest[[np.where(missed, sizes, 0).argmax()]], basis)
        direction /= lengths(direction)
        basis = np.concatenate([basis, direction])
        rest, floors = _outside(rest[missed], direction), floors[missed]
    return basis


def _outside(vectors: Reals, basis: Reals) -> Reals:
    return vectors - np.einsum("nb,bx->nx", np.einsum("nx,bx->nb", vectors, basis), basis)


def _split(matrices: Matrix) -> tuple[Reals, Reals]:
    """The Hermitian and anti-Hermitian parts, each as a real vector."""
    halves, adjoints = matrices / 2, matrices.conj().swapaxes(1, 2) / 2
    hermitian, skew = (
        np.ascontiguousarray(part).reshape(len(part), -1).view(float)
        for part in (halves + adjoints, halves - adjoints)
    )
    return hermitian, skew


def _as_matrix(vector: Reals, levels: int) -> Matrix:
    matrix = np.ascontiguousarray(vector).view(complex).reshape(levels, levels)
    return matrix / 2 + matrix.conj().T / 2


def _coefficient_at(term: Term, t: Reals) -> Any:
    function = term.coefficient
    if len(t) > 3 and (values := _vectorised(function, t)) is not None:
        return values
    values = np.empty(len(t), complex)
    for index, time in enumerate(t.tolist()):
        value = _call(function, time)
        try:
            values[index] = complex(value)
        except (TypeError, ValueError, OverflowError):
            raise InputError(
                f"the coefficient in {term.name} must return a number, but gave "
                f"{type(value).__name__} at t = {time:.6g}"
            ) from None
    return values


def _vectorised(function: Any, t: Reals) -> Any:
    """None for a function of one time, even if it takes an array and means something else by it."""
    try:
        values = np.asarray(function(t.copy()), dtype=complex)
        if values.shape == t.shape:
            picks = [0, len(t) // 2, int(np.abs(values).argmax())]
            singly = [complex(function(time)) for time in t[picks].tolist()]
            if np.abs(values[picks] - singly).max() <= 1e-9 * np.abs(singly).max():
                return values
    except Exception:  # a real fault shows again, with its time, in the single calls
        pass
    return None


def _call(function: Callable[[float], Any], time: float) -> Any:
    try:
        return function(time)
    except InputError:
        raise
    except (ArithmeticError, LookupError, TypeError, ValueError) as error:
        reason = " ".join(str(error).split())
        raise InputError(f"H(t) failed at t = {time:.6g}: {reason}") from error
