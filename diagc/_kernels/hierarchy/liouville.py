"""The part of the generator that acts within a member, as the tables that the kernels read."""

from collections.abc import Sequence
from functools import cached_property
from itertools import accumulate
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from diagc._kernels.hierarchy import modules
from diagc._kernels.hierarchy.catalogue import GENERAL_LINES
from diagc._kernels.hierarchy.products import Products, dense_part, tabulated
from diagc._kernels.hierarchy.sectors import Sector
from diagc._kernels.hierarchy.superoperators import (
    Action,
    Entries,
    anticommutator,
    commutator,
    entries_of,
)
from diagc._numerics.piecewise import TERMS, Piecewise, union
from diagc._support.arrays import Integers, Matrix, Reals
from diagc._support.operators import as_factor, is_diagonal
from diagc._support.sparse import FEW_LEVELS

_TILE = 32  # slots, as in generator.h
_BYTES_OF_A_TERM = 100  # in the tables of both directions, and in what they are made from


class Matrices(NamedTuple):
    """L, A and S in one kernel's layout. generator.pxd describes the fields up to `columns`,
    and those of `products`.

    Drive k adds f_k(t) times `terms` to `values` at `places`, from `term_starts[k]` on.
    """

    size: int
    coordinates: int
    entrywise: int
    others: int
    factors: Reals
    line_starts: Integers
    lines: Integers
    values: Reals
    row_starts: Integers
    columns: Integers
    term_starts: Integers
    places: Integers
    terms: Reals
    products: Products


class Shapes(NamedTuple):
    """Each drive's f(t) as Legendre series on its panels, which begin at `panel_starts`."""

    panel_starts: Integers
    lefts: Reals
    rights: Reals
    series: Reals  # (panels, TERMS)
    strengths: Reals  # about the norm of the superoperator that f multiplies


class Varying(NamedTuple):
    """A term f(t) action of L. f also multiplies the vertices of the couplings in `switches`."""

    action: Action
    shape: Piecewise
    strength: float
    switches: tuple[int, ...] = ()


def in_kernel_order(couplings: Matrix, varying: Sequence[Varying] = ()) -> NDArray[np.intp]:
    """Return the number by which the kernels know each coupling: the entrywise ones come first."""
    return (~_are_entrywise(couplings, varying)).argsort(kind="stable").argsort()


def _are_entrywise(couplings: Matrix, varying: Sequence[Varying]) -> NDArray[np.bool_]:
    """Only the matrices of the other couplings can follow a drive."""
    switched = {index for term in varying for index in term.switches}
    return np.array([is_diagonal(x) and i not in switched for i, x in enumerate(couplings)], bool)


def table_bytes(size: int, entrywise: int, terms: int) -> int:
    """Return about those of a `Liouville`, with so many diagonal couplings and other terms."""
    return 16 * entrywise * size + _BYTES_OF_A_TERM * terms


def work_bytes(size: int, others: int) -> int:
    """Return those in which a thread works on a tile, with so many couplings not entrywise."""
    return 8 * (4 + 4 * others) * _TILE * size


