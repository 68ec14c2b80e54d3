"""The entries of rho that a wait can reach, and the real coordinates in which kernels hold them."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from diagc._support.arrays import Matrix, Reals

Pattern = NDArray[np.bool_]

_ROUNDING = 1e-14


def reached(start: Pattern, operators: Sequence[Matrix], jumps: Sequence[Matrix]) -> Pattern:
    """Return the entries that can become nonzero under these Hermitian operators and jumps."""
    levels = len(start)
    hops = (np.array(jumps).reshape(-1, levels, levels) != 0).astype(np.float32)
    linked = np.any([operator != 0 for operator in operators], axis=0) | np.eye(levels, dtype=bool)
    linked |= hops.reshape(-1, levels).T @ hops.reshape(-1, levels) > 0
    for _ in range(levels.bit_length()):
        linked = linked @ linked
    while True:
        start = linked @ start @ linked
        jumped = (hops @ start @ hops.swapaxes(1, 2)).any(axis=0)
        if not (jumped & ~start).any():
            return start
        start = start | jumped


class Part(NamedTuple):
    """A real vector of all slots, and the factor with which it enters a complex state."""

    factor: complex
    slots: Reals


class Sector:
    """Some entries of a matrix, with those of its adjoint, as real coordinates.

    Outside the kernels a state is a block for each slot: the rows and columns that hold these
    entries. An observable O is held as its transpose, so that tr(O rho) is a plain sum of products.

    A kernel evolves Hermitian matrices. Any other matrix takes two of them, unless none of its
    entries is mirrored by another, as in an optical coherence: then rho + rho^dagger holds it all.
    """

    def __init__(self, pattern: Pattern) -> None:
        self.pattern = pattern
        self.rows, self.columns = np.nonzero(np.triu(pattern | pattern.T, 1))
        self.populations = np.flatnonzero(pattern.diagonal())
        self.coherences = 2 * len(self.rows)
        self.coordinates = self.coherences + len(self.populations)
        self.is_one_sided = not (pattern & pattern.T).any()
        self.block_rows, self.block_columns = (
            np.flatnonzero(pattern.any(1)),
            np.flatnonzero(pattern.any(0)),
        )
        self.block_shape = len(self.block_rows), len(self.block_columns)

        # Where each entry lies in a flat block. Those outside the pattern lie just past its end.
        self._outside = math.prod(self.block_shape)
        places = self.embedded(np.arange(self._outside).reshape(self.block_shape))
        places = np.where(pattern, places, self._outside)
        self._above, self._below = places[self.rows, self.columns], places[self.columns, self.rows]
        self._diagonal = places[self.populations, self.populations]

    def block_of(self, matrices: Matrix) -> Matrix:
        return (matrices * self.pattern)[..., self.block_rows[:, None], self.block_columns]

    def embedded(self, blocks: np.ndarray) -> np.ndarray:
        """Return the whole matrices that these blocks lie in."""
        matrices = np.zeros((*blocks.shape[:-2], *self.pattern.shape), blocks.dtype)
        matrices[..., self.block_rows[:, None], self.block_columns] = blocks
        return matrices

    def parts_of(self, blocks: Matrix, adjoint: bool = False) -> list[Part]:
        """Split a state or, with `adjoint`, an observable into what the kernels evolve."""
        flat = np.zeros((len(blocks), self._outside + 1), np.complex128)
        flat[:, :-1] = blocks.reshape(len(blocks), -1)
        above, below = flat[:, self._above] / np.sqrt(2), flat[:, self._below] / np.sqrt(2)
        found = np.empty((len(blocks), self.coordinates), np.complex128)
        found[:, 0 : self.coherences : 2] = above + below
        found[:, 1 : self.coherences : 2] = (1j if adjoint else -1j) * (above - below)
        found[:, self.coherences :] = flat[:, self._diagonal]
        if self.is_one_sided:
            return [Part(1, 2 * found.real)]
        parts = [Part(1, found.real), Part(1j, found.imag)]
        real, imaginary = (np.abs(part.slots).max() for part in parts)
        if imaginary <= _ROUNDING * real:
            return parts[:1]
        return parts[1:] if real <= _ROUNDING * imaginary else parts

    def joined(self, parts: Sequence[Part], adjoint: bool = False) -> Matrix:
        """Undo `parts_of`."""
        found = np.asarray(sum(part.factor * part.slots[:, : self.coordinates] for part in parts))
        real = found[:, 0 : self.coherences : 2] / np.sqrt(2)
        imaginary = (-1j if adjoint else 1j) / np.sqrt(2) * found[:, 1 : self.coherences : 2]
        flat = np.zeros((len(found), self._outside + 1), np.complex128)
        flat[:, self._above], flat[:, self._below] = real + imaginary, real - imaginary
        flat[:, self._diagonal] = found[:, self.coherences :]
        return flat[:, :-1].reshape(len(found), *self.block_shape)
