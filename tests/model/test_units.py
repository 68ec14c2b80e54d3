import numpy as np
import pytest
from scipy import constants

import diagc
from diagc import Units
from diagc._model.problem import build_problem
from diagc.baths import Correlation, Drude, Modes, Ohmic, SpectralDensity, Underdamped
from diagc.errors import AccuracyWarning, InputError

SX, SZ = np.array([[0, 1], [1, 0]]), np.diag([1, -1])
LAB = Units("meV", "ps", "K")
PER_MEV = 1e-15 * constants.e / constants.hbar
MEV_PER_KELVIN = 1e3 * constants.k / constants.e
HARTREE, ATOMIC_TIME = constants.value("Hartree energy"), constants.value("atomic unit of time")
T = np.array([0.01, 0.3, 2.0])
OMEGA = np.linspace(0, 30, 400)


def converted(bath, units=LAB):
    return build_problem(SZ, (bath, SZ), [1, 0], units=units).model.baths[0]


@pytest.mark.parametrize(
    ("energy", "time", "joules", "seconds"),
    [
        ("cm-1", "fs", 100 * constants.h * constants.c, 1e-15),
        ("eV", "fs", constants.e, 1e-15),
        ("meV", "ps", 1e-3 * constants.e, 1e-12),
        ("\N{MICRO SIGN}eV", "ns", 1e-6 * constants.e, 1e-9),
        ("hartree", "fs", HARTREE, 1e-15),
        ("Ha", "au", HARTREE, ATOMIC_TIME),
        ("eV", "a.u.", constants.e, ATOMIC_TIME),
        (None, "au", HARTREE, ATOMIC_TIME),
        ("THz", "ps", 1e12 * constants.h, 1e-12),
        ("MHz", "us", 1e6 * constants.h, 1e-6),
        ("rad/ps", "fs", 1e12 * constants.hbar, 1e-15),
        ("rad/s", "ms", constants.hbar, 1e-3),
        (None, "ns", 1e9 * constants.hbar, 1e-9),
        ("meV", None, 1e-3 * constants.e, constants.hbar / (1e-3 * constants.e)),
    ],
)
def test_the_constants(energy, time, joules, seconds):
    units = Units(energy, time, "K")
    assert units.angular_frequency == pytest.approx(joules * seconds / constants.hbar, rel=1e-9)
    assert units.boltzmann == pytest.approx(constants.k / joules, rel=1e-9)


@pytest.mark.parametrize(
    "make",
    [
        lambda **warmth: Ohmic(0.1, 2, 3, **warmth),
        lambda **warmth: Ohmic(0.1, 2, omega_max=8, modes=20, **warmth),
        lambda **warmth: Drude(0.3, 2, **warmth),
        lambda **warmth: Underdamped(0.3, 2, 1.5, **warmth),
        lambda **warmth: Modes([1, 2], [0.3, 0.4], **warmth),
        lambda **warmth: SpectralDensity(OMEGA, OMEGA * np.exp(-OMEGA), **warmth),
        lambda **warmth: SpectralDensity(lambda w: w * np.exp(-w), **warmth),
    ],
)
def test_a_bath_is_the_same_in_any_unit(make):
    natural = make(temperature=10 * MEV_PER_KELVIN)
    expected = PER_MEV**2 * natural.correlation_function(PER_MEV * T)
    for given in (make(temperature=10), make(beta=natural.beta)):
        bath = converted(given)
        assert type(bath) is type(natural)
        assert bath.correlation_function(T) == pytest.approx(expected, rel=1e-6)


def test_hertz_without_a_time_unit_says_what_the_times_are_in():
    with pytest.warns(AccuracyWarning, match=r'times are in ns/\(2 pi\).* time = "ns"'):
        converted(Drude(0.3, 2, beta=1), Units("GHz"))
    converted(Drude(0.3, 2, beta=1), Units("GHz", "ns"))
    converted(Drude(0.3, 2, beta=1), Units("rad/ns"))


def test_a_correlation_function_takes_the_time_unit():
    class Own:
        def correlation_function(self, t):
            return np.exp(-t)

    for bath in (
        Own(),
        Correlation(Own().correlation_function),
        Correlation(OMEGA, np.exp(-OMEGA)),
    ):
        values = converted(bath).correlation_function(T)
        assert values == pytest.approx(PER_MEV**2 * np.exp(-T), rel=1e-5)


def test_qutips_baths_are_converted_or_refused():
    qutip = pytest.importorskip("qutip")
    drude = qutip.DrudeLorentzEnvironment(T=10, lam=0.3, gamma=2)
    assert repr(converted(drude)) == repr(converted(Drude(0.3, 2, temperature=10)))
    pade = (
        drude.approx_by_pade(2)
        if hasattr(drude, "approx_by_pade")
        else drude.approximate("pade", 2)
    )
    values = converted(pade, Units("meV", "ps")).correlation_function(T)
    assert values == pytest.approx(PER_MEV**2 * pade.correlation_function(PER_MEV * T))
    environment = qutip.BosonicEnvironment
    for baked in (pade, environment.from_power_spectrum(OMEGA * np.exp(-OMEGA), OMEGA, T=10)):
        with pytest.raises(InputError, match="cannot be converted from K"):
            converted(baked)
    with pytest.raises(InputError, match="the unit of t"):
        converted(environment.from_correlation_function(lambda t: np.exp(-t)), Units("eV", "fs"))


@pytest.mark.parametrize("solver", [diagc.dyson, diagc.inchworm])
def test_a_dimer_in_wavenumbers_is_the_same_at_any_site_energy(solver):
    H, site = np.array([[100, 90], [90, 0]]), np.diag([1, 0])
    per_cm = 2 * np.pi * 100 * constants.c * 1e-15
    kelvin = constants.k / (100 * constants.h * constants.c)
    options = {"samples": 200, "max_order": 6, "seed": 1, "threads": 1, "observables": {"H": H}}
    natural = (Drude(5, 106, temperature=77 * kelvin), site)
    expected = solver(H, natural, site, 40 * per_cm, 10 * per_cm, **options)
    lab, units = (Drude(5, 106, temperature=77), site), Units("cm-1", "fs", "K")
    result = solver(H + 12_000 * np.eye(2), lab, site, 40, 10, units=units, **options)
    assert result.times.tolist() == [0, 10, 20, 30, 40]
    assert result.expect["H"][0] == 100
    assert result.stats["samples"] == expected.stats["samples"]
    assert np.abs(result.states - expected.states).max() < 1e-7


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"energy": "MeV"}, "unknown energy unit 'MeV'; choose from cm-1, hartree, eV, meV"),
        ({"time": "meV"}, "unknown time unit 'meV'"),
        ({"energy": "eV", "temperature": "C"}, "unknown temperature unit 'C'"),
        ({"energy": "eV", "temperature": 77}, "temperature unit must be one of K, mK, not 77"),
        ({"temperature": "K"}, "needs a unit of energy or time"),
    ],
)
def test_a_wrong_unit_is_named(arguments, cause):
    with pytest.raises(InputError, match=cause):
        Units(**arguments)
