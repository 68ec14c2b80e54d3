"""Cavity modes on a rotating wave give the same dynamics in every frame."""

import numpy as np
import pytest
from scipy.linalg import expm

import diagc
from diagc.baths import Exponentials

TIMES, EXCITED = np.linspace(0, 30, 11), np.diag([0, 1])


@pytest.mark.parametrize("shift", [0, 100, -1, 2, -100])
def test_detuned_modes_are_in_their_vacuum_whatever_the_frame(shift):
    squares, rates = np.array([0.25, 0.1]), np.array([0.5 + 1j, 0.3 - 2j])
    one_quantum = np.diag([0, *-rates])
    one_quantum[0, 1:] = one_quantum[1:, 0] = -1j * np.sqrt(squares)
    exact = [abs(expm(one_quantum * t)[0, 0]) ** 2 for t in TIMES]
    bath = Exponentials(squares, rates + 1j * shift), diagc.RotatingWave([[0, 1], [0, 0]])
    result = diagc.solve(
        shift * EXCITED, bath, [0, 1], TIMES, observables=[EXCITED], tolerance=1e-4
    )
    np.testing.assert_allclose(result.expect[0], exact, atol=1e-4)


def test_only_the_partner_of_a_warm_mode_absorbs():
    bath = Exponentials([0.3, 0.1, 0.2, 0.0], [0.5 + 1j, 0.5 - 1j, 0.3 - 2j, 0.3 - 5j])
    emitting, absorbing = bath._halves()
    assert emitting.coefficients.tolist() == [0.3, 0.2, 0]
    assert (absorbing.coefficients.tolist(), absorbing.rates.tolist()) == ([0.1], [0.5 + 1j])
