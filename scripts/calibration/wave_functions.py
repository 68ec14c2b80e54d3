"""A system and many undamped modes at zero temperature, as a wave function of few quanta."""

from itertools import combinations_with_replacement

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import expm_multiply

from calibration.problem import Apply, Problem


def answer(problem: Problem, quanta: int) -> np.ndarray:
    """[observable, start, time]. The start is pure, and only the last wait has several times."""
    omega = np.concatenate([bath.parameters["omega"] for bath in problem.baths])
    states = [
        state
        for count in range(quanta + 1)
        for state in combinations_with_replacement(range(len(omega)), count)
    ]
    of_bath = sparse.diags([omega[list(state)].sum() for state in states])
    hamiltonian = sparse.kron(problem.hamiltonian, sparse.eye(len(states)))
    hamiltonian += sparse.kron(np.eye(problem.levels), of_bath)
    first = 0
    for bath in problem.baths:
        g = np.zeros(len(omega))
        g[first : (first := first + len(bath.parameters["g"]))] = bath.parameters["g"]
        hamiltonian += sparse.kron(bath.coupling, _field(states, g))

    generator, vacuum = -1j * hamiltonian.tocsr(), np.eye(1, len(states))
    ket = bra = np.linalg.eigh(problem.start)[1][:, -1:] * vacuum
    *steps, last = problem.steps
    for step in steps:
        if isinstance(step, Apply):
            ket, bra = step.left @ ket, step.right.conj().T @ bra
        else:
            ket, bra = _evolved(generator, ket, bra, step.times[0])
    found = []
    for delay in np.diff(last.times, prepend=0):
        ket, bra = _evolved(generator, ket, bra, delay)
        found.append([np.vdot(bra, each @ ket) for each in problem.observables])
    return np.array(found).T[:, None]


def _field(states: list[tuple[int, ...]], g: np.ndarray) -> sparse.spmatrix:
    """The sum of g (a + a^+). A state lists the mode of each of its quanta."""
    numbers = {state: number for number, state in enumerate(states)}
    entries = [
        (numbers[state[:i] + state[i + 1 :]], number, g[mode] / state.count(mode) ** 0.5)
        for number, state in enumerate(states)
        for i, mode in enumerate(state)
    ]
    rows, columns, values = zip(*entries, strict=True)
    lowering = sparse.coo_matrix((values, (rows, columns)), (len(states),) * 2)
    return lowering + lowering.T


def _evolved(
    generator: sparse.spmatrix, ket: np.ndarray, bra: np.ndarray, time: float
) -> list[np.ndarray]:
    moved = [
        expm_multiply(time * generator, each.ravel()).reshape(each.shape)
        for each in ([ket] if bra is ket else [ket, bra])
    ]
    return [moved[0], moved[-1]]
