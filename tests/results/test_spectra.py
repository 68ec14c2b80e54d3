"""Spectra of sums of damped oscillations, which are sums of Lorentzians."""

import math

import numpy as np
import pytest
from scipy.special import wofz
from synthetic_results import synthetic_correlation

import diagc
from diagc._model.units import Units
from diagc._spectra.fourier import pieces, transform
from diagc.errors import InputError, SpectrumWarning

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning", "error::UserWarning")

# Each line is (amplitude, frequency, rate).
LINES = [(1, 2.0, 0.4), (0.3 - 0.2j, -1.0, 0.7)]
CM = 2 * np.pi * 2.99792458e-5  # one wavenumber in rad/fs


def states_of(lines, entry=(0, 0), constant=0):
    def states(t):
        matrices = np.zeros((len(t), 2, 2), complex)
        matrices[:, 0, 0] = constant
        matrices[:, entry[0], entry[1]] += sum(
            a * np.exp(-(1j * w + rate) * t) for a, w, rate in lines
        )
        return matrices

    return states


def correlation(lines, t_max, dt, constant=0, **more):
    return synthetic_correlation([states_of(lines, constant=constant)] * 2, t_max, dt, **more)


def lorentzians(lines, omega):
    return sum(2 * (a / (rate - 1j * (omega - w))).real for a, w, rate in lines)


def test_a_polynomial_is_integrated_exactly_on_uneven_times():
    times = np.append(0, np.sort(np.random.default_rng(1).uniform(0, 2, 12)))
    polynomial = np.polynomial.Polynomial([1, -2j, 3, 0.5, -1 + 1j, 0.3])
    omega = np.array([0, 1e-9, -0.3, 7, 40, -300])
    found = transform(times, pieces(times, polynomial(times)[:, None], 5), omega)[0]
    nodes, weights = np.polynomial.legendre.leggauss(400)
    t = times[-1] * (nodes + 1) / 2
    exact = np.exp(1j * np.outer(omega, t)) @ (weights * polynomial(t)) * times[-1] / 2
    np.testing.assert_allclose(found, exact, rtol=1e-9)


def test_lines_are_at_their_frequencies_and_not_at_their_aliases():
    omega = np.linspace(-150, 150, 3001)
    values, errors = correlation(LINES, 40, 0.1).spectrum(omega)
    assert np.abs(values - lorentzians(LINES, omega)).max() < errors.max() < 1e-4


def test_times_may_be_uneven_but_must_start_at_zero():
    times, omega = 40 * np.linspace(0, 1, 300) ** 2, np.linspace(-30, 30, 121)
    values, errors = correlation(LINES, 40, 1, times=times).spectrum(omega)
    assert np.abs(values - lorentzians(LINES, omega)).max() < errors.max() < 1e-4
    for late in (times[1:], [3]):
        c = correlation(LINES, 40, 1, times=late)
        with pytest.raises(InputError, match="from t = 0 on"):
            c.spectrum(omega)


def test_a_gaussian_decay_gives_a_voigt_line():
    def states(t):
        return states_of([(1, 3, 0.1)])(t) * np.exp(-(t**2) / 2)[:, None, None]

    omega = np.linspace(-2, 8, 51)
    values, _ = synthetic_correlation([states] * 2, 8, 0.05).spectrum(omega)
    voigt = math.sqrt(2 * np.pi) * wofz((omega - 3 + 0.1j) / math.sqrt(2)).real
    np.testing.assert_allclose(values, voigt, atol=1e-6)


@pytest.mark.parametrize("mixing", [0, 0.4])
def test_optical_carriers_need_no_fine_times(mixing, tmp_path):
    """dt is almost two optical periods. The frame need not be diagonal."""
    turn = np.array([[np.cos(mixing), 1j * np.sin(mixing)], [1j * np.sin(mixing), np.cos(mixing)]])
    up, down = [(1, 12_100 * CM, 0.01), (0.3, 11_850 * CM, 0.012)], [(0.5, -11_990 * CM, 0.02)]

    def states(t):
        return turn @ (states_of(up, (1, 0))(t) + states_of(down, (0, 1))(t)) @ turn.conj().T

    frame = turn @ np.diag([0, 12_000 * CM]) @ turn.conj().T
    c = synthetic_correlation([states] * 2, 1000, 5, frame=frame, units=Units("cm-1", "fs"))
    weights = turn.conj().T @ np.ones((2, 2)) @ turn

    def exact(omega):
        lines = [(a * weights[0, 1], *rest) for a, *rest in up]
        return lorentzians(lines + [(a * weights[1, 0], *rest) for a, *rest in down], omega * CM)

    omega = np.arange(-30_000.0, 30_000, 20)
    np.testing.assert_allclose(c.spectrum(omega)[0], exact(omega), atol=0.02)
    assert c.constant == 0

    c.save_spectrum(tmp_path / "spectrum.csv")
    table = np.genfromtxt(tmp_path / "spectrum.csv", delimiter=",", names=True)
    assert table.dtype.names == ("omega", "spectrum", "spectrum_err")
    assert np.array_equal(table["omega"], c.frequencies())
    assert table["spectrum"].max() == pytest.approx(exact(np.arange(12e3, 12.2e3)).max(), rel=0.01)
    assert {-11_990, 11_850} <= set(table["omega"]) and np.abs(table["omega"]).min() > 9000
    if not mixing:
        panels = c.plot(tmp_path / "figure.png").axes[1:3]
        assert [axes.get_xlabel() for axes in panels] == ["ω (cm⁻¹)"] * 2


