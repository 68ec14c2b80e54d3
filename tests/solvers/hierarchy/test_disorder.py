"""Averages over static disorder, against closed forms and dense averages."""

import numpy as np
import pytest

import diagc
from diagc.baths import Exponentials, Static

SX, SZ, LOWER = np.array([[0, 1.0], [1, 0]]), np.diag([1.0, -1]), np.array([[0, 0], [1.0, 0]])
EXCITED, DOWN = np.diag([1.0, 0]), [0, 1]
Z = np.linspace(-7, 7, 20001)
GAUSS = np.exp(-(Z**2) / 2) / np.exp(-(Z**2) / 2).sum()


def assert_within(values, truth, errors):
    for part in (np.real, np.imag):
        assert (np.abs(part(values - truth)) <= part(errors) + 1e-9).all()


def test_detuned_rabi_oscillations_are_averaged():
    t, rabi = np.linspace(0, 100, 51), np.hypot(1 + 0.4 * Z, 0.1)
    result = diagc.solve(
        (SZ + 0.1 * SX) / 2, (Static(0.4), SZ / 2), DOWN, t, observables=[EXCITED], tolerance=1e-3
    )
    truth = (np.sin(np.outer(t, rabi) / 2) * 0.1 / rabi) ** 2 @ GAUSS
    assert_within(result.expect[0], truth, result.total_error[0])


@pytest.mark.parametrize("noise", [Static(1), Exponentials([1.0], [1e-9])])
def test_noise_acts_on_populations_through_the_arcs_of_another_bath(noise):
    g, kappa, omega, t = 0.25, 1.0, 12.0, np.linspace(0, 30, 4)
    cavity = Exponentials([g**2], [kappa / 2 + 1j * omega]), diagc.RotatingWave(LOWER)
    baths = [cavity, (noise, EXCITED)]
    result = diagc.solve(10 * EXCITED, baths, [1, 0], t, observables=[EXCITED], tolerance=1e-3)
    mean, half = (10 + Z + omega - 0.5j * kappa) / 2, (10 + Z - omega + 0.5j * kappa) / 2
    rabi = np.sqrt(half**2 + g**2)
    angles = np.outer(t, rabi)
    amplitudes = np.exp(-1j * np.outer(t, mean)) * (
        np.cos(angles) - 1j * half / rabi * np.sin(angles)
    )
    assert_within(result.expect[0], np.abs(amplitudes) ** 2 @ GAUSS, result.total_error[0])
