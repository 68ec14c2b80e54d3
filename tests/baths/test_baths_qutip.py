"""QuTiP's environments are accepted as they are, and mean what they mean in QuTiP."""

import numpy as np
import pytest
from references import SX, SZ, assert_agrees
from scipy.integrate import quad_vec

import diagc
from diagc.baths._adapt import as_bath
from diagc.baths._tabulate import tabulate
from diagc.errors import AccuracyWarning, InputError

qutip = pytest.importorskip("qutip", minversion="5.1")
heom = pytest.importorskip("qutip.solver.heom")
Environment = qutip.BosonicEnvironment

TIMES = np.array([0.05, 0.3, 1.0, 3.0])


def approximate(environment, method, **options):
    if hasattr(environment, "approximate"):
        return environment.approximate(method, **options)
    return getattr(environment, f"approx_by_{method}")(**options)  # QuTiP 5.1


def assert_looked_up(environment, expected):
    values = tabulate([as_bath(environment)], 3).evaluate(TIMES)[0]
    assert np.abs(values - expected).max() < 1e-4 * np.abs(expected).max()


@pytest.mark.parametrize("s", [0.5, 1, 3])
def test_ohmic(s):
    pytest.importorskip("mpmath")
    environment = qutip.OhmicEnvironment(1, alpha=0.3, wc=2, s=s)
    values = as_bath(environment).correlation_function(TIMES)
    np.testing.assert_allclose(values, environment.correlation_function(TIMES), rtol=1e-10)


@pytest.mark.parametrize("s", [0.5, 1, 3])
def test_cold_ohmic_is_the_transform_of_qutips_density(s):
    # The formula for C in QuTiP 5.1.0 has a wrong power of wc at T = 0.
    environment = qutip.OhmicEnvironment(0, alpha=0.3, wc=2, s=s)

    def integrand(root):
        w = root**2
        return 2 * root * environment.spectral_density(w) * np.exp(-1j * w * TIMES) / np.pi

    values = as_bath(environment).correlation_function(TIMES)
    np.testing.assert_allclose(values, quad_vec(integrand, 0, 10, epsrel=1e-11)[0], rtol=1e-10)


@pytest.mark.parametrize(
    "environment",
    [qutip.DrudeLorentzEnvironment(1, 0.1, 1.5), qutip.UnderDampedEnvironment(1, 0.4, 0.5, 1.5)],
)
def test_lorentzians_match_qutips_converged_matsubara_sum(environment):
    bath = as_bath(environment)
    series = approximate(environment, "matsubara", Nk=100, combine=False)
    expected = series.correlation_function(TIMES)
    np.testing.assert_allclose(bath.correlation_function(TIMES), expected, rtol=1e-9)
    np.testing.assert_allclose(bath.spectral_density(TIMES), environment.spectral_density(TIMES))
    assert_looked_up(environment, expected)


@pytest.mark.parametrize("temperature", [0, 1])
def test_drude_keeps_its_logarithm(temperature):
    bath = as_bath(qutip.DrudeLorentzEnvironment(temperature, lam=0.1, gamma=1.5))
    at_zero, earlier, later = bath.correlation_function([0, 1e-9, 1e-8]).real
    assert at_zero == np.inf
    assert earlier - later == pytest.approx(2 * 0.1 * 1.5 / np.pi * np.log(10), rel=1e-6)


def test_sum_of_exponentials_is_taken_as_given():
    series = approximate(qutip.DrudeLorentzEnvironment(1, 0.1, 1.5), "pade", Nk=2)
    assert_looked_up(series, series.correlation_function(TIMES))


def test_subclass_keeps_its_own_formula():
    class Damped(qutip.OhmicEnvironment):
        def correlation_function(self, t, **kwargs):
            return np.exp(-t)

    assert_looked_up(Damped(1, 1, 1, 1), np.exp(-TIMES))


WARM, COLD = qutip.OhmicEnvironment(1, 0.3, 2, 1), qutip.OhmicEnvironment(0, 0.3, 2, 1)
OMEGA, LOPSIDED = np.linspace(0, 50, 1001), np.linspace(-15, 50, 3251)


@pytest.mark.parametrize(
    ("environment", "source"),
    [
        (Environment.from_spectral_density(WARM.spectral_density, T=1), WARM),
        (Environment.from_spectral_density(WARM.spectral_density, wMax=50, T=0), COLD),
        (Environment.from_spectral_density(WARM.spectral_density(OMEGA), OMEGA, T=1), WARM),
        (Environment.from_power_spectrum(WARM.power_spectrum, wMax=50), WARM),
        (Environment.from_power_spectrum(WARM.power_spectrum(LOPSIDED), LOPSIDED), WARM),
        (Environment.from_power_spectrum(COLD.power_spectrum(OMEGA), OMEGA), COLD),
        # Detailed balance supplies what is missing below zero.
        (Environment.from_power_spectrum(WARM.power_spectrum(OMEGA), OMEGA, T=1), WARM),
        (Environment.from_power_spectrum(WARM.power_spectrum(OMEGA - 1), OMEGA - 1, T=1), WARM),
        (Environment.from_spectral_density(WARM.spectral_density(LOPSIDED), LOPSIDED, T=1), WARM),
    ],
)
def test_environment_from_a_spectrum(environment, source):
    pytest.importorskip("mpmath")
    assert_looked_up(environment, source.correlation_function(TIMES))


def test_wmax_cuts_the_spectrum_off():
    environment = Environment.from_spectral_density(lambda w: np.pi * w, wMax=2, T=0)
    assert_looked_up(environment, (np.exp(-2j * TIMES) * (1 + 2j * TIMES) - 1) / TIMES**2)


