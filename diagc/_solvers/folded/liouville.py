"""A model as real superoperators, in a basis of Hermitian matrices that suits its couplings."""

from itertools import combinations
from typing import NamedTuple

import numpy as np

from diagc._kernels.folded.circuits import Supports
from diagc._model.model import Model
from diagc._model.request import Request
from diagc._solvers.folded import constants as c
from diagc._solvers.folded.collocation import NODES
from diagc._solvers.folded.limits import check_bytes
from diagc._solvers.folded.superoperators import (
    ROUNDING,
    commutator,
    coordinates,
    dissipator,
    hermitian_basis,
    product,
    reachable,
    real_entries,
)
from diagc._solvers.physics.frame import frame_energies
from diagc._support.arrays import Matrix, Reals
from diagc.baths import Bath

# The baths on one coupling of norm 1, each with the factor of its C(t).
Kind = tuple[tuple[Bath, float], ...]


class _Family(NamedTuple):
    """Couplings that commute, and so share their directions."""

    vectors: Matrix
    members: list[int]
    eigenvalues: Reals  # (members, levels)


class Liouville:
    """Holds L, the drives and the vertices as real matrices on the coordinates of a state.

    A *direction* is a Hermitian matrix that a vertex touches. If all couplings commute, the
    coordinates start with the directions, and those that the state never reaches are left out.
    """

    def __init__(self, model: Model, request: Request) -> None:
        self.frame = frame_energies(model)
        hamiltonian = model.hamiltonian - np.diag(self.frame)
        couplings, self.kinds, kind_numbers = _independent_couplings(model)
        families = _families(couplings)
        _check_width(families)
        bases = np.concatenate([hermitian_basis(family.vectors) for family in families])
        kept = np.ones(len(bases), bool)
        if len(families) == 1 and model.levels > 2 and request.start is not None:
            kept = _reached(model, request, hamiltonian, bases)
        self.basis, self.supports = _directions(bases, kept, families, kind_numbers)
        self.directions: Reals | None = None  # in coordinates, unless they are the first ones
        if len(families) > 1:
            basis = hermitian_basis(np.eye(model.levels, dtype=np.complex128))
            self.directions = np.ascontiguousarray(coordinates(basis, self.basis).T)
            self.basis = basis
        self.size = len(self.basis)

        self.generator = commutator(self.basis, hamiltonian)
        lowest, *_, highest = np.linalg.eigvalsh(hamiltonian).tolist()
        self.frequency: float = highest - lowest
        if len(model.jumps):
            self.generator += dissipator(self.basis, model.jumps)
            loss = sum(jump.conj().T @ jump for jump in model.jumps)
            self.frequency += float(np.linalg.eigvalsh(loss)[-1])
        drives = [commutator(self.basis, drive.operator) for drive in model.drives]
        self.drive_generators = np.array(drives).reshape(len(drives), self.size, self.size)
        self.trace = coordinates(self.basis, np.eye(model.levels, dtype=np.complex128))
        self.trace[np.abs(self.trace) < ROUNDING] = 0
        self.kind_strengths = _kind_strengths(families, kind_numbers, len(self.kinds))

    def matrices(self, coordinates: Reals) -> Matrix:
        entries = product(coordinates, real_entries(self.basis)).view(np.complex128)
        return entries.reshape(*coordinates.shape[:-1], *self.basis.shape[1:])


def start_of(request: Request, basis: Matrix) -> Reals:
    """Return the initial state [coordinate, part], after the kick if there is one."""
    state, kick = request.start, request.earlier
    assert state is not None
    parts = [state] if kick is None else [kick @ state, -1j * kick @ state]
    return np.ascontiguousarray(coordinates(basis, np.array(parts)).T)


