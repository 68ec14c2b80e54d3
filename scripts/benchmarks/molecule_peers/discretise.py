"""Replaces a thermal bath by a few undamped modes in their ground state, as in thermofield theory.

Modes of negative frequency stand for the temperature. All quantities are in one unit of energy.
"""

import numpy as np
from scipy.optimize import least_squares


def fitted_modes(
    omega: np.ndarray, density: np.ndarray, beta: float, t_max: float, gap: float, count: int
) -> tuple[np.ndarray, np.ndarray]:
    """Return the frequencies and couplings that fit C(t) best, given J at the positive `omega`.

    A mode far above the system's `gap` acts in proportion to 1 / frequency², and a delay t occurs
    in proportion to t_max - t. The fit is weighted by both, and so needs fewer modes than a grid.
    """
    emission = density * np.gradient(omega) / np.pi / -np.expm1(-beta * omega)
    nodes = np.concatenate([-omega, omega])
    masses = np.concatenate([emission * np.exp(-beta * omega), emission]) / (nodes**2 + gap**2)
    times = np.linspace(0, t_max, 6 * count, endpoint=False)
    taper = np.sqrt(1 - times / t_max)[:, None]
    target = taper * np.exp(-1j * np.outer(times, nodes)) @ masses

    def terms(x: np.ndarray) -> np.ndarray:
        return taper * np.exp(x[count:] - 1j * np.outer(times / t_max, x[:count]))

    def misfit(x: np.ndarray) -> np.ndarray:
        difference = terms(x).sum(axis=1) - target
        return np.concatenate([difference.real, difference.imag])

    def jacobian(x: np.ndarray) -> np.ndarray:
        columns = np.hstack([-1j * times[:, None] / t_max * terms(x), terms(x)])
        return np.vstack([columns.real, columns.imag])

    frequencies, weights = _merged(nodes[masses > 0], masses[masses > 0], count)
    start = np.concatenate([frequencies * t_max, np.log(weights)])
    best = least_squares(misfit, start, jacobian, max_nfev=300, gtol=1e-12).x
    frequencies = best[:count] / t_max
    return frequencies, np.sqrt(np.exp(best[count:]) * (frequencies**2 + gap**2))


def _merged(nodes: np.ndarray, masses: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
    """Join the neighbours that lose the least variance, until `count` are left."""
    nodes, masses = nodes[nodes.argsort()], masses[nodes.argsort()]
    while len(nodes) > count:
        k = (np.diff(nodes) ** 2 / (1 / masses[1:] + 1 / masses[:-1])).argmin()
        nodes[k] = np.average(nodes[k : k + 2], weights=masses[k : k + 2])
        masses[k] += masses[k + 1]
        nodes, masses = np.delete(nodes, k + 1), np.delete(masses, k + 1)
    return nodes, masses
