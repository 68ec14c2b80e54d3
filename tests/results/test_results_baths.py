"""A result file holds its baths, whatever they were made from."""

import numpy as np
import pytest
from synthetic_results import SX, SZ, problem, synthetic_result

import diagc
from diagc.baths import Correlation, Drude, Modes, Ohmic, SpectralDensity, Underdamped
from diagc.errors import InputError

TIMES = np.linspace(0.003, 0.4, 37)
GRID = np.linspace(0, 5, 201) ** 2


def ohmic_density(omega):
    return np.pi * omega * np.exp(-omega)


def ohmic_correlation(t):
    """The C(t) of ohmic_density at zero temperature."""
    return (1 + 1j * t) ** -2


class OwnBath:
    strength = 1

    def correlation_function(self, t):
        return self.strength * ohmic_correlation(t)


@pytest.fixture
def stored(tmp_path):
    def stored(result):
        result.save(tmp_path / "run.h5")
        # Twice, since a loaded result must be as good as a new one.
        diagc.load(tmp_path / "run.h5").save(tmp_path / "run.h5")
        return diagc.load(tmp_path / "run.h5")._record.model

    return stored


def result_with(*baths):
    return synthetic_result(*problem(baths=[(bath, SX) for bath in baths]))


def test_every_kind_comes_back_exactly_and_in_order(stored):
    baths = [
        Ohmic(xi=0.2, omega_c=2, temperature=0),
        Ohmic(xi=0.2, omega_c=2, s=0.5, omega_max=5, temperature=3),
        Ohmic(xi=0.4, omega_c=2.5, omega_max=4, modes=40, beta=5),
        Drude(lam=0.1, gamma=1.5, temperature=0.7),
        Underdamped(lam=0.4, gamma=0.5, omega_0=1.5, temperature=0),
        Modes(frequencies=[1, 2.3], strengths=[0.35, 0.6], beta=2),
        SpectralDensity(GRID, ohmic_density(GRID), beta=1),
        Correlation(GRID, ohmic_correlation(GRID)),
        # More than ten, where the order of the names is no longer that of the numbers.
        *(Modes(frequencies=[omega], strengths=[1], beta=1) for omega in (1, 2, 3)),
    ]
    pairs = [(bath, SX + index * SZ) for index, bath in enumerate(baths)]
    model = stored(synthetic_result(*problem(baths=pairs)))
    for (bath, coupling), found, matrix in zip(pairs, model.baths, model.couplings, strict=True):
        assert repr(found) == repr(bath)
        assert np.array_equal(found.correlation_function(TIMES), bath.correlation_function(TIMES))
        assert np.array_equal(matrix, coupling)


def test_tables_are_stored_and_not_their_paths(stored, tmp_path):
    density, correlation = tmp_path / "J.txt", tmp_path / "C.txt"
    np.savetxt(density, np.c_[GRID, ohmic_density(GRID)])
    np.savetxt(correlation, np.c_[GRID, ohmic_correlation(GRID).real, ohmic_correlation(GRID).imag])
    result = result_with(SpectralDensity(density, temperature=0), Correlation(correlation))
    density.unlink()
    correlation.unlink()
    for bath in stored(result).baths:
        np.testing.assert_allclose(bath.correlation_function(TIMES), ohmic_correlation(TIMES), 1e-4)


def test_code_is_stored_as_a_table_up_to_t_max(stored):
    baths = SpectralDensity(ohmic_density, temperature=0), Correlation(ohmic_correlation), OwnBath()
    for bath in stored(result_with(*baths)).baths:
        np.testing.assert_allclose(bath.correlation_function(TIMES), ohmic_correlation(TIMES), 1e-6)
        with pytest.raises(InputError, match="ends at t = 0.4"):
            bath.correlation_function(0.5)


def test_a_function_that_diverges_at_zero(stored):
    (bath,) = stored(result_with(Correlation(lambda t: -np.log(t) - 0.1j))).baths
    np.testing.assert_allclose(bath.correlation_function(TIMES), -np.log(TIMES) - 0.1j, 1e-5)


def test_code_that_changes_after_the_run_is_stored_as_it_was(stored):
    own, results = OwnBath(), {}
    for strength in (1, 2):
        own.strength = strength
        closure = Correlation(lambda t: strength * ohmic_correlation(t))  # noqa: B023
        results[strength] = result_with(own, closure)
    for scale, result in results.items():
        for bath in (
            *stored(result).baths,
            *(snapshot.bath() for snapshot in result._record.baths),
        ):
            found = bath.correlation_function(TIMES)
            np.testing.assert_allclose(found, scale * ohmic_correlation(TIMES), 1e-6)


@pytest.mark.filterwarnings("ignore:matplotlib not found")
def test_qutip_environments(stored):
    qutip = pytest.importorskip("qutip")
    any_kind = qutip.BosonicEnvironment
    exponent = qutip.ExponentialBosonicEnvironment([0.3], [1.5], [-0.02], [1.5])
    cases = [
        (qutip.OhmicEnvironment(T=0, alpha=np.pi, wc=1, s=1), ohmic_correlation),
        (any_kind.from_spectral_density(ohmic_density, wMax=40, T=0), ohmic_correlation),
        (any_kind.from_correlation_function(ohmic_correlation, tMax=1), ohmic_correlation),
        (exponent, lambda t: (0.3 - 0.02j) * np.exp(-1.5 * t)),
        (
            qutip.DrudeLorentzEnvironment(T=1, lam=0.1, gamma=1.5),
            Drude(lam=0.1, gamma=1.5, beta=1).correlation_function,
        ),
    ]
    model = stored(result_with(*(environment for environment, _ in cases)))
    for bath, (_, expected) in zip(model.baths, cases, strict=True):
        np.testing.assert_allclose(bath.correlation_function(TIMES), expected(TIMES), 1e-6)