class Liouville:
    """L, its drives and the vertices, within one sector.

    With `may_multiply`, dense operators go by products of matrices where that is quicker.

    Attributes:
        gains: (size, 1 + 2 couplings): takes the squares of a slot's coordinates to |x|^2, and to
            |A x|^2 and |S x|^2 for each coupling. That is exact for a diagonal coupling.
    """

    def __init__(
        self,
        sector: Sector,
        constant: Action,
        varying: Sequence[Varying],
        couplings: Matrix,
        kernel: modules.Kernel | None = None,
        may_multiply: bool = False,
    ) -> None:
        self.sector, self.action = sector, constant
        self.kernel = kernel or modules.kernel_for(sector.coordinates)
        self.shapes = _shapes(varying)
        self.size = self.kernel.layout.size
        is_entrywise = _are_entrywise(couplings, varying)
        diagonals = [each.diagonal().real for each in couplings[is_entrywise]]
        self._factors = self._entrywise_factors(np.reshape(diagonals, (-1, len(sector.pattern))))
        self._dense = None
        if may_multiply and not self.kernel.layout.is_dense:
            switched = {index for term in varying for index in term.switches}
            numbered = enumerate(np.flatnonzero(~is_entrywise).tolist())
            fixed = {number: couplings[i] for number, i in numbered if i not in switched}
            self._dense, constant = dense_part(sector, constant, fixed)
        self._constant = entries_of(constant, sector)
        self._varying = [entries_of(term.action, sector) for term in varying]
        self._vertices = [
            entries_of(vertex(coupling), sector)
            for coupling in couplings[~is_entrywise]
            for vertex in (commutator, anticommutator)
        ]
        # For each drive, the blocks of the vertices that it multiplies. Block 0 is L.
        others = (~is_entrywise).cumsum()
        self._switched = [
            [int(2 * others[index]) - before for index in term.switches for before in (1, 0)]
            for term in varying
        ]
        squares = [np.bincount(each.columns, each.values**2, self.size) for each in self._vertices]
        gains = np.concatenate(
            [np.ones((1, self.size)), self._factors**2, *(x[None] for x in squares)]
        ).T
        self.gains = as_factor(gains) if len(sector.pattern) > FEW_LEVELS else gains.copy()
        self._matrices: dict[bool, Matrices] = {}

    @cached_property
    def cost(self) -> int:
        """About the multiply-adds of one slot, without its hops and links."""
        if self._dense:
            matrices = self.matrices(False)
            return 8 * self.size + len(matrices.values) + matrices.products.cost
        return 8 * self.size + sum(len(each.values) for each in (self._constant, *self._vertices))

    @cached_property
    def table_bytes(self) -> int:
        terms = (self._constant, *self._vertices, *self._varying)
        return table_bytes(self.size, len(self._factors) // 2, sum(len(x.values) for x in terms))

    @property
    def work_bytes(self) -> int:
        cells = self.matrices(False).products.cells if self._dense else 0
        return work_bytes(self.size, len(self._vertices) // 2) + 8 * _TILE * cells

    @property
    def driving_cost(self) -> int:
        """About what it takes to bring L to another time, in multiply-adds of whole vectors."""
        return sum(20 * len(each.values) + 2000 for each in self._varying)

    def matrices(self, adjoint: bool) -> Matrices:
        """Return the tables of the generator or, with `adjoint`, of its transpose."""
        if adjoint not in self._matrices:
            self._matrices[adjoint] = self._tabulate(adjoint)
        return self._matrices[adjoint]

    def _entrywise_factors(self, diagonals: Reals) -> Reals:
        sector = self.sector
        first, second = diagonals[:, sector.rows], diagonals[:, sector.columns]
        factors = np.zeros((len(diagonals), 2, self.size))
        factors[:, 0, 0 : sector.coherences : 2] = first - second
        factors[:, 0, 1 : sector.coherences : 2] = second - first
        factors[:, 1, : sector.coherences] = (first + second).repeat(2, axis=1)
        factors[:, 1, sector.coherences : sector.coordinates] = 2 * diagonals[:, sector.populations]
        return factors.reshape(-1, self.size)

    def _tabulate(self, adjoint: bool) -> Matrices:
        size, inputs = self.size, 1 + len(self._vertices)
        blocks = dict(enumerate([self._constant, *self._vertices]))
        products, around = Products(), Entries(np.zeros(0, int), np.zeros(0, int), np.zeros(0))
        if self._dense:
            products, around = tabulated(self._dense, self.sector, size, inputs, adjoint)
            for number in self._dense.vertices:
                del blocks[1 + 2 * number], blocks[2 + 2 * number]
        cells = products.cells or inputs * size
        height = size + 2 * products.levels**2 * (1 + len(products.steps))

        def keys(entries: Entries, block: int = 0) -> NDArray[np.intp]:
            # The links transpose the vertices, by the signs of their weights.
            rows, columns = entries[1::-1] if adjoint and not block else entries[:2]
            if self.kernel.layout.is_dense:
                return (block * size + columns) * size + rows
            return rows * cells + block * size + columns

        driven = [
            {0: own} | {block: blocks.pop(block) for block in switched}
            for own, switched in zip(self._varying, self._switched, strict=True)
        ]
        terms = [term for own in driven for term in own.items()]
        own_keys = (keys(each, block) for block, each in blocks.items())
        fixed = np.concatenate([*own_keys, around.rows * cells + around.columns])
        varying = np.concatenate([fixed[:0], *(keys(each, block) for block, each in terms)])
        if self.kernel.layout.is_dense:
            used = np.arange(inputs * size * size)
        else:
            used = union(np.zeros(1, int), fixed, varying)
        values = np.zeros(len(used))
        values[used.searchsorted(fixed)] = np.concatenate(
            [x.values for x in (*blocks.values(), around)]
        )
        line_starts, lines = self._lines
        return Matrices(
            size,
            self.sector.coordinates,
            len(self._factors) // 2,
            len(self._vertices) // 2,
            self._factors.ravel(),
            line_starts,
            lines,
            values,
            used.searchsorted(cells * np.arange(height + 1)).astype(np.intc),
            (used % cells).astype(np.intc),
            _starts([sum(len(each.values) for each in own.values()) for own in driven]),
            used.searchsorted(varying).astype(np.intc),
            np.concatenate([np.zeros(0), *(each.values for _, each in terms)]),
            products,
        )

    @cached_property
    def _lines(self) -> tuple[Integers, Integers]:
        """List the lines that each coupling touches, filled up with others to whole groups."""
        width = self.kernel.layout.width
        by_line = self._factors.reshape(-1, 2, self.size // width, width)
        others = np.ones((len(self._vertices) // 2, self.size // width), bool)
        is_listed = np.concatenate([by_line.any(axis=(1, 3)), others])
        missing = -is_listed.sum(axis=1, keepdims=True) % GENERAL_LINES
        is_listed |= (~is_listed).cumsum(axis=1) <= missing
        offsets = (width * is_listed.nonzero()[1]).astype(np.intc)
        return _starts(is_listed.sum(axis=1).tolist()), offsets


def _shapes(varying: Sequence[Varying]) -> Shapes:
    pieces = [term.shape for term in varying]
    return Shapes(
        _starts([len(each.edges) - 1 for each in pieces]),
        np.concatenate([np.zeros(0), *(each.edges[:-1] for each in pieces)]),
        np.concatenate([np.zeros(0), *(each.edges[1:] for each in pieces)]),
        np.concatenate([np.zeros((0, TERMS)), *(each.coefficients[0].real for each in pieces)]),
        np.array([term.strength for term in varying], float),
    )


def _starts(lengths: list[int]) -> Integers:
    return np.array([0, *accumulate(lengths)], np.intc)