def _reached(model: Model, request: Request, hamiltonian: Matrix, basis: Matrix) -> np.ndarray:
    """Return which elements of the basis the state can come to have a share of."""
    generators = [commutator(basis, drive.operator) for drive in model.drives]
    generators.append(commutator(basis, hamiltonian))
    # Jumps of like size go together, so that a weak one is not taken for the rounding of another.
    decades = np.array([np.log10(np.abs(jump).max()) // 1 for jump in model.jumps])
    generators += [dissipator(basis, model.jumps[decades == each]) for each in set(decades)]
    reached = reachable(model.levels, generators, start_of(request, basis).T)
    return reached if reached.any() else ~reached  # a kick may leave nothing


def _independent_couplings(model: Model) -> tuple[list[Matrix], list[Kind], list[int]]:
    """Drop idle baths and merge those on one coupling: each costs a factor for every arc."""
    merged: dict[bytes, tuple[Matrix, list[tuple[Bath, float]]]] = {}
    for bath, coupling in zip(model.baths, model.couplings, strict=True):
        eigenvalues = np.linalg.eigvalsh(coupling)
        norm = float(np.abs(eigenvalues).max())
        if np.ptp(eigenvalues) > ROUNDING * norm:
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
    """Sort the couplings into groups that commute."""

    def family_of(members: list[int]) -> _Family | None:
        first, last = couplings[members[0]], couplings[members[-1]]
        if np.abs(first @ last - last @ first).max() > ROUNDING**0.5:  # quicker than what follows
            return None
        chosen = np.array([couplings[member] for member in members])
        # Irrational factors, so that only what all of them leave degenerate stays so.
        mixture = np.einsum("m,mij->ij", np.sqrt(np.arange(len(members)) + np.pi), chosen)
        off_diagonal = ~np.eye(len(mixture), dtype=bool)
        vectors = np.eye(len(mixture), dtype=np.complex128)
        if chosen[:, off_diagonal].any():
            vectors = np.linalg.eigh(mixture)[1]
        turned = vectors.conj().T @ chosen @ vectors
        if len(members) > 1 and np.abs(turned[:, off_diagonal]).max() > ROUNDING:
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


def _check_width(families: list[_Family]) -> None:
    """Refuse so many directions that the propagators between them do not fit in storage."""
    width = sum(np.any(_vertices(family.eigenvalues), axis=(0, 1)).sum() for family in families)
    matrices = c.FEWEST_LAGS * (NODES + 1) + NODES + 1
    cause = f"{len(families)} couplings that do not commute"
    check_bytes(c.DOUBLE_BYTES * matrices * float(width) ** 2, cause)


def _vertices(eigenvalues: Reals) -> tuple[Reals, Reals]:
    """Return the turns of A and the gains of S on `hermitian_basis`, for each coupling."""
    j, k = np.array(list(combinations(range(eigenvalues.shape[1]), 2))).T
    first, second = eigenvalues[:, j], eigenvalues[:, k]
    turns = np.stack([second - first, first - second], axis=2).reshape(len(eigenvalues), -1)
    both = np.array(
        [
            np.hstack([turns, 0 * eigenvalues]),
            np.hstack([(first + second).repeat(2, axis=1), 2 * eigenvalues]),
        ]
    )
    both[np.abs(both) < ROUNDING] = 0
    return both[0], both[1]


def _directions(
    bases: Matrix, kept: np.ndarray, families: list[_Family], kind_numbers: list[int]
) -> tuple[Matrix, Supports]:
    """Sort the bases of all families so that what A touches comes first, and then what S does."""
    size = len(bases) // len(families)
    turns, gains = np.zeros((2, len(kind_numbers), len(bases)))
    for index, family in enumerate(families):
        own = slice(index * size, (index + 1) * size)
        turns[family.members, own], gains[family.members, own] = _vertices(family.eigenvalues)
    bases, turns, gains = bases[kept], turns[:, kept], gains[:, kept]
    # A lone spin gets all four directions, for which the kernels have a faster path.
    ranks = np.where(turns != 0, 0, np.where((gains != 0) | (size == len(bases) == 4), 1, 2))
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
    """Return a bound on the norm of the sum of A A over the couplings of each kind."""
    strengths = np.zeros(kinds)
    for family in families:
        squares = _vertices(family.eigenvalues)[0] ** 2
        numbers = np.array(kind_numbers)[family.members]
        strengths += [squares[numbers == kind].sum(axis=0).max() for kind in range(kinds)]
    return strengths
