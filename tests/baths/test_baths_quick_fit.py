"""The quick fit of C(t) against the integral along the real axis, closed forms and sum rules."""

import numpy as np
import pytest

from diagc.baths import Correlation, Drude, Modes, Ohmic, SpectralDensity, Underdamped
from diagc.baths._resolve import correlation_quickly, resolve_quickly
from diagc.errors import AccuracyWarning, InputError


def distance(bath, t_max, correlation=None):
    """In the relative L1 norm, at points of its own, which owe nothing to the fit's panels."""
    x = np.geomspace(1e-14, 1, 400)
    exact = (correlation or bath.correlation_function)(t_max * x)
    return np.abs(resolve_quickly(bath, t_max)(x)[0] - exact) @ x / (np.abs(exact) @ x)


def random_case(seed):
    generator = np.random.default_rng(seed)
    unit, heat, damping, length = 10 ** generator.uniform([-15, -3, -1.5, -2], [15, 3, 2, 4])
    temperature = unit * heat * (seed % 5 > 0)
    bath = [
        Drude(0.1 * unit, unit, temperature=temperature),
        Underdamped(unit**1.5, damping * unit, unit, temperature=temperature),
        Ohmic(0.1, unit, generator.uniform(0.2, 4), temperature=temperature),
    ][seed % 3]
    return bath, length / unit


@pytest.mark.parametrize("seed", range(24))
def test_random_bath_in_any_unit(seed):
    assert distance(*random_case(seed)) < 2e-7


@pytest.mark.parametrize(
    "bath",
    [
        Drude(0.1, 2 * np.pi, beta=1),  # two poles meet
        Underdamped(1, 2, 1, beta=2 * np.pi),  # three do
        Underdamped(1, 2**0.5 - 1e-9, 1, beta=1),  # the ray changes sides
        Underdamped(1, 2**0.5 + 1e-9, 1, beta=1),
        Underdamped(1, 1e-5, 1, temperature=0),
        Ohmic(0.4, 2.5, omega_max=4, beta=5),
        Ohmic(0.4, 2.5, omega_max=4, modes=40, beta=5),
        Modes([0.1, 7], [1, 0.01], beta=1),
        SpectralDensity(lambda w: w * np.exp(-(w**2)), beta=1),
    ],
    ids=lambda bath: type(bath).__name__,
)
def test_special_cases(bath):
    assert distance(bath, 60) < 2e-7
    t = np.geomspace(1e-3, 60, 30)
    exact = bath.correlation_function(t)
    np.testing.assert_allclose(correlation_quickly(bath, t), exact, atol=1e-9 * abs(exact[0]))


@pytest.mark.parametrize(
    ("bath", "slope", "reorganisation"),
    [
        (Drude(0.3, 5, temperature=2), 0.6 / 5, 0.3),
        (Underdamped(0.6, 1, 1.5, temperature=2), 0.36 / 1.5**4, 0.36 / 4.5),
        (Ohmic(0.2, 3, temperature=2), 0.1 * np.pi, 0.3),
    ],
)
def test_sum_rule_over_millions_of_memory_times(bath, slope, reorganisation):
    series = resolve_quickly(bath, 1e8)
    nodes, weights = series.quadrature()
    integral = 1e8 * weights @ series(nodes)[0]
    assert integral == pytest.approx(2 * slope - 1j * reorganisation, rel=2e-7)


@pytest.mark.parametrize("t_max", [400, 1e6])
def test_revival_is_found(t_max):
    bath = Correlation(lambda t: np.exp(-(t**2)) + 0.5 * np.exp(-((t - 333.3) ** 2)))
    assert resolve_quickly(bath, t_max).norm * t_max == pytest.approx(np.pi**0.5, rel=1e-7)


def test_subclass_keeps_its_own_formula():
    class Damped(Drude):
        def correlation_function(self, t):
            return np.exp(-t)

    assert distance(Damped(1, 1, beta=1), 5, lambda t: np.exp(-t)) < 1e-7


def test_idle_bath():
    assert resolve_quickly(Drude(0, 1, beta=1), 5).norm == 0


def test_doubts_are_kept():
    with pytest.warns(AccuracyWarning, match="must be conjugated"):
        resolve_quickly(Correlation(lambda t: np.exp((2j - 1) * t)), 5)
    with pytest.raises(InputError, match="must be real and positive"):
        resolve_quickly(Correlation(lambda t: -np.exp(-t)), 5)
    with pytest.raises(InputError, match="oscillates too fast"):
        resolve_quickly(Modes([1], [1], beta=1), 1e9)
