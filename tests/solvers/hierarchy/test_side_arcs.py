"""Baths of dozens of sharp lines, against the cumulant and against exact wave functions."""

import numpy as np
import pytest
from calibration import cumulants, molecules, wave_functions
from calibration.dice import SX, SZ, modes, pure, unit
from calibration.problem import Apply, Problem, Wait

import diagc
from diagc._solvers.hierarchy.arcs import ladder
from diagc.errors import ToleranceWarning

OPTIONS = {"method": "hierarchy", "threads": 1, "max_seconds": 120}  # only against a hang
TIMES = np.linspace(0, 30, 41)[1:]


def lines(count, total, seed=0):
    rng = np.random.default_rng(seed)
    omega, factors = np.sort(rng.uniform(0.8, 5, count)), rng.uniform(0.3, 1.7, count)
    return omega, omega * np.sqrt(total * factors / factors.sum())


def dephasing(question="dynamics", steps=None, total=0.1, temperature=0.5):
    bath = modes(unit(2, 1), *lines(30, total), 0.02, temperature)
    return Problem(question, SZ / 3, [bath], pure(1, 1), list(steps or [Wait(TIMES)]), [SX])


def solved(problem, truth, tolerance=1e-2, **options):
    values, errors, stats = molecules.Case(problem).ask(tolerance=tolerance, **OPTIONS | options)
    off = np.abs(values - truth.reshape(values.shape))
    assert stats["converged"]
    assert off.max() <= np.abs(errors).max() <= tolerance
    return values, stats


@pytest.fixture
def at_once(monkeypatch):
    """Keep to side arcs even where the plain hierarchy is cheap."""
    monkeypatch.setattr(ladder.Ladder, "_is_too_costly", lambda self: bool(self._search.setup))
    monkeypatch.setattr(ladder.Ladder, "_is_held_up_by_lines", lambda self: True)


def test_dephasing_by_thirty_lines_turns_to_side_arcs():
    problem = dephasing()
    _, stats = solved(problem, cumulants.answer(problem, 1))
    assert stats["side_modes"] > 20


def test_a_tighter_tolerance_is_reached_by_narrower_blurs(at_once):
    problem = dephasing(total=0.03, temperature=0)
    _, stats = solved(problem, cumulants.answer(problem, 1), 1e-3)
    assert "side_modes" in stats


def test_an_echo_on_a_grid(at_once):
    steps = Wait(np.array([2.0, 5.0, 9.0])), Apply(SX, SX), Wait(TIMES[:12])
    problem = dephasing("sequence", steps, total=0.05)
    _, stats = solved(problem, cumulants.answer(problem, 1))
    assert "side_modes" in stats


@pytest.mark.parametrize("question", ["dynamics", "correlation"])
def test_a_dimer_against_its_wave_function(question, at_once):
    steps = [Apply(SX, np.eye(2))] * (question == "correlation") + [Wait(TIMES[:24])]
    bath = modes(SZ / 2, *lines(14, 0.06, seed=1), 0.0)
    problem = Problem(question, 0.2 * SZ + 0.15 * SX, [bath], unit(2, 0), steps, [SZ + SX / 2])
    _, stats = solved(problem, wave_functions.answer(problem, 4))
    assert "side_modes" in stats


def test_two_lines_that_are_resonant_only_together(at_once):
    """No blur has that resonance, so all blurs agree."""
    omega, g = lines(12, 0.02, seed=2)
    g[-2:] = omega[-2:] * 0.02**0.5
    H = (omega[-1] + omega[-2]) / 2 * (np.cos(0.7) * SZ + np.sin(0.7) * SX)
    start = pure(*np.linalg.eigh(H)[1][:, 1])
    problem = Problem("dynamics", H, [modes(SZ / 2, omega, g, 0.0)], start, [Wait(TIMES)], [SZ])
    truth = wave_functions.answer(problem, 4)
    assert np.ptp(truth.real) > 0.1
    solved(problem, truth)


def test_a_revival_that_every_blur_misses_has_an_honest_error():
    omega = 0.25 * np.arange(4, 28)
    bath = diagc.baths.Vibrations(omega, np.full(24, 6 / 24), temperature=0)
    with pytest.warns(ToleranceWarning):
        result = diagc.hierarchy(
            0 * SZ, (bath, SZ / 2), pure(1, 1), 8 * np.pi, np.pi / 4, observables={"x": SX},
            max_members=3000, threads=1,
        )  # fmt: skip
    assert abs(result.expect["x"][-1] - 1) <= result.total_error["x"][-1]


def test_threads_and_a_checkpoint_change_nothing(tmp_path):
    case = molecules.Case(dephasing())
    first = case.ask(tolerance=1e-2, **OPTIONS)
    options = OPTIONS | {"threads": 2, "checkpoint": tmp_path / "run.h5"}
    for _ in range(2):
        again = case.ask(tolerance=1e-2, **options)
        assert np.array_equal(again[0], first[0])
        assert np.array_equal(again[1], first[1])
        assert again[2]["side_modes"] == first[2]["side_modes"]


def test_an_interrupted_run_goes_on_from_its_last_blur(tmp_path, monkeypatch, at_once):
    problem, widths, rung = dephasing(total=0.03, temperature=0), [], ladder.Ladder._rung

    def interrupted(self, width):
        widths.append(width)
        if len(widths) == 2:
            raise KeyboardInterrupt
        return rung(self, width)

    monkeypatch.setattr(ladder.Ladder, "_rung", interrupted)
    truth, path = cumulants.answer(problem, 1), tmp_path / "run.h5"
    with pytest.raises(KeyboardInterrupt):
        solved(problem, truth, 1e-3, checkpoint=path)
    solved(problem, truth, 1e-3, checkpoint=path)
    assert widths[0] > widths[1] == widths[2]


def test_a_tolerance_out_of_reach_gives_the_best_answer(monkeypatch):
    monkeypatch.setattr(ladder, "_PATIENCE", 0.1)
    problem = dephasing(total=0.15)
    with pytest.warns(ToleranceWarning, match="sharp lines"):
        values, errors, stats = molecules.Case(problem).ask(tolerance=1e-5, method="hierarchy")
    assert stats["stopped_by"] == "slow_progress"
    assert np.abs(values - cumulants.answer(problem, 1)[0]).max() <= np.abs(errors).max() < 0.2
