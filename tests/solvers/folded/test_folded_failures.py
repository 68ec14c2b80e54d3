"""Where the folded series fails, the answer is right within its errors or a message says why."""

import warnings

import numpy as np
import pytest
from references import PAULI, SM, SX, SZ, assert_within_total_errors, dephasing_exponent, solve_case

import diagc
from diagc import errors
from diagc.baths import Correlation, Drude, Modes, Ohmic, Underdamped
from diagc.drives import Gaussian

QUICK = {"observables": PAULI, "tolerance": 1e-3, "seed": 1}
ROUGH = QUICK | {"tolerance": 1e-2}


@pytest.mark.parametrize(
    "bath", [Drude(1, 0.3, temperature=3), Ohmic(1.5, 5, temperature=0)], ids=["hot", "localising"]
)
def test_a_divergent_series_says_what_to_use_instead(bath):
    with pytest.raises((errors.ConvergenceError, errors.TruncationWarning), match="HEOM"):
        diagc.folded(SX, (bath, SZ), [1, 0], 20, 1, **QUICK)


def test_a_noisy_series_is_not_left_to_run_for_hours(monkeypatch):
    monkeypatch.setattr("diagc._solvers.folded.constants.QUICK_SECONDS", 0.1)
    with pytest.warns(errors.AccuracyWarning, match="max_seconds would allow"):
        result = diagc.folded(SX, (Drude(0.25, 0.5, temperature=1), SZ), [1, 0], 20, 1, **QUICK)
    assert not result.stats["converged"] and result.total_error["sz"].max() > 1e-3


def test_a_cap_on_the_order_warns_with_the_size_of_what_is_missing():
    with pytest.warns(errors.TruncationWarning, match="orders above 6 .* raise max_order"):
        capped = solve_case("case1", method="folded", max_order=6, tolerance=1e-3)
    missing = np.abs(capped.expect["sz"] - solve_case("case1", method="folded").expect["sz"]).max()
    assert missing / 3 < capped.truncation_error["sz"].max() < 5 * missing


def test_order_2_alone_has_an_unknown_error():
    with pytest.warns(errors.TruncationWarning, match="unknown error"):
        result = solve_case("relaxation", max_order=2)
    assert np.isnan(result.truncation_error["sz"][1:]).all()


def test_a_cap_on_the_memory_warns_with_the_size_of_what_is_missing():
    with pytest.warns(errors.MemoryCutWarning, match="raise memory"):
        capped = solve_case("pumped_spin", memory=5)
    missing = np.abs(capped.expect["sx"] - solve_case("pumped_spin").expect["sx"]).max()
    assert capped.stats["memory"] <= 5
    assert missing / 3 < capped.memory_error["sx"].max() < 30 * missing


def test_a_cap_shorter_than_a_cell_is_kept():
    with pytest.warns(errors.MemoryCutWarning, match="raise memory"):
        result = diagc.folded(SX, (Drude(0.1, 1, beta=1), SZ), [1, 0], 10, 1, memory=0.2, seed=1)
    assert 0.1 < result.stats["memory"] <= 0.2 + 1e-12


def comb():
    """Its C(t) is quiet from t = 3 until it returns in full at t = 8 pi."""
    frequencies = np.arange(1, 41) / 4
    return Modes(frequencies, 0.03 * frequencies * np.exp(-((frequencies / 3) ** 2)), beta=0.5)


def test_a_revival_after_a_quiet_stretch_is_kept():
    bath = comb()
    result = diagc.folded(0 * SZ, (bath, SZ), [0.6, 0.8], 28, 0.5, **QUICK | {"tolerance": 3e-3})
    w, t = bath.frequencies, result.times[:, None]
    exponent = (2 * bath.strengths**2 / w**3 / np.tanh(w / 4) * (1 - np.cos(w * t))).sum(axis=1)
    assert_within_total_errors(result, "sx", 0.96 * np.exp(-exponent), slack=3e-4)
    assert result.expect["sx"][50] > 0.95 > 0.9 > result.expect["sx"][25]


def test_a_revival_beyond_a_cap_on_the_memory_warns():
    echo = Correlation(lambda t: 0.02 * (np.exp(-4 * t**2) + np.exp(-4 * (t - 15) ** 2) / 2))
    with pytest.warns(errors.MemoryCutWarning):
        diagc.folded(0 * SZ, (echo, SZ), [0.6, 0.8], 25, 1, memory=8, **QUICK)


def test_a_power_law_tail_is_followed_as_far_as_it_matters():
    bath = Ohmic(0.02, 2, temperature=0)
    result = diagc.folded(0 * SZ, (bath, SZ), [0.6, 0.8], 100, 10, **QUICK)
    exponent = dephasing_exponent(bath.spectral_density, np.inf, result.times).real
    assert_within_total_errors(result, "sx", 0.96 * np.exp(-4 * exponent))


