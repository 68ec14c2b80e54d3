"""C(t) of a bath and its double integral, by quadrature of the definition."""

import numpy as np

from calibration.problem import Bath


def _density(bath: Bath, omega: np.ndarray) -> np.ndarray:
    given = bath.parameters
    if bath.kind == "ohmic":
        ratio = omega / given["omega_c"]
        return np.pi / 2 * given["xi"] * given["omega_c"] * ratio ** given["s"] * np.exp(-ratio)
    lam, gamma = given["lam"], given["gamma"]
    if bath.kind == "drude":
        return 2 * lam * gamma * omega / (omega**2 + gamma**2)
    return lam**2 * gamma * omega / ((given["omega_0"] ** 2 - omega**2) ** 2 + (gamma * omega) ** 2)


def _lines(bath: Bath, fineness: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Frequencies, their weights J d(omega) / pi, and coth(omega / 2T)."""
    given = bath.parameters
    if bath.kind == "modes":
        omega = given["frequencies"]
        weights = given["strengths"] ** 2 / (2 * omega)
    else:
        end = fineness * (25 * given["omega_c"] if bath.kind == "ohmic" else 300)
        edges = np.concatenate([2.0 ** np.arange(-50 * fineness, -2), np.arange(0.25, end, 0.25)])
        nodes, rule = np.polynomial.legendre.leggauss(6 + 4 * fineness)
        halves = np.diff(edges)[:, None] / 2
        omega = (edges[:-1, None] + halves * (1 + nodes)).ravel()
        weights = (halves * rule).ravel() * _density(bath, omega) / np.pi
    temperature = given["temperature"]
    return omega, weights, 1 / np.tanh(omega / (2 * temperature)) if temperature else 1 + 0 * omega


def correlation(bath: Bath, times: np.ndarray) -> np.ndarray:
    omega, weights, thermal = _lines(bath, 1)
    phases = np.outer(times, omega)
    return np.cos(phases) @ (weights * thermal) - 1j * (np.sin(phases) @ weights)


def lineshape(bath: Bath, times: np.ndarray, fineness: int) -> np.ndarray:
    """g(t), with g'' = C and g(0) = g'(0) = 0."""
    omega, weights, thermal = _lines(bath, fineness)
    phases, weights = np.outer(times, omega), weights / omega**2
    # The tail of a Drude bath is too long for the quadrature of this one term.
    reorganisation = bath.parameters["lam"] if bath.kind == "drude" else weights @ omega
    decay = 2 * np.sin(phases / 2) ** 2 @ (weights * thermal)
    return decay + 1j * (np.sin(phases) @ weights - reorganisation * times)