@pytest.mark.parametrize("known", [True, False])
def test_the_constant_is_taken_out_and_reported(known):
    steady = [[0.3 + 0.1j, 0], [0, 0]] if known else None
    c = correlation(LINES, 30, 0.1, constant=0.3 + 0.1j, steady=steady)
    assert abs(c.constant - (0.3 + 0.1j)) <= abs(c.constant_error) < 3e-4
    omega = np.linspace(-4, 4, 81)
    np.testing.assert_allclose(c.spectrum(omega)[0], lorentzians(LINES, omega), atol=1e-3)


def test_a_slow_decay_is_not_taken_for_a_constant():
    assert correlation([(1, 0, 0.2)], 30, 0.1).constant == 0


def test_error_bars_cover_the_cut_and_the_spacing_or_there_is_a_warning(recwarn):
    rng, quiet, omega = np.random.default_rng(2), 0, np.linspace(-12, 12, 241)
    for _ in range(40):
        lines = rng.uniform([0.1, -4, 0.05], [1, 4, 1], (rng.integers(1, 4), 3))
        constant = rng.choice([0, 0.2])
        steady = [[constant, 0], [0, 0]] if rng.random() < 0.5 else None
        c = correlation(lines, 20, rng.choice([0.1, 0.2, 0.25]), constant, steady=steady)
        recwarn.clear()
        (values, errors), exact = c.spectrum(omega), lorentzians(lines, omega)
        if not recwarn:
            quiet += 1
            assert np.mean(np.abs(values - exact) <= errors) >= 0.9
            assert np.abs(values - exact).max() <= errors.max() < 0.15 * exact.max()
    assert quiet >= 20


def test_the_sampling_error_is_the_spread_of_the_replicas_spectra():
    rng, omega = np.random.default_rng(3), np.linspace(-2, 4, 25)
    draws = rng.normal([1, 2, 0.5, 0.3], 0.01, (30, 4))
    replicas = [states_of([draw[:3]], constant=draw[3]) for draw in draws]
    steady = [[draws[:, 3].mean(), 0], [0, 0]]
    values, errors = synthetic_correlation(replicas, 40, 0.05, steady=steady).spectrum(omega)
    spectra = np.array([lorentzians([draw[:3]], omega) for draw in draws])
    np.testing.assert_allclose(values, spectra.mean(axis=0), atol=1e-6)
    np.testing.assert_allclose(errors, spectra.std(axis=0, ddof=1) / 30**0.5, rtol=0.02)


@pytest.mark.parametrize("kind", ["step", "truncation", "memory"])
def test_a_systematic_error_is_transformed_too(kind):
    omega, wrong = np.linspace(-2, 4, 25), [(-0.01, 1, 0.5)]
    signed = states_of(wrong)(np.linspace(0, 40, 801))
    _, errors = correlation(LINES, 40, 0.05, **{kind: signed}).spectrum(omega)
    np.testing.assert_allclose(errors, -lorentzians(wrong, omega), rtol=0.01)


@pytest.mark.parametrize(
    ("lines", "dt", "stats", "cause"),
    [
        ([(1, 2, 0.05)], 0.1, {}, "not decayed by t_max = 20"),
        ([(1, 0, 0.05)], 0.1, {}, "not decayed"),
        ([(1, 2, 3), (0.01, 1, 0.001)], 0.05, {}, "not decayed"),
        ([(1, 4, 0.5)], 0.5, {}, "dt = 0.5 is too coarse"),
        ([(1, 4 * np.pi, 0.5)], 0.5, {"interpolation_error": 1.7}, "too coarse"),
    ],
)
def test_ringing_and_aliases_warn(lines, dt, stats, cause):
    c = correlation(lines, 20, dt, **stats)
    with pytest.warns(SpectrumWarning, match=cause) as caught:
        c.spectrum([0, 1])
    assert [each.filename for each in caught] == [__file__]


def test_a_correlation_that_is_only_a_constant_has_no_spectrum(tmp_path):
    c = correlation([], 1, 0.5, constant=0.25)
    assert (c.constant, c.spectrum(1.0)) == (0.25, (0, 0))
    assert len(c.frequencies()) > 1


