"""C(t) of the built-in baths against closed forms, Matsubara sums and SciPy's quadrature."""

import pickle
import subprocess
import sys

import numpy as np
import pytest
from references import ROOT
from scipy.integrate import quad
from scipy.special import exp1, expi, zeta

from diagc.baths import Bath, Correlation, Drude, Modes, Ohmic, SpectralDensity, Underdamped

TIMES = np.array([0.01, 0.3, 1.0, 4.0])
TEMPERATURES = [0, 0.01, 1, 200]


def by_quadrature(density, temperature, t, top=np.inf):
    def thermal(w):
        return density(w) / np.tanh(w / (2 * temperature)) if temperature else density(w)

    def integral(f, trig):
        # The substitution w = u^4 removes the singularity of a warm sub-Ohmic bath.
        options = {"epsabs": 1e-11, "epsrel": 1e-11, "limit": 400}
        low = quad(lambda u: 4 * u**3 * f(u**4) * trig(u**4 * t), 0, 1, **options)[0]
        middle = quad(f, 1, min(top, 200), weight=trig.__name__, wvar=t, **options)[0]
        high = quad(f, 200, top, weight=trig.__name__, wvar=t, **options)[0] if top > 200 else 0
        return low + middle + high

    return (integral(thermal, np.cos) - 1j * integral(density, np.sin)) / np.pi


def assert_matches_quadrature(bath, density, temperature, top=np.inf):
    expected = np.array([by_quadrature(density, temperature, t, top) for t in TIMES])
    assert np.abs(bath.correlation_function(TIMES) - expected).max() < 1e-9 * np.abs(expected).max()
    omega = np.array([0.1, 1, 3.5])
    np.testing.assert_allclose(bath.spectral_density(omega), density(omega), rtol=1e-13)


@pytest.mark.parametrize("temperature", TEMPERATURES)
@pytest.mark.parametrize("s", [0.25, 1, 3])
@pytest.mark.parametrize("omega_max", [None, 4])
def test_ohmic(temperature, s, omega_max):
    def density(w):
        return np.pi / 2 * 0.4 * w**s * 2.5 ** (1 - s) * np.exp(-w / 2.5)

    bath = Ohmic(0.4, 2.5, s, omega_max=omega_max, temperature=temperature)
    assert_matches_quadrature(bath, density, temperature, omega_max or 200)


@pytest.mark.parametrize("temperature", TEMPERATURES)
@pytest.mark.parametrize("gamma", [0.05, 3, 20], ids=["sharp", "critical", "overdamped"])
def test_underdamped(temperature, gamma):
    def density(w):
        return 0.4**2 * gamma * w / ((1.5**2 - w**2) ** 2 + gamma**2 * w**2)

    bath = Underdamped(0.4, gamma, 1.5, temperature=temperature)
    assert_matches_quadrature(bath, density, temperature)


# At gamma / 2 pi the first Matsubara frequency meets the Drude pole.
@pytest.mark.parametrize("temperature", [*TEMPERATURES, 1.5 / (2 * np.pi)])
def test_drude(temperature):
    bath = Drude(0.1, 1.5, temperature=temperature)
    assert_matches_quadrature(bath, lambda w: 0.3 * w / (w**2 + 1.5**2), temperature)
    assert bath.correlation_function(0) == np.inf


def test_cold_drude_from_the_shortest_to_long_times():
    t = np.geomspace(1e-30, 100, 33)
    x = 1.5 * t
    exact = 0.15 * ((np.exp(x) * exp1(x) - np.exp(-x) * expi(x)) / np.pi - 1j * np.exp(-x))
    values = Drude(0.1, 1.5, temperature=0).correlation_function(t)
    np.testing.assert_allclose(values, exact, rtol=0, atol=1e-12)


@pytest.mark.parametrize("temperature", [1, 1e9])
def test_warm_drude_is_its_matsubara_sum(temperature):
    t = np.array([1e-3, 0.1, 2]) / temperature
    nu = 2 * np.pi * temperature * np.arange(1, 10_000)[:, None]
    pole = 0.15 * (1 / np.tan(0.75 / temperature) - 1j) * np.exp(-1.5 * t)
    exact = pole + (0.6 * temperature * nu / (nu**2 - 1.5**2) * np.exp(-nu * t)).sum(axis=0)
    values = Drude(0.1, 1.5, temperature=temperature).correlation_function(t)
    np.testing.assert_allclose(values, exact, rtol=1e-11)


