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
_TIMES = (0.0, 0.1, 0.25, 0.3)
_MOST_TERMS = 30

# Three real modes and two conjugate pairs. To depth two they fill more than one tile of slots.
_CONJUGATES = np.array([0, 1, 2, 5, 6, 3, 4])
_MEMBERS = all_members(len(_CONJUGATES), len(_TIMES) // 2)


class _Problem(NamedTuple):
    H: Array
    couplings: Array
    modes: Modes
    start: Array
    observable: Array
    expected: Array  # the sum over the pairings, acting on the start


def check_binary(source: Path, binary: Path, levels: int) -> float:
    """Check the generator and its transpose, and return the larger relative error."""
    problem = _problem(levels)
    kernel = modules.kernel_of(loader.load_binary(source, binary), levels**2)
    forward, backward = (_swept(kernel, problem, adjoint) for adjoint in (False, True))
    # The observable has norm one.
    read_back = (
        backward.conj() * problem.start - problem.observable.conj() * problem.expected
    ).sum()
    misses = {"": np.linalg.norm(forward - problem.expected), "transposed, ": abs(read_back)}
    scale = np.linalg.norm(problem.expected)
    for which, miss in misses.items():
        if not miss <= _TOLERANCE * scale:
            raise Fault(f"{which}it misses the sum over pairings by a relative {miss / scale:.2g}")
    return float(max(misses.values()) / scale)


def _swept(kernel: modules.Kernel, problem: _Problem, adjoint: bool) -> Array:
    """Return the member without arcs after the last point or, with `adjoint`, before the first."""
    H, couplings, modes = problem[:3]
    uncoupled = modes._replace(closing=0 * modes.closing, opening=0 * modes.opening)
    whole, free = (
        Generator(kernel, H, couplings, each, _MEMBERS, adjoint) for each in (modes, uncoupled)
    )
    state = np.zeros((len(_MEMBERS), *H.shape), complex)
    state[0] = problem.observable if adjoint else problem.start
    # Taking a vertex as this difference runs every kind of term in one call.
    state = whole(state) - free(state)
    for gap in np.diff(_TIMES)[:: -1 if adjoint else 1]:
        state = _evolved(free, gap, state)
        state = whole(state) - free(state)
    return np.asarray(state[0])


def _evolved(rate: Callable[[Array], Array], time: float, state: Array) -> Array:
    """Sum the Taylor series of exp(rate time) state, for a short time."""
    term = state
    for power in range(1, _MOST_TERMS):
        term = time / power * rate(term)
        state = state + term
        if abs(term).max() < 1e-15 * abs(state).max():
            break
    return state


@cache
def _problem(levels: int) -> _Problem:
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

    def vertices(W: Array) -> list[Array]:
        left, right = np.kron(W, one), np.kron(one, W.T)
        return [-1j * (left - right), left + right]

    def correlation(time: float) -> Array:
        flow = _evolved(lambda x: -rates @ x, time, np.eye(count))
        return np.asarray(np.einsum("ja,jk,kbp->abp", closing, flow, opening))

    start, observable = hermitian(), hermitian()
    turns = (_evolved(lambda x: -1j * H @ x, gap, one) for gap in np.diff(_TIMES))
    arcs = combinations(range(len(_TIMES)), 2)
    expected = sum_over_pairings(
        start.ravel(),
        [np.kron(U, U.conj()) for U in turns],
        np.array([vertices(W) for W in couplings]),
        {(j, k): correlation(_TIMES[k] - _TIMES[j]) for j, k in arcs},
    )
    return _Problem(H, couplings, modes, start, observable, expected.reshape(H.shape))
