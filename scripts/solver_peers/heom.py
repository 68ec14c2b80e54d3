"""QuTiP's hierarchical equations of motion, on a fit of C(t) over just the time that is needed."""

from time import perf_counter

import numpy as np
import qutip
from qutip.solver.heom import HEOMSolver

from solver_peers.problems import Array, Bath, Problem


def quadrature(bath: Bath) -> tuple[Array, Array]:
    """Frequencies and their shares of J / pi, on Gauss-Legendre panels as narrow as a peak."""
    nodes, weights = np.polynomial.legendre.leggauss(6)
    panels = round(bath.omega_max / 0.025)
    width = bath.omega_max / panels
    omega = width * np.add.outer(np.arange(panels), (nodes + 1) / 2).ravel()
    return omega, bath.density(omega) * np.tile(weights, panels) * width / (2 * np.pi)


def correlation(bath: Bath, times: Array, discrete: bool) -> Array:
    omega, mass = bath.modes if discrete and bath.modes else quadrature(bath)
    phases = np.outer(times, omega)
    thermal = mass / np.tanh(omega / (2 * bath.temperature))
    return np.cos(phases) @ thermal - 1j * np.sin(phases) @ mass


def fit(problem: Problem, exponents: int, discrete: bool) -> qutip.ExponentialBosonicEnvironment:
    """ESPRIT, with rates that Re C and Im C share.

    The hierarchy then has one index for each rate. QuTiP's own ESPRIT and ESPIRA fit the
    complex C and add the conjugate of each rate, which makes the hierarchy larger.
    """
    times = np.linspace(0, problem.t_max, 121)
    values = correlation(problem.bath, times, discrete)
    parts = np.array([values.real, values.imag])
    windows = np.lib.stride_tricks.sliding_window_view(parts, 60, axis=1).reshape(-1, 60)
    signal = np.linalg.svd(windows, full_matrices=False)[2][:exponents].T
    shift = np.linalg.lstsq(signal[:-1], signal[1:], rcond=None)[0]
    rates = -np.log(np.linalg.eigvals(shift).astype(complex)) / times[1]
    real, imag = np.linalg.lstsq(np.exp(-np.outer(times, rates)), parts.T, rcond=None)[0].T
    return qutip.ExponentialBosonicEnvironment(real, rates, imag, rates)


def solve(
    problem: Problem,
    exponents: int,
    depth: int,
    dt: float = 0.1,
    rtol: float = 1e-6,
    discrete: bool = False,
) -> tuple[Array, Array, dict[str, float]]:
    times = np.linspace(0, problem.t_max, round(problem.t_max / dt) + 1)
    start = perf_counter()
    environment = fit(problem, exponents, discrete)
    fitted = perf_counter()
    solver = HEOMSolver(
        qutip.Qobj(problem.hamiltonian).to("csr"),
        [(environment, qutip.Qobj(coupling).to("csr")) for coupling in problem.couplings],
        max_depth=depth,
        options={"progress_bar": False, "rtol": rtol, "atol": rtol / 10, "nsteps": 100_000},
    )
    states = solver.run(qutip.Qobj(problem.initial_state), times).states
    timings = {"seconds": perf_counter() - fitted, "bath_seconds": fitted - start}
    return times, np.array([state.full() for state in states]), timings
