"""Baths of dozens of lines that the run is too short to tell apart, against the cumulant."""

import numpy as np
import pytest

import diagc
from diagc.baths import Exponentials

SX, SZ = np.array([[0, 1.0], [1, 0]]), np.diag([1.0, -1])


def comb(count):
    omega = np.linspace(0.2, 6, count // 2)
    sizes, quanta = 0.002 * omega * np.exp(-omega / 3), 1 / np.expm1(omega)
    return np.r_[sizes * (quanta + 1), sizes * quanta], 0.01 + 1j * np.r_[omega, -omega]


def scattered(count):
    rng = np.random.default_rng(count)
    sizes = rng.uniform(0, 0.02 / count, count)
    return sizes, rng.uniform(0.005, 0.03, count) + 1j * rng.uniform(0, 8, count)


@pytest.mark.parametrize(
    ("terms", "t_max", "tolerance"),
    [(comb(48), 20, 1e-3), (scattered(50), 10, 1e-7), (scattered(56), 5, 1e-7)],
)
def test_their_fit_neither_stalls_nor_grows(terms, t_max, tolerance):
    (sizes, rates), t = terms, np.linspace(0, t_max, 11)
    bath = Exponentials(sizes, rates), SZ / 2
    result = diagc.hierarchy(SZ / 2, bath, [0.6, 0.8], t, observables=[SX], tolerance=tolerance)
    x = np.outer(t, rates)
    truth = 0.96 * np.cos(t) * np.exp(-((np.expm1(-x) + x) @ (sizes / rates**2)).real)
    assert np.abs(result.expect[0] - truth).max() <= result.total_error[0].max() <= tolerance
