"""Evaluates the part of H(t) that is the user's code, as real vectors in a fixed basis."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from diagc._model.coefficients import Coefficient, call
from diagc._model.knots import Knots
from diagc._model.matrices import Space
from diagc._model.qutip_objects import is_qutip
from diagc._support.arrays import Matrix, Reals
from diagc.drives._base import LARGEST
from diagc.errors import InputError

_JUST_AFTER_ZERO = 1e-100
_TERMS_AT_ONCE = 16
_NOTHING = 1e-140  # the square of a smaller length loses digits


class Term(NamedTuple):
    operator: Matrix
    coefficient: Coefficient
    name: str


class MatrixFunction(NamedTuple):
    """The user's function of one time that returns a matrix, and a coefficient beside it."""

    function: Callable[[float], Any]
    coefficient: Coefficient
    name: str


class Sampler(ABC):
    """Here and in its users einsum stands in for @, whose rounding depends on the threads."""

    levels: int
    coordinates: int
    width: int  # the numbers that one time takes while it is sampled
    fewest_probes: int
    has_constant_part: bool

    def __init__(self, terms: Sequence[Term], precision: float, subject: str) -> None:
        self._terms, self.precision, self.subject = terms, precision, subject
        self._sources = [source for term in terms for source in term.coefficient.sources]
        for term in terms:
            if np.abs(term.operator).max() > LARGEST:
                raise InputError(f"{term.name} has an entry beyond {LARGEST:g}")

    @abstractmethod
    def sample(self, t: Reals) -> tuple[Reals, Reals]:
        """The Hermitian part as (times, coordinates), and the size of the rest at each time."""

    @abstractmethod
    def matrix(self, coordinates: Reals) -> Matrix: ...

    def check_reach(self, end: float) -> None:
        for source in self._sources:
            source._check_reach(end)

    def landmarks(self, end: float) -> list[Reals]:
        """Lists of times between which terms are known to have features."""
        return [source._edges(end) for source in self._sources]

    def corners(self) -> list[Reals]:
        """Lists of times at which terms are known to jump or to bend sharply."""
        return [source.corners for source in self._sources if isinstance(source, Knots)]


class TermSampler(Sampler):
    """A sum of fixed operators with complex coefficients."""

    fewest_probes = 50_000
    has_constant_part = False

    def __init__(self, terms: Sequence[Term], precision: float, subject: str = "H(t)") -> None:
        super().__init__(terms, precision, subject)
        operators = np.array([term.operator for term in terms])
        self.levels, self.width = operators.shape[1], 4 * min(len(terms), _TERMS_AT_ONCE)
        # The operators that the real and the imaginary parts of the coefficients multiply.
        hermitian, skew = _split(np.concatenate([operators, 1j * operators]))
        self._basis = span(hermitian, 1e-14 * lengths(hermitian))
        self.coordinates = len(self._basis)
        self._to_hermitian = np.einsum("kx,bx->kb", hermitian, self._basis)
        self._to_skew = np.einsum("kx,bx->kb", skew, span(skew, 1e-14 * lengths(skew)))

    def sample(self, t: Reals) -> tuple[Reals, Reals]:
        count = len(self._terms)
        hermitian, skew = (
            np.zeros((len(t), x.shape[1])) for x in (self._to_hermitian, self._to_skew)
        )
        for first in range(0, count, _TERMS_AT_ONCE):
            chosen = np.arange(first, min(first + _TERMS_AT_ONCE, count))
            values = np.array(
                [self._terms[k].coefficient.at(t) for k in chosen.tolist()], np.complex128
            )
            parts, rows = (
                np.concatenate([values.real, values.imag]),
                np.append(chosen, count + chosen),
            )
            hermitian += np.einsum("kt,kb->tb", parts, self._to_hermitian[rows])
            skew += np.einsum("kt,kb->tb", parts, self._to_skew[rows])
        return hermitian, lengths(skew)

    def matrix(self, coordinates: Reals) -> Matrix:
        return _as_matrix(np.einsum("b,bx->x", coordinates, self._basis), self.levels)


class MatrixSampler(Sampler):
    """Functions that return whole matrices, and any terms beside them."""

    fewest_probes = 20_000
    has_constant_part = True

    def __init__(
        self,
        functions: Sequence[MatrixFunction],
        terms: Sequence[Term],
        space: Space,
        precision: float,
    ) -> None:
        super().__init__(terms, precision, "H(t)")
        self._sources += [source for each in functions for source in each.coefficient.sources]
        assert space.levels is not None
        self._functions, self._space = functions, space
        self.levels = space.levels
        self.coordinates = self.width = 2 * space.levels**2

    @staticmethod
    def first_value(function: Callable[[float], Any], name: str) -> Any:
        """Only its size and type matter, and it may well be 0/0 at t = 0 itself."""
        with np.errstate(all="ignore"):
            return call(function, _JUST_AFTER_ZERO, name)

    def sample(self, t: Reals) -> tuple[Reals, Reals]:
        total = np.zeros((len(t), self.levels, self.levels), np.complex128)
        for function, coefficient, name in self._functions:
            values = np.array([self._matrix_at(function, time, name) for time in t.tolist()])
            total += coefficient.at(t)[:, None, None] * values.reshape(total.shape)
        for term in self._terms:
            total += term.coefficient.at(t)[:, None, None] * term.operator
        hermitian, skew = _split(total)
        return hermitian, lengths(skew)

    def _matrix_at(self, function: Callable[[float], Any], time: float, name: str) -> Any:
        value = call(function, time, name)
        array = value.full() if is_qutip(value, "Qobj") else value
        is_plain = type(array) is np.ndarray and array.dtype.kind in "iufc"
        if is_plain and array.shape == (self.levels, self.levels):
            return array.copy()  # the function may fill the same array each time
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
