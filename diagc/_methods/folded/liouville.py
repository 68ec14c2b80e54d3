"""A model as real superoperators, in a basis of Hermitian matrices that suits its couplings."""

from collections.abc import Callable
from itertools import combinations
from typing import NamedTuple

import numpy as np

from diagc._kernels import dispatch, folded_sum
from diagc._kernels.folded_sum import Supports
from diagc._methods.folded.collocation import Reals
from diagc._methods.folded.frame import frame_energies
from diagc._model.model import Matrix, Model
from diagc.baths import Bath

_ROUNDING = 1e-13

# The baths on one coupling of norm 1, each with the factor of its C(t).
Kind = tuple[tuple[Bath, float], ...]


solver_module = dispatch.until_forgotten(folded_sum.solver_module)


def product(a: Reals, b: Reals) -> Reals:
    """Over the last axis of `a`. Unlike `@`, its rounding does not depend on any threads."""
    rows = np.ascontiguousarray(a).reshape(-1, len(b))
    out = np.empty((len(rows), b.shape[1]))
    solver_module().multiply(rows, np.ascontiguousarray(b), out)
    return out.reshape(*a.shape[:-1], b.shape[1])


class _Family(NamedTuple):
    """Couplings that commute, and so share their directions."""

    vectors: Matrix
    members: list[int]
    eigenvalues: Reals  # (members, levels)


class Liouville:
    """Coordinates are those of the first family's basis, with its directions first."""

    def __init__(self, model: Model) -> None:
        self.frame = frame_energies(model)
        couplings, self.kinds, kind_numbers = _independent_couplings(model)
        families = _families(couplings)
        directions, self.supports = _directions(families, kind_numbers)
        self.basis = np.ascontiguousarray(directions[: model.levels**2])
        self.size = len(self.basis)
        self.directions: Reals | None = None  # in coordinates, unless they are the first ones
        if len(families) > 1:
            self.basis = _hermitian_basis(np.eye(model.levels, dtype=np.complex128))
            self.directions = np.ascontiguousarray(self.coordinates(directions).T)

        hamiltonian = model.hamiltonian - np.diag(self.frame)
        self.generator = self._commutator(hamiltonian)
        lowest, *_, highest = np.linalg.eigvalsh(hamiltonian).tolist()
        self.frequency: float = highest - lowest
        if len(model.jumps):
            loss = sum(jump.conj().T @ jump for jump in model.jumps) / 2
            self.generator += self.superoperator(
                lambda x: sum(c @ x @ c.conj().T for c in model.jumps) - loss @ x - x @ loss
            )
            self.frequency += 2 * float(np.linalg.eigvalsh(loss)[-1])
        drives = [self._commutator(drive.operator) for drive in model.drives]
        self.drive_generators = np.array(drives).reshape(len(drives), self.size, self.size)
        self.trace = self.coordinates(np.eye(model.levels, dtype=np.complex128))
        self.kind_strengths = _kind_strengths(families, kind_numbers, len(self.kinds))

    def coordinates(self, matrices: Matrix) -> Reals:
        """Of the Hermitian parts of the matrices in the last two axes."""
        return product(_parts(matrices), _parts(self.basis).T)

    def matrices(self, coordinates: Reals) -> Matrix:
        entries = product(coordinates, _parts(self.basis)).view(np.complex128)
        return entries.reshape(*coordinates.shape[:-1], *self.basis.shape[1:])

    def superoperator(self, action: Callable[[Matrix], Matrix]) -> Reals:
        return np.ascontiguousarray(self.coordinates(action(self.basis)).T)

    def _commutator(self, operator: Matrix) -> Reals:
        return self.superoperator(lambda x: -1j * (operator @ x - x @ operator))


def _parts(matrices: Matrix) -> Reals:
    return np.ascontiguousarray(matrices).reshape(*matrices.shape[:-2], -1).view(np.float64)


def _independent_couplings(model: Model) -> tuple[list[Matrix], list[Kind], list[int]]:
    """Drop idle baths and merge those on one coupling: each costs a factor for every arc."""
    merged: dict[bytes, tuple[Matrix, list[tuple[Bath, float]]]] = {}
    for bath, coupling in zip(model.baths, model.couplings, strict=True):
        eigenvalues = np.linalg.eigvalsh(coupling)
        norm = float(np.abs(eigenvalues).max())
        if np.ptp(eigenvalues) > _ROUNDING * norm:
            unit = coupling / norm
            merged.setdefault(unit.tobytes(), (unit, []))[1].append((bath, norm**2))
    if not merged:
        return [np.zeros_like(model.hamiltonian)], [((model.baths[0], 0.0),)], [0]
    kinds: dict[object, tuple[int, Kind]] = {}
    numbers = []
    for _, baths in merged.values():
        key = tuple((id(bath), factor) for bath, factor in baths)
        numbers.append(kinds.setdefault(key, (len(kinds), tuple(baths)))[0])
    return [unit for unit, _ in merged.values()], [kind for _, kind in kinds.values()], numbers


