"""Problems whose structure hides an error from the search's predictions.

Each truth is a closed form, a mode made explicit in Lindblad's equation, or a plain HEOM.
"""

import warnings

import numpy as np
import pytest
from scipy import sparse
from scipy.linalg import expm
from scipy.sparse.linalg import expm_multiply, spsolve

import diagc
from diagc import Wait
from diagc.baths import Drude, Exponentials, Ohmic
from diagc.errors import InputError, SpectrumWarning

SX, SZ, LOWER = np.array([[0, 1.0], [1, 0]]), np.diag([1.0, -1]), np.array([[0, 0], [1.0, 0]])


def unit(levels, i, j=None):
    return np.outer(np.eye(levels)[i], np.eye(levels)[i if j is None else j])


def lindblad(h, jumps):
    one = sparse.identity(h.shape[0])
    total = -1j * (sparse.kron(h, one) - sparse.kron(one, h.T))
    for c in jumps:
        loss = c.T @ c / 2
        total = total + sparse.kron(c, c) - sparse.kron(loss, one) - sparse.kron(one, loss)
    return total.tocsc()


def fixed_point(generator, trace):
    matrix = generator.tolil()
    matrix[0] = trace
    return spsolve(matrix.tocsc(), np.eye(1, matrix.shape[0])[0])


def series(generator, state, reading, times):
    step, found = expm(generator.toarray() * times[1]), []
    for _ in times:
        found.append(reading @ state)
        state = step @ state
    return np.real(found)


class Mode:
    """One cold mode of frequency w that loses its energy at the rate kappa."""

    def __init__(self, coupling, w, g, kappa, states):
        self.bath, self.states = (Exponentials([g**2], [kappa / 2 + 1j * w]), coupling), states
        self.a = sparse.kron(np.eye(len(coupling)), sparse.diags(np.arange(1, states) ** 0.5, 1))
        self.energy = w * self.a.T @ self.a + g * self.on(coupling) @ (self.a + self.a.T)
        self.loss = kappa**0.5 * self.a

    def on(self, operator):
        return sparse.kron(operator, sparse.identity(self.states))

    def generator(self, h, jumps=()):
        return lindblad(self.on(h) + self.energy, [self.loss, *map(self.on, jumps)])

    def start(self, ket):
        return np.kron(np.outer(ket, ket), unit(self.states, 0)).ravel() + 0j

    def reading(self, operator):
        return self.on(operator).T.toarray().ravel()

    def expect(self, h, ket, operator, times):
        return series(self.generator(h), self.start(ket), self.reading(operator), times)


def plain_heom(h, coupling, weight, rate, depth, jumps=()):
    """The generator for C(t) = weight exp(-rate t), whose first block is rho."""
    one, a = np.eye(len(h)), sparse.diags(np.arange(1, depth) ** 0.5, 1)
    left, right = np.kron(coupling, one), np.kron(one, coupling.T)
    own = lindblad(sparse.csr_matrix(h), [sparse.csr_matrix(each) for each in jumps])
    total = sparse.kron(np.eye(depth), own) - rate * sparse.kron(a.T @ a, np.eye(len(left)))
    opening = weight * left - np.conj(weight) * right
    return (total - 1j * sparse.kron(a, left - right) - 1j * sparse.kron(a.T, opening)).tocsc()


def assert_right(values, errors, exact, tolerance):
    deviations = np.abs(values - exact)
    assert deviations.max() <= tolerance and np.max(errors) <= tolerance
    assert (deviations <= 2 * errors + 1e-9).all()


RAMAN, SPLIT = np.array([[0, 0, 5], [0, 0, 5], [5, 5, 200.0]]), np.diag([0.5, -0.5, 0])


def test_a_raman_transition_beside_its_far_level():
    times, weight = np.linspace(0, 20, 41), 0.1 - 0.015j
    bath = Exponentials([weight], [0.3]), SPLIT
    result = diagc.solve(RAMAN, bath, [1, 0, 0], times, observables=[unit(3, 0)])
    first = np.eye(9 * 14)[0]
    exact = series(plain_heom(RAMAN, SPLIT, weight, 0.3, 14), first, first, times)
    assert_right(result.expect[0], result.total_error[0], exact, 1e-2)


