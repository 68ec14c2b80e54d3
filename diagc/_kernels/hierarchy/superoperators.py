"""Sparse superoperators in the real coordinates of a sector."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from diagc._kernels.hierarchy.sectors import Sector
from diagc._support.arrays import Matrix, Reals
from diagc._support.operators import compact, identity, sandwiched, within
from diagc._support.sparse import FEW_LEVELS, Sparse

_ROUNDING = 4e-16
_WEIGHTS = np.sqrt([0.5, 1, 2])


class Entries(NamedTuple):
    """The nonzero entries of a real matrix, by rows and then by columns."""

    rows: NDArray[np.intp]
    columns: NDArray[np.intp]
    values: Reals


class Action(NamedTuple):
    """rho -> one_sided rho + rho one_sided^dagger + sum over j of lefts[j] rho rights[j].

    The sum must keep Hermitian matrices Hermitian.
    """

    one_sided: Matrix
    lefts: Matrix | None = None
    rights: Matrix | None = None

    def __call__(self, rho: Matrix) -> Matrix:
        total = self.one_sided @ rho + rho @ self.one_sided.conj().T
        if self.lefts is not None and self.rights is not None:
            for left, right in zip(self.lefts, self.rights, strict=True):
                total += left @ rho @ right
        return np.asarray(total)

    def __add__(self, other: "Action") -> "Action":  # type: ignore[override]
        if self.lefts is None or other.lefts is None:
            sides = other if self.lefts is None else self
            return Action(self.one_sided + other.one_sided, sides.lefts, sides.rights)
        assert self.rights is not None and other.rights is not None
        return Action(
            self.one_sided + other.one_sided,
            np.concatenate([self.lefts, other.lefts]),
            np.concatenate([self.rights, other.rights]),
        )


def commutator(operator: Matrix) -> Action:
    """Return -i [operator, .], which is A for a coupling."""
    return Action(-1j * operator)


def anticommutator(operator: Matrix) -> Action:
    """Return {operator, .}, which is S for a coupling."""
    return Action(operator)


def dissipator(jumps: Matrix) -> Action:
    return Action(-loss_of(jumps) / 2, compact(jumps), compact(jumps).conj().swapaxes(1, 2))


def loss_of(jumps: Matrix) -> Matrix:
    """Return the sum of c^dagger c."""
    if isinstance(jumps, Sparse):
        return np.asarray((jumps.conj().swapaxes(1, 2) @ jumps).sum(axis=0))
    stacked = jumps.reshape(-1, jumps.shape[-1])
    return np.asarray(stacked.conj().T @ stacked)


def instant_arcs(couplings: Matrix, instant: Reals) -> Action:
    """Return the sum of A_a (D_ab A_b + E_ab S_b): the arcs that close as soon as they open."""
    opened = np.tensordot(instant[..., 1] - 1j * instant[..., 0], couplings, 1)
    return Action(
        -1j * (couplings @ opened).sum(axis=0),
        np.concatenate([-1j * couplings, 1j * opened]),
        np.concatenate([opened.conj().swapaxes(1, 2), couplings]),
    )


def entries_of(action: Action, sector: Sector) -> Entries:
    """Return the matrix of an action between the coordinates of a sector."""
    levels = len(action.one_sided)
    one = identity(levels)[None]
    products = [(action.one_sided[None], one), (one, action.one_sided.conj().T[None])]
    if action.lefts is not None and action.rights is not None and len(action.lefts):
        products.append((action.lefts, action.rights))
    found = (terms for lefts, rights in products for terms in _terms_in(sector, lefts, rights))
    targets, sources, values = (np.concatenate(each) for each in zip(*found, strict=True))

    # Entry (j, k) is weight * (first coordinate + i sign * second), for both j < k and j > k.
    rows, columns = (sector.first_coordinates[each].astype(np.intp) for each in (targets, sources))
    to_pair, sign = (np.sign(each % levels - each // levels) for each in (targets, sources))
    kept = ((rows | columns | to_pair) >= 0).nonzero()
    rows, columns, to_pair, sign = rows[kept], columns[kept], to_pair[kept], sign[kept]
    values = values[kept] * _WEIGHTS[1 + to_pair - np.abs(sign)]
    return summed(
        np.concatenate([rows, rows, rows + 1, rows + 1]),
        np.concatenate([columns, columns + 1, columns, columns + 1]),
        np.concatenate(
            [values.real, -sign * values.imag, to_pair * values.imag, to_pair * sign * values.real]
        ),
    )


def summed(rows: NDArray[np.intp], columns: NDArray[np.intp], values: Reals) -> Entries:
    """Add up the values in each place, and drop the places where only rounding is left."""
    nonzero = values.nonzero()
    keys, values = (rows << 32 | columns)[nonzero], values[nonzero]
    order = keys.argsort(kind="stable")
    keys, values = keys[order], values[order]
    starts = (keys != np.concatenate(([-1], keys[:-1]))).nonzero()[0]
    keys, sums, sizes = (
        keys[starts],
        *(np.add.reduceat(x, starts) for x in (values, np.abs(values))),
    )
    keys = keys[is_left := np.abs(sums) > _ROUNDING * sizes]
    return Entries(keys >> 32, keys & 0xFFFFFFFF, sums[is_left].astype(float))


def _terms_in(sector: Sector, lefts: Matrix, rights: Matrix) -> Iterator[tuple[np.ndarray, ...]]:
    """Yield the terms of `sandwiched`. Of many levels, only those that read the sector are made."""
    levels, pattern = len(sector.pattern), sector.pattern
    if levels <= FEW_LEVELS:
        yield sandwiched(lefts, rights)
        return
    for is_read in (pattern, pattern.T & ~pattern):
        if is_read.any():
            own = pattern if is_read is pattern else pattern.T
            rows, columns = np.flatnonzero(own.any(axis=1)), np.flatnonzero(own.any(axis=0))
            places = (rows[:, None] * levels + columns).ravel()
            targets, sources, values = sandwiched(within(lefts, rows), within(rights, columns))
            is_kept = is_read.ravel()[places[sources]]
            yield places[targets[is_kept]], places[sources[is_kept]], values[is_kept]
