"""The steady state is part of its run, and a run that cannot finish says so."""

import pickle

import numpy as np
import pytest
from references import SM, SX, SZ, read_table

import diagc
from diagc._model import request
from diagc._solvers.hierarchy import forecast, steady, tuning
from diagc._solvers.hierarchy.control.runner import Runner
from diagc._solvers.hierarchy.evolution import stepping
from diagc._solvers.hierarchy.evolution.meter import Meter
from diagc.baths import Drude, Ohmic
from diagc.errors import ConvergenceError, ToleranceWarning

BATH = Drude(1, 1, temperature=1), SZ


def brief(**options):
    return diagc.solve(SX / 2 + 0.2 * SZ, BATH, [1, 0], 0.5, 0.1, tolerance=1e-4, **options)


class Rounds:
    """Notes the size of each round, and presses Ctrl-C at one of them."""

    def __init__(self, monkeypatch, interrupted=None):
        self.sizes, solve = [], Runner.solve_round

        def noted(runner, setup):
            self.sizes.append(len(setup.members.lattice))
            if len(self.sizes) == interrupted:
                raise KeyboardInterrupt
            return solve(runner, setup)

        monkeypatch.setattr(Runner, "solve_round", noted)


def test_an_interrupted_search_keeps_the_table_and_goes_on_where_it_was(monkeypatch, tmp_path):
    whole, result = brief().steady_state, brief()
    rounds = Rounds(monkeypatch, interrupted=3)
    with pytest.raises(KeyboardInterrupt):
        result.save(tmp_path / "run.csv")
    assert read_table(tmp_path / "run.csv")["t"][-1] == 0.5
    assert np.array_equal(pickle.loads(pickle.dumps(result)).steady_state, whole)
    assert rounds.sizes[3] == rounds.sizes[2] > rounds.sizes[0]


def test_a_checkpoint_holds_the_finished_table_and_the_search(monkeypatch, tmp_path):
    first = brief(checkpoint=tmp_path / "work.h5")
    rounds = Rounds(monkeypatch, interrupted=3)
    with pytest.raises(KeyboardInterrupt):
        _ = first.steady_state
    again = brief(checkpoint=tmp_path / "work.h5")
    assert len(rounds.sizes) == 3 and np.array_equal(again.states, first.states)
    assert again.steady_state is not None and rounds.sizes[3] == rounds.sizes[2]
    assert np.array_equal(again.steady_state, brief().steady_state)


def test_the_search_reports_progress():
    reports = []
    result = brief(progress=reports.append)
    before = len(reports)
    assert result.steady_state is not None and len(reports) > before and reports[-1].fraction == 1


def test_the_search_has_only_what_is_left_of_max_seconds(monkeypatch):
    monkeypatch.setattr(diagc._solvers.context.Context, "seconds", 40.0)
    given, start = [], Meter.__init__
    monkeypatch.setattr(Meter, "__init__", lambda *x: given.append(x[1]) or start(*x))
    assert brief(max_seconds=100).steady_state is not None and given == [60, 60]


@pytest.mark.parametrize("currents", [False, True])
def test_the_effort_is_bounded(monkeypatch, currents):
    monkeypatch.setattr(tuning, "BRIEF_WORK", 1e6)
    monkeypatch.setattr(steady, "_EFFORT", 1)
    result = brief(currents=currents, jumps=[0.1 * SM])
    assert result.steady_state is None and "far longer" in result.stats["steady_state"]


def test_a_search_that_is_nearly_done_gets_more_work(monkeypatch):
    meters, start = [], Meter.__init__
    monkeypatch.setattr(Meter, "__init__", lambda *x: meters.append(x[0]) or start(*x))
    assert brief().steady_state is not None
    assert meters[-1].most_work == steady._EFFORT * tuning.BRIEF_WORK


def test_currents_that_must_vanish_cost_nothing():
    wave = Ohmic(0.06, 1, temperature=0.86), diagc.RotatingWave(SM.T)
    alike = [(Drude(0.1, 2, temperature=1), SX), BATH]
    for baths in (wave, alike):
        result, plain = (diagc.solve(SX, baths, [1, 0], 4, 1, currents=x) for x in (True, False))
        assert not result.steady_heat_current.any() and not result.steady_heat_current_error.any()
        assert np.array_equal(result.steady_state, plain.steady_state)


def test_times_that_would_take_days_are_refused_or_warned_of(monkeypatch):
    monkeypatch.setattr(forecast, "_SECONDS_BEFORE_JUDGING", (0.05, 30))
    with pytest.raises(ConvergenceError, match="times are out of reach.*days"):
        diagc.solve(SX, BATH, [1, 0], 1e12, 1e11)
    monkeypatch.setattr(forecast, "_QUICKEST_STEP", 0)  # so that their pace must tell
    with pytest.raises(ConvergenceError, match="times are out of reach.*days"):
        diagc.solve(SX, (diagc.baths.Exponentials([1], [1]), SZ), [1, 0], 1e14, 1e13)
    monkeypatch.undo()
    with pytest.warns(ToleranceWarning, match="out of reach"), pytest.raises(ConvergenceError):
        diagc.hierarchy(SX, BATH, [1, 0], 1e12, 1e11, max_seconds=0.2)


def test_an_error_that_falls_too_slowly_is_refused(monkeypatch):
    monkeypatch.setattr(forecast, "_SECONDS_BEFORE_JUDGING", (30, 0))
    monkeypatch.setattr(forecast, "_DAY", 1e-3)
    with pytest.raises(ConvergenceError, match="tolerance is out of reach.*max_seconds"):
        diagc.hierarchy(SX, BATH, [1, 0], 50, 1, tolerance=1e-6)


def test_a_tolerance_that_no_fit_reaches_ends_with_the_best_answer(monkeypatch):
    monkeypatch.setattr(tuning, "BRIEF_WORK", 1e9)
    with pytest.warns(ToleranceWarning, match="cannot be fitted more closely"):
        result = diagc.solve(SX, (Drude(0.01, 2, temperature=1), SZ), [1, 0], 1, 1, tolerance=1e-14)
    assert result.stats["stopped_by"] == "memory_error"
    assert "folded" not in result.stats["chosen_because"]


def test_many_waits_with_their_own_h_are_gone_through_a_few_times(monkeypatch):
    calls, end_times = [], request.end_times
    monkeypatch.setattr(request, "end_times", lambda steps: calls.append(1) or end_times(steps))
    steps = [diagc.Wait(0.01, H=SX + np.sin(index) * SZ) for index in range(40)]
    diagc.sequence(SX, BATH, [1, 0], steps)
    assert 0 < len(calls) < 6


def test_the_short_steps_of_a_pulse_are_not_taken_for_the_pace_of_the_run(monkeypatch):
    monkeypatch.setattr(forecast, "_SECONDS_BEFORE_JUDGING", (0, 30))
    monkeypatch.setattr(stepping, "_WORK_BETWEEN_CHECKS", 1)
    pulse = diagc.drives.Gaussian(1e8, 1e-7, 1e-8)
    assert diagc.hierarchy([SZ, [SX, pulse]], BATH, [1, 0], 2, 1).stats["converged"]
