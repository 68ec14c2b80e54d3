"""Applies dense operators as products of matrices, and not through their superoperators.

With d levels, W rho W has d^4 entries as a superoperator, but is two products of d^3 each. And a
product keeps its numbers in registers, where a sparse row fetches one for each multiplication.

A kernel works on a vector of cells. It begins with a slot's coordinates and the sums that its
vertices act on, and goes on with the results of the products. The dense terms add up to
Q + Q^dagger, where Q is a sum of operators times matrices that are linear in earlier cells.
"""

from collections.abc import Iterable, Mapping
from typing import NamedTuple

import numpy as np

from diagc._kernels.hierarchy.sectors import Sector
from diagc._kernels.hierarchy.superoperators import Action, Entries, summed
from diagc._support.arrays import Indices, Integers, Matrix, Reals

_PANEL = 8  # as in tiles.h: the rows of an operator are filled up to a multiple of this
_SPEED = 3  # so many multiply-adds of a product take as long as one entry of a sparse row
_GATHERING = 8  # such entries bring one entry of a matrix to a product, and away again
_ROUNDING = 1e-14


class Products(NamedTuple):
    """The tables of the products. generator.pxd describes the fields."""

    levels: int = 0
    cells: int = 0
    steps: Integers = np.zeros((0, 4), np.intc)
    operators: Reals = np.zeros(0)

    @property
    def cost(self) -> int:
        """About that of one slot, in entries of sparse rows."""
        return sum(product_cost(self.levels, bool(each)) for each in self.steps[:, 2])


class Dense(NamedTuple):
    """The terms that go by products, within the `levels` that a sector has.

    Attributes:
        one_sided, sandwiches: as in `Action`.
        nested: pairs (a, b), for a b rho and its adjoint.
        vertices: couplings, by their number among those that are not entrywise.
    """

    levels: Indices
    one_sided: Matrix | None
    sandwiches: list[tuple[Matrix, Matrix]]
    nested: list[tuple[Matrix, Matrix]]
    vertices: dict[int, Matrix]


class _Form(NamedTuple):
    """A matrix, as the multiples of cells that add up to each entry."""

    rows: Indices
    columns: Indices
    cells: Indices
    weights: Matrix

    def times(self, factor: complex) -> "_Form":
        return self._replace(weights=factor * self.weights)

    def adjoint(self) -> "_Form":
        return _Form(self.columns, self.rows, self.cells, self.weights.conj())


