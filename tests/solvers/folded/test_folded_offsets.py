"""A multiple of the identity in a coupling is a known drive, and no reason to diverge."""

import numpy as np
import pytest
from references import SX, SZ, dephasing_exponent, diagonalise, oscillator_baths

import diagc
from diagc import errors
from diagc.baths import Drude, Ohmic

COLD = Drude(0.7, 2.5, temperature=0.14)


@pytest.mark.parametrize("bath", [COLD, Ohmic(0.1, 2, s=0.5, temperature=0)], ids=repr)
@pytest.mark.parametrize("levels", [(3, 4), (-20, -21)])
def test_pure_dephasing(bath, levels):
    result = diagc.folded(0 * SZ, (bath, np.diag(levels)), [0.6, 0.8], 2, 0.25, seed=1)
    g, (a, b) = dephasing_exponent(bath.spectral_density, bath.beta, result.times), levels
    exact = 0.48 * np.exp(-((a - b) ** 2) * g.real - 1j * (a**2 - b**2) * g.imag)
    assert np.abs(result.states[:, 0, 1] - exact).max() <= 3e-3


def test_a_coupling_that_does_not_commute_with_h():
    oscillators, start = [(2.0, 0.5, 5.0, SZ / 2 + 4 * np.eye(2))], np.diag([1.0, 0])
    result = diagc.folded(SX, oscillator_baths(oscillators), start, 3, 0.5, tolerance=1e-3, seed=1)
    exact = diagonalise(SX, oscillators, start, result.times, quanta=30)
    assert np.abs(result.states - exact).max() <= 2e-3


def test_in_the_steady_state_it_shifts_h_by_the_reorganisation_energy():
    bath, options = Drude(0.1, 2.5, temperature=1), {"tolerance": 3e-3, "seed": 1}
    offset, shifted = (SX / 2, (bath, SZ / 2 + 5 * np.eye(2))), (SX / 2 - SZ / 2, (bath, SZ / 2))
    first, second = (diagc.folded(*each, [1, 0], 20, 2, **options) for each in (offset, shifted))
    assert np.abs(first.steady_state - second.steady_state).max() <= 3e-3
    first, second = (
        diagc.correlation(*each, SZ, SZ, 5, 1, method="folded", **options)
        for each in (offset, shifted)
    )
    assert np.abs(first.values - second.values).max() <= 3e-3


@pytest.mark.parametrize("solver", [diagc.dyson, diagc.inchworm])
def test_the_contour_solvers_name_it_as_the_cause(solver):
    with pytest.warns(errors.AccuracyWarning, match="holds 3.5 times the identity"):
        solver(
            0 * SZ, (COLD, np.diag([3, 4])), [0.6, 0.8], 2, 0.2, tolerance=1, max_order=2, seed=1
        )
