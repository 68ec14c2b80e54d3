"""The system and its baths as one sparse linear equation, cut at a given fineness.

Modes at zero temperature are made explicit, with a Lindblad term for their damping. Other baths
get hierarchical equations of a fixed depth. A state holds one matrix of the system and its explicit
modes for each member of that hierarchy, in real coordinates, which make it four times cheaper.
"""

import math
from collections.abc import Sequence
from functools import reduce
from itertools import chain, combinations, combinations_with_replacement, compress
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.linalg import block_diag

from calibration.cumulants import density
from calibration.problem import Bath, Drive, Problem

_MATSUBARA_TERMS = 4000
MOST_UNKNOWNS = 40_000


class TooCostly(Exception):
    """The answer would take longer than a calibration can spend on it."""


class Expansion(NamedTuple):
    """C(t) = out @ expm(-rates t) @ into, where only `into` is complex."""

    out: np.ndarray
    rates: np.ndarray
    into: np.ndarray
    slow: int  # the first terms, which need depth. The Matsubara terms after them are weak.


def expansion(bath: Bath, terms: int) -> Expansion:
    given, temperature = bath.parameters, bath.parameters["temperature"]
    if bath.kind == "drude":
        lam, gamma = given["lam"], given["gamma"]
        poles = [(lam * gamma * (1 / np.tan(gamma / (2 * temperature)) - 1j), 0, gamma)]
    elif bath.kind == "underdamped":
        omega = math.sqrt(given["omega_0"] ** 2 - given["gamma"] ** 2 / 4)
        rate, size = given["gamma"] / 2 + 1j * omega, given["lam"] ** 2 / (4 * omega)
        coth = 1 / np.tanh(-1j * rate / (2 * temperature))
        poles = [(size * (coth + 1), size * (coth.conj() - 1), rate)]
    else:
        weights, rates = bath.exponentials()
        poles = list(zip(*np.split(weights, 2), np.split(rates, 2)[0], strict=True))
    slow = sum(2 if rate.imag else 1 for *_, rate in poles)
    if bath.kind != "modes":
        poles += [(weight, 0, rate) for weight, rate in _matsubara(bath, terms)]
    out, blocks, into = [], [], []
    for weight, mirrored, rate in poles:  # weight exp(-rate t) + mirrored exp(-conj(rate) t)
        size = math.sqrt(abs(weight) + abs(mirrored))
        count = 2 if rate.imag else 1
        out += [size, 0][:count]
        into += [(weight + mirrored) / size, 1j * (weight - mirrored) / size][:count]
        blocks.append(np.array([[rate.real, rate.imag], [-rate.imag, rate.real]])[:count, :count])
    return Expansion(np.array(out), block_diag(*blocks), np.array(into), slow)


def _matsubara(bath: Bath, terms: int) -> list[tuple[float, float]]:
    """Weights and rates of a few terms with the same moments in time as the whole series.

    They are the Gauss rule of the terms' areas over their lifetimes, found by Lanczos's method.
    """
    temperature = bath.parameters["temperature"]
    rates = 2 * np.pi * temperature * np.arange(1, _MATSUBARA_TERMS + 1)
    areas = (2j * temperature * density(bath, 1j * rates)).real / rates
    if bath.kind == "drude":  # whose areas fall only as 1 / k**2, so one more stands for the rest
        areas = np.append(areas, areas[-1] * _MATSUBARA_TERMS**2 / (_MATSUBARA_TERMS + 0.5))
        rates = np.append(rates, 2 * rates[-1])
    like = np.sign(areas) == np.sign(areas[-1])
    total = areas[like].sum()
    basis = np.sqrt(areas[like] / total)[:, None]
    for _ in range(terms - 1):
        basis = np.linalg.qr(np.c_[basis, basis[:, -1] / rates[like]])[0]
    lifetimes, vectors = np.linalg.eigh(basis.T / rates[like] @ basis)
    areas, rates = np.r_[areas[~like], total * vectors[0] ** 2], np.r_[rates[~like], 1 / lifetimes]
    return list(zip(areas * rates, rates, strict=True))


