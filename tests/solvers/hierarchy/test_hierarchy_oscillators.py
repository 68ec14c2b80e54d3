"""Strongly coupled resonances, against the same oscillator kept in the Hamiltonian."""

import numpy as np
import pytest
from scipy import sparse
from scipy.sparse.linalg import expm_multiply, spsolve

import diagc
from diagc import Apply, Wait
from diagc._solvers.hierarchy import tuning
from diagc.baths import Drude, Exponentials, Underdamped

SX, SZ = np.array([[0, 1.0], [1, 0]]), np.diag([1.0, -1])
LOWER, UP = np.array([[0, 0], [1.0, 0]]), np.diag([1.0, 0])
H = 0.4 * SX + 0.3 * SZ


class Oscillator:
    """A spin and a damped mode with the Huang-Rhys factor `quanta`, by Lindblad's equation."""

    def __init__(self, frequency, quanta, damping=0.0, thermal=0.0, states=24, wave=False):
        square, rate = frequency**2 * quanta, damping + 1j * frequency
        self.bath = Exponentials([square * (thermal + 1), square * thermal], [rate, np.conj(rate)])
        a = sparse.kron(np.eye(2), sparse.diags(np.sqrt(np.arange(1, states)), 1))
        self.states, one = states, sparse.identity(2 * states)
        coupling = self.lifted(LOWER if wave else SZ / 2) @ a.T
        whole = self.lifted(H) + frequency * a.T @ a + np.sqrt(square) * (coupling + coupling.T)
        self.generator = -1j * (sparse.kron(whole, one) - sparse.kron(one, whole))
        for jump, weight in ((a, thermal + 1), (a.T, thermal)):
            losses = sparse.kron(jump.T @ jump, one) + sparse.kron(one, jump.T @ jump)
            self.generator += damping * weight * (2 * sparse.kron(jump, jump) - losses)
        weights = (thermal / (thermal + 1)) ** np.arange(states)
        self.start = np.kron(UP, np.diag(weights / weights.sum())).ravel() + 0j

    def lifted(self, operator):
        return sparse.kron(operator, sparse.identity(self.states))

    def evolved(self, state, times):
        return expm_multiply(self.generator.tocsr(), state, 0, times[-1], len(times))

    def steady(self):
        matrix = self.generator.tolil()
        matrix[0] = np.eye(2 * self.states).ravel()
        return spsolve(matrix.tocsc(), np.eye(1, matrix.shape[0])[0])

    def reduced(self, states):
        return np.einsum(
            "...anbn->...ab", states.reshape(*states.shape[:-1], *(2, self.states) * 2)
        )


@pytest.mark.parametrize(
    ("frequency", "quanta", "damping", "thermal", "states"),
    [(1, 1, 0, 0, 20), (0.3, 3, 0, 0, 28), (1, 0.3, 0, 0.58, 26), (0.5, 2, 0.03, 0.2, 24)],
)
def test_a_strong_mode_is_followed_for_many_periods(frequency, quanta, damping, thermal, states):
    mode = Oscillator(frequency, quanta, damping, thermal, states)
    result = diagc.hierarchy(H, (mode.bath, SZ / 2), UP, 60, 5, tolerance=1e-3, max_members=3000)
    exact = mode.reduced(mode.evolved(mode.start, result.times))
    assert np.abs(result.states - exact).max() < 1e-3
    assert np.trace(result.states, axis1=1, axis2=2) == pytest.approx(1, abs=1e-12)


def test_a_driven_atom_in_a_cavity():
    mode = Oscillator(1.0, 0.4, 0.05, 0.1, 16, wave=True)
    result = diagc.hierarchy(H, (mode.bath, diagc.RotatingWave(LOWER)), UP, 20, 2, tolerance=1e-3)
    exact = mode.reduced(mode.evolved(mode.start, result.times))
    assert np.abs(result.states - exact).max() < 1e-3


def test_two_axes_after_the_steady_state_of_a_strong_mode():
    mode, delays = Oscillator(1.0, 1.0, 0.1, 0.1, 18), np.linspace(0, 6, 4)
    steps = [Wait(np.inf), Apply(SX), Wait(delays), Apply(right=LOWER), Wait(delays)]
    result = diagc.sequence(H, (mode.bath, SZ / 2), UP, steps, observables={"up": UP})

    side = 2 * mode.states
    first = (mode.lifted(SX) @ mode.steady().reshape(side, side)).ravel()
    seconds = mode.evolved(first, delays).reshape(-1, side, side) @ mode.lifted(LOWER).toarray()
    exact = [mode.reduced(mode.evolved(each.ravel(), delays))[:, 0, 0] for each in seconds]
    assert np.abs(result.expect["up"] - exact).max() <= np.abs(result.total_error["up"]).max()


def test_the_steady_state_of_a_strong_mode():
    mode = Oscillator(1.0, 2.0, 0.1, 0.1)
    result = diagc.hierarchy(H, (mode.bath, SZ / 2), UP, 1, 1, tolerance=1e-3)
    assert np.abs(result.steady_state - mode.reduced(mode.steady())).max() < 1e-3