def test_the_steady_state_beside_a_far_level():
    h, jumps, weight = RAMAN + unit(3, 0), [5**0.5 * unit(3, 0, 2)], 0.1 - 0.01j
    bath = Exponentials([weight], [0.2]), SPLIT
    result = diagc.solve(h, bath, [1, 0, 0], 1, 1, observables=[unit(3, 0)], jumps=jumps)
    trace = np.append(np.eye(3), np.zeros(9 * 29))
    exact = fixed_point(plain_heom(h, SPLIT, weight, 0.2, 30, jumps), trace)[0].real
    assert_right(result.steady_expect[0], result.steady_expect_error[0], exact, 1e-2)


def test_a_gap_of_two_quanta():
    mode, times = Mode((SX + SZ) / 2**0.5, 1, 0.015, 0.002, 7), np.linspace(0, 4000, 41)
    result = diagc.solve(SZ, mode.bath, [1, 0], times, observables=[SZ])
    assert_right(result.expect[0], result.total_error[0], mode.expect(SZ, [1, 0], SZ, times), 1e-2)


def test_a_gap_of_two_quanta_among_many_stronger_modes():
    """Those dephase a second spin, and give the search many members that seem to matter more."""
    mode, times, one = (
        Mode((SX + SZ) / 2**0.5, 1, 0.03, 0.01, 7),
        np.linspace(0, 300, 31),
        np.eye(2),
    )
    omega = np.linspace(0.15, 0.85, 8)
    others = Exponentials(2e-3 * omega**2, 0.05 + 1j * omega), np.kron(one, SZ)
    baths = [(mode.bath[0], np.kron(mode.bath[1], one)), others]
    start, h = np.kron([1, 0], [0.6, 0.8]), np.kron(SZ, one)
    result = diagc.solve(h, baths, start, times, observables=[h])
    assert_right(result.expect[0], result.total_error[0], mode.expect(SZ, [1, 0], SZ, times), 1e-2)


def test_the_steady_state_at_a_gap_of_three_quanta():
    mode, h, jumps = Mode(SX, 1, 0.1, 0.01, 12), 2.97 / 2 * SZ, [1e-3**0.5 * LOWER.T]
    result = diagc.solve(h, mode.bath, [1, 0], 10, 1, observables=[SZ], jumps=jumps)
    exact = mode.reading(SZ) @ fixed_point(mode.generator(h, jumps), mode.reading(np.eye(2)))
    assert_right(result.steady_expect[0], result.steady_expect_error[0], exact.real, 1e-2)


def test_degenerate_levels_of_which_one_mixture_is_dark():
    coupling = np.array([[0, 1, 1], [1, 0, 0], [1, 0, 0.0]])
    mode, h, times = Mode(coupling, 0.7, 0.1, 0.005, 8), np.diag([0, 1, 1.0]), np.arange(101.0)
    ket = np.array([0, 1, 1]) / 2**0.5
    result = diagc.solve(h, mode.bath, ket, times, observables=[unit(3, 0)])
    exact = mode.expect(h, ket, unit(3, 0), times)
    assert_right(result.expect[0], result.total_error[0], exact, 1e-2)


def test_a_late_reset_does_not_spoil_the_times_before_it():
    mode, times = Mode(SZ, 1, 0.1, 0.01, 10), np.arange(101.0)
    reset = [LOWER, lambda t: 20**0.5 * (t > 95)]
    result = diagc.solve(SX / 2, mode.bath, [1, 0], times, observables=[SZ], jumps=[reset])
    exact = mode.expect(SX / 2, [1, 0], SZ, times[:96])
    assert_right(result.expect[0][:96], result.total_error[0][:96], exact, 1e-2)


