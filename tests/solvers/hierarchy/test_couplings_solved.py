"""The new kinds of input from the call to the stored file, against closed formulas."""

import numpy as np
import pytest
from references import SM, SX, SZ
from scipy.integrate import solve_ivp
from scipy.special import erf

import diagc
from diagc.baths import Exponentials, Ohmic, SpectralDensity, Static

UP = np.diag([1, 0])
NO_BATH = (Static(0), SZ)


def test_a_warm_cavity_on_a_rotating_wave_is_its_damped_mode():
    g, kappa, omega, quanta, size = 0.4, 0.6, 5.0, 0.2, 10
    sizes, rates = g**2 * np.array([quanta + 1, quanta]), kappa / 2 + 1j * omega * np.array([1, -1])
    cavity = (Exponentials(sizes, rates), diagc.RotatingWave(SM))
    result = diagc.solve(5.3 * UP, cavity, [1, 0], 6, 1, observables=[UP], tolerance=1e-4)

    a, c = np.kron(np.eye(2), np.diag(np.arange(1, size) ** 0.5, 1)), np.kron(SM, np.eye(size))
    jumps = [(kappa * (quanta + 1)) ** 0.5 * a, (kappa * quanta) ** 0.5 * a.T]
    decaying = 0.3 * c.T @ c + g * (c @ a.T + c.T @ a) - 0.5j * sum(x.T @ x for x in jumps)

    def derivative(_, flat):
        rho = flat.reshape(a.shape)
        change = -1j * (decaying @ rho - rho @ decaying.conj().T)
        return (change + sum(x @ rho @ x.T for x in jumps)).ravel()

    thermal = (quanta / (quanta + 1)) ** np.arange(size)
    start = np.kron(UP, np.diag(thermal / thermal.sum())).astype(complex).ravel()
    states = solve_ivp(derivative, (0, 6), start, t_eval=result.times, rtol=1e-8, atol=1e-10).y
    assert result.expect[0] == pytest.approx(((c.T @ c).ravel() @ states).real, abs=2e-4)


@pytest.mark.parametrize(
    "f", [diagc.drives.Gaussian(1, 2, 0.5), lambda t: np.exp(3j * t - 2 * (t - 2) ** 2)]
)
def test_a_jump_decays_by_the_integral_of_its_rate(f, tmp_path):
    options = {"jumps": [[SM, f]], "observables": [UP], "tolerance": 1e-6}
    result = diagc.solve(SZ, (Ohmic(0.01, 1, beta=1), SZ), [1, 0], 4, 0.5, **options)
    exact = np.exp(-(np.pi**0.5) / 4 * (erf(2 * (result.times - 2)) + erf(4)))
    assert result.expect[0] == pytest.approx(exact, abs=2e-6)
    result.save(tmp_path / "run.h5")
    assert np.array_equal(diagc.load(tmp_path / "run.h5").rerun().states, result.states)


def test_a_function_j_on_a_rotating_wave_reruns_from_its_file(tmp_path):
    bath = SpectralDensity(lambda w: 0.05 * w * np.exp(-w / 2), temperature=0.5)
    H = [UP, [UP, diagc.drives.Cosine(0.1, 1)]]
    result = diagc.solve(H, (bath, diagc.RotatingWave(SM)), [1, 0], 4, 1, tolerance=1e-4)
    result.save(tmp_path / "run.h5")
    again = diagc.load(tmp_path / "run.h5").rerun()
    assert np.abs(again.states - result.states).max() < 2e-4
    assert result.states[-1, 0, 0].real < 0.9


def test_a_pi_pulse_between_two_rows_of_a_qutip_array_flips_the_spin():
    qutip = pytest.importorskip("qutip")
    rows, heights = [0, 50.0003, 50.0013, 100], np.array([0, 500 * np.pi, 0, 0])
    pulse = qutip.QobjEvo([qutip.Qobj(SX), heights], tlist=rows, order=0)
    H = [pulse, [SZ, lambda t: 0.3 * np.cos(t)]]
    result = diagc.solve(H, NO_BATH, [1, 0], 100, 25, observables=[SZ], tolerance=1e-4)
    assert result.expect[0] == pytest.approx([1, 1, 1, -1, -1], abs=2e-4)
