"""Averages of exact propagators over Gaussian shifts of H, on dense grids, without diagc."""

import math
from collections.abc import Iterator

import numpy as np
from scipy import sparse
from scipy.linalg import expm
from scipy.sparse.csgraph import dijkstra

from calibration.equations import Equations, TooCostly
from calibration.problem import Apply, Problem

_RADIUS = 6.0  # in standard deviations
_ENTRIES_AT_ONCE = 2_000_000
_MOST_ENTRIES = 3e7  # of all the generators of one grid


def averaged(problem: Problem, shifts: np.ndarray, spacing: float, fineness: int) -> np.ndarray:
    """Average `evolution.answer` over H + z @ shifts. The problem has no drives."""
    equations = Equations(problem, fineness)
    steps = list(_steps(problem, equations, shifts))
    first = equations.state(problem.start)
    is_currents = problem.question.endswith("currents")
    readings = equations.currents if is_currents else map(equations.reading, problem.observables)
    readings = np.array(list(readings))
    nodes, weights = _grid(len(shifts), spacing)
    entries = max(step[1].size for step in steps if isinstance(step, tuple)) / (len(shifts) + 1)
    if len(nodes) * entries > _MOST_ENTRIES:
        raise TooCostly
    trace, total = equations.reading(np.eye(problem.levels)).real, 0
    pieces = math.ceil(len(nodes) * max(entries, 100 * len(first)) / _ENTRIES_AT_ONCE)
    for some in np.array_split(np.arange(len(nodes)), pieces):
        states = np.tile(first[:, None], (len(some), 1, 1))
        for step in steps:
            if not isinstance(step, tuple):
                states = step @ states
                continue
            reached, terms, times = step
            generators = terms[0] + np.tensordot(nodes[some], terms[1:], 1)
            later = _waited(generators, states[:, reached], times, trace[reached])
            states = np.zeros((len(some), len(first), later.shape[-1]), complex)
            states[:, reached] = later
        total = total + np.tensordot(weights[some], states, 1)
    return (readings @ total)[:, None]


def _steps(problem: Problem, equations: Equations, shifts: np.ndarray) -> Iterator:
    """Yield a kick's matrix, or a wait's unknowns, the terms of its generator and its times."""
    filled = np.abs(equations.state(problem.start)) > 0
    for step in problem.steps:
        if isinstance(step, Apply):
            kick = equations.product(step.left, step.right).toarray()
            filled = np.abs(kick) @ filled > 1e-12
            yield kick
            continue
        clean = equations.generator(problem.hamiltonian).toarray()
        moved = [equations.generator(problem.hamiltonian + x).toarray() - clean for x in shifts]
        terms = np.array([clean, *moved])
        links = sparse.csr_array(np.abs(terms).sum(axis=0).T > 1e-14)
        filled = np.isfinite(dijkstra(links, indices=np.flatnonzero(filled), min_only=True))
        yield filled, terms[:, filled][:, :, filled], step.times


def _waited(
    generators: np.ndarray, states: np.ndarray, times: np.ndarray, trace: np.ndarray
) -> np.ndarray:
    """The times are the multiples of the first, or infinite if there is just one steady state."""
    if np.isinf(times[0]):
        regular = generators + np.outer(trace, trace)
        return np.linalg.solve(regular, np.broadcast_to(trace[:, None], states.shape))
    propagators, path = expm(times[0] * generators), []
    for _ in times:
        path.append(states := propagators @ states)
    return np.stack(path, axis=-1).reshape(*states.shape[:2], -1)


def _grid(variables: int, spacing: float) -> tuple[np.ndarray, np.ndarray]:
    line = np.arange(-_RADIUS, _RADIUS, spacing)
    if len(line) ** variables > _MOST_ENTRIES / 10:
        raise TooCostly
    nodes = np.stack(np.meshgrid(*[line] * variables), axis=-1).reshape(-1, variables)
    squares = (nodes**2).sum(axis=1)
    weights = np.exp(-squares[squares < _RADIUS**2] / 2)
    return nodes[squares < _RADIUS**2], weights / weights.sum()