def test_omega_keeps_its_shape_and_is_checked(tmp_path):
    c = correlation(LINES, 20, 0.1)
    assert c.spectrum(np.ones((2, 3)))[1].shape == (2, 3)
    assert c.spectrum([])[0].shape == (0,)
    for omega in (1j, [np.nan], "2", None):
        with pytest.raises(InputError, match="omega must be"):
            c.spectrum(omega)
    with pytest.raises(InputError, match=r"must end in \.csv$"):
        c.save_spectrum(tmp_path / "spectrum.h5")
    with pytest.raises(InputError, match="the folded solver"):
        c.rerun(method="dyson")


def test_the_table_of_a_correlation(tmp_path):
    c = correlation(LINES, 2, 0.5, constant=0.5j, steady=[[0.5j, 0], [0, 0]])
    assert isinstance(c, diagc.CorrelationResult)
    c.save(tmp_path / "c.csv")
    table = np.genfromtxt(tmp_path / "c.csv", delimiter=",", names=True)
    assert table.dtype.names == ("t", "re", "re_err", "im", "im_err")
    assert table[-1].tolist() == (np.inf, 0, 0, 0.5, 0)
    exact = states_of(LINES, constant=0.5j)(c.times)[:, 0, 0]
    np.testing.assert_allclose((table["re"] + 1j * table["im"])[:-1], exact, atol=1e-15)


def test_the_grid_shows_a_low_sideband_beside_a_sharp_line():
    def states(t):
        return (
            states_of([(1, 0, 0.01)])(t)
            + states_of([(0.04, 3, 0)])(t) * np.exp(-(t**2) / 8)[:, None, None]
        )

    omega = synthetic_correlation([states] * 2, 800, 0.2).frequencies()
    assert omega.min() < -0.1 and 3.8 < omega.max() < 6


def test_noise_is_no_sideband():
    def states(t):
        noise = np.convolve(np.random.default_rng(0).normal(size=len(t)), np.hanning(9), "same")
        return states_of([(1, 0, 0.1)])(t) * (1 + 1e-4 * noise)[:, None, None]

    assert np.abs(synthetic_correlation([states] * 2, 100, 0.02).frequencies()).max() < 4


@pytest.mark.parametrize("share", [0.002, 0.01, 0.1])
def test_a_quantum_dot_shows_its_phonon_sideband_and_its_sharp_line(share, tmp_path):
    def states(t):  # a cold super-Ohmic bath, whose sideband peaks at 1 and is gone by 10
        return states_of([(1, 0, 0.002)])(t) * np.exp(share / (1 + 1j * t) ** 2)[:, None, None]

    c = synthetic_correlation([states] * 2, 4000, 0.1)
    omega = c.frequencies()
    assert 4 < omega.max() < 12 and -1 < omega.min() < -0.02
    assert np.count_nonzero(np.abs(omega) < 0.002) >= 10
    if share == 0.01:
        assert c.plot(tmp_path / "dot.png", omega[::20]).axes[1].get_yscale() == "log"


@pytest.mark.parametrize("frequency", [0, -1.3])
@pytest.mark.parametrize("rate", [1e-6, 1e-4, 1e-2])
def test_a_weak_line_that_outlives_t_max_warns_and_is_within_the_errors(rate, frequency):
    lines = [(1, 2, 1.0), (3e-4, frequency, rate)]
    omega = np.append(np.linspace(-4, 4, 161), frequency + rate * np.arange(-3, 4))
    with pytest.warns(SpectrumWarning, match="not decayed by t_max = 20: a part of size 0.000"):
        values, errors = correlation(lines, 20, 0.1, steady=np.zeros((2, 2))).spectrum(omega)
    assert (np.abs(values - lorentzians(lines, omega)) <= 1.5 * errors).all()
    assert errors[np.abs(omega - frequency) > 0.5].max() < 0.01 * values.max()


def test_a_slow_shelf_is_not_left_out_of_an_emitters_spectrum_in_silence():
    def unit(row, column):
        return np.outer(np.eye(3)[row], np.eye(3)[column])

    H, jumps = 0.7 * (unit(0, 1) + unit(1, 0)), [unit(0, 1), 1e-3 * unit(2, 1), 1e-2 * unit(0, 2)]
    no_bath = (diagc.baths.Drude(0.1, 1, beta=1), np.zeros((3, 3)))
    for method in ("auto", "folded"):
        c = diagc.correlation(
            H, no_bath, unit(1, 0), unit(0, 1), 20, 0.1, jumps=jumps, method=method
        )
        with pytest.warns(SpectrumWarning, match="narrow line at omega = 0,"):
            value, error = c.spectrum(0.0)
        assert abs(value - 7.39) <= error  # from the resolvent of the Lindblad generator
