"""A pulse far shorter than the spacing of the samples, beside a wide one in the same function."""

import math
import pickle

import numpy as np
import pytest
from scipy.interpolate import interp1d
from scipy.stats import norm

import diagc
from diagc._model.options import Options
from diagc._model.problem import build_problem
from diagc.baths import Drude
from diagc.drives import Gaussian, _tracing
from diagc.errors import AccuracyWarning

SX, SZ, LOWER = np.array([[0, 1], [1, 0]]), np.diag([1, -1]), np.array([[0, 0], [1, 0]])
BATH, END = (Drude(1e-7, 1, temperature=0.1), SZ), 10_000
ROOT = math.sqrt(math.tau)


def wide(t):
    return np.exp(-(((t - 150) / 20) ** 2) / 2) / (20 * ROOT)


def bell(x, w):
    return np.exp(-((x / w) ** 2) / 2) / (w * ROOT)


def nested(t, c, w):
    if t > c:  # noqa: SIM102 (the inner time shows only once the outer has passed)
        if t < c + w:
            return 1 / w
    return 0.0


# Each has the centre c, a width of about w, and an area of 1.
PULSES = {
    "numpy": lambda t, c, w: bell(t - c, w),
    "math": lambda t, c, w: math.exp(-abs(c - t) / w) / (2 * w),
    "other units": lambda t, c, w: bell(-1e-3 * t + 1e-3 * c, 1e-3 * w) / 1e3,
    "numpy scalar first": lambda t, c, w: bell(np.float64(c) - t, w),
    "array of centres": lambda t, c, w: bell(np.array([c, c + 7.77]) - t, w).mean(),
    "zero at its centre": lambda t, c, w: bell(t - c, w) * ((t - c) / w) ** 2,
    "0/0 at its centre": lambda t, c, w: bell(t - c, w) * (t - c) / (t - c),
    "where": lambda t, c, w: np.where((t >= c) & (t < c + w), 1 / w, 0),
    "heaviside": lambda t, c, w: (np.heaviside(t - c, 0) - np.heaviside(t - c - w, 0)) / w,
    "nested ifs": nested,
    "interp": lambda t, c, w: np.interp(t, [c - w, c, c + w], [0, 1 / w, 0]),
    "shape": lambda t, c, w: Gaussian(1 / (w * ROOT), c / 2, w / 2)(t / 2),
    "asarray": lambda t, c, w: bell(np.asarray(t, float) - c, w),
    "scipy": lambda t, c, w: norm.pdf(t, c, w),
    "remainder": lambda t, c, w: bell(t % 1000 - c % 1000, w) / 10,
    "remainder and if": lambda t, c, w: nested(divmod(t, 1000)[1], c % 1000, w) / 10,
    "floor": lambda t, c, w: bell(t - 1000 * np.floor(t / 1000) - c % 1000, w) / 10,
    "index": lambda t, c, w: bell(t - [c / 10, c / 10 + 5000][int(t / 5000)], w) / 2,
}


def model_of(hamiltonian, **keywords):
    return build_problem(hamiltonian, BATH, [1, 0], options=Options(END, END), **keywords).model


def area(shape):
    series = shape.pieces(END)
    return np.diff(series.edges) @ series.coefficients[0, :, 0]


def drive_area(hamiltonian):
    return sum(area(drive.shape) * drive.operator[0, 1] for drive in model_of(hamiltonian).drives)


@pytest.mark.parametrize("name", PULSES)
def test_a_short_pulse_is_found_however_it_is_written(name):
    rng = np.random.default_rng(list(PULSES).index(name))
    c, w = rng.uniform(1000, 9000), 10 ** rng.uniform(-5, -2.5)
    found = drive_area([SX, lambda t: wide(t) + PULSES[name](t, c, w)])
    assert found == pytest.approx(2, abs=1e-6)


def both(t):
    return wide(t) + bell(t - 3000.1, 0.001)


def test_it_is_found_in_an_object_that_holds_a_table():
    class Sequence:
        def __init__(self):
            self.table = interp1d([0, 3000.1, 3000.101, 3000.102, END], [0, 0, 1000, 0, 0])

        def value(self, t):
            return wide(t) + self.table(t)

    assert drive_area([SX, Sequence().value]) == pytest.approx(2, abs=1e-6)


def test_two_pi_pulses_bring_the_spin_back():
    result = diagc.solve([np.pi * SX / 2, both], BATH, [1, 0], [0, END], observables=[SZ])
    assert result.expect[0][-1] == pytest.approx(1, abs=2e-3)


def test_it_is_found_in_a_whole_matrix_and_in_a_jump():
    assert drive_area(lambda t: SZ + both(t) * SX) == pytest.approx(2, abs=1e-6)
    (jump,) = model_of(SZ, jumps=[[LOWER, lambda t: np.sqrt(both(t))]]).varying_jumps
    assert area(jump.rate) == pytest.approx(2, abs=1e-6)


def test_it_is_found_inside_qutips_objects():
    qutip = pytest.importorskip("qutip")

    def pulses(t, centre):
        return float(wide(t) + bell(t - centre, 0.001))

    for term in [qutip.sigmax(), pulses], lambda t, centre: qutip.sigmax() * pulses(t, centre):
        hamiltonian = qutip.QobjEvo([term], args={"centre": 3000.1})
        assert drive_area(hamiltonian) == pytest.approx(2, abs=1e-6)


def test_a_train_that_cannot_be_followed_to_its_end_warns(monkeypatch):
    monkeypatch.setattr(_tracing, "_MOST_CALLS", 5)
    with pytest.warns(AccuracyWarning, match="switches too often"):
        model_of([SX, lambda t: wide(t) + bell(t % 1000 - 500.1, 0.001)])


def test_the_traced_time_gives_the_results_of_a_float():
    def formula(t):
        whole = round(t), round(t, 1), int(t), math.floor(-t), t // 2, 7 // t, 7 % t, divmod(t, 2)
        return [*whole, 1j * t, 2 / t, t * t, 3 - t, t**2, np.sin(t), max(t, 1), np.clip(t, 0, 2)]

    traced = formula(_tracing.TracedTime(2.75, 1, 2.75, _tracing.Marks(10)))
    assert pickle.loads(pickle.dumps(traced)) == formula(2.75)
