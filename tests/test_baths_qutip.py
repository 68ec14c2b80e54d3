"""QuTiP's environments are accepted as they are, and mean what they mean in QuTiP."""

import numpy as np
import pytest

from diagc.baths._adapt import as_bath
from diagc.baths._tabulate import tabulate
from diagc.errors import InputError

qutip = pytest.importorskip("qutip", minversion="5.1")
Environment = qutip.BosonicEnvironment

TIMES = np.array([0.05, 0.3, 1.0, 3.0])


def assert_looked_up(environment, expected):
    values = tabulate([as_bath(environment)], 3).evaluate(TIMES)[0]
    assert np.abs(values - expected).max() < 1e-4 * np.abs(expected).max()


@pytest.mark.parametrize("temperature", [0, 1])
@pytest.mark.parametrize("s", [0.5, 1, 3])
def test_ohmic(temperature, s):
    pytest.importorskip("mpmath")
    environment = qutip.OhmicEnvironment(temperature, alpha=0.3, wc=2, s=s)
    values = as_bath(environment).correlation_function(TIMES)
    np.testing.assert_allclose(values, environment.correlation_function(TIMES), rtol=1e-10)


@pytest.mark.parametrize(
    "environment",
    [qutip.DrudeLorentzEnvironment(1, 0.1, 1.5), qutip.UnderDampedEnvironment(1, 0.4, 0.5, 1.5)],
)
def test_lorentzians_match_qutips_converged_matsubara_sum(environment):
    bath = as_bath(environment)
    series = environment.approximate("matsubara", Nk=100, combine=False)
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
    series = qutip.DrudeLorentzEnvironment(1, 0.1, 1.5).approximate("pade", Nk=2)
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


@pytest.mark.parametrize(
    ("environment", "cause"),
    [
        (Environment.from_spectral_density(WARM.spectral_density), "no temperature"),
        (Environment.from_power_spectrum([0, 1, -1, 0], [0, 1, 2, 3]), "negative at omega = 2"),
        (qutip.LorentzianEnvironment(T=1, mu=0, gamma=1, W=1), "LorentzianEnvironment has none"),
    ],
)
def test_refusal(environment, cause):
    with pytest.raises(InputError, match=cause):
        as_bath(environment)
