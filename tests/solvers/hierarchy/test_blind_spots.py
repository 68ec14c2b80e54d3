"""Results that depend on something which the backward pass, or an early end, could overlook."""

import math

import numpy as np
import pytest

import diagc
from diagc import Apply, Wait
from diagc.baths import Exponentials, Static


def unit(levels, row, column=None):
    return np.outer(np.eye(levels)[row], np.eye(levels)[row if column is None else column])


@pytest.mark.parametrize("last", [1.0, [1.0, 2.0], math.inf])
def test_a_pathway_that_ends_in_a_single_population(last):
    """The last wait can change nothing, but its trace is an entry of rho after the first."""
    strength, rate, time = 0.5, 0.25 + 1j, 3.0
    steps = [Wait(time), Apply(unit(3, 2, 1), unit(3, 0, 2)), Wait(last)]
    bath = Exponentials([strength], [rate]), unit(3, 1)
    start = np.array([1, 1, 0]) / math.sqrt(2)
    result = diagc.sequence(np.zeros((3, 3)), bath, start, steps, observables=[unit(3, 2)])
    exact = np.exp(-strength * (np.expm1(-rate * time) + rate * time) / rate**2) / 2
    assert np.abs(result.expect[0] - exact).max() < 1e-3


def test_two_groups_of_levels_that_exchange_slowly():
    """Each is soon evenly mixed, and the squares of its numbers have about the other's sum."""
    h, random = np.zeros((7, 7)), np.random.default_rng(1)
    for group in (0, 1, 5), (2, 4, 6):
        h[np.ix_(group, group)] = random.normal(size=(3, 3))
    coupling = unit(7, 0) + unit(7, 2)
    jumps = [0.2 * coupling, 1e-4 * unit(7, 2, 0), 0.5e-4 * unit(7, 0, 2)]
    bath = Exponentials([0.02], [1]), coupling
    result = diagc.hierarchy(h + h.T, bath, unit(7, 0), 1, 1, jumps=jumps, tolerance=1e-2)
    assert result.steady_state[2, 2] == pytest.approx(0.8 / 3, abs=1e-4)


@pytest.mark.parametrize("is_applied", [True, False])
def test_a_rare_level_that_is_magnified_after_a_limit(is_applied):
    """The others are evenly mixed, so detailed balance gives its population."""
    levels, rare, random = 10, 1e-6, np.random.default_rng(4)
    h, mixing = (np.pad(random.normal(size=(9, 9)), (0, 1)) for _ in range(2))
    back = math.sqrt(0.05) * unit(levels, 0, 9)
    jumps = [0.1 * (mixing + mixing.T), back, math.sqrt(rare) * back.T]
    bath = Exponentials([0.01], [0.5]), np.diag(np.arange(levels) % 2)
    lens = unit(levels, 0, 9) / math.sqrt(rare)
    steps = [Wait(math.inf), *[Apply(lens, lens.T)] * is_applied]
    observable = unit(levels, 0) if is_applied else lens.T @ lens
    result = diagc.sequence(
        h + h.T, bath, unit(levels, 9), steps, observables=[observable], jumps=jumps, tolerance=1e-2
    )
    assert abs(result.expect[0] - 1 / 9) < max(result.total_error[0], 1e-5) <= 1e-2


@pytest.mark.parametrize(
    ("pump", "centre", "tolerance", "levels"),
    [(1e-3, 0.3, 1e-2, 3), (1e-5, 1.0, 1e-3, 3), (1e-6, 1.7, 1e-4, 3), (1e-3, 0.55, 1e-2, 70)],
)
def test_a_dark_state_that_only_one_detuning_makes(pump, centre, tolerance, levels):
    """Two emitters decay together. Where disorder makes them alike, a weak pump fills the trap."""
    first, second = unit(levels, 0, 1), unit(levels, 0, 2)
    jumps = [first + second, math.sqrt(pump) * first.T, math.sqrt(pump) * second.T]
    detuning, excited = (unit(levels, 1) - unit(levels, 2)) / 2, unit(levels, 1) + unit(levels, 2)
    result = diagc.sequence(
        -centre * detuning, (Static(1), detuning), unit(levels, 0), [Wait(math.inf)],
        observables=[excited], jumps=jumps, tolerance=tolerance,
    )  # fmt: skip
    u = np.linspace(-12, 12, 1000)
    detunings = math.sqrt(pump) * np.sinh(u)
    odds = 2 * pump * (1 + 1 / detunings**2)  # of being excited, from the Bloch equations
    weights = np.cosh(u) * np.exp(-((detunings + centre) ** 2) / 2)
    exact = np.average(odds / (1 + odds), weights=weights)
    assert abs(result.expect[0] - exact) <= result.total_error[0] <= tolerance