def test_environment_from_a_correlation_function():
    def correlation(t):
        return 1 / (1 + 1j * t) ** 2

    t = np.linspace(0, 3, 301)
    for arguments in ((correlation,), (correlation, None, 2), (correlation(t), t)):
        assert_looked_up(Environment.from_correlation_function(*arguments), correlation(TIMES))
    with pytest.raises(InputError, match="ends at t = 3, before t = 4"):
        tabulate([as_bath(Environment.from_correlation_function(correlation(t), t))], 4)


def damped(t):
    return 0.3 * np.exp(-np.abs(t) - 2j * t)


def table_of_damped(start, stop, rows=400):
    t = np.linspace(start, stop, rows)
    return Environment.from_correlation_function(damped(t), t)


@pytest.mark.parametrize("grid", [(0, 5), (-5, 5, 801), (-5, 5, 800), (-8, 1, 701)])
def test_table_of_c_gives_the_right_dynamics(grid):
    options = {"observables": {"sz": SZ}, "tolerance": 1e-4, "seed": 1}
    result = diagc.dyson(SX, (table_of_damped(*grid), SZ), [1, 0], 1, 0.1, **options)
    assert_agrees(result.expect["sz"][-1], result.error["sz"][-1], -0.312614, slack=2e-5)


def test_table_of_c_keeps_its_kink_at_zero():
    t = np.linspace(0, 0.05, 11)
    values = as_bath(table_of_damped(-5, 5, 801)).correlation_function(t)
    np.testing.assert_allclose(values, damped(t), rtol=1e-6)


@pytest.mark.parametrize(
    ("grid", "cause"),
    [
        ((0.6, 5), "starts at t = 0.6 and is never extrapolated"),
        ((-5, 0.5), "ends at t = 0.5, before t = 1"),
        ((-5, 0), "no positive times"),
    ],
)
def test_table_of_c_is_never_extrapolated(grid, cause):
    with pytest.raises(InputError, match=cause):
        diagc.dyson(SX, (table_of_damped(*grid), SZ), [1, 0], 1, 0.1)


def test_table_of_j_keeps_its_value_at_zero():
    omega = np.linspace(0, 2, 5)
    flat = Environment.from_spectral_density(np.full(5, np.pi), omega, T=0)
    assert_looked_up(flat, (1 - np.exp(-2j * TIMES)) / (1j * TIMES))


def test_noise_in_a_power_spectrum_is_cut_off():
    rows = COLD.power_spectrum(OMEGA)
    rows[900] = -3e-5
    with pytest.warns(AccuracyWarning, match=r"S\(45\) = -3e-05 is taken for noise"):
        bath = as_bath(Environment.from_power_spectrum(rows, OMEGA))
    assert_looked_up(bath, 0.3 * 4 / np.pi / (1 + 2j * TIMES) ** 2)


Q = qutip.sigmaz()


@pytest.mark.parametrize(
    "bath",
    [
        heom.DrudeLorentzBath(Q, 0.1, 1.5, T=1, Nk=3),
        heom.DrudeLorentzPadeBath(Q, 0.1, 1.5, T=1, Nk=3, combine=False),
        heom.UnderDampedBath(Q, 0.4, 0.5, 1.5, T=1, Nk=3),
        heom.BosonicBath(Q, [0.3, 0.1], [1, 2], [-0.1], [2]),
    ],
)
def test_heom_bath_is_its_sum_of_exponentials(bath):
    assert_looked_up(bath, bath.correlation_function(TIMES))
    assert_looked_up(heom.Bath(bath.exponents), bath.correlation_function(TIMES))


def test_shifted_drude_bath_in_two_halves():
    environments = [qutip.DrudeLorentzEnvironment(1, 0.05, 0.5 + shift) for shift in (2j, -2j)]
    if not np.iscomplex(approximate(environments[0], "pade", Nk=4, combine=False).exponents[0].ck):
        pytest.skip("this QuTiP drops the imaginary parts of the Pade coefficients")
    baths = [(heom.DrudeLorentzPadeBath(Q, 0.05, each.gamma, 1, 4), Q) for each in environments]
    result = diagc.inchworm(SZ + SX, baths, [1, 0], 2, 0.05, tolerance=1e-3, seed=1)
    assert_agrees(result.states[-1, 0, 0].real, result.states_error[-1, 0, 0].real, 0.6308, 2e-4)


TERM = heom.BathExponent("R", None, Q, 1, 1)
LEAD = heom.LorentzianBath(qutip.sigmam(), gamma=1, w=1, mu=0, T=1, Nk=2)


@pytest.mark.parametrize(
    ("environment", "cause"),
    [
        (Environment.from_spectral_density(WARM.spectral_density), "no temperature"),
        (Environment.from_power_spectrum([0, 1, -1, 0], [0, 1, 2, 3]), "negative at omega = 2"),
        (qutip.LorentzianEnvironment(T=1, mu=0, gamma=1, W=1), "is fermionic"),
        (LEAD, "FermionicBath is fermionic"),
        (heom.Bath(LEAD.exponents), "Bath is fermionic"),
        (heom.Bath([TERM, heom.BathExponent("R", None, 2 * Q, 1, 1)]), "different couplings"),
        (TERM, "one term of a bath"),
        ((WARM, {"summary": ""}), "pass its first item"),
        (qutip.DrudeLorentzEnvironment(1, 0.05, 0.5 + 2j), "both halves of a shifted Drude"),
        (Environment.from_power_spectrum([0, 1j, 1, 0], [0, 1, 2, 3]), "must be real"),
        (Environment.from_spectral_density([1, 1, 1, 0], [0, 1, 2, 3], T=1), r"J\(0\) must be 0"),
    ],
)
def test_refusal(environment, cause):
    with pytest.raises(InputError, match=cause):
        as_bath(environment)