@pytest.mark.parametrize(("xi", "temperature", "t_max"), [(0.02, 2, 1000), (0.1, 0.3, 200)])
def test_a_plateau_that_order_2_misses_is_held(xi, temperature, t_max):
    bath = Ohmic(xi, 1, s=3, temperature=temperature)
    result = diagc.folded(
        0 * SZ, (bath, SZ), [0.6, 0.8], t_max, t_max / 4, observables=PAULI, seed=1
    )
    exponent = dephasing_exponent(bath.spectral_density, 1 / temperature, result.times).real
    assert np.abs(result.expect["sx"] - 0.96 * np.exp(-4 * exponent)).max() <= 0.015


def test_a_plateau_that_only_order_4_loses_on_a_coarse_grid_is_held():
    bath, excited = Ohmic(0.05, 1, s=5, temperature=0.3), np.diag([0, 1])
    result = diagc.folded(excited, (bath, excited), [0.6, 0.8], 100, 25, seed=1)
    exponent = dephasing_exponent(bath.spectral_density, 1 / 0.3, result.times)
    assert (
        np.abs(result.states[:, 1, 0] - 0.48 * np.exp(-1j * result.times - exponent)).max() <= 0.015
    )


def test_averaging_does_not_hide_a_series_of_one_sign():
    bath = Ohmic(0.05, 1, s=3, temperature=8)  # its plateau at 0.2 decays at every order
    with pytest.raises((errors.ConvergenceError, errors.TruncationWarning)):
        diagc.folded(
            0 * SZ, (bath, SZ), [0.6, 0.8], 300, 30, observables=PAULI, tolerance=0.02, seed=1
        )


def test_a_narrow_mode_is_named_as_the_cause():
    with pytest.raises((errors.ConvergenceError, errors.TruncationWarning), match="narrow mode"):
        diagc.folded(SX, (Underdamped(0.5, 0.02, 2, temperature=0.5), SZ), [1, 0], 60, 1, seed=1)


def test_a_large_observable_is_named():
    problem = SX, (Drude(0.1, 1, beta=1), SZ), [1, 0], 5, 1
    with pytest.raises(
        errors.InputError, match=r"absolute, and observable 'H' has a size of 1e\+11"
    ):
        diagc.folded(*problem, observables={"H": 1e11 * SX})
    with pytest.warns(errors.TruncationWarning, match=r"may add \d+, .* observable 'H'"):
        diagc.folded(*problem, observables={"H": 1e3 * SX}, tolerance=1, max_order=4, seed=1)
    large, small = (
        diagc.folded(*problem, observables={"H": size * SX}, samples=1000, seed=1)
        for size in (2.0**40, 1)
    )
    assert large.expect["H"] / 2.0**40 == pytest.approx(small.expect["H"], abs=1e-12)


def test_a_dark_state_has_no_steady_state():
    # The antisymmetric state of the last two levels meets neither H, the bath nor the decay.
    bright = np.array([0, 1, 1]) / np.sqrt(2)
    coupling = np.outer([1, 0, 0], bright) + np.outer(bright, [1, 0, 0])
    baths, jumps = (Drude(0.05, 2, beta=1), coupling), [0.3 * np.outer([1, 0, 0], bright)]
    result = diagc.folded(np.diag([0, 1, 1]), baths, [0, 1, 0], 30, 10, jumps=jumps, seed=1)
    assert result.steady_state is None and "dark" in result.stats["steady_state"]
    dark = np.array([0, 1, -1]) / np.sqrt(2)
    assert np.abs(dark @ result.states @ dark - 0.5).max() < 1e-10


def test_a_steady_state_needs_a_bath_that_has_forgotten():
    result = diagc.folded(SX, (Drude(0.01, 0.1, beta=1), SZ), [1, 0], 1, 0.5, seed=1)
    assert result.steady_state is None and "still remember" in result.stats["steady_state"]


def test_too_many_levels_are_refused():
    with pytest.raises(errors.InputError, match="up to 24 levels"):
        diagc.folded(np.eye(25), (Drude(1, 1, beta=1), np.eye(25)), np.eye(25)[0], 1, 1)


@pytest.mark.parametrize(("size", "t_max"), [(1e12, 1), (1, 1e12), (1e300, 1), (1e308, 1)])
def test_too_many_steps_are_refused(size, t_max):
    with pytest.raises(errors.InputError, match="check the units"):
        diagc.folded(size * SX, (Drude(1, 1, beta=1), SZ), [1, 0], t_max, t_max)


