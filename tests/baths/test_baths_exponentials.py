"""Sums of exponentials and static disorder: their dynamics, units, files and refusals."""

import numpy as np
import pytest
from references import SX, SZ
from scipy.linalg import expm

import diagc
from diagc._io.runfile import read_run_file
from diagc._model.problem import build_problem
from diagc.baths import Correlation, Exponentials, Static
from diagc.baths._adapt import as_bath
from diagc.errors import InputError

T = np.array([0.0, 0.3, 2.0])
SIZES, RATES = np.array([0.05 - 0.01j, 0.02]), np.array([1.5, 0.3 + 2j])
PLUS = np.full((2, 2), 0.5)


def test_pure_dephasing_by_exponentials_follows_the_cumulant():
    bath = Exponentials(SIZES, RATES)
    result = diagc.folded(0 * SZ, (bath, SZ), PLUS, 3, 0.5, tolerance=1e-3, seed=1)
    phases = RATES * result.times[:, None]
    exponent = 4 * (SIZES / RATES**2 * (np.expm1(-phases) + phases)).real.sum(axis=1)
    assert np.abs(2 * result.states[:, 0, 1] - np.exp(-exponent)).max() < 2e-3


@pytest.mark.parametrize("solver", [diagc.dyson, diagc.inchworm, diagc.folded])
def test_static_disorder_is_the_gaussian_average(solver):
    result = solver(SX, (Static(0.2), SZ), [1, 0], 1.5, 0.1, tolerance=1e-3, seed=1)
    shifts, weights = np.polynomial.hermite_e.hermegauss(20)
    stays = [abs(expm(-1.5j * (SX + 0.2 * x * SZ))[0, 0]) ** 2 for x in shifts]
    assert result.states[-1, 0, 0].real == pytest.approx(weights @ stays / weights.sum(), abs=2e-3)


def test_both_are_stored_exactly(tmp_path):
    baths = [(Exponentials(SIZES, RATES, residual=1e-5), SZ), (Static(0.1), SX)]
    diagc.dyson(SX, baths, [1, 0], 0.2, 0.1, samples=10, seed=1).save(tmp_path / "run.h5")
    fit, static = diagc.load(tmp_path / "run.h5")._record.model.baths
    assert np.array_equal(fit.coefficients, SIZES)
    assert np.array_equal(fit.rates, RATES)
    assert (fit.residual, static.sigma) == (1e-5, 0.1)


@pytest.mark.parametrize("bath", [Exponentials(SIZES, RATES), Static(0.3)])
def test_their_parameters_are_energies(bath):
    units = diagc.Units("meV", "ps", "K")
    (converted,) = build_problem(SZ, (bath, SZ), [1, 0], units=units).model.baths
    scale = units.angular_frequency
    assert type(converted) is type(bath)
    expected = scale**2 * bath.correlation_function(scale * T)
    assert converted.correlation_function(T) == pytest.approx(expected)


def test_a_fit_made_at_a_temperature_in_kelvin_is_refused():
    fit = Exponentials(SIZES, RATES, residual=1e-5)
    with pytest.raises(InputError, match="cannot be converted from K"):
        build_problem(SZ, (fit, SZ), [1, 0], units=diagc.Units("meV", "ps", "K"))


def test_run_files(tmp_path):
    (tmp_path / "run.toml").write_text("""
        system = { hamiltonian = "sx", initial_state = [1, 0] }
        solver = { t_max = 1, dt = 0.5 }
        [[bath]]
        kind = "exponentials"
        coefficients = ["0.05-0.01j", 0.02]
        rates = [1.5, "0.3 + 2i"]
        coupling = "sz"
        [[bath]]
        kind = "static"
        sigma = 0.1
        coupling = "sz"
    """)
    terms, static = read_run_file(tmp_path / "run.toml").model.baths
    assert np.array_equal([terms.coefficients, terms.rates], [SIZES, RATES])
    assert static.sigma == 0.1


def test_parts_of_a_bath_add_up_to_exponentials():
    parts = [(Exponentials([0.1 + 0.2j], [1]), SZ), (Exponentials([0.1 - 0.1j], [2]), 2 * SZ)]
    (bath,) = build_problem(SX, parts, [1, 0]).model.baths
    assert bath.coefficients == pytest.approx([0.1 + 0.2j, 0.4 - 0.4j])
    assert bath.rates == pytest.approx([1, 2])


def test_qutips_expansions_keep_their_terms():
    qutip = pytest.importorskip("qutip", minversion="5.1")
    series = qutip.ExponentialBosonicEnvironment([0.3, 0.1], [1, 2], [-0.1], [2])
    assert type(as_bath(series)) is Exponentials
    assert as_bath(series).correlation_function(T) == pytest.approx(series.correlation_function(T))
    growing = qutip.ExponentialBosonicEnvironment([0.3, 1e-6], [1, -0.1], [], [])
    assert type(as_bath(growing)) is Correlation
    expected = growing.correlation_function(T)
    assert as_bath(growing).correlation_function(T) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (([1, 2], [1]), "2 coefficients but 1 rates"),
        (([1], [-0.1 + 1j]), "would grow"),
        (([[1]], [[1]]), "flat list"),
        (([np.nan], [1]), "must be finite"),
    ],
)
def test_refusals(arguments, cause):
    with pytest.raises(InputError, match=cause):
        Exponentials(*arguments)