def _quanta(oscillators: Sequence[int], most: int) -> list[tuple[int, ...]]:
    """Each way to hold at most so many quanta, as the oscillators that hold them."""
    if math.comb(len(oscillators) + most, most) > MOST_UNKNOWNS / 4:
        raise TooCostly
    return [x for n in range(most + 1) for x in combinations_with_replacement(oscillators, n)]


def _members(expansions: list[Expansion], depth: int, share: float) -> list[tuple[int, ...]]:
    """Of the members with several Matsubara quanta, the weakest are left out. Their effect is this
    `share` of the effect of all, so that each refinement adds most of what was still missing."""
    is_slow = np.array([j < x.slow for x in expansions for j in range(len(x.out))], bool)
    sizes = np.array([size for x in expansions for size in x.out**2])
    rates = np.array([rate for x in expansions for rate in np.diag(x.rates)])

    def effect(held: tuple[int, ...]) -> float:
        return math.prod(sizes[j] / rates[j] for j in held) / rates[[*held]].sum() ** (
            len(held) - 1
        )

    slow, fast = _quanta(np.flatnonzero(is_slow), depth), _quanta(np.flatnonzero(~is_slow), 4)
    several = sorted((x for x in fast if len(x) > 1), key=effect)
    sums = np.cumsum([0, *map(effect, several)])
    left_out = set(compress(several, sums[1:] <= share * sums[-1]))
    fast = [x for x in fast if left_out.isdisjoint(chain(*(combinations(x, n) for n in (2, 3, 4))))]
    return [tuple(sorted(x + y)) for x in slow for y in fast]


def _ladders(held: list[tuple[int, ...]]) -> list[sparse.csr_array]:
    """Each oscillator's lowering operator."""
    states = {state: index for index, state in enumerate(held)}
    lowering = [sparse.dok_array((len(held),) * 2) for _ in set().union(*held)]
    for state, index in states.items():
        for which in set(state):
            at = state.index(which)
            lowering[which][states[state[:at] + state[at + 1 :]], index] = state.count(which) ** 0.5
    return [each.tocsr() for each in lowering]


def _kron(*factors: np.ndarray | sparse.sparray) -> sparse.csr_array:
    return reduce(lambda a, b: sparse.kron(a, b, "csr"), map(sparse.csr_array, factors))