def test_a_first_solve_that_would_outlast_max_seconds_is_refused():
    with pytest.raises(errors.InputError, match="fastest level or jump"):
        diagc.folded(
            SX, (Drude(0.1, 1, beta=1), SZ), [1, 0], 10, 1, jumps=[300 * SM], max_seconds=3
        )


def test_inchworm_points_here_from_its_sign_problem():
    with pytest.raises(errors.SignProblemError, match="folded"):
        solve_case("zero_temperature", method="inchworm", dt=1)


def test_what_a_warning_knows_of_a_missed_pulse_is_in_the_error(monkeypatch):
    monkeypatch.setattr("diagc._solvers.folded.constants.MOST_KERNEL_SECONDS", 0)
    bath, pulse = Ohmic(0.1, 1, temperature=0.5), Gaussian(np.sqrt(np.pi / 8) / 1e-4, 2, 1e-4)
    with pytest.warns(errors.StepSizeWarning, match="may add 1,"):
        echo = diagc.folded([0 * SZ, [SX, pulse]], (bath, SZ), [1, 1] / np.sqrt(2), 4, 2, **ROUGH)
    _, half, whole = dephasing_exponent(bath.spectral_density, 2, echo.times).real
    assert abs(echo.expect["sx"][2] - np.exp(4 * whole - 16 * half)) < echo.total_error["sx"][2]
    assert (echo.stats["converged"], echo.stats["stopped_by"]) == (False, "step_error")


def test_a_negative_population_is_named_and_is_in_the_error():
    baths = (Drude(2, 1, temperature=0.1), SZ)
    with pytest.warns(errors.TruncationWarning, match=r"population of -0\.\d+ is negative"):
        result = diagc.folded(SZ + SX / 4, baths, [1, 0], 8, 1, max_order=4, **ROUGH)
    lowest = np.linalg.eigvalsh(result.states).min()
    assert lowest < -0.01 and result.total_error["sz"].max() >= -lowest


def test_a_population_that_is_negative_within_its_error_is_raised_to_zero():
    chain = np.diag([1.0] * 4, 1)  # its far end fills like t^8, which no cell's polynomial follows
    baths = (Drude(0.05, 2, beta=1), np.diag([1, 0, 0, 0, 0]))
    result = diagc.folded(chain + chain.T, baths, np.eye(5)[0], 4, 0.05, seed=1)
    populations = result.states.diagonal(axis1=1, axis2=2).real
    assert populations.min() >= -1e-13 and np.abs(populations.sum(axis=1) - 1).max() <= 1e-12


@pytest.mark.parametrize("seed", [1, 2])
@pytest.mark.parametrize(
    ("hamiltonian", "bath", "times", "exact"),
    [
        (SX / 2, Ohmic(1, 5, temperature=0), [0, 30], 0.720),
        (SX / 2, Ohmic(0.2, 5, s=0.5, temperature=0), [0, 25, 30], 0.127),
        (0.4 * SX + 0.3 * SZ, Ohmic(0.5, 1.5, s=3, temperature=2), [0, 10], 0.015),
    ],
    ids=["ohmic", "sub-ohmic", "super-ohmic"],
)
def test_strong_coupling_is_refused_or_has_an_honest_error(hamiltonian, bath, times, exact, seed):
    """The exact values are the hierarchy's."""
    try:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            result = diagc.folded(hamiltonian, (bath, SZ), [1, 0], times, **ROUGH | {"seed": seed})
    except errors.ConvergenceError as refusal:
        assert "diagc.solve" in str(refusal)
        return
    assert [each.category for each in caught] == [errors.TruncationWarning]
    assert abs(result.expect["sz"][1] - exact) <= 2 * result.total_error["sz"][1]
    assert not result.stats["converged"] and result.stats["stopped_by"] == "truncation_error"


def test_a_plateau_that_order_2_has_lost_long_before_t_max_is_not_reported_as_lost():
    baths, start = (Ohmic(0.1, 1, s=3, temperature=0), SZ), [1, 1] / np.sqrt(2)
    with pytest.warns(errors.AccuracyWarning):
        result = diagc.folded(0 * SZ, baths, start, 1500, 1500, max_order=4, memory=12, **ROUGH)
    assert abs(result.expect["sx"][-1] - np.exp(-0.2)) <= 2 * result.total_error["sx"][-1]


@pytest.mark.parametrize(
    ("bath", "exact"),
    [(Drude(0.1, 0.5, temperature=1), 0.488), (Drude(0.1, 1, temperature=2), 0.178)],
)
def test_a_hot_bath_is_summed_though_its_terms_turn_and_hardly_shrink(bath, exact):
    """The exact values are the hierarchy's."""
    result = diagc.folded(SX, (bath, SZ), [1, 0], 20, 1, **ROUGH)
    assert abs(result.expect["sz"][6] - exact) <= 0.01
