"""Runs a compiled kernel of the hierarchy, on the solver's own tables, against all pairings."""

from collections.abc import Callable
from functools import cache
from itertools import combinations
from pathlib import Path
from typing import NamedTuple

import numpy as np

from diagc._kernels import loader
from diagc._kernels.hierarchy import modules
from diagc._kernels.hierarchy.generator import Generator
from diagc._kernels.hierarchy.modes import Modes
from diagc._verify.fault import Fault
from diagc._verify.hierarchy.reference import Array, all_members, sum_over_pairings

_TOLERANCE = 1e-12
TIMES = (0.0, 0.1, 0.25, 0.3)
_MOST_TERMS = 30

# Three real modes and two conjugate pairs. To depth two they fill more than one tile of slots.
_CONJUGATES = np.array([0, 1, 2, 5, 6, 3, 4])
MEMBERS = all_members(len(_CONJUGATES), len(TIMES) // 2)

Rate = Callable[[Array], Array]


class Problem(NamedTuple):
    H: Array
    couplings: Array
    modes: Modes
    start: Array
    observable: Array
    arcs: dict[tuple[int, int], Array]  # the weights, by the points that an arc joins

    def summed(self, arcs: dict[tuple[int, int], Array]) -> Array:
        """Return the sum over the pairings with these weights, acting on the start."""
        H, one = self.H, np.eye(len(self.H))
        turns = (evolved(lambda x: -1j * H @ x, gap, one) for gap in np.diff(TIMES))
        sides = ((np.kron(W, one), np.kron(one, W.T)) for W in self.couplings)
        vertices = np.array([[-1j * (left - right), left + right] for left, right in sides])
        flows = [np.kron(U, U.conj()) for U in turns]
        return sum_over_pairings(self.start.ravel(), flows, vertices, arcs).reshape(H.shape)


def check_binary(source: Path, binary: Path, levels: int) -> float:
    """Check the generator and its transpose, and return the larger relative error."""
    problem = fixed_problem(levels)
    kernel = modules.kernel_of(loader.load_binary(source, binary), levels**2)
    forward, backward = (_swept(kernel, problem, adjoint) for adjoint in (False, True))
    return largest_miss(problem, problem.summed(problem.arcs), forward, backward, _TOLERANCE)


def largest_miss(
    problem: Problem, expected: Array, forward: Array, backward: Array, tolerance: float
) -> float:
    """Compare what became of the start, and of the observable on its way back."""
    # The observable has norm one.
    read_back = (backward.conj() * problem.start - problem.observable.conj() * expected).sum()
    misses = {"": np.linalg.norm(forward - expected), "transposed, ": abs(read_back)}
    scale = np.linalg.norm(expected)
    for which, miss in misses.items():
        if not miss <= tolerance * scale:
            raise Fault(f"{which}it misses the sum over pairings by a relative {miss / scale:.2g}")
    return float(max(misses.values()) / scale)


def _swept(kernel: modules.Kernel, problem: Problem, adjoint: bool) -> Array:
    """Return the member without arcs after the last point or, with `adjoint`, before the first."""
    H, couplings, modes = problem[:3]
    uncoupled = modes._replace(closing=0 * modes.closing, opening=0 * modes.opening)
    whole, free = (
        Generator(kernel, H, couplings, each, MEMBERS, adjoint) for each in (modes, uncoupled)
    )
    state = np.zeros((len(MEMBERS), *H.shape), complex)
    state[0] = problem.observable if adjoint else problem.start
    return np.asarray(through_points(whole, free, state, adjoint)[0])


def through_points(whole: Rate, free: Rate, state: Array, adjoint: bool) -> Array:
    """Put a vertex at each point. `free` is the generator without the vertices."""
    # Taking a vertex as this difference runs every kind of term in one call.
    state = whole(state) - free(state)
    for gap in np.diff(TIMES)[:: -1 if adjoint else 1]:
        state = evolved(free, gap, state)
        state = whole(state) - free(state)
    return state


def evolved(rate: Rate, time: float, state: Array) -> Array:
    """Sum the Taylor series of exp(rate time) state, for a short time."""
    term = state
    for power in range(1, _MOST_TERMS):
        term = time / power * rate(term)
        state = state + term
        if abs(term).max() < 1e-15 * abs(state).max():
            break
    return state


@cache
def fixed_problem(levels: int) -> Problem:
    """Return a fixed problem with diagonal and other couplings, real modes and conjugate pairs."""
    random = np.random.default_rng(levels)

    def normal(*shape: int) -> Array:
        return random.normal(size=shape) + 1j * random.normal(size=shape)

    def hermitian() -> Array:
        matrix = normal(levels, levels)
        return (matrix + matrix.conj().T) / np.linalg.norm(matrix + matrix.conj().T)

    H, one = hermitian(), np.eye(levels)
    projector = np.diag(one[1])
    couplings = np.array([hermitian(), projector, hermitian(), np.diag(hermitian().diagonal())])
    count = len(_CONJUGATES)
    # Arcs hop among the real modes, and within each half of the pairs.
    kinds = np.sign(_CONJUGATES - np.arange(count))
    rates = normal(count, count) * (kinds[:, None] == kinds) / 8
    rates += rates[np.ix_(_CONJUGATES, _CONJUGATES)].conj()
    closing, opening = (
        each + each[_CONJUGATES].conj()
        for each in (normal(count, len(couplings)), normal(count, len(couplings), 2))
    )
    no_peak, no_fock_states = np.zeros((*[len(couplings)] * 2, 2)), np.zeros(count, bool)
    modes = Modes(rates, closing, opening, no_peak, _CONJUGATES, no_fock_states)

    def correlation(time: float) -> Array:
        flow = evolved(lambda x: -rates @ x, time, np.eye(count))
        return np.asarray(np.einsum("ja,jk,kbp->abp", closing, flow, opening))

    pairs = combinations(range(len(TIMES)), 2)
    arcs = {(j, k): correlation(TIMES[k] - TIMES[j]) for j, k in pairs}
    return Problem(H, couplings, modes, hermitian(), hermitian(), arcs)
