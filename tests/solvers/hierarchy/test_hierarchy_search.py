"""The search leaves out work that it does not need, and its errors hold without it."""

import numpy as np
import pytest
from references import SX, SZ

import diagc
from diagc._kernels.hierarchy.sectors import Sector
from diagc._solvers.hierarchy import rounds, steady, tuning
from diagc.baths import Drude, Modes, Ohmic

LOWER = np.array([[0, 0], [1, 0]])


def spin(**options):
    problem = 0.5 * SX + 0.2 * SZ, (Ohmic(0.3, 3, temperature=0.3), SZ), [1, 0], 10, 0.5
    return diagc.hierarchy(*problem, threads=1, **{"observables": {"z": SZ}} | options)


def counted(monkeypatch, home, name):
    results, function = [], getattr(home, name)

    def and_remember(*arguments):
        results.append(function(*arguments))
        return results[-1]

    monkeypatch.setattr(home, name, and_remember)
    return results


@pytest.mark.parametrize("tolerance", [1e-3, 1e-4])
def test_the_last_round_needs_no_backward_survey(monkeypatch, tolerance):
    forward = counted(monkeypatch, rounds, "survey_forward")
    backward = counted(monkeypatch, rounds, "survey_backward")
    guessed = spin(tolerance=tolerance)
    assert len(backward) == len(forward) - 1

    monkeypatch.setattr(tuning, "GUESS_DOUBT", 1.0)
    surveyed = spin(tolerance=tolerance)
    assert surveyed.stats["members"] == guessed.stats["members"]
    assert guessed.total_error["z"].max() == pytest.approx(surveyed.total_error["z"].max(), rel=0.3)
    exact = spin(tolerance=tolerance / 30).expect["z"]
    assert np.abs(guessed.expect["z"] - exact).max() < guessed.total_error["z"].max()


def test_an_observable_that_is_not_hermitian_takes_one_evolution(monkeypatch):
    parts = counted(monkeypatch, Sector, "parts_of")
    result = spin(observables={"lower": LOWER}, tolerance=1e-3)
    assert {len(each) for each in parts} == {1}
    exact = spin(tolerance=3e-5).states[:, 0, 1]
    assert np.abs((result.expect["lower"] - exact).view(float)).max() < 1e-3


def thicket(seed):
    """Many undamped modes, with the exact coherence of a spin that they dephase."""
    rng = np.random.default_rng(seed)
    count = int(rng.integers(30, 120))
    omega, quanta = rng.uniform(0.2, 6, count), 10 ** rng.uniform(-1.8, -0.7)
    factors = quanta / count * rng.uniform(0.2, 1.8, count)
    bath = Modes(omega, np.sqrt(2 * factors * omega**3), temperature=0)
    return bath, lambda t: np.cos(t) * np.exp(-4 * (1 - np.cos(np.outer(t, omega))) @ factors)


@pytest.mark.parametrize(("seed", "t_max", "tolerance"), [(2, 21.8, 1e-3), (12, 12.39, 1e-2)])
def test_a_thicket_of_undamped_modes(seed, t_max, tolerance):
    """The members outside are many and small, and the fit needs modes that grow."""
    bath, exact = thicket(seed)
    problem = SZ / 2, (bath, SZ), np.ones(2) / np.sqrt(2), t_max, t_max / 60
    result = diagc.hierarchy(*problem, observables={"x": SX}, tolerance=tolerance, threads=1)
    assert result.stats["converged"]
    assert np.abs(result.expect["x"] - exact(result.times)).max() < result.total_error["x"].max()


def test_a_steady_state_that_is_within_reach_gets_more_work(monkeypatch):
    def solved():
        problem = 0.5 * SX + 0.2 * SZ, (Drude(0.3, 1, temperature=1), SZ), [1, 0], 0.01, 0.01
        return diagc.hierarchy(*problem, tolerance=1e-4, threads=1)

    meters = counted(monkeypatch, steady, "Meter")
    solved().steady_state  # noqa: B018 (leaves the fit, whose work would not count again)
    unlimited = solved().steady_state
    monkeypatch.setattr(steady, "_LEAST_WORK", 0.9 * meters[-1].work)
    monkeypatch.setattr(steady, "_WORK_FACTOR", 0)
    assert np.array_equal(solved().steady_state, unlimited)
    monkeypatch.setattr(steady, "_PATIENCE", 1)
    result = solved()
    assert result.steady_state is None and "far longer" in result.stats["steady_state"]
