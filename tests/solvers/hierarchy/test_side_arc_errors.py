"""The error of the side arcs, where their measured effect says little about it."""

import numpy as np
import pytest
from calibration import cumulants, molecules, wave_functions
from calibration.dice import SX, SZ, hop, modes, pure, unit
from calibration.problem import Apply, Bath, Problem, Wait

from diagc._solvers.hierarchy import tuning
from diagc._solvers.hierarchy.arcs.second_order import _least_decay
from diagc.errors import ToleranceWarning

pytestmark = pytest.mark.filterwarnings("ignore::diagc.errors.ToleranceWarning")

TIMES = np.linspace(0, 30, 41)[1:]
HALF_TURN = (SX + SZ) / np.sqrt(2)


def lines(coupling, total, seed, count=30):
    rng = np.random.default_rng(seed)
    omega, factors = np.sort(rng.uniform(0.6, 5, count)), rng.uniform(0.3, 1.7, count)
    return modes(coupling, omega, omega * np.sqrt(total * factors / factors.sum()), 0.0)


def off_and_error(problem, truth=None, tolerance=1e-2):
    values, errors, stats = molecules.Case(problem).ask(
        tolerance=tolerance, method="hierarchy", threads=1, max_members=500
    )
    assert "side_modes" in stats
    truth = cumulants.answer(problem, 1) if truth is None else truth
    return np.abs(values - truth.reshape(values.shape)).max(), np.abs(errors).max()


def ramsey(delay):
    steps = [Wait(np.array([delay])), Apply(HALF_TURN, HALF_TURN), Apply(unit(2, 0), unit(2, 0))]
    bath = lines(unit(2, 1), 0.15, 0)
    return Problem(
        "sequence", 0 * SZ, [bath], pure(1, 1), [*steps, Wait(TIMES[:9])], [2 * unit(2, 0)]
    )


def two_baths():
    drude = Bath("drude", {"lam": 0.2, "gamma": 1, "temperature": 2.5}, unit(3, 1))
    omega = 0.22 * np.arange(8, 28)
    comb = modes(unit(3, 1), omega, omega * np.sqrt(0.04 / 20), 0.01)
    baths = [comb, drude, lines(unit(3, 2), 0.07, 0, count=15)]
    start, observable = pure(1, 1, 1), 1.5 * hop(3, 0, 2)
    return Problem("dynamics", np.zeros((3, 3)), baths, start, [Wait(TIMES)], [observable])


def test_a_delay_at_which_the_effect_passes_through_zero():
    off, error = off_and_error(ramsey(27.0))
    assert off <= error


def test_a_coherence_that_outlives_the_one_that_is_dephased_most():
    off, error = off_and_error(two_baths(), tolerance=3e-2)
    assert off <= error


def test_a_ground_state_that_takes_no_part_does_not_inflate_the_error(monkeypatch):
    monkeypatch.setattr(tuning, "FIRST_BLUR", 0.25)  # so that a second blur fits in the members
    H, bath = np.diag([0, 0.5, 0]) + 0.3 * hop(3, 1, 2), lines(unit(3, 1), 0.08, 1, count=20)
    steps = [Wait(TIMES)]
    truth = wave_functions.answer(
        Problem("dynamics", H, [bath], unit(3, 1), steps, [unit(3, 1)]), 3
    )
    weak = Problem("dynamics", H, [bath], np.diag([0.99, 0.01, 0]), steps, [100 * unit(3, 1)])
    off, error = off_and_error(weak, truth, 3e-2)
    assert off <= error < 0.1


def test_the_warning_names_the_limit_that_ended_the_run():
    omega = 0.5 * np.arange(4, 18)
    bath = modes(unit(2, 1), omega, omega * np.sqrt(0.3 / 14), 0.0)
    problem = Problem("dynamics", 0 * SZ, [bath], pure(1, 1), [Wait(TIMES)], [SX])
    with pytest.warns(ToleranceWarning, match="raise max_members"):
        molecules.Case(problem).ask(tolerance=1e-2, method="hierarchy", threads=1, max_members=500)


@pytest.mark.parametrize("pulses", [1, 2])
def test_echoes_undo_slow_noise(pulses):
    times, rate = np.linspace(0, 1, 4001), 0.01
    free = (np.expm1(-rate * times) + rate * times) / rate**2
    assert _least_decay(times, free, pulses)[-1] == pytest.approx(rate / 12 / pulses**2, rel=0.01)
