"""Only a measured change ends the search, and the errors come from it."""

import numpy as np
import pytest
from references import SX, SZ

import diagc
from diagc._kernels.hierarchy.sectors import Sector
from diagc._solvers.hierarchy import tuning
from diagc._solvers.hierarchy.control import decisions, predictions
from diagc._solvers.hierarchy.control.members import Members
from diagc._solvers.hierarchy.control.runner import Runner
from diagc._solvers.hierarchy.equations import fits
from diagc._solvers.hierarchy.evolution import limit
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


@pytest.mark.parametrize("tolerance", [1e-2, 1e-4])
def test_every_answer_comes_from_a_check_that_changes_everything(monkeypatch, tolerance):
    setups = []
    for name in ("solve_round", "solve_again"):
        solve = getattr(Runner, name)
        monkeypatch.setattr(
            Runner, name, lambda *given, solve=solve: setups.append(given[1]) or solve(*given)
        )
    result = spin(tolerance=tolerance)
    rough, check = setups[-2:]
    assert (
        result.stats["members"] == len(check.members.lattice) >= 2 * len(rough.members.lattice) - 1
    )
    assert check.shortenings == rough.shortenings + 1
    misfits = [each.members.equations.fits.fits[0].misfit for each in (rough, check)]
    assert misfits[1] <= misfits[0] / 2


def test_the_closer_fit_of_a_check_takes_no_second_table(monkeypatch):
    fits.forget_fits()
    tables, fitted = counted(monkeypatch, fits, "_table"), counted(monkeypatch, fits, "_fit")
    assert spin(tolerance=1e-3).stats["converged"]
    rough, closer = (each.realisation for each in fitted)
    assert len(tables) == 1 and closer.misfit <= rough.misfit / 3
    assert (closer.strengths[: len(rough.strengths)] == rough.strengths).all()


@pytest.mark.parametrize("cause", ["truncation", "step", "fit"])
def test_a_prediction_that_sees_nothing_does_not_end_the_search(monkeypatch, cause):
    bath, times = Ohmic(0.3, 3, temperature=0), np.linspace(0, 8, 17)
    if cause == "truncation":
        monkeypatch.setattr(Members, "outside", lambda members: (0.0, 0.0))
        monkeypatch.setattr(decisions, "predicted_truncation", lambda *_: 0.0)
    elif cause == "step":
        monkeypatch.setattr(predictions, "step_error", lambda found: 0.0)
    else:
        monkeypatch.setattr(tuning, "MISFIT_EFFECT", 1e-4)
    problem = 4 * SZ + 0 * SX, (bath, SZ / 2), np.ones(2) / 2**0.5, times
    drive = [SZ, diagc.drives.Cosine(2, 3)]
    result = diagc.hierarchy([problem[0], drive], *problem[1:], observables=[SX], tolerance=1e-4)
    exact = np.cos(8 * times + 4 / 3 * np.sin(3 * times)) * (1 + 9 * times**2) ** (-0.3 / 4)
    assert result.stats["converged"] and np.abs(result.expect[0] - exact).max() < 1e-4


@pytest.mark.parametrize("has_members", [True, False])
def test_errors_are_small_at_early_times_and_fall_with_a_signal_that_decays(
    has_members, monkeypatch
):
    if has_members:
        monkeypatch.setattr("diagc._solvers.hierarchy.equations.schedule.sides_of", lambda *_: None)
    bath, times = Ohmic(0.5, 2, temperature=2), np.append(0, np.geomspace(1e-3, 30, 60))
    problem = 0 * SZ, (bath, SZ / 2), LOWER.T, LOWER, times
    errors = abs(diagc.correlation(*problem, rho0=[1, 0], tolerance=1e-3).total_error)
    assert errors[0] == 0 and errors[1] < errors.max() / 100 and errors[-1] < errors.max() / 30


def test_without_room_for_a_check_there_is_a_warning():
    with pytest.warns(diagc.errors.ToleranceWarning, match="max_members"):
        result = spin(tolerance=0.1, max_members=8)
    assert not result.stats["converged"]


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


def test_a_change_that_only_unlike_modes_show_is_put_down_to_the_fit():
    baths = [(Drude(2, 0.3, temperature=1), SX), (Drude(2, 0.3, temperature=0.5), SZ)]
    problem = 0.5 * SZ + 0.2 * SX, baths, [1, 0], 0.5, 0.05
    assert diagc.hierarchy(*problem, currents=True, max_members=2000).stats["converged"]


@pytest.mark.parametrize("rate", [0.3, 1e-8])
def test_a_limit_ends_early_only_if_no_slow_motion_is_left(monkeypatch, rate):
    """Eight levels relax quickly, and exchange their population with a ninth at this rate."""
    random, one = np.random.default_rng(0), np.eye(9)
    h, mixing = (np.pad(random.normal(size=(8, 8)), (0, 1)) for _ in range(2))
    h, out = h + h.T, np.sqrt(rate) * np.outer(one[8], one[0])
    jumps = [0.15 * mixing, out, 0.5 * out.T]
    generator = -1j * (np.kron(h, one) - np.kron(one, h))
    for jump in jumps:
        loss = jump.T @ jump / 2
        generator += np.kron(jump, jump) - np.kron(loss, one) - np.kron(one, loss)
    exact = np.linalg.svd(generator)[2][-1].conj().reshape(9, 9)
    spaces = counted(monkeypatch, limit, "Krylov")
    idle = Drude(0.1, 1, temperature=1), one
    result = diagc.hierarchy(h, idle, one[0], 1, 1, jumps=jumps, tolerance=1e-2)
    deviations = np.abs(result.steady_state - exact / exact.trace())
    assert deviations.max() < 1e-4
    assert rate < 1e-3 or (deviations <= np.abs(result.steady_state_error) + 1e-12).all()
    assert spaces[-1].is_cut_short == (rate > 1e-3)