class Equations:
    def __init__(self, problem: Problem, fineness: int) -> None:
        self.problem = problem
        cold = [x.kind == "modes" and not x.parameters["temperature"] for x in problem.baths]
        count = sum(len(x.parameters["omega"]) for x in compress(problem.baths, cold))
        # A rotating wave never makes more quanta than the system starts with or is given.
        is_conserved = all(bath.is_rotating for bath in problem.baths)
        quanta = problem.quanta - 1 if is_conserved else problem.quanta + 2 * fineness
        held = _quanta(range(count), quanta)
        baths = enumerate(problem.baths)
        expansions = {i: expansion(bath, 2 + fineness) for i, bath in baths if not cold[i]}
        depth = 2 * problem.quanta + fineness * (fineness + 5) // 2
        members = _members(list(expansions.values()), depth, 0.125**fineness)
        self.mode_states, self.members = len(held), len(members)
        self.size = problem.levels * self.mode_states
        if self.members * self.size**2 > MOST_UNKNOWNS:
            raise TooCostly
        modes, ladders = _ladders(held), _ladders(members)
        self.one = sparse.eye_array(self.size)
        same = sparse.eye_array(self.size**2, format="csr")
        transposed = same[np.arange(self.size**2).reshape(self.size, -1).T.ravel()]
        self.to_complex = ((1 + 1j) * same + (1 - 1j) * transposed) / 2

        self.rest = sum(self._everywhere(self._jump(self._widened(x))) for x in problem.jumps)
        self.currents = []
        for index, bath in enumerate(problem.baths):
            if cold[index]:
                self._add_modes(bath, [modes.pop(0) for _ in bath.parameters["omega"]])
            else:
                terms = expansions[index]
                self._add_hierarchy(bath, terms, [ladders.pop(0) for _ in terms.out])

    def _add_modes(self, bath: Bath, ladders: list[sparse.csr_array]) -> None:
        omega, g, kappa = map(bath.parameters.get, ("omega", "g", "kappa"))
        system, energy, damping, slope = np.eye(self.problem.levels), 0, 0, 0
        for i, a in enumerate(ladders):
            absorption = g[i] * _kron(bath.coupling.conj().T, a)
            energy += omega[i] * _kron(system, a.T @ a) + absorption + absorption.conj().T
            damping += kappa[i] * self._jump(_kron(system, a))
            slope -= (1j * omega[i] + kappa[i] / 2) * absorption
        self.rest += self._everywhere(self._commutator(energy) + damping)
        self.currents.append(self._reading(slope + slope.conj().T))  # <W dB/dt>

    def _add_hierarchy(self, bath: Bath, terms: Expansion, ladders: list[sparse.csr_array]) -> None:
        def combined(weights: np.ndarray) -> sparse.csr_array:
            return sum(weight * a for weight, a in zip(weights, ladders, strict=True))

        w = self._widened(bath.coupling)
        commutator = self._real(self._commutator(w))
        anticommutator = self._real(_kron(w, self.one) + _kron(self.one, w.T))
        decay = sum(a.T @ combined(row) for a, row in zip(ladders, terms.rates, strict=True))
        self.rest += _kron(combined(terms.out) + combined(terms.into.real).T, commutator)
        self.rest += _kron(combined(terms.into.imag).T, anticommutator)
        self.rest -= _kron(decay, sparse.eye_array(self.size**2))
        slope = -combined(terms.out @ terms.rates)[[0]].toarray()[0]
        at_once = 2 * (terms.out @ terms.into).imag * self._reading(w @ w)
        self.currents.append(self._reading(w, slope) + at_once)

    def _widened(self, operator: np.ndarray) -> sparse.csr_array:
        return _kron(operator, sparse.eye_array(self.mode_states))

    def _commutator(self, h: sparse.csr_array) -> sparse.csr_array:
        return -1j * (_kron(h, self.one) - _kron(self.one, h.T))

    def _jump(self, c: sparse.csr_array) -> sparse.csr_array:
        rate = c.conj().T @ c
        return _kron(c, c.conj()) - (_kron(rate, self.one) + _kron(self.one, rate.T)) / 2

    def _real(self, superoperator: sparse.csr_array) -> sparse.csr_array:
        real = (self.to_complex.conj().T @ superoperator @ self.to_complex).real.tocsr()
        real.eliminate_zeros()
        return real

    def _everywhere(self, superoperator: sparse.csr_array) -> sparse.csr_array:
        return _kron(sparse.eye_array(self.members), self._real(superoperator))

    def _reading(self, operator: sparse.csr_array, members: np.ndarray | None = None) -> np.ndarray:
        members = np.eye(1, self.members)[0] if members is None else members
        return np.kron(members, operator.T.toarray().ravel() @ self.to_complex)

    def generator(self, hamiltonian: np.ndarray) -> sparse.csr_array:
        return self.rest + self._everywhere(self._commutator(self._widened(hamiltonian)))

    def term(self, drive: Drive) -> sparse.csr_array:
        """What the drive's value multiplies, or for a jump its square."""
        kind = self._jump if drive.is_jump else self._commutator
        return self._everywhere(kind(self._widened(drive.operator)))

    def state(self, rho: np.ndarray) -> np.ndarray:
        vacuum = np.diag(np.eye(self.mode_states)[0])
        top = self.to_complex.conj().T @ np.kron(rho, vacuum).ravel()
        return np.kron(np.eye(1, self.members)[0], top)

    def product(self, left: np.ndarray, right: np.ndarray) -> sparse.csr_array:
        both = _kron(self._widened(left), self._widened(right).T)
        return _kron(
            sparse.eye_array(self.members), self.to_complex.conj().T @ both @ self.to_complex
        )

    def reading(self, observable: np.ndarray) -> np.ndarray:
        return self._reading(self._widened(observable))
