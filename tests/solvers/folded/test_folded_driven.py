"""Drives with a bath, against exact diagonalisation and closed forms."""

import numpy as np
import pytest
from references import PAULI, SX, SZ, assert_within_total_errors, dephasing_exponent
from scipy.integrate import solve_ivp
from scipy.special import erf

import diagc
from diagc import errors
from diagc._model.options import Options
from diagc._model.problem import build_problem
from diagc._solvers.folded.control import costs
from diagc._solvers.folded.plan import Grid
from diagc._solvers.folded.problem import FoldedProblem
from diagc.baths import Drude, Modes
from diagc.drives import Cosine, Gaussian

QUICK = {"observables": PAULI, "tolerance": 1e-3, "seed": 1}


def with_one_mode(shape, times, breaks, quanta=8):
    """<sz> of H = sz / 2 + f(t) sx beside a cold oscillator, from its Schrödinger equation."""
    lowering, one = np.diag(np.sqrt(np.arange(1, quanta)), 1), np.eye(quanta)
    fixed = np.kron(SZ / 2, one) + np.kron(np.eye(2), 1.5 * lowering.T @ lowering)
    fixed += np.kron(SZ, 0.4 * (lowering + lowering.T) / np.sqrt(3))
    driven, state, values = np.kron(SX, one), np.eye(2 * quanta, dtype=complex)[0], [1.0]
    edges = sorted({*times, *breaks})
    for span in zip(edges, edges[1:], strict=False):
        motion = lambda t, psi: -1j * (fixed + shape(t) * driven) @ psi  # noqa: E731
        state = solve_ivp(motion, span, state, rtol=1e-8, atol=1e-9).y[:, -1]
        if span[1] in times:
            values.append((state.conj() @ np.kron(SZ, one) @ state).real)
    return np.array(values)


@pytest.mark.parametrize(
    ("shape", "breaks"),
    [
        (Gaussian(8, 1.1, 0.06), [0.9, 1.1, 1.3]),
        (Cosine(12, 25), []),
        (lambda t: 0.8 * (0.734 < t < 1.9), [0.734, 1.9]),
    ],
    ids=["pulse narrower than dt", "fast carrier", "square edges"],
)
def test_the_drive_is_resolved_whatever_dt(shape, breaks):
    baths = (Modes([1.5], [0.4], temperature=0), SZ)
    result = diagc.folded([SZ / 2, [SX, shape]], baths, [1, 0], 2.5, 0.5, **QUICK)
    assert_within_total_errors(result, "sz", with_one_mode(shape, result.times.tolist(), breaks))


def test_a_pulse_that_cannot_be_resolved_over_the_memory_warns(monkeypatch):
    monkeypatch.setattr("diagc._solvers.folded.constants.MOST_KERNEL_SECONDS", 0)
    hamiltonian = [SZ, [SX, Gaussian(1000, 1.1, 5e-4)]]
    with pytest.warns(errors.StepSizeWarning, match="smooth the drive"):
        diagc.folded(hamiltonian, (Drude(0.02, 3, beta=1), SZ), [1, 0], 3, 0.5, **QUICK)


def test_pulses_far_apart_in_a_dephasing_bath():
    bath, centres = Drude(0.004, 3, beta=1), np.array([5.0, 60.0])
    hamiltonian = [SZ / 4, *([SZ, Gaussian(0.6, centre, 0.7)] for centre in centres)]
    result = diagc.folded(hamiltonian, (bath, SZ), [0.6, 0.8], 80, 2, **QUICK)
    t = result.times
    areas = 0.6 * 0.7 * np.sqrt(np.pi / 2) * (1 + erf((t[:, None] - centres) / 0.7 / np.sqrt(2)))
    decay = np.exp(-4 * dephasing_exponent(bath.spectral_density, 1, t).real)
    assert_within_total_errors(result, "sx", 0.96 * np.cos(t / 2 + 2 * areas.sum(axis=1)) * decay)


def test_one_period_of_the_kernel_serves_as_well_as_windows():
    def solve(shape):
        return diagc.folded(
            [SX / 2, [SZ, shape]], (Drude(0.1, 3, beta=1), SZ), [1, 0], 24, 1, **QUICK
        )

    periodic, unaware = solve(Cosine(1, 2, 0.3)), solve(lambda t: np.cos(2 * t + 0.3))
    assert np.abs(periodic.states - unaware.states).max() <= 1.5e-3


def test_the_working_storage_does_not_grow_with_t_max():
    def storage(t_max):
        options = Options(t_max=t_max, dt=t_max)
        hamiltonian = [SX, [SZ, Gaussian(1, t_max / 2, t_max / 4)]]
        problem = build_problem(hamiltonian, (Drude(0.1, 3, beta=1), SZ), [1, 0], options=options)
        return costs.kernel_bytes(FoldedProblem(*problem, options), Grid(t_max, 2 * t_max, 8), 3)

    assert storage(100) == storage(10_000)
