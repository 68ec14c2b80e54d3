"""The eigenbasis of the system's own motion, in which a step can take that motion exactly."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from diagc._kernels.hierarchy.superoperators import Entries
from diagc._support.arrays import Integers, Matrix, Reals

_PANEL = 8  # rows, as in step.h
_LARGEST_BLOCK = 600  # coordinates, whose eigenvectors take about a second
_WORST_CONDITION = 1e5
_NUDGE = 1e-4


class Panels(NamedTuple):
    """A product of sparse matrices. step.h describes the fields."""

    starts: Integers
    columns: Integers
    rows: Integers
    values: Reals


class Tables(NamedTuple):
    """What the stepper reads, for one direction of time.

    The panels work on one vector of `cells`. It begins with a slot's coordinates, and goes on with
    the real and imaginary part of each coordinate in the eigenbasis.
    """

    rates: Reals
    cells: int
    inward: Panels
    outward: Panels


class _Block(NamedTuple):
    """A dense matrix that adds to some cells."""

    rows: NDArray[np.intp]
    columns: NDArray[np.intp]
    values: Reals


class Eigenbasis(NamedTuple):
    """Of each conjugate pair of `rates` only one is kept.

    Attributes:
        cost: the multiply-adds of turning one slot into the basis and back.
    """

    rates: Matrix
    forward: Tables
    backward: Tables

    @property
    def cost(self) -> int:
        return len(self.forward.inward.values) + len(self.forward.outward.values)


def eigenbasis_of(entries: Entries, coordinates: int) -> Eigenbasis | None:
    """Diagonalise a real matrix, unless it is too large for that."""
    groups = list(_linked_groups(entries, coordinates))
    if max(map(len, groups)) > _LARGEST_BLOCK:
        return None
    rates: list[complex] = []
    ways: tuple[list[_Block], ...] = ([], [], [], [])
    for group in groups:
        matrix, is_own = np.zeros((len(group), len(group))), np.isin(entries.rows, group)
        rows, columns = (group.searchsorted(each[is_own]) for each in entries[:2])
        matrix[rows, columns] = entries.values[is_own]
        if (found := _diagonalised(matrix)) is None:
            return None
        values, right, left = found
        is_kept = values.imag >= 0
        cells = coordinates + 2 * len(rates) + np.arange(2 * is_kept.sum())
        rates += values[is_kept].tolist()
        # Errors are measured in the eigenbasis, so each direction has vectors of length 1.
        shares = np.where(values.imag > 0, np.sqrt(2), 1)[is_kept, None]
        right, left = shares * right.T[is_kept], shares * left[is_kept]
        lengths = np.linalg.norm(left, axis=1, keepdims=True) / shares
        for way, turn in enumerate((left, right.conj(), right * lengths, left.conj() / lengths)):
            real = np.stack([turn.real, turn.imag], axis=1).reshape(len(cells), -1)
            ways[way].append(
                _Block(group, cells, real.T) if way % 2 else _Block(cells, group, real)
            )
    count, kept = coordinates + 2 * len(rates) + 1, np.array(rates, np.complex128)
    panels = [_panels(blocks, count - 1) for blocks in ways]
    flat = kept.view(float)
    return Eigenbasis(kept, Tables(flat, count, *panels[:2]), Tables(flat, count, *panels[2:]))


def _diagonalised(matrix: Reals) -> tuple[Matrix, Matrix, Matrix] | None:
    """Return the eigenvalues of this matrix or of one near it, its eigenvectors and their inverse.

    A cascade of equal rates has too few eigenvectors. A small change that vanishes on both sides of
    whatever is conserved or at rest parts them, and hardly touches the slow motions.
    """
    scatter = np.cos(np.arange(matrix.size) ** 2).reshape(matrix.shape)
    change = matrix @ scatter @ matrix / (np.linalg.norm(matrix) or 1)
    for nudge in (0, _NUDGE):
        values, vectors = np.linalg.eig(matrix + nudge * change)
        if np.linalg.cond(vectors) < _WORST_CONDITION:
            # No true motion grows, and a long step must not overflow on one that seems to.
            values = np.minimum(values.real, 0) + 1j * values.imag
            return values, vectors + 0j, np.linalg.inv(vectors) + 0j
    return None


def _linked_groups(entries: Entries, count: int) -> Iterator[NDArray[np.intp]]:
    """Yield the sets of coordinates between which the matrix has no entry."""
    labels, before = np.arange(count), np.zeros(0, int)
    while not np.array_equal(labels, before):
        before = labels.copy()
        np.minimum.at(labels, entries.rows, before[entries.columns])
        np.minimum.at(labels, entries.columns, before[entries.rows])
        labels = labels[labels]
    order = np.argsort(labels, kind="stable")
    yield from np.split(order, np.flatnonzero(np.diff(labels[order])) + 1)


def _panels(blocks: Sequence[_Block], spare: int) -> Panels:
    """Cut blocks into panels. The rows that fill up the last one add zeros to the cell `spare`."""
    columns, rows, values = [], [], []
    for block in blocks:
        missing = -len(block.rows) % _PANEL
        rows.append(np.append(block.rows, [spare] * missing))
        whole = np.pad(block.values, ((0, missing), (0, 0)))
        for panel in whole.reshape(-1, _PANEL, whole.shape[1]):
            is_used = panel.any(axis=0)
            columns.append(block.columns[is_used])
            values.append(panel.T[is_used].ravel())
    starts = np.cumsum([0, *map(len, columns)], dtype=np.intc)
    sources, targets = (np.concatenate(each).astype(np.intc) for each in (columns, rows))
    return Panels(starts, sources, targets, np.concatenate(values))
