"""Takes the equations through a problem's steps, within a budget."""

import itertools
import math
from collections import Counter

import numpy as np
from scipy import sparse
from scipy.integrate import solve_ivp
from scipy.linalg import expm
from scipy.sparse.csgraph import dijkstra
from scipy.sparse.linalg import expm_multiply, norm, splu

from calibration.equations import Equations, TooCostly
from calibration.problem import Apply, Drive, Problem

_SLOWEST_RATE = 1e-8  # what relaxes more slowly may count as conserved


class Budget:
    """Nominal seconds. They are counted from sizes, so every machine draws the same problems."""

    def __init__(self, seconds: float) -> None:
        self.left = seconds

    def spend(self, seconds: float) -> None:
        if seconds > self.left:
            raise TooCostly
        self.left -= seconds


def answer(problem: Problem, fineness: int, budget: Budget) -> np.ndarray:
    """[observable or bath, start, time], where the times of the last wait vary fastest."""
    budget.spend(0.02)
    equations = Equations(problem, fineness)
    starts, observables = problem.starts_and_observables()
    states = np.stack([equations.state(start) for start in starts], axis=1)
    terms = [(drive, equations.term(drive)) for drive in problem.drives]
    for step in problem.steps:
        if isinstance(step, Apply):
            states = equations.product(step.left, step.right) @ states
            continue
        own = step.hamiltonian
        generator = equations.generator(problem.hamiltonian if own is None else own)
        links = abs(generator) + sum(abs(term) for _, term in terms)
        sources = np.union1d(0, np.flatnonzero(states.any(axis=1)))
        reached = np.isfinite(dijkstra(links.T, indices=sources, min_only=True))
        generator = generator[reached][:, reached]
        later = np.zeros((*states.shape, len(step.times)), complex)
        if np.isinf(step.times[0]):
            trace = equations.reading(np.eye(problem.levels))[reached].real
            later[reached, :, 0] = _limit(generator, states[reached].real, trace, budget)
        else:
            inside = [(drive, term[reached][:, reached]) for drive, term in terms]
            later[reached] = _evolved(generator, inside, states[reached], step.times, budget)
        states = later.reshape(len(later), -1)
    is_currents = problem.question.endswith("currents")
    readings = equations.currents if is_currents else list(map(equations.reading, observables))
    return (np.array(readings) @ states).reshape(len(readings), len(starts), -1)


def _limit(
    generator: sparse.csr_array, states: np.ndarray, trace: np.ndarray, budget: Budget
) -> np.ndarray:
    """By huge implicit steps, which keep whatever is conserved."""
    budget.spend(2e-8 * len(states) ** 2)
    step = splu((sparse.eye_array(len(states)) - generator / _SLOWEST_RATE).tocsc())
    for _ in range(30):
        before, states = states, step.solve(states)
        states /= trace @ states
        if np.abs(states - before).max() < 1e-7:
            return states
    raise TooCostly


def _evolved(
    generator: sparse.csr_array,
    terms: list[tuple[Drive, sparse.csr_array]],
    states: np.ndarray,
    times: np.ndarray,
    budget: Budget,
) -> np.ndarray:
    """[unknown, column, time]"""
    is_complex = states.imag.any()
    states = np.hstack([states.real, states.imag]) if is_complex else states.real
    found = {0.0: states}
    edges = np.clip([0, times[-1], *(t for x, _ in terms for t in x.support)], 0, times[-1])
    for begin, end in itertools.pairwise(np.unique(edges)):
        stops, middle = np.union1d(times[(times > begin) & (times < end)], end), (begin + end) / 2
        constant, varying = generator, []
        for drive, term in terms:
            if drive.envelope == "square":
                constant = constant + drive(middle) ** (1 + drive.is_jump) * term
            elif drive.support[0] < middle < drive.support[1]:
                varying.append((drive, term))
        if varying:
            path = _integrated(constant, varying, found[begin], begin, stops, budget)
        else:
            path = _exponentiated(constant, found[begin], np.diff(stops, prepend=begin), budget)
        found |= zip(stops, path, strict=True)
    path = np.stack([found[t] for t in times], axis=-1)
    real, *imaginary = np.split(path, 1 + is_complex, axis=1)
    return real + 1j * sum(imaginary)


def _product_seconds(generator: sparse.csr_array, states: np.ndarray) -> float:
    return 2e-5 + 1e-9 * generator.nnz * states.shape[1]


def _exponentiated(
    generator: sparse.csr_array, states: np.ndarray, steps: np.ndarray, budget: Budget
) -> list[np.ndarray]:
    """Each length of step takes a dense exponential or a sparse series, whichever is cheaper."""
    lengths, dense = [float(f"{step:.12g}") for step in steps], {}
    for length, count in Counter(lengths).items():
        size = length * norm(generator, 1)
        by_matrix = 7e-11 * len(states) ** 3 * (10 + math.log2(1 + size))
        by_series = count * (1e-3 + (10 + 3 * size) * _product_seconds(generator, states))
        budget.spend(min(by_matrix, by_series))
        if by_matrix < by_series:
            dense[length] = expm(length * generator.toarray())
    path = []
    for length in lengths:
        states = (
            dense[length] @ states if length in dense else expm_multiply(length * generator, states)
        )
        path.append(states)
    return path


def _integrated(
    generator: sparse.csr_array,
    terms: list[tuple[Drive, sparse.csr_array]],
    states: np.ndarray,
    begin: float,
    stops: np.ndarray,
    budget: Budget,
) -> np.ndarray:
    def slope(t: float, flat: np.ndarray) -> np.ndarray:
        budget.spend(2 * _product_seconds(generator, states))
        x = flat.reshape(states.shape)
        driven = sum(drive(t) ** (1 + drive.is_jump) * (term @ x) for drive, term in terms)
        return (generator @ x + driven).ravel()

    options = {"rtol": 1e-9, "atol": 1e-10, "max_step": min(drive.width for drive, _ in terms)}
    path = solve_ivp(slope, (begin, stops[-1]), states.ravel(), "DOP853", stops, **options).y
    return path.T.reshape(-1, *states.shape)
