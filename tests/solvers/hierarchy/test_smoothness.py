"""Optimisers take differences over 1e-8, and start at round values and at zero."""

import numpy as np
import pytest

import diagc
from diagc import drives
from diagc.baths import Drude, Ohmic

SX, SZ, LOWER = np.array([[0, 1], [1, 0.0]]), np.diag([1.0, -1]), np.array([[0, 0], [1.0, 0]])
STEP = 1.5e-8


def spin(eps=1, delta=1, gamma=2, t=5, drive=(), tilt=0, angle=0, rate=0, offset=0, tolerance=1e-2):
    H = [(eps * SZ + delta * SX) / 2, *drive]
    baths = Drude(0.1, gamma, temperature=1), SZ + tilt * SX + offset * np.eye(2)
    start, jumps = [np.cos(angle), np.sin(angle)], [abs(rate) ** 0.5 * LOWER]
    result = diagc.solve(H, baths, start, [0, t], jumps=jumps, tolerance=tolerance)
    return result.states[-1, 0].real.sum()


def absorption(coupling=0, gap=0, lam=0.2, tolerance=1e-2):
    H = np.array([[0, 0, 0], [0, 20 + gap, coupling], [0, coupling, 20]])
    baths = [
        (Drude(size, 1, temperature=1), np.diag(site))
        for size, site in ((lam, [0, 1, 0]), (0.2, [0, 0, 1]))
    ]
    dipole = np.array([[0, 1, 0.5], [1, 0, 0], [0.5, 0, 0]])
    options = {"later": dipole, "earlier": dipole, "rho0": [1, 0, 0], "tolerance": tolerance}
    return diagc.correlation(H, baths, t_max=2, dt=1, **options).values[-1].real


def ring(bias=0, xi=0.1, tolerance=1e-2):
    H = 1 - np.eye(3) + np.diag([0, bias, 0])
    sizes = zip((0.1, xi, 0.1), np.eye(3), strict=True)
    baths = [(Ohmic(size, 2, temperature=1), np.diag(site)) for size, site in sizes]
    return diagc.solve(H, baths, [1, 0, 0], [0, 2], tolerance=tolerance).states[-1, 1, 1].real


def table(value):
    return drives.Table(np.linspace(0, 5, 11), [1, 1, 1, 1, 1 + value, 1, 1, 1, 1, 1, 1])


CASES = {
    "bias": lambda x, **k: spin(eps=1 + x, **k),
    "cutoff": lambda x, **k: spin(eps=0, gamma=2 + x, **k),
    "end": lambda x, **k: spin(eps=0, delta=2, t=4 + x, **k),
    "amplitude": lambda x, **k: spin(drive=[[SX, drives.Cosine(x, 1)]], **k),
    "function": lambda x, **k: spin(drive=[[SX, lambda t: x * np.cos(t)]], **k),
    "carrier": lambda x, **k: spin(drive=[[SX, drives.Cosine(1, np.pi + x)]], **k),
    "width": lambda x, **k: spin(drive=[[SX, drives.Gaussian(1, 3, 1 + x)]], **k),
    "row": lambda x, **k: spin(drive=[[SX, table(x)]], **k),
    "tunnelling": lambda x, **k: spin(delta=x, angle=0.5, **k),
    "tilt": lambda x, **k: spin(delta=0, angle=0.5, tilt=x, **k),
    "start": lambda x, **k: spin(delta=0, angle=np.pi / 2 + x, **k),
    "rate": lambda x, **k: spin(delta=0, rate=x, **k),
    "offset": lambda x, **k: spin(offset=2 + x, **k),
    "hopping": lambda x, **k: absorption(coupling=x, gap=1, **k),
    "equal sites": lambda x, **k: absorption(coupling=1, gap=x, **k),
    "equal baths": lambda x, **k: absorption(coupling=1, lam=0.2 + x, **k),
    "symmetric ring": lambda x, **k: ring(bias=x, **k),
    "baths of a ring": lambda x, **k: ring(xi=0.1 + x, **k),
}


@pytest.mark.filterwarnings("ignore:H.t. is constant")
@pytest.mark.parametrize("name", CASES)
def test_tiny_differences_give_the_derivative(name):
    f = CASES[name]
    truth = (f(2e-3, tolerance=1e-4) - f(1e-3, tolerance=1e-4)) / 1e-3
    middle = f(0)
    for step in (STEP,) if name == "rate" else (STEP, -STEP):
        assert (f(step) - middle) / step == pytest.approx(truth, abs=0.02, rel=0.03)


def test_a_signal_of_second_order_in_a_faint_term_keeps_its_digits_and_its_error():
    delta, bath = 1e-5, (Drude(1e-9, 1, temperature=1), SZ)
    options = {"observables": {"p1": np.diag([0, 1])}, "tolerance": 1e-4}
    result = diagc.solve((SZ + delta * SX) / 2, bath, [1, 0], [0, 3], **options)
    truth = (delta * np.sin(1.5)) ** 2
    assert result.expect["p1"][-1] == pytest.approx(truth, rel=3e-3)
    assert abs(result.expect["p1"][-1] - truth) <= result.total_error["p1"][-1]