@pytest.mark.parametrize("count", [25, 67])
def test_a_scan_of_pulse_areas_that_is_dark_at_evenly_spaced_delays(count):
    mode = Mode(np.diag([0, 1.0, -1]), 1, 0.03, 0.002, 8)
    h, pulse = (unit(3, 1, 2) + unit(3, 2, 1)) / 2, 5 * (unit(3, 0, 1) + unit(3, 1, 0))
    delays = np.linspace(0, (3 if count == 25 else 11) * np.pi / 5, count)
    steps = [Wait(delays, H=pulse), Wait(100)]
    result = diagc.sequence(h, mode.bath, [1, 0, 0], steps, observables=[unit(3, 2)])
    reading = expm_multiply(100 * mode.generator(h).T, mode.reading(unit(3, 2)) + 0j)
    states = expm_multiply(mode.generator(pulse), mode.start([1, 0, 0]), 0, delays[-1], count)
    assert_right(result.expect[0], result.total_error[0], (states @ reading).real, 1e-2)


def test_the_small_fast_current_of_a_qubit_in_its_ground_state():
    mode, times = Mode(SX, 1, 0.02, 0.01, 6), np.linspace(0, 200, 41)
    result = diagc.solve(SZ / 2, mode.bath, [0, 1], times, currents=True)
    slope = -(1j + 0.005) * mode.a
    reading = (0.02 * mode.on(SX) @ (slope + slope.conj().T)).T.toarray().ravel()
    exact = series(mode.generator(SZ / 2), mode.start([0, 1]), reading, times)
    tolerance = 1.05e-2 * np.abs(exact).max()
    assert_right(result.heat_current[0], result.heat_current_error[0], exact, tolerance)


@pytest.mark.parametrize("tolerance", [1e-4, 1e-5, 1e-6])
def test_the_first_moments_in_a_drude_bath(tolerance):
    """Its fast modes settle within the first step, unless that is short."""
    times, matsubara = np.linspace(0, 6, 61), 2 * np.pi * np.arange(1, 20_000)
    rates = np.append(2, matsubara)
    weights = 0.2 * np.append(1 / np.tan(1), 4 * matsubara / (matsubara**2 - 4))
    phases, rest = np.outer(times, rates), 0.8 / (2 * np.pi) ** 2 / (20_000 - 0.5)
    exact = np.exp(-(np.expm1(-phases) + phases) @ (weights / rates**2) - rest * times)
    problem = 0 * SZ, (Drude(0.1, 2, temperature=1), SZ / 2), np.ones(2) / 2**0.5, times
    result = diagc.solve(*problem, observables=[SX], tolerance=tolerance)
    assert_right(result.expect[0], result.total_error[0], exact, tolerance)


def test_electron_transfer_in_a_hot_slow_bath():
    """Its rate is a little below Marcus's, which leaves out the bath's slow relaxation."""
    bath = Ohmic(7, 0.5, temperature=8), SZ
    result = diagc.hierarchy(SZ + SX / 2, bath, [1, 0], 8, 1, observables=[SX, SZ], tolerance=1e-3)
    assert result.stats["converged"]
    limit, reorganisation = -np.tanh(1 / 8), 2 * 7 * 0.5
    rates = np.exp(-((reorganisation + np.array([2, -2])) ** 2) / (32 * reorganisation))
    marcus = 0.25 * np.sqrt(np.pi / (8 * reorganisation)) * rates.sum()
    rate = np.log((result.expect[1][4] - limit) / (result.expect[1][8] - limit)) / 4
    assert 0.75 * marcus < rate < marcus


@pytest.mark.parametrize("sites", [6, 14])
@pytest.mark.parametrize("has_sink", [True, False])
def test_a_limit_behind_a_chain_of_weak_links_is_withheld(sites, has_sink):
    h = np.zeros((sites + 1, sites + 1))
    links = 0.03 * (np.eye(sites, k=1) + np.eye(sites, k=-1))
    h[:-1, :-1] = np.diag([0, *[1] * (sites - 2), 0.1]) + links
    bath = Drude(0.01, 1, temperature=0.5), unit(sites + 1, sites - 1)
    jumps = [0.1**0.5 * unit(sites + 1, sites, sites - 1)] * has_sink
    result = diagc.solve(h, bath, np.eye(sites + 1)[0], 1, 1, jumps=jumps)
    assert result.steady_state is None and result.stats["steady_state"]


