"""The sums of exponentials that QuTiP's HEOM is handed in place of a bath."""

from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import least_squares

import diagc
from solver_peers.problem import Array, Problem, Recipe


class Expansion(NamedTuple):
    """C(t) is the sum of (real + i imag) exp(-rate t), plus a delta of area `terminator` at t > 0.

    Re C and Im C share their rates, so that the hierarchy has one index for each.
    """

    real: Array
    imag: Array
    rates: Array
    terminator: float = 0.0


def series(problem: Problem, name: str, terms: int) -> Expansion:
    """QuTiP's own Padé or Matsubara series, with its terminator."""
    import qutip  # noqa: PLC0415 (slow, and seldom needed)

    (bath,) = problem.baths
    given = bath.arguments
    shared = 1 / given["beta"], given["lam"], given["gamma"]
    if bath.kind == "Drude":
        exact = qutip.DrudeLorentzEnvironment(*shared)
    else:
        exact = qutip.UnderDampedEnvironment(*shared, given["omega_0"])
    expanded, delta = exact.approximate(name, Nk=terms, compute_delta=True)
    rows = [
        (0, each.ck, each.vk) if each.type.name == "I" else (each.ck, each.ck2 or 0, each.vk)
        for each in expanded.exponents
    ]
    return Expansion(*np.array(rows, complex).T, float(np.real(delta)))


def drude(problem: Problem, free: int, reach: float = 1.5) -> Expansion:
    """The Drude pole, `free` further rates and a terminator, which beat a series as long.

    They fit J coth(beta omega / 2) by relative least squares, up to `reach` times the spread of H.
    """
    (bath,) = problem.baths
    lam, gamma, beta = (bath.arguments[name] for name in ("lam", "gamma", "beta"))
    drives = sum(shape.arguments["amplitude"] * operator for operator, shape in problem.drives)
    omega = np.linspace(0, reach * np.ptp(np.linalg.eigvalsh(problem.hamiltonian + drives)), 201)[
        1:
    ]
    spectrum = 2 * lam * gamma * omega / (omega**2 + gamma**2) / np.tanh(beta * omega / 2)

    def fitted(logarithms: Array) -> tuple[Array, Array, Array]:
        rates = np.append(gamma, np.exp(logarithms))
        shapes = np.vstack([rates[:, None] / (omega**2 + rates[:, None] ** 2), np.ones_like(omega)])
        design = (2 * shapes / spectrum).T
        weights = np.linalg.lstsq(design, np.ones_like(omega), rcond=None)[0]
        return rates, weights, design @ weights - 1

    logarithms = np.log(2 * np.pi / beta * np.arange(1, free + 1) ** 1.5)
    if free:
        logarithms = least_squares(lambda x: fitted(x)[2], logarithms).x
    rates, weights, _ = fitted(logarithms)
    return Expansion(weights[:-1], np.append(-lam * gamma, np.zeros(free)), rates, weights[-1])


def esprit(problem: Problem, terms: int, span: float | None = None, points: int = 120) -> Expansion:
    """ESPRIT on C(t) at `points` times up to `span`, which is t_max unless given.

    QuTiP's own ESPRIT and ESPIRA fit the complex C and add the conjugate of each rate, which
    makes the hierarchy larger.
    """
    times = np.linspace(0, span or problem.t_max, points + 1)
    values = correlation_function(problem.baths, times)
    parts, width = np.array([values.real, values.imag]), min(points // 2, max(60, points // 8))
    windows = np.lib.stride_tricks.sliding_window_view(parts, width, axis=1).reshape(-1, width)
    signal = np.linalg.svd(windows, full_matrices=False)[2][:terms].T
    shift = np.linalg.lstsq(signal[:-1], signal[1:], rcond=None)[0]
    rates = -np.log(np.linalg.eigvals(shift).astype(complex)) / times[1]
    real, imag = np.linalg.lstsq(np.exp(-np.outer(times, rates)), parts.T, rcond=None)[0].T
    return Expansion(real, imag, rates)


def correlation_function(baths: list[Recipe], times: Array) -> Array:
    return sum(bath.build(diagc.baths).correlation_function(times) for bath in baths)


def expansion(problem: Problem, fit: str, terms: int, **options: Any) -> Expansion:
    if fit in ("pade", "matsubara"):
        return series(problem, fit, terms)
    return {"drude": drude, "esprit": esprit}[fit](problem, terms, **options)
