"""The states of problems that can be solved exactly: pure dephasing, and a few modes."""

import itertools

import numpy as np

from calibration.integrals import lineshape
from calibration.problem import Problem


def dephasing(problem: Problem, fineness: int) -> np.ndarray:
    """H, the couplings and the Hermitian jumps all commute, and H is not degenerate."""
    energies, basis = np.linalg.eigh(problem.hamiltonian)

    def gaps(operator: np.ndarray) -> np.ndarray:
        entries = np.diag(basis.conj().T @ operator @ basis).real
        return np.subtract.outer(entries, entries)

    rates = 1j * np.subtract.outer(energies, energies)
    rates += sum(gaps(jump) ** 2 / 2 for jump in problem.jumps)
    exponent = np.multiply.outer(problem.times, rates)
    for bath in problem.baths:
        g, w = lineshape(bath, problem.times, fineness)[:, None, None], bath.coupling
        exponent += g.real * gaps(w) ** 2 + 1j * g.imag * gaps(w @ w)
    return basis @ (basis.conj().T @ problem.start @ basis * np.exp(-exponent)) @ basis.conj().T


def diagonalisation(problem: Problem, quanta: int) -> np.ndarray:
    """The modes hold at most so many quanta between them."""
    modes = [
        (frequency, strength, bath.parameters["temperature"], bath.coupling)
        for bath in problem.baths
        for frequency, strength in zip(
            bath.parameters["frequencies"], bath.parameters["strengths"], strict=True
        )
    ]
    every = np.array(list(itertools.product(range(quanta + 1), repeat=len(modes))))
    occupations = every[every.sum(axis=1) <= quanta]
    levels, size = problem.levels, len(occupations)
    total, populations = np.kron(problem.hamiltonian, np.eye(size)), np.ones(size)
    for index, (frequency, strength, temperature, coupling) in enumerate(modes):
        held, one = occupations[:, index], np.eye(len(modes))[index]
        lowering = (occupations[:, None] + one == occupations).all(axis=2) * np.sqrt(held)
        total += np.kron(np.eye(levels), np.diag(frequency * held))
        total += np.kron(coupling, strength * (lowering + lowering.T) / np.sqrt(2 * frequency))
        populations *= np.exp(-frequency * held / temperature)

    energies, basis = np.linalg.eigh(total)
    start = np.kron(problem.start, np.diag(populations / populations.sum()))
    start = basis.conj().T @ start @ basis
    phases = np.exp(-1j * np.outer(problem.times, energies))
    blocks = basis.reshape(levels, size, -1)
    states = np.empty((len(phases), levels, levels), complex)
    for i, j in np.ndindex(levels, levels):
        weights = start * (blocks[i].T @ blocks[j].conj())
        states[:, i, j] = (phases @ weights * phases.conj()).sum(axis=1)
    return states
