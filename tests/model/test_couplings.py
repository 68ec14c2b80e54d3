"""Rotating waves, correlated baths, jumps that depend on time, and observables as a list."""

import numpy as np
import pytest
from references import SM, SX, SZ, random_hermitian
from scipy.integrate import quad_vec

import diagc
from diagc import RotatingWave, Units
from diagc._model.options import Options
from diagc._model.problem import build_problem
from diagc._model.suitability import prepared
from diagc._record.run_state import Identity
from diagc.baths import (
    Correlation,
    Drude,
    Exponentials,
    Modes,
    Ohmic,
    SpectralDensity,
    Static,
    Underdamped,
)
from diagc.baths._resolve import rotating_correlations
from diagc.baths._spec import describe, restore
from diagc.drives import Cosine, Gaussian, Table
from diagc.drives import _spec as drive_spec
from diagc.errors import InputError

BATH = Drude(0.1, 1, beta=1)
T = np.array([0.05, 0.7, 3.0, 9.0])
OMEGA = np.linspace(0, 30, 1501)
OPTIONS = Options(10, 1)


def model(baths=(BATH, SZ), **keywords):
    return build_problem(SZ, baths, [1, 0], options=OPTIONS, **keywords).model


def peaked(w):
    return w * np.exp(-w) + 0.05 * w**2 * np.exp(-(((w - 2) / 0.1) ** 2))


@pytest.mark.parametrize(
    "bath",
    [
        Ohmic(0.2, 2, temperature=0.7),
        Ohmic(0.2, 2, s=0.5, temperature=0.7),
        Ohmic(0.2, 2, s=3, omega_max=4, temperature=0.7),
        Drude(0.3, 2, temperature=0.7),
        Underdamped(0.4, 0.1, 1.5, temperature=0.7),
        SpectralDensity(peaked, temperature=0.7),
        SpectralDensity(OMEGA[:300:3] / 3, np.sin(OMEGA[:300:3] / 3), temperature=0.7),
    ],
    ids=lambda bath: type(bath).__name__,
)
def test_absorption_is_its_integral_and_emission_the_rest_of_c(bath):
    def integrand(root):
        w = root**2
        return 2 * root * bath.spectral_density(w) / np.expm1(w / 0.7) * np.exp(-1j * w * T) / np.pi

    exact = quad_vec(integrand, 0, 5, epsrel=1e-9, points=[1.98**0.5, 2])[0]
    emission, absorption = rotating_correlations(bath, T, 3.0) * np.exp(-3j * T)
    assert np.abs(absorption - exact).max() < 1e-8
    assert emission + absorption.conj() == pytest.approx(bath.correlation_function(T), abs=1e-12)


def test_modes_emit_and_absorb_with_their_thermal_quanta():
    wave, quanta = 0.3**2 * np.exp(-2j * T), 1 / np.expm1(2)
    mode = Modes([2], [0.3 * np.sqrt(2 * 2)], beta=1)
    assert rotating_correlations(mode, T) == pytest.approx(np.outer([quanta + 1, quanta], wave))
    cavity = Exponentials(0.3**2 * np.array([quanta, quanta + 1]), [0.1 - 2j, 0.1 + 2j])
    expected = np.outer([quanta + 1, quanta], wave * np.exp(-0.1 * T))
    assert rotating_correlations(cavity, T) == pytest.approx(expected)
    assert not rotating_correlations(Ohmic(0.1, 1, temperature=0), T)[1].any()


def test_an_optical_resonance_is_a_lorentzian_around_its_carrier():
    omega, g = 1e5, 0.3
    bath = Underdamped(g * np.sqrt(2 * omega), 0.5, omega, temperature=100)
    emission, absorption = rotating_correlations(bath, T, omega)
    assert emission == pytest.approx(g**2 * np.exp(-0.25 * T), abs=1e-6)
    assert np.abs(absorption).max() < 1e-10


def test_a_function_j_on_a_rotating_wave_is_stored_as_a_table_of_j():
    for bath in (
        SpectralDensity(peaked, temperature=0.7),
        SpectralDensity(lambda w: w**0.5 * (w < 3), temperature=0.7),
    ):
        stored = restore(describe(bath, 1, keeps_density=True))
        difference = rotating_correlations(stored, T) - rotating_correlations(bath, T)
        assert np.abs(difference).max() < 1e-6