def test_the_limit_of_two_atoms_that_decay_together():
    first, second = np.kron(LOWER.T, np.eye(2)), np.kron(np.eye(2), LOWER.T)
    number = first.T @ first + second.T @ second
    bath = Exponentials([0.25], [1 + 5j]), diagc.RotatingWave(first + second)
    result = diagc.sequence(5 * number, bath, [0, 1, 0, 0], [Wait(np.inf)], observables=[number])
    assert result.expect[0] == pytest.approx(0.5, abs=1e-6)
    with pytest.raises(InputError, match="more than one steady state"):
        diagc.sequence(5 * number, bath, None, [Wait(np.inf)], observables=[number])


def test_a_steady_current_that_passes_in_pairs_of_quanta():
    """The truth is from both modes made explicit, with 6 and 9 states."""
    hot = Exponentials([1.1e-4, 1e-5], [0.05 + 2j, 0.05 - 2j]), SX
    cold = Exponentials([0.005**2], [5e-4 + 1j]), (SX + SZ) / 2**0.5
    result = diagc.solve(SZ, [hot, cold], [0, 1], 1, 0.5, currents=True)
    assert result.steady_heat_current == pytest.approx([1.254e-7, -1.254e-7], rel=1e-2)


def assert_warned_and_covered(correlation, omega, exact, words):
    with pytest.warns(SpectrumWarning, match=words):
        values, errors = correlation.spectrum(omega)
    assert (np.abs(values - exact) <= 2 * errors).all()


@pytest.mark.parametrize(("quanta", "t_max"), [(3, 3.5), (12, 2.5)])
def test_a_spectrum_warns_of_a_vibration_that_comes_back(quanta, t_max):
    rate, omega, t = 0.01 + 1j, np.linspace(-5, 5, 41), np.linspace(0, 600, 60_001)
    bath, down = (Exponentials([quanta], [rate]), unit(2, 1)), unit(2, 0, 1)
    given = {"rho0": [1, 0], "jumps": [0.05**0.5 * down]}
    found = diagc.correlation(100 * unit(2, 1), bath, down, down.T, t_max, 0.02, **given)
    exact = np.exp(-quanta * (np.expm1(-rate * t) + rate * t) / rate**2 - 0.025 * t)
    exact = 2 * (np.exp(1j * np.outer(omega, t)) @ exact).real * t[1] - t[1]
    assert_warned_and_covered(found, 100 + omega, exact, "comes back|not decayed")


def test_a_spectrum_warns_of_a_ladder_of_levels_that_comes_back():
    amplitudes = np.append(0, np.exp(-(np.arange(-10, 11) ** 2) / 16))
    down = np.outer(np.eye(22)[0], amplitudes / np.linalg.norm(amplitudes))
    h, excited = np.diag(np.append(0, 100 + np.arange(21.0))), np.diag([0, *[1] * 21])
    basis = np.eye(22)
    basis[1:, 1:] = np.linalg.qr(np.random.default_rng(0).normal(size=(21, 21)))[0]
    h, down, bath = basis @ h @ basis.T, down @ basis.T, (Exponentials([1e-2], [5]), excited)
    found = diagc.correlation(h, bath, down, down.T, 3, 0.02, rho0=np.eye(22)[0])
    with pytest.warns(SpectrumWarning, match=r"comes back .* near 6\.2"):
        found.spectrum([110])


def test_a_line_that_slow_noise_has_dephased_does_not_come_back():
    bath, down = (Drude(0.5, 0.05, temperature=2), unit(2, 1)), unit(2, 0, 1)
    found = diagc.correlation(100 * unit(2, 1), bath, down, down.T, 4, 0.05, rho0=[1, 0])
    with warnings.catch_warnings(action="error"):
        assert found.spectrum([100])[0] > 1


def test_a_spectrum_warns_of_an_emitter_that_blinks_and_says_why_its_error_is_inf():
    h, down = np.array([[0, 0.5, 0], [0.5, 0, 0.01], [0, 0.01, 3]]), unit(3, 0, 1)
    bath = Exponentials([0.04], [0.5 + 1j]), unit(3, 1)
    found = diagc.correlation(h, bath, down.T, down, 30, 0.1, jumps=[down])
    assert_warned_and_covered(found, [0.0], 170.5, "error is inf near")  # by the resolvent


