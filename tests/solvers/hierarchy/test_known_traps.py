"""Problems with closed forms, on which a hierarchy is easily wrong."""

import math

import numpy as np
import pytest

import diagc
from diagc.baths import Correlation, Exponentials, Ohmic
from diagc.errors import ToleranceWarning

SX, SZ, UP = np.array([[0, 1], [1, 0]]), np.diag([1, -1]), np.diag([1, 0])
PLUS = np.full((2, 2), 0.5)
LIMITS = {"max_seconds": 120, "threads": 1}  # only against a hang


def ohmic_correlation(t):
    return 0.2 / (1 + 1j * t) ** 2


def dephased(bath, tolerance):
    """The deviations of a coherence from its closed form for `ohmic_correlation`, and the run."""
    result = diagc.hierarchy(
        SZ / 2, (bath, SZ / 2), PLUS, 10, 0.25, observables=[SX], tolerance=tolerance, **LIMITS
    )
    exact = np.cos(result.times) * (1 + result.times**2) ** -0.1
    return np.abs(result.expect[0] - exact), result


def assert_honest(deviations, errors, tolerance):
    assert max(deviations.max(), errors.max()) <= tolerance
    assert np.mean(deviations <= errors + 1e-14) >= 0.95


def test_the_tightest_tolerance_takes_no_modes_from_rounding():
    deviations, result = dephased(Ohmic(xi=0.4, omega_c=1, temperature=0), 1e-8)
    assert_honest(deviations, result.total_error[0], 1e-8)


def noisy_table():
    times = np.linspace(0, 10, 401)
    noise = 1e-5 * np.random.default_rng(0).normal(size=(len(times), 2)) @ [1, 1j]
    return Correlation(times, ohmic_correlation(times) + noise * (times > 0))


def test_a_noisy_table_is_solved_above_its_noise():
    deviations, result = dephased(noisy_table(), 1e-3)
    assert_honest(deviations, result.total_error[0], 1e-3)


def test_a_tolerance_below_the_noise_of_a_table_warns_and_ruins_nothing():
    with pytest.warns(ToleranceWarning, match="cannot be fitted more closely"):
        deviations, _ = dephased(noisy_table(), 1e-8)
    assert deviations.max() < 1e-4  # the noise, integrated twice


def test_a_table_may_end_at_t_max_before_it_has_decayed():
    times = np.linspace(0, 10, 1001)
    deviations, result = dephased(Correlation(times, ohmic_correlation(times)), 1e-5)
    assert_honest(deviations, result.total_error[0], 1e-5)


def test_the_cost_of_the_fit_follows_the_memory_and_not_t_max():
    weight, rate = 1e-3, 1 + 2j

    def evaluations_and_modes(t_max):
        sizes = []

        def correlation(t):
            sizes.append(np.size(t))
            return weight * np.exp(-rate * t)

        baths, times = (Correlation(correlation), SZ / 2), np.linspace(0, t_max, 21)
        result = diagc.hierarchy(
            0 * SZ, baths, PLUS, times, observables=[SX], tolerance=1e-4, **LIMITS
        )
        exact = np.exp(-(weight * (rate * times + np.expm1(-rate * times)) / rate**2).real)
        assert np.abs(result.expect[0] - exact).max() < 1e-4
        return np.array([sum(sizes), result.stats["modes"]])

    # Both are far beyond the memory of 1.
    assert (evaluations_and_modes(200_000) <= 3 * evaluations_and_modes(2_000)).all()


def test_a_small_gap_in_a_weak_bath_relaxes_at_the_golden_rate_to_the_gibbs_state():
    gap, temperature = 0.01, 0.01
    bath = Ohmic(xi=2e-4, omega_c=5, temperature=temperature)  # which shifts the gap by 0.03%
    limit = -math.tanh(gap / (2 * temperature))
    rate = float(bath.spectral_density(gap)) / (2 * -limit)
    times = np.linspace(0, 0.1 / rate, 11)
    result = diagc.hierarchy(
        gap * SZ / 2, (bath, SX / 2), UP, times, observables=[SZ], tolerance=3e-3, **LIMITS
    )
    assert np.abs(result.expect[0] - limit - (1 - limit) * np.exp(-rate * times)).max() < 3e-3
    assert abs(result.steady_expect[0] - limit) < 3e-3


@pytest.mark.parametrize("tolerance", [1e-2, 1e-6])
def test_an_atom_in_a_cavity_is_not_stopped_by_an_answer_that_stays_the_same(tolerance):
    """Members that the state reaches but that never act back leave the answer wrong by 0.7."""
    baths = Exponentials([0.25], [0.2 + 1j]), diagc.RotatingWave([[0, 0], [1, 0]])
    result = diagc.hierarchy(
        SZ / 2, baths, UP, 20, 0.25, observables=[UP], tolerance=tolerance, **LIMITS
    )
    turn, t = math.sqrt(0.24), result.times
    exact = np.exp(-0.2 * t) * (np.cos(turn * t) + 0.1 / turn * np.sin(turn * t)) ** 2
    assert_honest(np.abs(result.expect[0] - exact), result.total_error[0], tolerance)
