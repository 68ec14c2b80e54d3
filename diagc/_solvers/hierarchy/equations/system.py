"""The system as the hierarchy sees it: in a rotating frame, and in the couplings' own basis."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from diagc._kernels.hierarchy.products import product_cost
from diagc._model.drive import Shape
from diagc._model.mixing import Mixing
from diagc._model.model import Model
from diagc._numerics.piecewise import values_at_nodes
from diagc._solvers.physics.frame import conserved_energies
from diagc._support.arrays import Matrix, Reals
from diagc._support.operators import (
    compact,
    extremes,
    is_diagonal,
    lowest_linked,
    pattern_of,
    stacked,
)
from diagc._support.sparse import FEW_LEVELS, Sparse
from diagc.baths import Bath
from diagc.baths._fitting import fingerprint

ROUNDING = 1e-14
# In another basis even a population is a whole matrix. So many entries take about a gigabyte.
_MOST_ENTRIES_TO_TURN = 2**25


@dataclass(frozen=True, eq=False)
class Reservoir:
    """A bath with its couplings: one, or two for a rotating wave."""

    bath: Bath
    couplings: Matrix
    carrier: float | None  # of a rotating wave: the frequency that the frame takes out of it
    shape: Shape | None = None  # the couplings are f(t) / height times these
    height: float = 1.0
    reading: float = 0.0  # the size of the operators with which heat currents read this bath

    @property
    def spread(self) -> float:
        """The difference between the largest and smallest eigenvalue of the coupling.

        It is at least `reading`: a multiple of the identity leaves rho alone, but has a current.
        """
        return max(self._extremes[1] - self._extremes[0], self.reading)

    @property
    def centre(self) -> float:
        """The middle between those two."""
        return sum(self._extremes) / 2

    @property
    def norm(self) -> float:
        """The size of the coupling's largest eigenvalue."""
        return max(-self._extremes[0], self._extremes[1])

    @cached_property
    def _extremes(self) -> tuple[float, float]:
        return extremes(self.couplings[0])


@dataclass(frozen=True, eq=False)
class System:
    """Operators here are `basis^dagger @ operator @ basis`, and H has `frame` taken out."""

    basis: Matrix | None  # None if that is the user's own
    frame: Reals  # diagonal in both bases
    reservoirs: tuple[Reservoir, ...]
    jumps: Matrix
    given_couplings: Mixing  # with which the heat currents are read, in the user's basis

    @property
    def levels(self) -> int:
        return len(self.frame)

    def inward(self, operators: Matrix) -> Matrix:
        """Return the user's operators in this basis."""
        return operators if self.basis is None else _turned(self.basis, operators)

    def outward(self, operators: Matrix) -> Matrix:
        """Return operators in the user's basis."""
        return operators if self.basis is None else self.basis @ operators @ self.basis.conj().T


def build_system(
    model: Model,
    others: Sequence[Matrix],
    keeps_baths_apart: bool = False,
    reach: float = 0.0,
    observables: int = 0,
) -> System:
    """Choose the frame and the basis. `others` are the further terms of H that a request has.

    A coupling that depends on time is taken at its largest up to the time `reach`. The number of
    `observables` matters with many levels, where they may not fit in another basis.
    """
    waves = [each.couplings for each in model.coupled_baths if each.rotating_wave]
    plain = [each.couplings[0] for each in model.coupled_baths if not each.rotating_wave]
    terms = [model.hamiltonian, *others, *(drive.operator for drive in model.drives)]
    jumps = [*model.jumps, *(varying.operator for varying in model.varying_jumps)]
    lowering = [cleaned((first + 1j * second) / 2) for first, second in waves]
    frame = conserved_energies(model.hamiltonian, [*terms, *plain], [*jumps, *lowering])

    reservoirs = [
        Reservoir(bath, couplings, carrier_of(frame, couplings) if is_wave else None, shape)
        for bath, couplings, is_wave, shape in model.coupled_baths
    ]
    reservoirs = [_at_its_height(each, reach) for each in reservoirs]
    heights = [each.height for each in reservoirs for _ in each.couplings]
    given = model.given_couplings._replace(weights=model.given_couplings.weights * heights)
    if keeps_baths_apart:
        sizes = zip(reservoirs, model.reading_sizes(), strict=True)
        reservoirs = [replace(each, reading=each.height * size) for each, size in sizes]
    else:
        reservoirs = _combined(reservoirs)
    plain = [reservoir.couplings[0] for reservoir in reservoirs if reservoir.carrier is None]
    entries = (observables + len(reservoirs) + len(jumps)) * model.levels**2
    may_turn = model.levels <= FEW_LEVELS or entries <= _MOST_ENTRIES_TO_TURN
    basis = _common_eigenbasis(plain, frame) if may_turn else None
    if basis is not None:
        operators = (terms, [*jumps, *lowering], plain)
        turned = [[_turned(basis, each) for each in group] for group in operators]
        if model.levels > 4 and _entries_of_generator(*turned) > _entries_of_generator(*operators):
            basis = None
    system = System(basis, frame, (), model.jumps, given)
    reservoirs = [replace(each, couplings=system.inward(each.couplings)) for each in reservoirs]
    empty = np.zeros((0, model.levels, model.levels), np.complex128)
    return System(
        basis,
        frame,
        tuple(reservoirs),
        system.inward(model.jumps) if len(model.jumps) else empty,
        given,
    )


