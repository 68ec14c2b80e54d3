"""Pure dephasing in closed form: H and the couplings are diagonal, and there are no jumps."""

import itertools
from collections.abc import Iterator

import numpy as np

from calibration.problem import Apply, Bath, Problem, Wait


def applies(problem: Problem) -> bool:
    waits = [step for step in problem.steps if isinstance(step, Wait)]
    operators = [problem.hamiltonian, *(bath.coupling for bath in problem.baths)]
    return (
        not (problem.jumps or problem.drives or problem.question.endswith("currents"))
        and all(wait.hamiltonian is None and np.isfinite(wait.times[0]) for wait in waits)
        and all(np.array_equal(x, np.diag(np.diag(x))) for x in operators)
    )


def answer(problem: Problem, fineness: int) -> np.ndarray:
    """[observable, start, time], as a sum over the entry of rho that each wait is spent in."""
    grids = [step.times for step in problem.steps if isinstance(step, Wait)]
    waits = np.array(list(itertools.product(*grids))).T
    edges = np.cumsum([0 * waits[0], *waits], axis=0)
    lags, where = np.unique(np.maximum(edges[:, None] - edges, 0), return_inverse=True)
    # The integrals of C(t - s) over t in one wait and earlier s in another.
    overlaps = [
        -np.diff(np.diff(lineshape(bath, lags, fineness)[where], axis=0), axis=1)
        for bath in problem.baths
    ]
    starts, observables = problem.starts_and_observables()
    energies = np.diag(problem.hamiltonian)
    found = np.zeros((len(observables), len(starts), waits.shape[1]))
    for path, states in _paths(starts, problem.steps):
        rows, columns = np.transpose(path)
        exponent = 1j * (energies[rows] - energies[columns]) @ waits
        for bath, overlap in zip(problem.baths, overlaps, strict=True):
            left, right = np.diag(bath.coupling)[rows], np.diag(bath.coupling)[columns]
            exponent += np.einsum("k,l,klt", left - right, left, overlap)
            exponent -= np.einsum("k,l,klt", left - right, right, overlap.conj())
        found = found + np.einsum("oji,sij,t->ost", observables, states, np.exp(-exponent))
    return found


def _paths(states: np.ndarray, steps: list[Apply | Wait], path: tuple = ()) -> Iterator[tuple]:
    if not steps:
        yield path, states
    elif isinstance(steps[0], Apply):
        yield from _paths(steps[0].left @ states @ steps[0].right, steps[1:], path)
    else:
        for row, column in np.argwhere(states.any(axis=0)):
            entry = np.zeros_like(states)
            entry[:, row, column] = states[:, row, column]
            yield from _paths(entry, steps[1:], (*path, (row, column)))


def density(bath: Bath, omega: np.ndarray) -> np.ndarray:
    """J, also at complex frequencies."""
    given = bath.parameters
    if bath.kind == "ohmic":
        ratio = omega / given["omega_c"]
        return np.pi / 2 * given["xi"] * given["omega_c"] * ratio ** given["s"] * np.exp(-ratio)
    lam, gamma = given["lam"], given["gamma"]
    if bath.kind == "drude":
        return 2 * lam * gamma * omega / (omega**2 + gamma**2)
    return lam**2 * gamma * omega / ((given["omega_0"] ** 2 - omega**2) ** 2 + (gamma * omega) ** 2)


def lineshape(bath: Bath, times: np.ndarray, fineness: int) -> np.ndarray:
    """g(t), with g'' = C and g(0) = g'(0) = 0."""
    if bath.kind == "modes":
        weights, rates = bath.exponentials()
        x = np.outer(times, rates)
        return (np.expm1(-x) + x) @ (weights / rates**2)
    temperature = bath.parameters["temperature"]

    def thermal(omega: np.ndarray) -> np.ndarray:
        return 1 / np.tanh(omega / (2 * temperature)) if temperature else 1

    omega, weights, ray, beyond = _contour(bath, times.max(), fineness)
    reorganisation = (weights / omega).sum() + (beyond / ray).sum().real
    phases, weights = np.outer(times, omega), weights / omega**2
    waves, beyond = np.expm1(1j * np.outer(times, ray)), beyond / ray**2
    decay = 2 * np.sin(phases / 2) ** 2 @ (weights * thermal(omega))
    decay -= (waves @ (beyond * thermal(ray))).real
    return decay + 1j * (np.sin(phases) @ weights + (waves @ beyond).imag - reorganisation * times)


def _contour(bath: Bath, t_max: float, fineness: int) -> list[np.ndarray]:
    """Nodes and weights J d(omega) / pi: on the real axis until past the poles of J, and then on a
    ray into the upper half plane, where exp(i omega t) decays instead of oscillating."""
    given = bath.parameters
    step = min(2 / t_max, given.get("gamma", np.inf) / 2, given.get("omega_c", np.inf))
    even = step * np.arange(1, 2 + 2 * given.get("omega_0", 0) / step)
    real = np.concatenate([step * 2.0 ** np.arange(-160, 0), even])
    slanted = even[-1] + (1 + 1j) * step * (1.5 ** np.arange(80) - 1)
    nodes, rule = np.polynomial.legendre.leggauss(6 + 4 * fineness)
    found = []
    for edges in (real, slanted):
        halves = np.diff(edges)[:, None] / 2
        omega = (edges[:-1, None] + halves * (1 + nodes)).ravel()
        found += [omega, (halves * rule).ravel() * density(bath, omega) / np.pi]
    return found