@pytest.mark.parametrize(
    "make",
    [
        lambda s, **heat: Ohmic(2, 1, s, **heat),
        lambda s, **heat: Ohmic(2, 1, s, omega_max=500, **heat),
        lambda s, **heat: SpectralDensity(lambda w: np.pi * w**s * np.exp(-w), **heat),
    ],
    ids=["closed form", "cut off", "function"],
)
def test_known_values(make):
    t = np.array([0, 0.5, 30, 1000])
    cold = make(1, temperature=0).correlation_function(t)
    np.testing.assert_allclose(cold, 1 / (1 + 1j * t) ** 2, rtol=1e-8)

    warm = make(0.5, beta=1).correlation_function(0)
    assert warm == pytest.approx(np.sqrt(np.pi) / 2 * (2 * zeta(1.5) - 1), rel=1e-12)
    assert warm == pytest.approx(3.7440878, abs=5e-8)


@pytest.mark.parametrize("beta", [0.7, np.inf])
def test_modes_against_oscillators_in_fock_space(beta):
    frequencies, strengths = [1.0, 2.3], [0.5, -0.8]
    n = np.arange(80)
    ladder = np.diag(np.sqrt(n[1:]), 1)
    expected = np.zeros(len(TIMES), complex)
    for w, c in zip(frequencies, strengths, strict=True):
        coupling = c * (ladder + ladder.T) / np.sqrt(2 * w)
        populations = np.exp(-beta * w) ** n
        phases = np.exp(1j * w * np.subtract.outer(n, n) * TIMES[:, None, None])
        expected += np.einsum("j,tjk,kj->t", populations, phases * coupling, coupling) / sum(
            populations
        )
    values = Modes(frequencies, strengths, beta=beta).correlation_function(TIMES)
    np.testing.assert_allclose(values, expected, rtol=1e-12)


def test_ohmic_modes_follow_the_papers_formula():
    q = 1 - np.exp(-4 / 2.5)
    w = -2.5 * np.log(1 - q * np.arange(1, 401) / 400)
    paper = Modes(w, w * np.sqrt(0.4 * 2.5 * q / 400), beta=5)
    bath = Ohmic(0.4, 2.5, omega_max=4, modes=400, beta=5)
    np.testing.assert_allclose(
        bath.correlation_function(TIMES), paper.correlation_function(TIMES), rtol=1e-12
    )


@pytest.mark.parametrize("s", [0.5, 1, 2])
def test_many_modes_approach_the_continuum(s):
    continuum = Ohmic(0.4, 2.5, s, omega_max=4, beta=5).correlation_function(TIMES)
    modes = Ohmic(0.4, 2.5, s, omega_max=4, modes=50_000, beta=5).correlation_function(TIMES)
    np.testing.assert_allclose(modes, continuum, rtol=0, atol=1e-4)


def test_sharp_peak_is_one_mode():
    peak = Underdamped(0.4, 1e-7, 1.5, beta=1).correlation_function(TIMES)
    np.testing.assert_allclose(peak, Modes(1.5, 0.4, beta=1).correlation_function(TIMES), rtol=1e-6)


EVERY_KIND = [
    Ohmic(0.4, 2.5, beta=5),
    Ohmic(0.4, 2.5, omega_max=4, modes=10, beta=5),
    Drude(0.1, 1.5, beta=1),
    Underdamped(0.4, 0.5, 1.5, temperature=0),
    Modes([1, 2], [1, 1], beta=1),
    SpectralDensity([0, 1, 2], [0, 1, 0], beta=1),
    Correlation([0, 2, 4], [1, -0.5j, 0]),
]


@pytest.mark.parametrize("bath", EVERY_KIND, ids=repr)
def test_shapes_symmetry_and_pickling(bath):
    assert isinstance(bath, Bath)
    values = bath.correlation_function(TIMES)
    assert bath.correlation_function(1) == values[2]
    assert np.isscalar(bath.correlation_function(1))
    assert bath.correlation_function([]).shape == (0,)
    assert (bath.correlation_function(-TIMES.reshape(2, 2)) == values.conj().reshape(2, 2)).all()
    assert (pickle.loads(pickle.dumps(bath)).correlation_function(TIMES) == values).all()


def test_parameters_cannot_be_changed():
    with pytest.raises(AttributeError, match="make a new one"):
        Drude(0.1, 1.5, beta=1).lam = 0.2


def test_baths_load_no_slow_or_optional_module():
    script = """
import sys, numpy
before = set(sys.modules)
from diagc.baths import *
from diagc.baths._adapt import as_bath
from diagc.baths._tabulate import tabulate
baths = [
    Ohmic(1, 1, omega_max=4, modes=9, beta=1), Ohmic(1, 1, 0.5, beta=1), Drude(1, 1, beta=1),
    Underdamped(1, 1, 1, beta=1), SpectralDensity([0, 1], [0, 1], beta=1),
    Correlation([0, 1], [1, 0]),
]
tabulate([as_bath(bath) for bath in baths], 1)
print({"scipy", "qutip", "numpy.ma"} & set(sys.modules) - before)
"""
    root = ROOT
    run = subprocess.run([sys.executable, "-c", script], cwd=root, capture_output=True, text=True)
    assert (run.stdout, run.stderr) == ("set()\n", "")