@pytest.mark.parametrize("dipole", [2e-2, 1e-3])
def test_a_spectrum_warns_of_a_dark_line_far_below_the_tolerance(dipole):
    down, decay = unit(3, 0, 1) + dipole * unit(3, 0, 2), dipole**2 / 4
    problem = np.diag([0, 100, 98.0]), (Drude(0.1, 1, temperature=1), unit(3, 1)), down, down.T
    jumps = [decay**0.5 * unit(3, 0, 2)]
    found = diagc.correlation(*problem, 120, 0.1, rho0=[1, 0, 0], jumps=jumps)
    assert_warned_and_covered(found, [98.0], 16.0, "narrow line at omega = 9(8|7.9)")


def test_a_narrow_line_has_a_narrow_error():
    """At this coupling the line is a Lorentzian."""
    down, bath = LOWER.T, Drude(3e-3, 0.2, temperature=0.5)
    found = diagc.correlation(down.T @ down, (bath, SX), down.T, down, 5e3, 2, tolerance=2e-3)
    quanta = 1 / np.expm1(2)
    # The slow part of the noise also shakes the gap, by twice its square.
    width = bath.spectral_density(1) * (2 * quanta + 1) + 4 * (2 * 3e-3 * 0.5) ** 2 / 0.2
    omega = np.linspace(-1.02, -0.99, 3001)
    values, errors = found.spectrum(omega)
    assert values.max() == pytest.approx(2 * quanta / (2 * quanta + 1) / width, rel=0.03)
    assert errors.max() < 0.03 * values.max() and errors[0] < 0.05 * values[0]


def test_a_slow_relaxation_is_not_blamed_on_a_fit_that_is_exact():
    mode, h = Mode(SX, 1, 0.05, 2e-4, 8), 0.85 * SZ
    result = diagc.solve(h, mode.bath, [1, 0], 1, 1, observables=[SZ], tolerance=1e-5)
    exact = mode.reading(SZ) @ fixed_point(mode.generator(h), mode.reading(np.eye(2)))
    assert result.steady_expect[0] == pytest.approx(exact.real, abs=1e-5)


def test_revivals_and_echoes_in_a_warm_mode_are_not_absorbed_by_the_edge():
    weights, rates, period = np.array([1.5, 1.5]), np.array([1e-3 + 1j, 1e-3 - 1j]), 2 * np.pi
    problem = 0 * SZ, (Exponentials(weights, rates), SZ / 2), np.ones(2) / 2**0.5

    def exponent(t):
        return (weights @ ((np.expm1(-rates * t) + rates * t) / rates**2)).real

    once_a_period = diagc.solve(*problem, period * np.arange(3), observables=[SX]).expect[0]
    assert once_a_period[-1] == pytest.approx(np.exp(-exponent(2 * period)), abs=1e-2)
    echo = diagc.sequence(
        *problem, [Wait(period), diagc.Apply(SX, SX), Wait(period)], observables=[SX]
    )
    exact = np.exp(exponent(2 * period) - 4 * exponent(period))
    assert echo.expect[0] == pytest.approx(exact, abs=1e-2)


def test_a_gap_of_five_quanta():
    mode, h = Mode((SX + SZ) / 2**0.5, 1, 0.25, 0, 30), 4.91832 / 2 * SZ
    result = diagc.solve(h, mode.bath, [1, 0], 600, 600, observables=[SZ])
    ket = expm(-600j * (mode.on(h) + mode.energy).toarray())[:, 0]
    assert result.expect[0][-1] == pytest.approx(np.vdot(ket, mode.on(SZ) @ ket).real, abs=1e-2)


def test_the_vacuum_of_a_phonon_laser_is_not_its_steady_state():
    """It is a fixed point, but an unstable one. The true state has 54 phonons."""
    bath, h = (Exponentials([0.01], [5e-4 + 1j]), unit(2, 0)), 0.15 * SX - unit(2, 0)
    result = diagc.solve(h, bath, [0, 1], 1, 1, jumps=[0.2**0.5 * LOWER], max_members=80)
    assert result.steady_state is None
