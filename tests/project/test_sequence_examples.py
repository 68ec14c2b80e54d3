"""The examples of docs/sequences.md run, and show what they should."""

import runpy

import numpy as np
import pytest
from references import EXAMPLES, solve_case
from sequence_references import assert_within_errors


@pytest.fixture
def run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return lambda name: runpy.run_path(str(EXAMPLES / f"{name}.py"))


def test_more_pulses_keep_more_coherence(run):
    coherence = list(run("cpmg")["coherence"].values())
    assert coherence == sorted(coherence) and coherence[0] < 0.2 and coherence[-1] > 0.95


def test_the_photons_are_single_and_lose_their_phonon_sideband(run):
    names = run("single_photons")
    omega, spacing = np.linspace(1e-4, 30, 30_000, retstep=True)
    thermal = 1 / np.tanh(omega / (2 * 4 * names["units"].boltzmann))
    # Only the zero-phonon line, whose weight is this, can interfere.
    weight = np.exp(-names["xi"] / 2 * spacing * np.sum(omega * np.exp(-omega) * thermal))
    assert 0 < names["g2"] < names["width"] / names["lifetime"]
    assert names["indistinguishability"] == pytest.approx(weight**2, abs=0.03)


def test_the_dimer_absorbs_at_its_excitons_and_emits_at_the_lower(run):
    names = run("vibronic_dimer")
    omega, absorbed, emitted = (names[x].real for x in ("omega", "absorption", "fluorescence"))
    is_peak = (absorbed[1:-1] > absorbed[:-2]) & (absorbed[1:-1] > absorbed[2:])
    peaks = omega[1:-1][is_peak & (absorbed[1:-1] > 0.3 * absorbed.max())]
    np.testing.assert_allclose(peaks, 12000 + np.array([-1, 1]) * 100 * 2**0.5, atol=45)
    assert peaks[0] - 90 < omega[emitted.argmax()] < peaks[0]
    # Energy flows downhill, so the cross peak of the higher excitation is the stronger.
    low, high = omega.searchsorted(peaks)
    assert names["rephasing"].real[high, low] > max(names["rephasing"].real[low, high], 0)


def test_heat_flows_through_both_qubits_to_the_cooler_bath():
    result = solve_case("heat_current")
    errors = result.steady_heat_current_error
    assert (np.abs(result.steady_heat_current - [1.21e-4, -1.21e-4]) <= errors + 0.005e-4).all()
    assert errors.max() <= 0.01 * result.steady_heat_current.max()


def test_the_atom_in_a_leaky_cavity_follows_the_exact_formula():
    result = solve_case("leaky_cavity")
    t, rabi = result.times, np.sqrt(1 - 0.2**2)
    exact = np.exp(-0.4 * t) * (np.cos(rabi * t) + 0.2 / rabi * np.sin(rabi * t)) ** 2
    assert_within_errors(result.expect["excited"], result.total_error["excited"], exact, 1e-4)
