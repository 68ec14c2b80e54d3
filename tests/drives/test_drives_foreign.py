"""Drives that come from QuTiP, SciPy and np.vectorize mean what their data say, or are refused."""

import math
import sys

import numpy as np
import pytest
from scipy import interpolate
from test_drives import SX, SZ, T, driven, hamiltonians, pulse_area

from diagc import Units
from diagc._model.options import Options
from diagc._model.problem import build_problem
from diagc.baths import Correlation, SpectralDensity
from diagc.baths._adapt import as_bath
from diagc.drives import Cosine, Gaussian
from diagc.errors import InputError

qutip = pytest.importorskip("qutip")
sx, sz = qutip.sigmax(), qutip.sigmaz()
ROWS = np.linspace(0, 8, 41)


def assert_is(H, exact, **keywords):
    found = hamiltonians(driven(H, **keywords))
    assert np.abs(found - [exact(t) for t in T]).max() < 1e-6


def area_on_sx(H, t_max):
    drives = driven(H, t_max=t_max).drives
    series = [(drive.shape.pieces(t_max), drive.operator[0, 1]) for drive in drives]
    return sum(np.diff(s.edges) @ s.coefficients[0, :, 0] * entry for s, entry in series)


@pytest.mark.parametrize(
    "feedback",
    [
        qutip.MESolver.ExpectFeedback(sz, default=0.5),
        qutip.MESolver.StateFeedback(default=qutip.fock_dm(2, 0)),
        qutip.MCSolver.CollapseFeedback(),
    ],
)
def test_feedback_is_refused(feedback):
    H = qutip.QobjEvo([sz, [sx, lambda t, e: 1.0]], args={"e": feedback})
    for given in (H, [SZ, H], [SZ, [H, np.cos]], 2 * H + sz):
        with pytest.raises(InputError, match="feedback 'e', so it depends on the state"):
            driven(given)


@pytest.mark.parametrize(
    "make",
    [
        interpolate.CubicSpline,
        interpolate.PchipInterpolator,
        interpolate.Akima1DInterpolator,
        interpolate.make_interp_spline,
        interpolate.InterpolatedUnivariateSpline,
        interpolate.interp1d,
        lambda t, f: interpolate.interp1d(t, f, fill_value="extrapolate"),
        lambda t, f: interpolate.BPoly.from_power_basis(interpolate.CubicSpline(t, f)),
    ],
)
def test_scipys_interpolants_are_never_extrapolated(make):
    short, late = make(ROWS, np.sin(ROWS)), make(ROWS + 3, np.sin(ROWS))
    for H in ([SZ, [SX, short]], [SX, short]):
        with pytest.raises(InputError, match="ends at t = 8, before t = 10"):
            driven(H)
    with pytest.raises(InputError, match="t = 3|interpolation range"):
        driven([SZ, [SX, late]])
    enough = make(1.25 * ROWS, np.sin(ROWS))
    assert_is([SZ, [SX, enough]], lambda t: SZ + enough(t) * SX)


def test_a_spline_of_matrices_or_in_a_qobjevo_is_never_extrapolated():
    with pytest.raises(InputError, match="ends at t = 8"):
        driven(qutip.QobjEvo([sz, [sx, interpolate.CubicSpline(ROWS, ROWS)]]))
    with pytest.raises(InputError, match="CubicSpline in the Hamiltonian ends at t = 8"):
        driven(interpolate.CubicSpline(ROWS, np.multiply.outer(ROWS, SX)))


def test_an_interpolant_that_was_told_what_lies_outside_is_believed():
    wave = np.append(np.sin(ROWS * np.pi / 4)[:-1], 0)
    for f in (
        interpolate.CubicSpline(ROWS, wave, bc_type="periodic"),
        interpolate.interp1d(ROWS, wave, bounds_error=False, fill_value=0),
        interpolate.InterpolatedUnivariateSpline(ROWS, wave, ext="zeros"),
    ):
        assert_is([[SX, f]], lambda t, f=f: f(t) * SX)


@pytest.mark.parametrize(("order", "height"), [(0, 1e3 * np.pi), (1, 2e3 * np.pi)])
def test_a_pulse_between_two_close_rows_is_found(order, height):
    rows = [0, 50.0003, 50.0013, 100] if order == 0 else [0, 50.0003, 50.0008, 50.0013, 100]
    values = np.array([0, height, 0, 0] if order == 0 else [0, 0, height, 0, 0])
    pulse = qutip.QobjEvo([sx, values], tlist=rows, order=order)
    other = qutip.QobjEvo([sz, lambda t: np.cos(t)])
    for H in (pulse + other, [[SZ, np.cos], pulse], pulse + qutip.QobjEvo(lambda t: t * sz)):
        assert area_on_sx(H, 100) == pytest.approx(np.pi, rel=1e-8)