def product_cost(levels: int, is_complex: bool = False) -> int:
    """Return that of one operator times one matrix, in entries of sparse rows."""
    return levels**2 * (2 * (1 + is_complex) * _filled_up(levels) // _SPEED + _GATHERING)


def dense_part(
    sector: Sector, constant: Action, couplings: Mapping[int, Matrix]
) -> tuple[Dense | None, Action]:
    """Return the terms for which products are quicker, and what is left of `constant`."""
    is_used = np.asarray(sector.pattern.any(axis=0) | sector.pattern.any(axis=1))
    levels, coordinates = np.flatnonzero(is_used), sector.coordinates
    cost, block = product_cost(len(levels)), np.ix_(levels, levels)
    if cost >= coordinates**2:
        return None, constant

    def in_a_row(stack: Matrix) -> Reals:
        owners, rows, columns = stack.nonzero()
        return np.bincount(owners, is_used[rows] & is_used[columns], len(stack)) / len(levels)

    def is_quicker(operator: Matrix, vertices: int = 1) -> bool:
        entries = 2 * vertices * coordinates * in_a_row(operator[None])[0]
        if 2 * entries <= cost:
            return False
        is_complex = np.iscomplexobj(_normalised(np.asarray(operator)[block])[0])
        return bool(entries * (1 + is_complex) > product_cost(len(levels), is_complex))

    one_sided, lefts, rights = constant
    sandwiches: list[tuple[Matrix, Matrix]] = []
    if lefts is not None and rights is not None and len(lefts):
        is_heavy = coordinates * in_a_row(lefts) * in_a_row(rights) > 2 * cost
        # As superoperators, any number of them add up to one.
        if 0 < is_heavy.sum() * cost < coordinates**2:
            pairs = zip(lefts[is_heavy], rights[is_heavy], strict=True)
            sandwiches = [(np.asarray(a)[block], np.asarray(b)[block]) for a, b in pairs]
            lefts, rights = lefts[~is_heavy], rights[~is_heavy]
    # What keeps the trace in W rho W can share its products, and then leaves a real H real.
    nested = [
        (-b / 2, a) for a, b in sandwiches if _are_alike(*(_normalised(x)[0] for x in (a, b)))
    ]
    if nested:
        one_sided = np.array(one_sided, np.complex128)
        one_sided[block] -= sum(a @ b for a, b in nested)
    off_diagonal = None
    if 4 * coordinates * in_a_row(one_sided[None])[0] > cost:
        own = np.array(one_sided, np.complex128)
        size, inner = np.abs(own[block]).max(), own[block] * ~np.eye(len(levels), dtype=bool)
        own[block] = inner = _without_rounding(inner, size)
        if is_quicker(own):
            off_diagonal, one_sided = inner, np.array(one_sided, np.complex128)
            one_sided[block] *= np.eye(len(levels))
    vertices = {i: np.asarray(x)[block] for i, x in couplings.items() if is_quicker(x, vertices=2)}
    if off_diagonal is None and not (sandwiches or vertices):
        return None, constant
    dense = Dense(levels, off_diagonal, sandwiches, nested, vertices)
    return dense, Action(one_sided, lefts, rights)


def tabulated(
    dense: Dense, sector: Sector, size: int, inputs: int, adjoint: bool
) -> tuple[Products, Entries]:
    """Return the products, and the sparse rows around them, for slots of this size.

    The rows from `size` on gather what the operators multiply. Those before it add up the result.
    """
    count, own = len(dense.levels), _coordinates(sector, dense.levels)
    one_sided, sandwiches, nested = dense.one_sided, dense.sandwiches, dense.nested
    if adjoint:  # the links transpose the vertices
        one_sided = None if one_sided is None else one_sided.conj().T
        sandwiches = [(a.conj().T, b.conj().T) for a, b in sandwiches]
        nested = [(b.conj().T, a.conj().T) for a, b in nested]
    room, inner, outer = 2 * count * _filled_up(count), _Operators(), _Operators()
    total = _result(inputs * size, count)

    def times_rho(operator: Matrix) -> _Form:
        number, factor = inner.place(operator)
        return _result(inputs * size + room * (1 + number), count).times(factor)

    terms = [] if one_sided is None else [(one_sided, own)]
    terms += [(a / 2, times_rho(b.conj().T).adjoint()) for a, b in sandwiches]
    terms += [(a, times_rho(b)) for a, b in nested]
    for number, coupling in dense.vertices.items():
        for block, factor in ((1 + 2 * number, -1j), (2 + 2 * number, 1)):
            terms.append((coupling, own._replace(cells=own.cells + block * size).times(factor)))
    forms: dict[int, list[_Form]] = {}
    for operator, form in terms:
        number, factor = outer.place(operator)
        forms.setdefault(number, []).append(form.times(factor))

    gathered = [[own], *forms.values()]
    starts = [size + 2 * count**2 * i for i in range(len(gathered))]
    rows = [_gathering(each, start, count) for each, start in zip(gathered, starts, strict=True)]
    # A coordinate of Q + Q^dagger is twice the real part of its overlap with Q.
    for part in (0, 1):
        cells = total.cells.reshape(2, count, count)[part, own.rows, own.columns]
        rows.append(Entries(own.cells, cells, 2 * (own.weights.imag if part else own.weights.real)))
    steps = [
        (size, inputs * size + room * (1 + i), np.iscomplexobj(each), 0)
        for i, each in enumerate(inner.found)
    ]
    steps += [
        (starts[1 + i], inputs * size, np.iscomplexobj(each), i > 0)
        for i, each in enumerate(outer.found)
    ]
    operators = np.concatenate([_by_columns(each) for each in (*inner.found, *outer.found)])
    cells = inputs * size + room * (1 + len(inner.found))
    entries = summed(*(np.concatenate(each) for each in zip(*rows, strict=True)))
    return Products(count, cells, np.array(steps, np.intc), operators), entries


class _Operators:
    """Operators that differ by more than a factor. Each is real if some factor makes it so."""

    def __init__(self) -> None:
        self.found: list[Matrix] = []

    def place(self, operator: Matrix) -> tuple[int, complex]:
        """Return which of them this is, and by which factor."""
        unit, factor = _normalised(operator)
        alike = [i for i, each in enumerate(self.found) if _are_alike(each, unit)]
        self.found += [] if alike else [unit]
        return alike[0] if alike else len(self.found) - 1, factor


def _normalised(operator: Matrix) -> tuple[Matrix, complex]:
    # A Hermitian matrix has two largest entries, between which rounding must not choose.
    sizes = np.abs(operator).ravel()
    factor = complex(operator.flat[np.argmax(sizes >= 0.637 * sizes.max())]) or 1
    unit = _without_rounding(operator / factor, 1.0)
    return np.asarray(unit if unit.imag.any() else unit.real), factor


def _are_alike(first: Matrix, second: Matrix) -> bool:
    return bool(np.abs(first - second).max() < 2 * _ROUNDING)


def _without_rounding(operator: Matrix, size: float) -> Matrix:
    """Drop the whole real or imaginary part, if it is only rounding beside this size."""
    real, imaginary = (
        x * (np.abs(x).max() > _ROUNDING * size) for x in (operator.real, operator.imag)
    )
    return np.asarray(real + 1j * imaginary)


def _filled_up(levels: int) -> int:
    return levels + -levels % _PANEL


def _coordinates(sector: Sector, levels: Indices) -> _Form:
    """Return the Hermitian matrix that a slot holds."""
    rows, columns, populations = map(
        levels.searchsorted, (sector.rows, sector.columns, sector.populations)
    )
    weights = np.tile([0.5**0.5, 0.5**0.5 * 1j], len(rows))
    above = _Form(rows.repeat(2), columns.repeat(2), np.arange(sector.coherences), weights)
    cells = np.arange(sector.coherences, sector.coordinates)
    diagonal = _Form(populations, populations, cells, np.ones(len(cells), np.complex128))
    return _joined([above, above.adjoint(), diagonal])


def _result(first: int, levels: int) -> _Form:
    """Return the matrix that a product writes from this cell on."""
    parts, rows, columns = np.indices((2, levels, levels)).reshape(3, -1)
    cells = first + (2 * columns + parts) * _filled_up(levels) + rows
    return _Form(rows, columns, cells, np.where(parts, 1j, 1))


def _joined(forms: Iterable[_Form]) -> _Form:
    return _Form(*(np.concatenate(each) for each in zip(*forms, strict=True)))


def _gathering(forms: Iterable[_Form], first: int, levels: int) -> Entries:
    """Return rows that give a sum of matrices: of each column the real part, then the imaginary."""
    rows, columns, cells, weights = _joined(forms)
    real = first + 2 * levels * columns + rows
    return Entries(
        np.append(real, real + levels), np.tile(cells, 2), np.append(weights.real, weights.imag)
    )


def _by_columns(operator: Matrix) -> Reals:
    """A complex operator is a real one of twice the size."""
    tall = np.pad(operator, ((0, -len(operator) % _PANEL), (0, 0)))
    if np.iscomplexobj(tall):
        return np.block([[tall.real, -tall.imag], [tall.imag, tall.real]]).T.ravel()
    return tall.real.T.ravel()
