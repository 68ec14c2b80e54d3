"""Lines that a cold bath shifts by many times their width, against closed forms."""

import numpy as np
import pytest
from scipy.linalg import expm

import diagc
from diagc import Apply, Wait
from diagc.baths import Exponentials, Ohmic

XI, CUTOFF = 1.5, 5.0
OHMIC = Ohmic(xi=XI, omega_c=CUTOFF, temperature=0)
OPTIONS = {"threads": 1, "max_seconds": 120}  # the time is only against a hang


def unit(levels, row, column):
    return np.outer(np.eye(levels)[row], np.eye(levels)[column])


LOWER, EXCITED = unit(2, 0, 1), unit(2, 1, 1)


def ohmic_line(times, xi=XI):
    return np.exp(0.5j * xi * CUTOFF * times) * (1 + 1j * CUTOFF * times) ** (-xi / 2)


@pytest.mark.parametrize("tolerance", [1e-2, 1e-7])
def test_one_line_needs_no_members(tolerance):
    found = diagc.correlation(
        100 * EXCITED, (OHMIC, EXCITED), LOWER, LOWER.T, 60, 0.05, rho0=[1, 0],
        tolerance=tolerance, **OPTIONS,
    )  # fmt: skip
    off = np.abs(found.values - np.exp(-100j * found.times) * ohmic_line(found.times))
    assert (off <= np.abs(found.total_error) + 1e-14).all()
    assert np.abs(found.total_error).max() < tolerance
    assert found.stats["members"] == 1


def test_the_same_line_in_the_hierarchy():
    """Beside the populations, the coupling is no single number."""
    result = diagc.hierarchy(
        100 * EXCITED, (OHMIC, EXCITED), np.ones(2) / 2**0.5, 40, 0.1, **OPTIONS
    )
    exact = np.exp(-100j * result.times) * ohmic_line(result.times) / 2
    assert np.abs(result.states[:, 1, 0] - exact).max() < 1e-2
    assert 1 < result.stats["members"] < 4000


def test_a_shifted_dimer_is_its_mean_line_times_that_of_the_difference():
    H = np.array([[0, 0, 0], [0, 100, 1], [0, 1, 101]])
    first, second, dipole = unit(3, 1, 1), unit(3, 2, 2), (unit(3, 0, 1) + unit(3, 0, 2)) / 2**0.5
    whole, difference = (
        diagc.correlation(H, baths, dipole, dipole.T, 30, 0.1, rho0=[1, 0, 0], **OPTIONS)
        for baths in ([(OHMIC, first), (OHMIC, second)], (OHMIC, (first - second) / 2**0.5))
    )
    product = difference.values * ohmic_line(whole.times, XI / 2)
    assert np.abs(whole.values - product).max() < 1e-2


def test_pulses_on_a_grid_against_an_explicit_mode():
    """The mode reads two bands of levels, within which H and another bath act."""
    rng, quanta, frequency, strength = np.random.default_rng(0), 30, 1.3, 0.7
    H = np.array([[0, 0, 0, 0], [0, 5, 0.6, 0], [0, 0.6, 5.5, 0], [0, 0, 0, 11]])
    W, up = np.diag([0.4, 1.0, 1.0, -0.3]), np.zeros((4, 4))
    up[1:3, 0], up[3, 1:3] = rng.normal(size=(2, 2))
    other = Exponentials([0.1 - 0.02j], [1.0]), np.diag([0, 1, -1, 0])
    first, last = np.linspace(0, 3, 5), np.linspace(0, 2, 4)
    steps = [Apply(right=up.T), Wait(first), Apply(up), Wait(0.7), Apply(up), Wait(last), Wait(0.3)]
    mode = Exponentials([strength**2], [1j * frequency]), W

    def solved(baths):
        found = diagc.sequence(
            H, baths, [1, 0, 0, 0], steps, observables=[up.T], tolerance=1e-5, **OPTIONS
        )
        return found.expect[0], found.stats["modes"]

    lowering = np.diag(np.sqrt(np.arange(1, quanta)), 1)

    def moved(level, time):
        own = frequency * lowering.T @ lowering + W[level, level] * strength * (
            lowering + lowering.T
        )
        return expm(-1j * time * own)

    def overlap(a, b):
        ket = moved(3, b + 0.3) @ moved(1, 0.7) @ moved(0, a)
        return np.vdot(moved(1, a + b + 1)[:, 0], ket[:, 0])

    factors = np.array([[overlap(a, b) for b in last] for a in first])
    (both, modes), (alone, same_modes) = solved([mode, other]), solved([other])
    assert np.abs(both - alone * factors).max() < 2e-5 < 0.01 * np.abs(both - alone).max()
    assert modes == same_modes


def test_dozens_of_sharp_modes():
    rng = np.random.default_rng(1)
    frequencies, factors = rng.uniform(1, 20, 60), rng.uniform(0, 0.05, 60)
    bath = Exponentials(factors * frequencies**2, 1j * frequencies)
    found = diagc.correlation(0 * EXCITED, (bath, EXCITED), LOWER, LOWER.T, 30, 0.05, rho0=[1, 0])
    angles = np.outer(found.times, frequencies)
    assert (
        np.abs(found.values - np.exp((np.exp(-1j * angles) - 1 + 1j * angles) @ factors)).max()
        < 1e-5
    )


def test_a_spectrum_warns_of_the_revival_of_a_strongly_displaced_mode():
    bath = Exponentials([8.0], [1j])
    found = diagc.correlation(0 * EXCITED, (bath, EXCITED), LOWER, LOWER.T, 3, 0.01, rho0=[1, 0])
    assert abs(found.values[-1]) < 1e-5
    with pytest.warns(diagc.errors.AccuracyWarning, match="6.28"):
        found.spectrum(np.linspace(-10, 10, 21))