@pytest.mark.parametrize("order", [0, 1, 3])
def test_nanoseconds_in_seconds_are_read_from_the_rows(order):
    rows, values = np.array([0, 1, 1.5, 4, 4.2, 7, 10]), np.array([0, 1, 3, -1, 2, 0.5, 1])
    natural = qutip.coefficient(values, tlist=rows, order=order)
    given = qutip.coefficient(values, tlist=1e-9 * rows, order=order)
    square = qutip.coefficient(lambda t: 1 + 1e9 * t)
    for f, exact in ((given, natural), (given * square, lambda t: natural(t) * (1 + t))):
        options = Options(1e-8, 1e-9)
        H = qutip.QobjEvo([sx, f])
        model = build_problem(H, (Correlation(np.exp), SZ), [1, 0], options=options).model
        found = hamiltonians(model, 1e-9 * T, 1e-8)[:, 0, 1]
        assert found == pytest.approx([exact(t) for t in T], abs=1e-6)
    with pytest.raises(InputError, match="QuTiP misreads the array"):
        driven(qutip.QobjEvo(lambda t: sx) * given)


def test_a_shape_inside_a_qobjevo_is_the_function_that_qutip_sees():
    H = qutip.QobjEvo([sz, [sx, Cosine(1, 2)]])
    assert_is(H, lambda t: SZ + np.cos(2 * t) * SX)
    units = Units(energy="meV", time="ps")
    plain = driven([SZ, [SX, lambda t: np.cos(2 * t)]], units=units)
    assert hamiltonians(driven(H, units=units)) == pytest.approx(hamiltonians(plain), abs=1e-6)


def test_a_narrow_shape_inside_a_qobjevo_is_found():
    narrow = qutip.QobjEvo([qutip.sigmap(), Gaussian(1e7, math.pi, 1e-7)])
    assert pulse_area(driven(narrow + narrow.dag())) == pytest.approx(math.tau**0.5, rel=1e-7)


def test_np_vectorize_does_not_truncate_a_drive():
    def late(t):
        return 0 if t < 1 else 0.7 * np.sin(t)

    def brief(t):
        return 0.7 if 3.1 < t < 3.2 else 0

    inner = np.vectorize(brief)
    assert_is([SZ, [SX, np.vectorize(late)]], lambda t: SZ + late(t) * SX)
    wrapped = driven([[SX, lambda t, args: 1.0 + 2 * inner(t + 0.0)]])
    assert pulse_area(wrapped) == pytest.approx(10.14, rel=1e-9)


def test_np_vectorize_does_not_truncate_a_bath():
    def band(w):
        return 0.5 * np.pi if 1 < w < 2 else 0

    t = np.array([0.5, 2])
    exact = 0.5j * (np.exp(-2j * t) - np.exp(-1j * t)) / t
    environment = qutip.BosonicEnvironment
    for given in (
        SpectralDensity(np.vectorize(band), temperature=0),
        environment.from_spectral_density(np.vectorize(band), T=0),
        environment.from_power_spectrum(np.vectorize(lambda w: 2 * band(w))),
    ):
        assert as_bath(given).correlation_function(t) == pytest.approx(exact, rel=1e-7)
    real_at_first = np.vectorize(lambda t: 1 if t == 0 else np.exp(-1j * t))
    bath = Correlation(lambda t: 2 * real_at_first(t))
    assert bath.correlation_function([0, 1]) == pytest.approx([2, 2 * np.exp(-1j)])
    bath = as_bath(environment.from_correlation_function(real_at_first))
    assert bath.correlation_function([0, 1]) == pytest.approx([1, np.exp(-1j)])


@pytest.mark.parametrize(
    ("H", "exact"),
    [
        ([SX, np.cos], lambda t: np.cos(t) * SX),
        ((SX.tolist(), Cosine(1, 2)), lambda t: np.cos(2 * t) * SX),
        ([sx, lambda t, args: t], lambda t: t * SX),
        ([sx, 2], lambda t: 2 * SX),
        ([SX, lambda t: t * SZ], lambda t: SX + t * SZ),
        ([sx, qutip.QobjEvo([sz, np.cos])], lambda t: SX + np.cos(t) * SZ),
        (
            [SZ, [qutip.QobjEvo([sz, [sx, lambda t: t]]), np.cos]],
            lambda t: SZ + np.cos(t) * (SZ + t * SX),
        ),
        ([qutip.QobjEvo(lambda t: t * sx), Cosine(1, 2)], lambda t: t * np.cos(2 * t) * SX),
    ],
)
def test_a_bare_pair_and_a_qobjevo_with_a_coefficient(H, exact):
    assert_is(H, exact)


@pytest.mark.parametrize(
    ("H", "cause"),
    [
        ([SX, "cos(t)"], "the text 'cos.t.', which only QuTiP can evaluate"),
        ([SZ, [SX, "cos(t)"]], "which only QuTiP can evaluate"),
        ([SZ, ["cos(t)", SX]], "in that order"),
        ([SZ, SX, "cos(t)"], "term 2 of the Hamiltonian is a coefficient alone"),
        ([SZ, SX, np.cos], "term 2 of the Hamiltonian is a coefficient alone"),
        ([SX, np.ones(5)], r"drives.Table\(t, f\)"),
        (np.cos, "returns a number, but must return a matrix"),
        ([SZ, [SX, lambda t, **given: given["w"]]], "needs 'w' besides t"),
        (lambda t, **given: given["w"] * SX, "needs 'w' besides t"),
        ([SZ, [SX, lambda t, *given: given[0]]], "IndexError"),
    ],
)
def test_the_cause_is_named(H, cause, monkeypatch):
    monkeypatch.delitem(sys.modules, "qutip")
    with pytest.raises(InputError, match=cause):
        driven(H)