def _families(couplings: list[Matrix]) -> list[_Family]:
    def family_of(members: list[int]) -> _Family | None:
        chosen = np.array([couplings[member] for member in members])
        # Irrational factors, so that only what all of them leave degenerate stays so.
        mixture = np.einsum("m,mij->ij", np.sqrt(np.arange(len(members)) + np.pi), chosen)
        off_diagonal = ~np.eye(len(mixture), dtype=bool)
        vectors = np.eye(len(mixture), dtype=np.complex128)
        if chosen[:, off_diagonal].any():
            vectors = np.linalg.eigh(mixture)[1]
        turned = vectors.conj().T @ chosen @ vectors
        if len(members) > 1 and np.abs(turned[:, off_diagonal]).max() > _ROUNDING:
            return None
        return _Family(vectors, members, turned.diagonal(axis1=1, axis2=2).real)

    families: list[_Family] = []
    for number in range(len(couplings)):
        for index, family in enumerate(families):
            if larger := family_of([*family.members, number]):
                families[index] = larger
                break
        else:
            families += filter(None, [family_of([number])])
    return families


def _hermitian_basis(vectors: Matrix) -> Matrix:
    """The two parts of each coherence j < k, then the populations."""
    j, k = np.array(list(combinations(range(len(vectors)), 2))).T
    units = np.einsum("aj,bk->jkab", vectors, vectors.conj())
    above, below = units[j, k], units[k, j]
    coherences = np.stack([above + below, 1j * (above - below)], axis=1) / np.sqrt(2)
    levels = np.arange(len(vectors))
    basis = np.concatenate([coherences.reshape(-1, *vectors.shape), units[levels, levels]])
    return basis / 2 + basis.swapaxes(1, 2).conj() / 2


def _vertices(eigenvalues: Reals) -> tuple[Reals, Reals]:
    """The turns of A and the gains of S on `_hermitian_basis`, for each coupling."""
    j, k = np.array(list(combinations(range(eigenvalues.shape[1]), 2))).T
    first, second = eigenvalues[:, j], eigenvalues[:, k]
    turns = np.stack([second - first, first - second], axis=2).reshape(len(eigenvalues), -1)
    both = np.array(
        [
            np.hstack([turns, 0 * eigenvalues]),
            np.hstack([(first + second).repeat(2, axis=1), 2 * eigenvalues]),
        ]
    )
    both[np.abs(both) < _ROUNDING] = 0
    return both[0], both[1]


def _directions(families: list[_Family], kind_numbers: list[int]) -> tuple[Matrix, Supports]:
    """Every family's basis, with first what A touches, and then what S touches."""
    bases = np.concatenate([_hermitian_basis(family.vectors) for family in families])
    size = len(bases) // len(families)
    turns, gains = np.zeros((2, len(kind_numbers), len(bases)))
    for index, family in enumerate(families):
        own = slice(index * size, (index + 1) * size)
        turns[family.members, own], gains[family.members, own] = _vertices(family.eigenvalues)
    # A lone spin gets all four directions, for which the kernels have a faster path.
    ranks = np.where(turns != 0, 0, np.where((gains != 0) | (len(bases) == 4), 1, 2))
    order = np.argsort(ranks.min(axis=0), kind="stable")
    turns, gains, ranks = turns[:, order], gains[:, order], ranks[:, order]
    width = max(int((ranks.min(axis=0) < 2).sum()), 1)
    own_order = np.argsort(ranks[:, :width], axis=1, kind="stable")
    supports = Supports(
        width=width,
        turned_width=int((ranks.min(axis=0) == 0).sum()),
        counts=np.column_stack([(ranks == 0).sum(1), (ranks < 2).sum(1), kind_numbers]).astype(
            np.int32
        ),
        directions=np.ascontiguousarray(own_order, np.int32),
        turns=np.ascontiguousarray(np.take_along_axis(turns, own_order, axis=1)),
        gains=np.ascontiguousarray(np.take_along_axis(gains, own_order, axis=1)),
    )
    return bases[order if len(families) == 1 else order[:width]], supports


def _kind_strengths(families: list[_Family], kind_numbers: list[int], kinds: int) -> Reals:
    """A bound on the norm of the sum of A A over the couplings of each kind."""
    strengths = np.zeros(kinds)
    for family in families:
        squares = _vertices(family.eigenvalues)[0] ** 2
        numbers = np.array(kind_numbers)[family.members]
        strengths += [squares[numbers == kind].sum(axis=0).max() for kind in range(kinds)]
    return strengths
