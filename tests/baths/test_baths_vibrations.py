"""Vibrations, against quadratures of their J and against the baths that they generalise."""

import math

import numpy as np
import pytest
from scipy.integrate import quad

import diagc
from diagc.baths import Modes, Underdamped, Vibrations
from diagc.baths._resolve import resolve_quickly, rotating_correlations
from diagc.errors import InputError

SX, SZ = np.array([[0, 1.0], [1, 0]]), np.diag([1.0, -1])


def as_oscillators(bath):
    """Each as a Brownian oscillator, which is integrated along the real axis."""
    for omega, s, width in zip(bath.frequencies, bath.huang_rhys, bath.widths, strict=True):
        size = math.hypot(omega, width)
        strength = size * math.sqrt(2 * omega * s)
        if width:
            yield Underdamped(strength, 2 * width, size, beta=bath.beta)
        else:
            yield Modes([omega], [strength], beta=bath.beta)


@pytest.mark.parametrize("seed", range(8))
def test_c_and_its_halves_are_those_of_the_single_modes(seed):
    rng = np.random.default_rng(seed)
    unit = 10.0 ** rng.uniform(-12, 12)
    frequencies = unit * 10 ** rng.uniform(-2, 1, 4)
    widths = frequencies * 10 ** rng.uniform(-4, 1.9, 4) * [0, 1, 1, 1]
    temperature = unit * [0, 1e-3, 0.5, 100][seed % 4]
    bath = Vibrations(frequencies, rng.uniform(0, 1, 4), widths, temperature=temperature)
    t = np.append(0, np.geomspace(1e-5, 1e4, 30)) / unit
    parts = list(as_oscillators(bath))
    exact = sum(part.correlation_function(t) for part in parts)
    assert np.abs(bath.correlation_function(t) - exact).max() < 1e-9 * abs(exact[0])
    halves = sum(rotating_correlations(part, t[1:]) for part in parts)
    assert np.abs(rotating_correlations(bath, t[1:]) - halves).max() < 1e-9 * abs(exact[0])


@pytest.mark.parametrize("width", [0.05, 2, 30])
def test_a_mode_has_its_reorganisation_energy_and_its_decay(width):
    bath = Vibrations(2, 0.3, width, temperature=1)
    pieces = [(0, 2), (2, 100), (100, np.inf)]
    energy = sum(quad(lambda w: bath.spectral_density(w) / w, *x)[0] for x in pieces) / np.pi
    assert energy == pytest.approx(0.6, rel=1e-7)
    t = np.linspace(0, 3 / width, 7)
    expected = -0.3 * (4 + width**2) * np.exp(-width * t) * np.sin(2 * t)
    assert bath.correlation_function(t).imag == pytest.approx(expected, abs=1e-12)


def test_the_table_of_many_modes_is_right():
    rng = np.random.default_rng(1)
    bath = Vibrations(rng.uniform(1, 30, 100), rng.uniform(0, 0.02, 100), 0.1, temperature=1)
    x = rng.uniform(0, 1, 200) ** 3
    exact = bath.correlation_function(10 * x)
    assert np.abs(resolve_quickly(bath, 10)(x)[0] - exact).max() < 1e-6 * np.abs(exact).max()


def test_modes_that_do_not_couple_add_nothing():
    bath = Vibrations([-3, 0, 2], [0, 0, 0.25], [0, 0, 0.1], temperature=1)
    alone = Vibrations(2, 0.25, 0.1, temperature=1)
    assert bath.correlation_function(1.3) == alone.correlation_function(1.3)
    assert bath.spectral_density(1.3) == alone.spectral_density(1.3)
    nothing = Vibrations([1, 2], [0, 0], 0.1, temperature=1)
    result = diagc.solve(SX, (nothing, SZ), [1, 0], 1, 0.5, observables={"z": SZ})
    assert result.expect["z"] == pytest.approx(np.cos(2 * result.times), abs=1e-3)


def test_undamped_modes_have_no_density_and_no_limit():
    bath = Vibrations([1, 2], [0.05, 0.02], [0.3, 0], temperature=0)
    with pytest.raises(InputError, match="delta function"):
        bath.spectral_density(1)
    with pytest.raises(InputError, match="undamped"):
        diagc.solve(SX, (bath, SZ), [1, 0], 1, 0.5, bath_frequencies=[1])
    with pytest.raises(diagc.errors.DiagcError, match="never forget"):
        diagc.solve(SX, (bath, SZ), None, 1, 0.5)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (([1, 2], [0.1]), "2 frequencies but 1"),
        (([1, -2], [0.1, 0.1]), "mode 1: the frequency -2"),
        (([1], [-0.1]), "negative"),
        (([1, 2], [0.1, 0.1], [1, 2, 3]), "one for each of the 2"),
        (([1], [0.1], -1), "width -1"),
        (([1], [0.1], 500), "overdamped"),
        (([], []), "an entry per mode"),
        (([1],), "or a file"),
        (("modes.csv", [0.1]), "not both"),
    ],
)
def test_refusals(arguments, cause):
    with pytest.raises(InputError, match=cause):
        Vibrations(*arguments, temperature=1)
