"""A pulse far shorter than the spacing of the samples, beside a wide one in the same function."""

import math
import pickle
from functools import partial
from math import cos, sin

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


def gate(t, width=1e-3):
    return 1.0 if abs(sin(t / 100)) < width / 200 else 0.0


class Laser:
    def __init__(self, wave):
        self.wave = wave

    def is_on(self, t):
        return self.wave(t / 100) > math.cos(5e-6)

    def __call__(self, t):
        return 1.0 * self.is_on(t)


def stepwise(t):
    if math.sqrt(t) > 70.3:  # noqa: SIM102 (the inner condition shows only once the outer holds)
        if t * t < 70.3**4 + 10:
            return 1.0
    return 0.0


def converted(t):
    t = np.asarray(t, dtype=float)
    return np.where(np.abs(np.sin(t / 100)) < 5e-6, 1.0, 0.0)


def importing(t):
    from math import sin as sine

    return 1.0 * (abs(sine(t / 100)) < 5e-6)


ZEROS, PEAKS = 31.5e-3, 15.5e-3  # the areas of pulses at each zero or peak of a slow wave
ROOTS = np.sqrt(7e6 * np.arange(1, 15))
# Each has a height of 1, and is given with its area.
NONLINEAR = {
    "square": (lambda t: 1.0 if (t - 50.137) ** 2 < 1e-6 else 0.0, 2e-3),
    "expanded square": (lambda t: 1.0 * (t * t - 100.25 * t + 50.125**2 < 1e-6), 2e-3),
    "root": (lambda t: 1.0 * (abs(t**0.5 - 70.3) < 1e-5), 4e-5 * 70.3),
    "numpy": (lambda t: np.where(np.abs(np.sin(t / 100)) < 5e-6, 1.0, 0.0), ZEROS),
    "math": (lambda t: 1.0 if abs(math.sin(t / 100)) < 5e-6 else 0.0, ZEROS),
    "imported name": (lambda t: 1.0 * (cos(t / 100) > cos(5e-6)), PEAKS),
    "helper": (lambda t: gate(t), ZEROS),
    "inner import": (importing, ZEROS),
    "partial": (partial(gate, width=2e-3), 2 * ZEROS),
    "object": (Laser(cos), PEAKS),
    "method": (Laser(cos).__call__, PEAKS),
    "vectorised": (np.vectorize(gate), ZEROS),
    "asarray": (converted, ZEROS),
    "float": (lambda t: 1.0 * (float(np.cos(t / 100)) > cos(5e-6)), PEAKS),
    "nested": (stepwise, math.sqrt(70.3**4 + 10) - 70.3**2),
    "two sides": (lambda t: 1.0 * (8.1 < np.log(t + 1) < 8.1 + 1e-6), math.exp(8.1) * 1e-6),
    "heaviside": (lambda t: np.heaviside(np.cos(t / 100) - cos(5e-6), 0), PEAKS),
    "sign": (lambda t: (1 - np.sign(np.sin(t / 100) ** 2 - 25e-12)) / 2, ZEROS),
    "maximum": (lambda t: np.maximum(1 - 1e5 * np.abs(np.sin(t / 100)), 0), ZEROS),
    "clip": (lambda t: np.clip(1 - 1e5 * np.abs(np.sin(t / 100)), 0, 1), ZEROS),
    "isclose": (lambda t: 1.0 * np.isclose(np.sin(t / 100), 0, atol=5e-6), ZEROS),
    "interp": (lambda t: np.interp(np.sin(t / 100), [-1e-5, 0, 1e-5], [0, 1, 0]), ZEROS),
    "smooth": (lambda t: math.exp(-math.pi * (1e5 * sin(t / 100)) ** 2), ZEROS),
    "smooth edges": (lambda t: (1 - np.tanh(1e7 * (abs(np.sin(t / 100)) - 5e-6))) / 2, ZEROS),
    "shape": (lambda t: Gaussian(1, 0, 1e-5 / ROOT)(np.sin(t / 100)), ZEROS),
    "high power": (lambda t: abs(np.cos(t / 10)) ** 2e7, 318.5 * 10 * math.sqrt(math.pi / 1e7)),
    "chirped remainder": (lambda t: 1.0 * ((t * t + 10) % 7e6 < 10), (5 / ROOTS).sum()),
    "chirped index": (lambda t: 1.0 * (0 < t - 100 * int(t**0.5 / 10) ** 2 - 7.3 < 1e-3), 0.01),
    "fmod": (lambda t: 1.0 * (500.123 < math.fmod(t, 1000) < 500.124), 0.01),
    "array of levels": (
        lambda t: 1.0 * (np.abs(t**0.5 - np.array([70.3, 80.7])) < 1e-5).any(),
        4e-5 * 151,
    ),
}


@pytest.mark.parametrize("name", NONLINEAR)
def test_a_pulse_is_found_whatever_switches_it_on(name):
    pulse, truth = NONLINEAR[name]
    found = drive_area([[SX, lambda t: 0.01 * wide(t) + pulse(t)]])
    assert found - 0.01 == pytest.approx(truth, rel=1e-4)


def test_a_train_of_gated_pulses_turns_the_spin():
    def pulses(t):
        return wide(t) + (20.0 if abs(sin(t / 100)) < 1e-5 else 0.0)

    result = diagc.solve([SX / 2, pulses], BATH, [1, 0], [0, END], observables=[SZ])
    assert result.expect[0][-1] == pytest.approx(math.cos(1 + 20 * 31.5 * 2e-3), abs=2e-3)


def test_the_users_code_is_left_as_it_was():
    laser = Laser(cos)
    model_of([SX, lambda t: wide(t) + laser(t) + gate(t)])
    assert vars(laser) == {"wave": math.cos} and gate.__globals__["sin"] is math.sin


def test_a_condition_that_is_too_fast_to_follow_warns():
    with pytest.warns(AccuracyWarning, match="switches too often"):
        model_of([SX, lambda t: wide(t) + (np.sin(40 * t) > 1 - 1e-15)])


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