def spread(operator: Matrix) -> float:
    """Return the difference between the largest and smallest eigenvalue of a Hermitian matrix."""
    lowest, highest = extremes(operator)
    return highest - lowest


def cleaned(operators: Matrix) -> Matrix:
    """Return the operators with zeros where they have only rounding, which keeps them sparse."""
    if isinstance(operators, Sparse):
        if operators.ndim > 2:
            return stacked([cleaned(each) for each in operators])
        return operators.with_values(cleaned(operators.values[None])[0])
    floor = ROUNDING * np.abs(operators).max(axis=(-2, -1), keepdims=True, initial=0)
    real, imaginary = operators.real, operators.imag
    return real * (np.abs(real) > floor) + 1j * (imaginary * (np.abs(imaginary) > floor))


def _turned(basis: Matrix, operators: Matrix) -> Matrix:
    if not isinstance(operators, Sparse):
        return cleaned(basis.conj().T @ operators @ basis)
    if operators.ndim > 2:
        return stacked([_turned(basis, each) for each in operators])
    rows = np.unique(operators.nonzero()[0])
    return compact(cleaned(basis[rows].conj().T @ (operators @ basis)[rows]))


def _at_its_height(reservoir: Reservoir, reach: float) -> Reservoir:
    if reservoir.shape is None or not reach:
        return reservoir
    height = float(np.abs(values_at_nodes(reservoir.shape.pieces(reach).coefficients)).max())
    return replace(reservoir, couplings=height * reservoir.couplings, height=height or 1.0)


def carrier_of(frame: Reals, couplings: Matrix) -> float:
    lowering = np.abs(couplings[0] + 1j * couplings[1])
    lower, upper = np.unravel_index(lowering.argmax(), lowering.shape)
    return float(frame[upper] - frame[lower])


def _combined(reservoirs: list[Reservoir]) -> list[Reservoir]:
    """Mix the couplings of like baths, where that leaves a third of them without any effect.

    An orthogonal mixture of independent copies of a bath is independent copies again, and a bath
    that couples to a multiple of the identity does nothing. So a dimer needs only one.
    """
    groups: dict[Hashable, list[Reservoir]] = {}
    for number, reservoir in enumerate(reservoirs):
        key = fingerprint(reservoir.bath) or id(reservoir.bath), id(reservoir.shape)
        groups.setdefault(key if reservoir.carrier is None else number, []).append(reservoir)
    combined = []
    for group in groups.values():
        couplings = np.concatenate([reservoir.couplings for reservoir in group])
        if len(group) > 1 and not _are_plainly_independent(couplings):
            mixing, sizes, _ = np.linalg.svd(traceless(couplings), full_matrices=False)
            mixing = mixing[:, sizes > 100 * ROUNDING * sizes[0]]
            if 3 * mixing.shape[1] <= 2 * len(group):
                mixed = cleaned(np.tensordot(mixing.T, couplings, 1))
                group = [replace(group[0], couplings=coupling[None]) for coupling in mixed]
        combined += group
    return combined