def test_a_rotating_wave_has_two_hermitian_couplings():
    c = np.array([[0.1j, 2], [0.5 - 1j, 0]])
    plain, rotating = model([(Static(1), SZ), (BATH, RotatingWave(c))]).coupled_baths
    assert (plain.rotating_wave, rotating.rotating_wave) == (False, True)
    first, second = rotating.couplings
    assert (first + 1j * second) / 2 == pytest.approx(c)
    assert np.array_equal(rotating.couplings, rotating.couplings.conj().swapaxes(1, 2))


@pytest.mark.parametrize(
    ("bath", "cause"),
    [
        (Correlation(lambda t: np.exp(-t)), "a Correlation has only their sum"),
        (Static(1), "a Static has only their sum"),
        (Exponentials([1, 0.5], [0.5, 0.5]), "one warm mode or two cold ones"),
        (Exponentials([1, 0.5], [0.5 - 1j, 0.5 + 1j]), "one warm mode or two cold ones"),
        (Exponentials([1, 1], [0.5 + 1j, 0.5 - 1j]), "one warm mode or two cold ones"),
        (Exponentials([1, 0.5], [0.5 + 1j, 0.5 - 1.001j]), "one warm mode or two cold ones"),
        (Exponentials([-1], [0.5 + 1j]), "must be a damped mode"),
        (Exponentials([1 + 0.1j], [0.5 + 1j]), "must be a damped mode"),
    ],
)
def test_a_bath_that_cannot_be_split_is_refused(bath, cause):
    with pytest.raises(InputError, match=cause):
        model((bath, RotatingWave(SM)))


@pytest.mark.parametrize("solver", [diagc.dyson, diagc.inchworm, diagc.folded])
def test_the_samplers_refuse_what_they_cannot_take(solver):
    with pytest.raises(InputError, match="does not take rotating-wave couplings"):
        solver(SZ, (BATH, RotatingWave(SM)), [1, 0], 1, 0.5)
    with pytest.raises(InputError, match="does not take jumps that depend on time"):
        solver(SZ, (BATH, SZ), [1, 0], 1, 0.5, jumps=[[SM, np.cos]])


@pytest.mark.parametrize("is_rotating", [False, True])
def test_correlated_pairs_have_the_correlations_of_their_matrix(is_rotating):
    rng = np.random.default_rng(1)
    for count, rank in [(1, 1), (2, 1), (3, 3), (5, 2)]:
        root = rng.normal(size=(count, rank, 2)) @ [1, 1j * is_rotating]
        matrix = root @ root.conj().T
        operators = [
            random_hermitian(rng, 3) + 1j * is_rotating * random_hermitian(rng, 3)
            for _ in range(count)
        ]
        given = [RotatingWave(each) if is_rotating else each for each in operators]
        found = [x.c if is_rotating else x for _, x in diagc.correlated(BATH, given, matrix)]
        assert len(found) == rank
        # Every arc carries sum_ab <B_a B_b^dagger> c_a^dagger x c_b.
        expected = np.einsum("ab,aij,bkl->ijkl", matrix, np.conj(operators), operators)
        assert np.einsum("aij,akl->ijkl", np.conj(found), found) == pytest.approx(expected)


@pytest.mark.parametrize("solver", [diagc.dyson, diagc.inchworm, diagc.folded])
def test_shared_noise_slows_the_dephasing_of_a_dimer(solver):
    sites, noise = [np.diag([1, 0]), np.diag([0, 1])], Ohmic(0.2, 1, temperature=0)
    baths = [diagc.correlated(noise, sites, [[1, 0.6], [0.6, 1]]), (Static(0), SZ)]
    result = solver(0 * SZ, baths, np.full((2, 2), 0.5), 2, 0.1, tolerance=1e-3, seed=1)
    exact = 0.5 * (1 + result.times**2) ** (-0.2 / 4 * 2 * (1 - 0.6))
    assert np.abs(result.states[:, 0, 1] - exact).max() < 2e-3


@pytest.mark.parametrize(
    ("couplings", "matrix", "cause"),
    [
        ([SZ, SX], [[1, 1.1], [1.1, 1]], "not positive: it has the eigenvalue -0.1"),
        ([SZ, SX], [[1, 0.5], [0, 1]], "matrix is not Hermitian"),
        ([SZ, SX], [[1, 0.5j], [-0.5j, 1]], "must be real"),
        ([SZ, SX], np.eye(3), "for each of the 2 couplings"),
        ([SZ, SM], np.eye(2), "coupling 1 is not Hermitian"),
        ([SZ, RotatingWave(SM)], np.eye(2), "all Hermitian or all rotating"),
        (SZ, np.eye(2), "must be a list of operators"),
    ],
)
def test_a_wrong_correlation_matrix_is_refused(couplings, matrix, cause):
    with pytest.raises(InputError, match=cause):
        diagc.correlated(BATH, couplings, matrix)


