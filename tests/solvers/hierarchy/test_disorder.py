"""Averages over static disorder, against closed forms and dense averages."""

import numpy as np

import diagc
from diagc.baths import Static

SX, SZ, LOWER = np.array([[0, 1.0], [1, 0]]), np.diag([1.0, -1]), np.array([[0, 0], [1.0, 0]])
EXCITED, DOWN = np.diag([1.0, 0]), [0, 1]
Z = np.linspace(-7, 7, 20001)
GAUSS = np.exp(-(Z**2) / 2) / np.exp(-(Z**2) / 2).sum()


def test_detuned_rabi_oscillations_are_averaged():
    t, rabi = np.linspace(0, 100, 51), np.hypot(1 + 0.4 * Z, 0.1)
    result = diagc.solve(
        (SZ + 0.1 * SX) / 2, (Static(0.4), SZ / 2), DOWN, t, observables=[EXCITED], tolerance=1e-3
    )
    truth = (np.sin(np.outer(t, rabi) / 2) * 0.1 / rabi) ** 2 @ GAUSS
    assert (np.abs(result.expect[0] - truth) <= result.total_error[0] + 1e-12).all()
