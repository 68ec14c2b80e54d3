"""Noisy and two-sided tables of J, and baths that make sense only as a sum."""

import re
import warnings

import numpy as np
import pytest
from references import SX, SZ, assert_agrees
from scipy.integrate import quad

import diagc
from diagc._model.problem import build_problem
from diagc.baths import Correlation, Drude, Ohmic, SpectralDensity
from diagc.baths._tabulate import tabulate
from diagc.errors import AccuracyWarning, InputError

TIMES = np.array([0, 0.3, 1.0, 3.0])
OMEGA = np.linspace(0, 20, 401)
EXACT = Ohmic(0.2 / np.pi, 2, temperature=1)


def density(omega):
    return 0.1 * omega * np.exp(-np.abs(omega) / 2)


def measured(omega, seed):
    return density(omega) + 0.003 * density(2) * np.random.default_rng(seed).normal(size=len(omega))


def distance(bath):
    expected = EXACT.correlation_function(TIMES)
    return np.abs(bath.correlation_function(TIMES) - expected).max() / abs(expected[0])


def test_noisy_density_gives_the_right_dephasing():
    exponent, _ = quad(lambda w: density(w) / np.tanh(w / 2) * (1 - np.cos(2 * w)) / w**2, 0, 60)
    assert np.exp(-4 / np.pi * exponent) == pytest.approx(0.5878, abs=5e-5)
    with pytest.warns(AccuracyWarning, match="is taken for noise and set to 0, as in"):
        bath = SpectralDensity(OMEGA, measured(OMEGA, 1), temperature=1)
    options = {"observables": {"sx": SX}, "tolerance": 5e-4, "seed": 1}
    result = diagc.inchworm(0 * SZ, (bath, SZ), [0.5**0.5] * 2, 2, 0.1, **options)
    assert_agrees(result.expect["sx"][-1], result.error["sx"][-1], 0.5878, slack=1e-3)


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("omega", [OMEGA, OMEGA[1:], np.linspace(-20, 20, 2000)], ids=len)
def test_any_such_noise_is_taken(omega, seed):
    with pytest.warns(AccuracyWarning, match="taken for noise|rows at omega > 0 are used"):
        assert distance(SpectralDensity(omega, measured(omega, seed), temperature=1)) < 0.01


@pytest.mark.parametrize(("row", "value"), [(390, -3e-5), (0, 1e-6), (0, -1e-6)])
def test_one_stray_value(row, value):
    values = density(OMEGA)
    values[row] = value
    with pytest.warns(AccuracyWarning, match=rf"index {row}: J\(.*\) = {value:g} is taken for"):
        assert distance(SpectralDensity(OMEGA, values, temperature=1)) < 4e-4


def test_the_warning_tells_the_weight():
    values = np.where(OMEGA > 15, -1e-3, density(OMEGA))
    with pytest.warns(AccuracyWarning, match="as in 99 more rows") as caught:
        bath = SpectralDensity(OMEGA, values, temperature=1)
    told = float(re.search(r"by about (\S+)", str(caught[0].message))[1])
    assert told == pytest.approx(5e-3 / np.pi / bath.correlation_function(0).real, rel=0.06)


@pytest.mark.parametrize(
    "omega",
    [
        np.linspace(-40, 40, 1601),
        np.linspace(-40, 40, 1600),
        np.arange(-40, 40, 0.05),
        np.linspace(-3.33, 40, 900),
        np.linspace(-40, 3.33, 900),
        np.linspace(40, -40, 1601),
    ],
    ids=len,
)
def test_two_sided_table(omega):
    assert distance(SpectralDensity(omega, density(omega), temperature=1)) < 1e-6


def test_table_that_is_zero_at_negative_frequencies():
    omega = np.linspace(-40, 40, 1601)
    assert distance(SpectralDensity(omega, EXACT.spectral_density(omega), temperature=1)) < 1e-6


BOTH, WIDE = np.linspace(-20, 20, 800), np.linspace(0, 200, 2001)


@pytest.mark.parametrize(
    ("omega", "values", "cause"),
    [
        (OMEGA, density(OMEGA) - 0.003 * (OMEGA > 15), "more than the 2% of the peak"),
        (WIDE, density(WIDE) - 0.001 * (WIDE > 15), "too much for noise"),
        (OMEGA, density(OMEGA) + 0.003, r"J\(0\) must be 0"),
        (OMEGA, -density(OMEGA), "is negative"),
        (BOTH, np.abs(density(BOTH)), "must be odd"),
        (BOTH, -2 * density(BOTH) / np.expm1(-10 * BOTH), "unlike a power spectrum"),
    ],
)
def test_more_than_noise_is_refused(omega, values, cause):
    with pytest.raises(InputError, match=cause):
        SpectralDensity(omega, values, temperature=1)


def exponential(size, rate):
    return Correlation(lambda t: size * np.exp(-rate * t))


@pytest.mark.parametrize("unit", [1, 1e-12, 1e12])
@pytest.mark.parametrize("factor", [1, -2])
@pytest.mark.parametrize(
    "terms",
    [
        [(0.3 + 0.2j, 1 + 2j), (0.3 - 0.2j, 1 + 2j)],  # C(0) of the first is not real
        [(0.5, 1 + 2j), (-0.1, 3)],
        [(0.5, 1 + 2j), (0.1, 1 - 2j)],  # the second has the sign of a negative temperature
    ],
)
def test_parts_are_checked_as_their_sum(terms, factor, unit):
    (first, rate), (second, other_rate) = terms
    other = Drude(0.1 * unit, unit, temperature=unit)
    pairs = [
        (exponential(first, rate * unit), SZ),
        (other, SX),
        (exponential(second / factor**2, other_rate * unit), factor * SZ),
    ]
    model = build_problem(SX, pairs, [1, 0]).model
    assert model.baths[1:] == (other,)
    np.testing.assert_array_equal(model.couplings, [SZ, SX])
    with warnings.catch_warnings(action="error"):
        values = tabulate(model.baths[:1], 3 / unit).evaluate(TIMES / unit)[0]
    expected = first * np.exp(-rate * TIMES) + second * np.exp(-other_rate * TIMES)
    np.testing.assert_allclose(values, expected, atol=1e-4)


def test_a_sum_that_is_no_bath_is_still_refused():
    model = build_problem(SX, [(exponential(0.1, 1), SZ), (exponential(-0.3, 2), SZ)], [1, 0]).model
    with pytest.raises(InputError, match="must be real and positive"):
        tabulate(model.baths, 1)


def test_whole_baths_on_one_coupling_stay_apart():
    t = np.linspace(0, 0.2, 30)
    divergent = Correlation(Drude(0.1, 1, beta=1).correlation_function)
    baths = (EXACT, exponential(0.3, 1 + 2j), Correlation(t, np.exp(-t)), divergent)
    assert build_problem(SX, [(bath, SZ) for bath in baths], [1, 0]).model.baths == baths
