"""The entries of rho that a wait can reach, and the real coordinates in which kernels hold them."""

import math
from collections.abc import Sequence
from functools import cached_property
from itertools import chain
from typing import Any, NamedTuple, cast

import numpy as np

from diagc._kernels.hierarchy import modules
from diagc._support.arrays import Integers, Matrix, Reals
from diagc._support.operators import Pattern, as_factor, lowest_linked, pattern_of, sandwiched
from diagc._support.sparse import FEW_LEVELS, Sparse

_ROUNDING = 1e-14


def reached(start: Pattern, operators: Sequence[Matrix], jumps: Sequence[Matrix]) -> Pattern:
    """Return the entries that can become nonzero under these Hermitian operators and jumps."""
    levels = len(start)
    if levels > FEW_LEVELS:
        return _reached_by_groups(start, operators, jumps)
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


def _reached_by_groups(
    start: Pattern, operators: Sequence[Matrix], jumps: Sequence[Matrix]
) -> Pattern:
    """Linked levels form a group. The entries between two groups are reached all together."""
    sizes = [np.abs(as_factor(jump)) / np.abs(jump).max() for jump in jumps if jump.any()]
    losses = (each.T @ each for each in sizes)
    lowest = lowest_linked(pattern_of(chain(operators, losses), len(start)))
    firsts, groups = np.unique(lowest, return_inverse=True)
    count = len(firsts)

    def between_groups(matrix: Any) -> Pattern:
        rows, columns = np.nonzero(matrix)
        places = np.unique(groups[rows] * count + groups[columns])
        return cast(Pattern, Sparse((count, count), places, np.ones(len(places), bool)))

    is_reached = np.asarray(between_groups(start)).ravel()
    if sizes:
        hops = np.concatenate([between_groups(each)[None] * 1.0 for each in sizes])
        targets, sources, _ = sandwiched(hops, hops.swapaxes(1, 2))
        pairs = np.sort(sources * count**2 + targets)
        moves = Sparse((count**2, count**2), pairs, np.ones(len(pairs))).to_scipy(count**2)
        new = np.flatnonzero(is_reached)
        while len(new):
            new = np.unique(moves[new].indices)
            new = new[~is_reached[new]]
            is_reached[new] = True
    return np.asarray(is_reached.reshape(count, count)[np.ix_(groups, groups)])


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

        # Where each entry lies in a flat block, as coordinates.pxi takes them.
        self._entries = math.prod(self.block_shape)
        places = self.embedded(np.arange(self._entries).reshape(self.block_shape))
        places = np.where(pattern, places, -1)
        self._places = np.empty(self.coordinates, np.intc)
        self._places[0 : self.coherences : 2] = places[self.rows, self.columns]
        self._places[1 : self.coherences : 2] = places[self.columns, self.rows]
        self._places[self.coherences :] = places[self.populations, self.populations]

    @cached_property
    def first_coordinates(self) -> Integers:
        """That of each entry of a flat matrix, which its mirror image shares, or else -1."""
        places = np.full(self.pattern.shape, -1, np.intc)
        pairs = np.arange(0, self.coherences, 2)
        places[self.rows, self.columns] = places[self.columns, self.rows] = pairs
        places[self.populations, self.populations] = np.arange(self.coherences, self.coordinates)
        return places.ravel()

    @cached_property
    def identity(self) -> Reals:
        """The block of the identity."""
        is_diagonal = np.equal.outer(self.block_rows, self.block_columns)
        return np.asarray(is_diagonal & self.pattern[self.block_rows, self.block_rows, None], float)

    def block_of(self, matrices: Matrix) -> Matrix:
        return (matrices * self.pattern)[..., self.block_rows[:, None], self.block_columns]

    def embedded(self, blocks: np.ndarray) -> np.ndarray:
        """Return the whole matrices that these blocks lie in."""
        matrices = np.zeros((*blocks.shape[:-2], *self.pattern.shape), blocks.dtype)
        matrices[..., self.block_rows[:, None], self.block_columns] = blocks
        return matrices

    def parts_of(self, blocks: Matrix, adjoint: bool = False) -> list[Part]:
        """Split a state or, with `adjoint`, an observable into what the kernels evolve."""
        flat = np.ascontiguousarray(blocks, complex).reshape(len(blocks), self._entries).view(float)
        found = np.empty((1 if self.is_one_sided else 2, len(blocks), self.coordinates))
        compiled = self._compiled()
        compiled.read(flat, found[0], 2 if self.is_one_sided else 1, 0, adjoint)
        if self.is_one_sided:
            return [Part(1, found[0])]
        compiled.read(flat, found[1], 0, -1, adjoint)
        parts = [Part(1, found[0]), Part(1j, found[1])]
        real, imaginary = (np.abs(part.slots).max() for part in parts)
        if imaginary <= _ROUNDING * real:
            return parts[:1]
        return parts[1:] if real <= _ROUNDING * imaginary else parts

    def joined(self, parts: Sequence[Part], adjoint: bool = False) -> Matrix:
        """Undo `parts_of`."""
        flat, compiled = np.zeros((len(parts[0].slots), 2 * self._entries)), self._compiled()
        for factor, slots in parts:
            compiled.add(flat, np.ascontiguousarray(slots), factor.real, factor.imag, adjoint)
        return flat.view(np.complex128).reshape(len(flat), *self.block_shape)

    def _compiled(self) -> Any:
        return modules.solver_module().Coordinates(self._places, self.coherences, self._entries)