def test_heat_currents_do_not_depend_on_how_a_resonance_is_kept(monkeypatch):
    baths = [
        (Underdamped(0.9, 0.2, 1, temperature=0.3), SZ / 2),
        (Drude(0.05, 1, temperature=2), SX),
    ]
    in_fock_states = diagc.hierarchy(H, baths, UP, 8, 1, tolerance=1e-3, currents=True)
    monkeypatch.setattr(tuning, "FOCK_QUANTA", np.inf)
    plain = diagc.hierarchy(H, baths, UP, 8, 1, tolerance=1e-3, currents=True)
    assert in_fock_states.stats["members"] != plain.stats["members"]
    errors = in_fock_states.heat_current_error + plain.heat_current_error
    assert (np.abs(in_fock_states.heat_current - plain.heat_current) <= errors).all()


def test_members_that_wait_for_a_faint_parent_still_count_as_missing():
    # Two undamped modes, of which the warm one is too weak for Fock states.
    states = 9
    a, one = np.diag(np.sqrt(np.arange(1, states)), 1), np.eye(states)
    modes = [(1.02, 0.12, 0.0, SZ / 2), (1.23, 0.11, 0.06, SX / 2)]
    whole, start, baths = np.kron(H, np.eye(states**2)), UP, []
    for index, (frequency, quanta, thermal, coupling) in enumerate(modes):
        own = np.kron(*[a, one][:: 1 - 2 * index])
        whole += frequency * (
            np.kron(np.eye(2), own.T @ own) + quanta**0.5 * np.kron(coupling, own + own.T)
        )
        start = np.kron(
            start, np.diag((thermal / (thermal + 1)) ** np.arange(states) / (thermal + 1))
        )
        baths.append((Oscillator(frequency, quanta, 0, thermal, 2).bath, coupling))
    result = diagc.hierarchy(H, baths, UP, 75, 5, tolerance=1e-3)
    energies, vectors = np.linalg.eigh(whole)
    for time, state in zip(result.times, result.states, strict=True):
        step = vectors * np.exp(-1j * energies * time) @ vectors.T
        exact = np.einsum("anbn->ab", (step @ start @ step.conj().T).reshape(2, -1, 2, states**2))
        assert np.abs(state - exact).max() < 1e-3


@pytest.mark.parametrize(
    ("count", "quanta", "t_max"), [(12, 0.1, 6.6), (12, 0.1, 13), (6, 0.2, 6.6)]
)
def test_weak_resonances_that_come_back_into_step(count, quanta, t_max):
    """At the revival their effects all have one sign, which the earlier rounds do not show."""
    omega, times = np.arange(1.0, count + 1), np.linspace(0, t_max, 101)
    weights, rates = quanta / count * omega**2, (0.02 + 1j) * omega
    phases = np.outer(times, rates)
    exact = np.cos(times) * np.exp(-((np.exp(-phases) + phases - 1) @ (weights / rates**2)).real)
    problem = SZ / 2, (Exponentials(weights, rates), SZ / 2), np.ones((2, 2)) / 2, times
    result = diagc.hierarchy(*problem, observables={"x": SX}, tolerance=1e-2)
    assert result.stats["converged"] and np.abs(result.expect["x"] - exact).max() < 1e-2


def test_steady_currents_between_two_oscillators(monkeypatch):
    """The smallest hierarchy has no current at all, which must not be blamed on the fit."""
    warm, cold = (
        Exponentials([0.575, 0.075], [0.2 + 1j, 0.2 - 1j]),
        Exponentials([0.676], [0.15 + 1.3j]),
    )

    def currents():
        baths = [(warm, SZ / 2), (cold, SX / 2)]
        return diagc.hierarchy(
            H, baths, UP, 1, 1, currents=True, tolerance=1e-3
        ).steady_heat_current

    found = currents()
    monkeypatch.setattr(tuning, "FOCK_QUANTA", np.inf)
    assert found == pytest.approx(currents(), rel=2e-3) and found[0] > 0.01


def test_a_mixed_state_is_polarised_by_a_mode_in_fock_states():
    qutip = pytest.importorskip("qutip")
    sx, sz, a = qutip.sigmax(), qutip.sigmaz(), qutip.destroy(12)
    system, one, times = sx / 2 + 0.3 * sz, qutip.qeye(2), [0, 2, 4, 6]
    whole = (system & qutip.qeye(12)) + 1.3 * (one & a.dag() * a) + 0.4 * (sz & (a + a.dag()))
    start, decay = (one / 2) & qutip.fock_dm(12, 0), [0.8**0.5 * (one & a)]
    exact = qutip.mesolve(whole, start, times, decay, e_ops=[sz & qutip.qeye(12)]).expect[0]
    bath = diagc.baths.Exponentials([0.16], [0.4 + 1.3j])
    found = diagc.solve(system, (bath, sz), one / 2, times, observables=[sz], tolerance=1e-4)
    assert exact[-1] < -0.1
    np.testing.assert_allclose(found.expect[0], exact, atol=1e-4)