@pytest.mark.parametrize(
    "f",
    [
        Cosine(2, 3, 1),
        Gaussian(-2, 3, 0.5, 4),
        Table(OMEGA, np.sin(OMEGA)),
        lambda t: (1 + 1j * t) * np.exp(-t),
        lambda t: 3.0 * (t > 2.9),
        lambda t: np.sin(40 * t) ** 8,
    ],
)
def test_the_rate_of_a_jump_is_the_square_of_its_coefficient(f):
    built = model(jumps=[0.1 * SZ, [SM, f], [SX, 2j]])
    assert built.jumps == pytest.approx(np.array([0.1 * SZ, 2j * SX]))
    ((operator, rate),) = built.varying_jumps
    assert np.array_equal(operator, SM)
    stored = drive_spec.restore(drive_spec.describe(rate, 10))
    ((_, longer),) = prepared(built, Options(20, 1)).varying_jumps
    for shape, end, t in ((rate, 10, T), (stored, 10, T), (longer, 20, 2 * T)):
        assert shape.pieces(end)(t)[0] == pytest.approx(np.abs(f(t)) ** 2, abs=1e-7)


def test_units_convert_only_the_frequency_of_a_jump():
    units = Units("meV", "ps")
    ((operator, rate),) = model(jumps=[SM, Cosine(2, 3)], units=units).varying_jumps
    assert np.array_equal(operator, SM)
    assert rate(T) == pytest.approx(4 * np.cos(3 * units.angular_frequency * T) ** 2)


def test_qutips_jumps_and_operators():
    qutip = pytest.importorskip("qutip")
    jump = qutip.QobjEvo([qutip.sigmam(), np.sqrt(OMEGA) * 1j], tlist=OMEGA, order=1)
    ((_, rate),) = model(jumps=[qutip.sigmaz(), jump]).varying_jumps
    assert rate(OMEGA[:400]) == pytest.approx(OMEGA[:400], abs=1e-9)
    pair = qutip.tensor(qutip.sigmaz(), qutip.qeye(3))
    assert diagc.correlated(BATH, [pair], [[4]]) == [(BATH, 2 * pair)]


@pytest.mark.parametrize(
    ("jump", "cause"),
    [
        ([SM, Table([0, 5], [1, 2])], "ends at t = 5, before t = 10"),
        ([SM, lambda t: np.sqrt(7 - t)], "the rate of jump 0 is not finite at t = 7"),
        ([np.cos, SM], "a pair .operator, f."),
        (lambda t: t * SM, "f.t. times one operator"),
    ],
)
def test_a_bad_jump_is_named(jump, cause):
    with pytest.raises(InputError, match=cause):
        model(jumps=[jump])


def test_each_new_input_identifies_a_checkpoint():
    changes = [
        {"baths": [(BATH, SX), (BATH, 1j * (SM.T - SM))]},
        {"baths": (BATH, RotatingWave(SM))},
        {"baths": (BATH, RotatingWave(SM.T))},
        {"baths": diagc.correlated(BATH, [SX, SZ], [[1, 0.5], [0.5, 1]])},
        {"baths": diagc.correlated(BATH, [SX, SZ], [[1, 0.4], [0.4, 1]])},
        {"baths": (Static(1), SZ)},
        {"baths": (Static(2), SZ)},
        {"jumps": [[SM, Cosine(1, 2)]]},
        {"jumps": [[SM, Cosine(1, 3)]]},
        {"jumps": [[SM, np.sin]]},
        {"jumps": [[SM, np.cos]]},
    ]
    request = build_problem(SZ, (BATH, SZ), [1, 0]).request
    identities = [Identity.of({}, model(**each), request, OPTIONS) for each in changes]
    for first in identities:
        assert [x for x in identities if first.difference(x) is None] == [first]


def test_observables_as_a_list_are_numbered(tmp_path):
    diagc.solve(SX, (BATH, SZ), [1, 0], 0.2, 0.1, observables=[SZ, SX]).save(tmp_path / "run.h5")
    result = diagc.load(tmp_path / "run.h5")
    assert list(result.expect) == ["0", "1"]
    assert (result.expect[0][0], result.expect[-1][0], result.error[1][0]) == (1, 0, 0)
    with pytest.raises(KeyError, match=r"2 is not among the observables .* \['0', '1'\]"):
        result.expect[2]
    with pytest.raises(InputError, match="e_ops are called observables"):
        diagc.solve(SX, (BATH, SZ), [1, 0], 0.2, 0.1, e_ops=[SZ])