def _are_plainly_independent(couplings: Matrix) -> bool:
    """Whether too many have an entry of their own to be combined, as the projectors of sites do."""
    if not isinstance(couplings, Sparse):
        return False
    owners, places = np.divmod(couplings.places, couplings.shape[1] ** 2)
    _, firsts, counts = np.unique(places, return_index=True, return_counts=True)
    return 3 * (len(np.unique(owners[firsts[counts == 1]])) - 1) > 2 * len(couplings)


def traceless(couplings: Matrix) -> Reals:
    """Return a row of numbers for each coupling, without its multiple of the identity."""
    count, levels = couplings.shape[:2]
    if not isinstance(couplings, Sparse):
        means = np.trace(couplings, axis1=1, axis2=2)[:, None, None] / levels
        return np.asarray((couplings - means * np.eye(levels)).reshape(count, -1).view(float))
    diagonal = np.arange(levels) * (levels + 1)
    places = np.concatenate([diagonal, np.setdiff1d(couplings.places % levels**2, diagonal)])
    rows = np.ascontiguousarray(couplings.to_scipy(levels**2)[:, places].toarray())
    rows[:, :levels] -= rows[:, :levels].mean(axis=1, keepdims=True)
    return rows.view(float)


def _common_eigenbasis(couplings: list[Matrix], frame: Reals) -> Matrix | None:
    """Return a basis in which as many couplings as commute are diagonal, unless they are so now."""
    commuting: list[Matrix] = []
    if all(map(is_diagonal, couplings)):
        return None
    for coupling in sorted(couplings, key=lambda each: not is_diagonal(each)):
        unit = coupling / (np.abs(coupling).max() or 1)
        if all(np.abs(unit @ other - other @ unit).max() < ROUNDING for other in commuting):
            commuting.append(unit)
    if all(map(is_diagonal, commuting)):
        return None
    # Irrational weights tell apart all levels that any of the couplings does.
    mixture = sum(np.sqrt(2.0 + 3.1 * i) * each for i, each in enumerate(commuting))
    lowest = lowest_linked(pattern_of(commuting, len(frame)))
    basis = np.zeros((len(frame),) * 2, np.complex128)
    for level in set(lowest.tolist()):
        block = np.ix_(*[lowest == level] * 2)
        part = np.asarray(mixture)[block]
        vectors = np.linalg.eigh(part if part.imag.any() else part.real)[1]
        # With phases that rounding cannot flip, nearby problems have nearby bases.
        basis[block] = vectors * _phases(np.cos(np.arange(len(vectors)) ** 2) @ vectors).conj()
    return _polished(basis, commuting) if len(commuting) > 1 else basis


def _phases(numbers: Matrix) -> Matrix:
    return np.divide(numbers, np.abs(numbers), np.ones_like(numbers), where=numbers != 0)


def _polished(basis: Matrix, couplings: list[Matrix]) -> Matrix:
    """Undo the mixing of levels that one mixture hardly tells apart, by perturbation theory.

    It is only rounding, but enough to leave a coupling not diagonal, and H not sparse.
    """
    mixing, squares = np.zeros_like(basis), np.zeros(basis.shape)
    for coupling in couplings:
        turned = basis.conj().T @ (coupling @ basis)
        gaps = turned.diagonal().real - turned.diagonal().real[:, None]
        mixing += gaps * (turned + turned.conj().T) / 2
        squares += gaps**2
    # Only so small an angle leaves the basis unitary to rounding.
    is_slight = (np.abs(mixing) < ROUNDING**0.75 * squares) & (squares > ROUNDING**0.5)
    return basis + basis @ np.divide(mixing, squares, np.zeros_like(basis), where=is_slight)


def _entries_of_generator(terms: list[Matrix], jumps: list[Matrix], couplings: list[Matrix]) -> int:
    """Return about how many entries the superoperators have, which is the cost of a member."""
    commutators = [np.any([term != 0 for term in terms], axis=0)]
    sandwiches = [*jumps, *(each for each in couplings if not is_diagonal(each))]
    levels = len(terms[0])
    filled = np.array([np.count_nonzero(each) for each in (*commutators, *sandwiches)])
    entries = np.append(2 * levels * filled, filled[1:] ** 2)
    return int(np.minimum(entries, product_cost(levels)).sum())  # a product can take their place
