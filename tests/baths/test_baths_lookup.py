"""What the solvers and result files keep of a bath: the look-up table and the description."""

from types import SimpleNamespace

import numpy as np
import pytest

from diagc.baths import Correlation, Drude, Modes, Ohmic, SpectralDensity, Underdamped
from diagc.baths._spec import describe, restore, run_file_keys
from diagc.baths._tabulate import TOLERANCE, tabulate
from diagc.errors import AccuracyWarning, InputError

GRID = np.linspace(0, 20, 801)

# Each bath with its energies multiplied by u.
IN_UNIT = {
    "ohmic": lambda u: Ohmic(0.4, 2.5 * u, 0.5, beta=2 / u),
    "ohmic, cut off": lambda u: Ohmic(0.4, 2.5 * u, omega_max=4 * u, temperature=0),
    "ohmic modes": lambda u: Ohmic(0.4, 2.5 * u, omega_max=4 * u, modes=40, beta=5 / u),
    "drude": lambda u: Drude(0.1 * u, 1.5 * u, temperature=u),
    "underdamped": lambda u: Underdamped(0.4 * u**1.5, 0.5 * u, 1.5 * u, temperature=u),
    "modes": lambda u: Modes([u, 7 * u], [u**1.5, 2 * u**1.5], temperature=u),
    "J table": lambda u: SpectralDensity(u * GRID, u * GRID**0.5 * np.exp(-GRID), temperature=u),
    "J function": lambda u: SpectralDensity(lambda w: w * np.exp(-w / u), temperature=u),
    "C table": lambda u: Correlation(GRID / u, u**2 / (1 + 1j * GRID) ** 2),
    "C function": lambda u: Correlation(lambda t: u**2 / (1 + 1j * u * t) ** 2),
}


def relative_distance(approximation, bath, t_max, points=2000):
    """The L1 distance, from random times that crowd towards t = 0."""
    x = (np.arange(points) + np.random.default_rng(0).random(points)) / points
    t, weights = t_max * x**3, x**2
    exact = bath.correlation_function(t)
    return weights @ np.abs(approximation(t) - exact) / (weights @ np.abs(exact))


def assert_accurate(baths, t_max, points=2000):
    table = tabulate(baths, t_max)
    errors = [
        relative_distance(lambda t, row=row: table.evaluate(t)[row], bath, t_max, points)
        for row, bath in enumerate(baths)
    ]
    assert table.error <= TOLERANCE
    assert max(errors) == pytest.approx(table.error, rel=0.2)


@pytest.mark.parametrize("name", IN_UNIT)
def test_table_is_as_accurate_as_it_says(name):
    assert_accurate([IN_UNIT[name](1.0)], 3)


def test_unlike_baths_share_one_layout():
    assert_accurate([Drude(1e-6, 1, temperature=0), Modes([30], [100], beta=1)], 3)


def test_long_times():
    assert_accurate([Ohmic(2, 1, temperature=0)], 1000)


def test_narrow_revival_is_not_missed():
    bath = Correlation(lambda t: np.exp(-((300 * t) ** 2)) + np.exp(-((300 * (t - 2.1)) ** 2)))
    assert tabulate([bath], 3).evaluate(2.1)[0] == pytest.approx(1, abs=1e-4)


def test_both_ends_can_be_looked_up():
    table = tabulate([Correlation([0, 3], [4, 1 - 3j])], 3)
    np.testing.assert_allclose(table.evaluate([0, 3]), [[4, 1 - 3j]], atol=1e-12)


def test_uncoupled_baths_give_zero():
    baths = [Ohmic(0, 1, omega_max=3, beta=1), Drude(0, 1, beta=1), Correlation([0, 3], [0, 0])]
    table = tabulate(baths, 3)
    assert table.error == 0
    assert not table.values.any()


@pytest.mark.parametrize("name", IN_UNIT)
def test_unit_of_energy_changes_nothing(name):
    table = tabulate([IN_UNIT[name](1.0)], 3)
    for unit in (1e6, 1e-6):
        scaled = tabulate([IN_UNIT[name](unit)], 3 / unit)
        assert (scaled.octaves, scaled.bits) == (table.octaves, table.bits)
        np.testing.assert_allclose(scaled.values / unit**2, table.values, rtol=0, atol=1e-10)


def test_rough_function_warns_with_its_error():
    generator = np.random.default_rng(0)
    bath = Correlation(lambda t: np.exp(-t) * (1 + 1e-4 * generator.uniform(-1, 1, t.shape)))
    with pytest.warns(AccuracyWarning, match="too rough"):
        table = tabulate([bath], 3)
    assert relative_distance(lambda t: table.evaluate(t)[0], bath, 3) < table.error < 1e-3


def test_opposite_sign_convention_warns():
    with pytest.warns(AccuracyWarning, match="must be conjugated"):
        tabulate([Correlation(lambda t: 1 / (1 - 1j * t) ** 2)], 3)


@pytest.mark.parametrize(
    ("bath", "cause"),
    [
        (Correlation([0, 2.9], [1, 0]), "ends at t = 2.9, before t = 3;"),
        (Correlation(lambda t: 1 / t), "diverges too fast"),
        (Correlation(lambda t: np.sqrt(2 - t)), "not finite at t = 3"),
        (Correlation(lambda t: -np.exp(-t)), "real and positive"),
        (Modes([1e7], [1], beta=1), "use the same unit"),
    ],
)
def test_bath_that_cannot_be_tabulated_is_refused(bath, cause):
    with pytest.raises(InputError, match=cause):
        tabulate([bath], 3)


@pytest.mark.parametrize("name", IN_UNIT)
def test_description_restores_the_bath(name):
    bath = IN_UNIT[name](1.0)
    description = describe(bath, 3)
    assert all(isinstance(value, str | int | float | np.ndarray) for value in description.values())
    error = relative_distance(restore(description).correlation_function, bath, 3, points=200)
    assert error <= (2e-7 if "function" in name else 0)


def test_foreign_and_derived_baths_are_stored_by_their_values():
    class Doubled(Drude):
        def correlation_function(self, t):
            return 2 * super().correlation_function(t)

    foreign = SimpleNamespace(correlation_function=lambda t: np.exp(-(1 + 2j) * t))
    for bath in (Doubled(0.1, 1.5, beta=1), foreign):
        restored = restore(describe(bath, 3))
        assert relative_distance(restored.correlation_function, bath, 3, points=200) < 2e-7
        assert tabulate([restored], 3).error <= TOLERANCE


def test_damaged_description_is_refused():
    with pytest.raises(InputError, match="unknown kind 'lorentz'"):
        restore({"kind": "lorentz"})
    with pytest.raises(InputError, match="damaged.*gamma"):
        restore({"kind": "drude", "lam": 1, "beta": 1})


def test_run_files_take_tables_only_as_files():
    assert run_file_keys("spectral_density") == ("file", "beta", "temperature")
    assert run_file_keys("correlation") == ("file",)
