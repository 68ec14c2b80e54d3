"""Baths from a user's function or table: their values, their warnings and every refusal."""

import math

import numpy as np
import pytest
from references import ROOT
from scipy.interpolate import CubicSpline

from diagc.baths import Correlation, Drude, Modes, Ohmic, SpectralDensity, Underdamped
from diagc.baths._adapt import as_bath
from diagc.errors import AccuracyWarning, InputError

TIMES = np.array([0.001, 0.3, 1.0, 3.0])


def distance(bath, reference):
    expected = reference.correlation_function(TIMES)
    return np.abs(bath.correlation_function(TIMES) - expected).max() / np.abs(expected).max()


@pytest.mark.parametrize("temperature", [0, 1, 1000])
@pytest.mark.parametrize("s", [0.1, 0.5, 1, 3])
def test_one_bath_as_built_in_function_and_tables(s, temperature):
    bath = Ohmic(0.3, 2, s, temperature=temperature)
    assert distance(SpectralDensity(bath.spectral_density, temperature=temperature), bath) < 1e-12
    even = np.linspace(0, 60, 1201)
    for omega in (even, even[1:], np.geomspace(1e-3, 60, 400)):
        table = SpectralDensity(omega, bath.spectral_density(omega), temperature=temperature)
        assert distance(table, bath) < 1e-6
    t = np.linspace(0, 3, 700)
    assert distance(Correlation(t, bath.correlation_function(t)), bath) < 1e-6


def test_divergent_bath_as_function_and_table():
    bath = Drude(0.1, 1.5, beta=1)
    from_density = SpectralDensity(bath.spectral_density, beta=1)
    assert distance(from_density, bath) < 1e-11
    assert from_density.correlation_function(0) == np.inf
    t = np.geomspace(1e-7, 3, 400)
    assert distance(Correlation(t, bath.correlation_function(t)), bath) < 1e-6


def test_scalar_function_with_a_step():
    bath = SpectralDensity(lambda w: math.pi * w * math.exp(-w) if w < 5 else 0, beta=1)
    assert distance(bath, Ohmic(2, 1, omega_max=5, beta=1)) < 1e-11


def test_narrow_peak_on_a_background_is_found():
    def density(w):
        return np.pi * w * np.exp(-w) + 1e4 * np.sqrt(np.pi) * np.exp(-(((w - 2) / 1e-4) ** 2))

    exact = Correlation(lambda t: (1 + 1j * t) ** -2 + np.exp(-2j * t - (1e-4 * t) ** 2 / 4))
    assert distance(SpectralDensity(density, temperature=0), exact) < 1e-10


def test_band_is_zero_outside_its_table():
    band = SpectralDensity(np.linspace(1, 2, 11), np.full(11, np.pi), temperature=0)
    exact = Correlation(lambda t: (np.exp(-1j * t) - np.exp(-2j * t)) / (1j * t))
    assert distance(band, exact) < 1e-11


def test_many_peaks_example_follows_its_stated_formula():
    w = np.arange(0.001, 12, 0.002)
    k = np.arange(1, 21)[:, None]
    centres = 0.3 * k + 0.08 * np.sin(2 * k)
    heights = 0.75 * (1 + 0.6 * np.cos(3 * k)) * np.exp(-centres / 4)
    peaks = (heights * np.exp(-((w - centres) ** 2) / (2 * 0.02**2))).sum(axis=0)
    density = w * (0.02 * np.exp(-w / 1.5) + peaks)
    midpoint_rule = Modes(w, np.sqrt(2 / np.pi * w * density * 0.002), temperature=1)
    file = ROOT / "examples" / "many_peaks_density.csv"
    assert distance(SpectralDensity(file, temperature=1), midpoint_rule) < 1e-5


def test_correlation_table_is_the_usual_spline():
    t = np.sort(np.append(np.random.default_rng(1).uniform(0, 3, 60), [0, 3]))
    values = np.exp(-(0.3 + 1j) * t)
    assert distance(Correlation(t, values), Correlation(CubicSpline(t, values))) < 1e-13


@pytest.mark.parametrize("rows", [600, 601])
def test_correlation_table_with_negative_times_keeps_the_kink(rows):
    exact = Correlation(lambda t: np.exp(-(1 + 1j) * t))
    t = np.linspace(-3, 3, rows)
    assert distance(Correlation(t, exact.correlation_function(t)), exact) < 1e-7


def test_every_way_to_pass_arrays():
    t = np.linspace(0, 3, 50)
    c = np.exp(-1j * t)
    columns = np.stack([t, c.real, c.imag])
    for other in (
        Correlation(t=t, C=c),
        Correlation((t, c)),
        Correlation(*columns.tolist()),
        Correlation(columns),
        Correlation(columns.T),
    ):
        assert distance(other, Correlation(t, c)) == 0


def noisy(function, level):
    generator = np.random.default_rng(0)
    return lambda x: function(x) * (1 + level * generator.uniform(-1, 1, np.shape(x)))


GRID = np.linspace(0, 20, 41)


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: SpectralDensity(noisy(lambda w: w * np.exp(-w), 1e-4), beta=1), "not be resolved"),
        (lambda: SpectralDensity(lambda w: 0 * w, beta=1), "zero wherever it was sampled"),
        (lambda: SpectralDensity(GRID, np.sin(3 * GRID) ** 2, beta=1), "coarse or noisy"),
        (lambda: Correlation(GRID, np.exp(-3j * GRID)), "coarse or noisy"),
        (lambda: SpectralDensity(np.linspace(0.5, 20, 400), np.ones(400), beta=1), "that guess"),
    ],
)
def test_doubtful_accuracy_warns(make, cause):
    with pytest.warns(AccuracyWarning, match=cause):
        make()


@pytest.mark.parametrize(
    "make",
    [
        lambda **heat: Ohmic(1, 1, **heat),
        lambda **heat: Drude(1, 1, **heat),
        lambda **heat: Underdamped(1, 1, 1, **heat),
        lambda **heat: Modes([1], [1], **heat),
        lambda **heat: SpectralDensity([0, 1], [0, 1], **heat),
    ],
)
def test_temperature(make):
    assert distance(make(beta=4), make(temperature=0.25)) == 0
    assert distance(make(beta=math.inf), make(temperature=0)) == 0
    assert distance(make(beta=1e300), make(temperature=0)) < 1e-13
    for heat, cause in [
        ({"beta": 1, "temperature": 1}, "not both"),
        ({}, "needs beta or temperature"),
        ({"beta": 0}, "beta must be positive"),
        ({"temperature": -1}, "zero or positive"),
        ({"temperature": math.inf}, "finite"),
        ({"beta": math.nan}, "finite"),
        ({"temperature": "300 K"}, "real number"),
        ({"beta": True}, "real number"),
    ]:
        with pytest.raises(InputError, match=cause):
            make(**heat)


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: Ohmic(-1, 1, beta=1), "xi must be zero or positive"),
        (lambda: Ohmic(1, 0, beta=1), "omega_c must be positive"),
        (lambda: Ohmic(1, 1e200, beta=1), "omega_c must lie between"),
        (lambda: Ohmic(1, 1, 0, beta=1), "s must be positive"),
        (lambda: Ohmic(1, 1, 51, beta=1), "s must be at most"),
        (lambda: Ohmic(1, 1, modes=4, beta=1), "needs a finite omega_max"),
        (lambda: Ohmic(1, 1, omega_max=4, modes=2.5, beta=1), "whole number"),
        (lambda: Ohmic(1, 1, omega_max=4, modes=10**9, beta=1), "whole number"),
        (lambda: Drude([1, 2], 1, beta=1), "lam must be a real number"),
        (lambda: Drude(1, 1e-320, beta=1), "gamma must lie between"),
        (lambda: Underdamped(1, 0, 1, beta=1), "bath of modes"),
        (lambda: Modes([1, 2], [1], beta=1), "2 frequencies but 1 strengths"),
        (lambda: Modes([0], [1], beta=1), "frequencies must be positive"),
        (lambda: Modes([], [], beta=1), "an entry per mode"),
        (lambda: Modes([1], [1j], beta=1), "strengths must be real"),
        (lambda: SpectralDensity(lambda w: w * (1 - w) * np.exp(-w), beta=1), "is negative"),
        (lambda: SpectralDensity(lambda w: w, beta=1), "no cutoff is added"),
        (lambda: SpectralDensity(lambda w: np.exp(-w), beta=1), "J must vanish there"),
        (lambda: SpectralDensity(lambda w: w * np.sqrt(4 - w), beta=1), "not finite at omega"),
        (lambda: SpectralDensity(lambda w: 1j * w, beta=1), "not real"),
        (lambda: SpectralDensity(lambda w: None, beta=1), "must return numbers"),
        (lambda: SpectralDensity(noisy(lambda w: w * np.exp(-w), 0.5), beta=1), "is noisy"),
        (lambda: SpectralDensity([0, 1, 2], [0, -1, 0], beta=1), "index 1: J = -1 is negative"),
        (lambda: SpectralDensity([0, 1, 2], [0, 1], beta=1), "same length"),
        (lambda: SpectralDensity([0, 1], [0, math.nan], beta=1), "must be finite"),
        (lambda: SpectralDensity([[0, 1], [2, 3]], beta=1), "by rows or columns"),
        (lambda: SpectralDensity(np.exp, file="J.csv", beta=1), "not both"),
        (lambda: SpectralDensity(beta=1), "needs a file, a function or arrays"),
        (lambda: Correlation([0, 2], [1, 0]).correlation_function(-3), "ends at t = 2, before"),
        (lambda: Correlation([1, 2], [1, 0]), "starts at t = 1"),
        (lambda: Correlation([0, 1], [1j, 0]), "must be real and positive"),
        (lambda: Correlation([-1, 0, 1], [-0.5j, 1, -0.5j]), "conjugated"),
        (lambda: Correlation(lambda t: t[:1]).correlation_function([1, 2]), "one value per point"),
        (lambda: Drude(1, 1, beta=1).correlation_function(math.nan), "t must be finite"),
        (lambda: as_bath(Drude), "is a class"),
        (lambda: as_bath(np.exp), "wrap a function"),
        (lambda: as_bath("ohmic"), "needs a method correlation_function"),
    ],
)
def test_refusal(make, cause):
    with pytest.raises(InputError, match=cause) as refusal:
        make()
    assert "\n" not in str(refusal.value)
