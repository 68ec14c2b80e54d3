"""The hierarchy's own parts, and the problems that once led it astray."""

import itertools
import warnings

import numpy as np
import pytest
from numpy.polynomial.legendre import legval
from scipy.integrate import quad
from scipy.linalg import expm

import diagc
from diagc._kernels.hierarchy.lattice import Lattice, mode_table
from diagc._kernels.hierarchy.modes import Modes as ModesOfBath
from diagc._kernels.hierarchy.sectors import Part, Sector, reached
from diagc._kernels.hierarchy.superoperators import (
    commutator,
    dissipator,
    entries_of,
    instant_arcs,
)
from diagc._numerics.coarsening import coarsened
from diagc._numerics.piecewise import Piecewise, fit
from diagc._numerics.realisation import realise
from diagc._numerics.smoothing import smoothed
from diagc._solvers.hierarchy.equations.fits import forget_fits
from diagc.baths import Drude, Exponentials, Modes, Ohmic, SpectralDensity, Underdamped
from diagc.errors import AccuracyWarning, InputError

SX, SZ = np.array([[0, 1], [1, 0]]), np.diag([1.0, -1])
UP, PLUS = [1, 0], [0.5**0.5] * 2
NO_BATH = Exponentials([], [])


def matrix(rng, levels):
    return rng.normal(size=(levels, levels)) + 1j * rng.normal(size=(levels, levels))


def hermitian(rng, levels):
    entries = matrix(rng, levels)
    return (entries + entries.conj().T) / np.sqrt(4 * levels)


def cold(*parameters, **others):
    return Ohmic(*parameters, temperature=0, **others)


# ---- The fit


def test_smoothing_scales_each_exponential():
    rates, omega = np.array([0.3, 2 + 5j, 400]), 1.7
    table = fit(lambda t: np.exp(-rates[:, None] * t), np.array([0, 0.01, 1, 40]), 1e-13)
    t = np.linspace(0, 20, 41)
    values, slopes = smoothed(table, omega)(t)
    exact = (omega / (omega + rates))[:, None] * np.exp(-rates[:, None] * t)
    assert np.abs(values - exact).max() < 1e-10
    assert np.abs(slopes + rates[:, None] * exact).max() < 1e-8


@pytest.mark.parametrize("seed", range(4))
def test_a_sum_of_exponentials_gives_back_its_poles(seed):
    rng = np.random.default_rng(seed)
    poles = np.geomspace(0.2, 20, 4) * rng.uniform(0.8, 1.2, 4) + 1j * rng.uniform(-3, 3, 4)
    sizes = rng.uniform(0.5, 1, (2, 4)) + 0j
    table = fit(lambda t: sizes @ np.exp(-poles[:, None] * t), np.array([0, 0.1, 1, 70]), 1e-13)
    found = realise(smoothed(table, 2.0), 30, 1e-8, lambda work: None)
    assert np.sort_complex(found.poles) == pytest.approx(np.sort_complex(poles), abs=1e-6)


@pytest.mark.parametrize("tolerance", [1e-2, 1e-5])
@pytest.mark.parametrize(
    "bath",
    [
        cold(0.1, 5, s=0.5),
        Drude(0.3, 5, temperature=1),
        Underdamped(1, 0.05, 1, temperature=0.5),
        Modes([1, 2.3], [0.3, 0.6], beta=2),
    ],
    ids=lambda bath: type(bath).__name__,
)
def test_the_exponentials_of_a_bath_have_the_residual_that_they_state(bath, tolerance):
    fitted = bath.exponentials(10, tolerance)
    t = np.append(np.geomspace(1e-10, 0.1, 1500, endpoint=False), np.linspace(0.1, 10, 3000))
    exact, widths = bath.correlation_function(t), np.gradient(t)
    residual = widths @ np.abs(fitted.correlation_function(t) - exact) / (widths @ np.abs(exact))
    assert isinstance(fitted, Exponentials) and len(fitted.rates) < 25
    assert residual <= 1.2 * fitted.residual + 1e-10 and fitted.residual <= tolerance


def test_exponentials_refuse_a_bad_time_and_warn_of_a_tolerance_out_of_reach():
    with pytest.raises(InputError, match="t_max"):
        cold(0.1, 5).exponentials(-1)
    with pytest.warns(AccuracyWarning, match="fitted only to"):
        cold(0.1, 5).exponentials(5, 1e-16)


def test_a_remembered_fit_changes_no_bit():
    def states(gap):
        return diagc.hierarchy(gap * SX, (Drude(0.2, 3, beta=1), SZ), UP, 5, 1).states

    forget_fits()
    afresh = states(0.51)
    forget_fits()
    states(0.52)
    assert np.array_equal(states(0.51), afresh)


@pytest.mark.parametrize("first", [1e-2, 1e-3, 1e-7])
def test_a_table_from_another_tolerance_changes_no_bit(first):
    def states(tolerance):
        bath = Drude(0.02, 3, beta=1)
        return diagc.hierarchy(SX / 2, (bath, SZ), UP, 2, 1, tolerance=tolerance).states

    forget_fits()
    afresh = states(1e-4)
    forget_fits()
    states(first)
    assert np.array_equal(states(1e-4), afresh)


@pytest.mark.parametrize("terms", [1, 2, 16, 17])
def test_a_piecewise_series_is_that_of_legendre(terms):
    rng = np.random.default_rng(terms)
    coefficients, x = rng.normal(size=(3, 2, terms)), rng.uniform(0, 4, 5000)
    first, second = (legval(x - 1 - 2 * panel, coefficients[:, panel].T) for panel in (0, 1))
    found = Piecewise(np.array([0.0, 2, 4]), coefficients, 1, 0)(x)
    assert np.abs(found - np.where(x < 2, first, second)).max() < 1e-12


@pytest.mark.parametrize("is_one_sided", [False, True])
def test_coordinates_keep_a_state_and_its_product_with_an_observable(is_one_sided):
    rng, pattern = np.random.default_rng(0), np.zeros((5, 5), bool)
    pattern[:2, 2 * is_one_sided : 4] = True
    sector = Sector(pattern)
    rho, transposed = (sector.block_of(matrix(rng, 5))[None] for _ in range(2))
    ahead, back = sector.parts_of(rho), sector.parts_of(transposed, adjoint=True)
    assert np.abs(sector.joined(ahead) - rho).max() < 1e-14
    assert np.abs(sector.joined(back, adjoint=True) - transposed).max() < 1e-14
    product = sum(a * b * np.vdot(x, y) for a, x in ahead for b, y in back)
    exact = (rho * transposed).sum()
    assert product == pytest.approx(2 * exact.real if is_one_sided else exact)


def test_joining_panels_keeps_a_jump_and_a_narrow_pulse():
    def shape(t):
        return (np.sin(t) + (t > 3.0) + 50 * np.exp(-(((t - 7.005) / 0.002) ** 2)))[None]

    fine = fit(shape, np.linspace(0, 10, 1001), 1e-12)
    coarse = coarsened(fine, 1e-7)
    nodes, weights = fine.quadrature()
    assert len(coarse.edges) < 100
    assert weights @ np.abs(coarse(nodes) - shape(nodes))[0] < 1e-6


# ---- Sectors and superoperators


@pytest.mark.parametrize("seed", range(6))
def test_a_superoperator_in_its_sector_acts_as_it_does_on_matrices(seed):
    rng = np.random.default_rng(seed)
    blocks = np.equal.outer(*[[0, 1, 1, 2, 2]] * 2)
    h, couplings = hermitian(rng, 5) * blocks, np.array([hermitian(rng, 5) * blocks for _ in "ab"])
    jump = matrix(rng, 5) * np.outer([0, 1, 1, 0, 0], [0, 0, 0, 1, 1])
    d, e = rng.normal(size=(2, 2, 2))
    start = np.zeros((5, 5), bool)
    start[rng.integers(5), rng.integers(5)] = True
    sector = Sector(reached(start, [h, *couplings], [jump]))
    rho = matrix(rng, 5) * sector.pattern

    loss = jump.conj().T @ jump / 2
    exact = -1j * (h @ rho - rho @ h) + jump @ rho @ jump.conj().T - loss @ rho - rho @ loss
    for (a, later), (b, earlier) in itertools.product(enumerate(couplings), repeat=2):
        opened = (e[a, b] - 1j * d[a, b]) * earlier @ rho + (e[a, b] + 1j * d[a, b]) * rho @ earlier
        exact += -1j * (later @ opened - opened @ later)

    action = commutator(h) + dissipator(jump[None]) + instant_arcs(couplings, np.stack([d, e], 2))
    rows, columns, values = entries_of(action, sector)
    dense = np.zeros((sector.coordinates,) * 2)
    dense[rows, columns] = values
    parts = sector.parts_of(sector.block_of(rho)[None])
    moved = sector.joined([Part(factor, slots @ dense.T) for factor, slots in parts])
    assert np.abs(sector.embedded(moved)[0] - exact).max() < 1e-13


def test_no_two_members_of_many_modes_are_taken_for_each_other():
    count = 600
    ones = np.ones((count, 1), complex)
    modes = ModesOfBath(
        np.eye(count) + 0j,
        ones,
        ones[..., None] * [1, 0],
        None,
        np.arange(count),
        np.zeros(count, bool),
    )
    first, second = np.triu_indices(count)
    parents = np.concatenate([[-1], np.zeros(count), 1 + first]).astype(np.intc)
    last_modes = np.concatenate([np.arange(-1, count), second]).astype(np.intc)
    lattice = Lattice(mode_table([modes], np.zeros(1, int)), parents, last_modes)
    assert len(set(lattice.slots.of_member.tolist())) == len(parents) and lattice.depth == 2


# ---- Against exact evolutions


@pytest.mark.parametrize("tolerance", [1e-2, 1e-4, 1e-7])
@pytest.mark.parametrize("levels", [2, 5, 9])
def test_the_step_error_covers_many_undamped_turns(levels, tolerance):
    rng = np.random.default_rng(levels)
    h, start = hermitian(rng, levels), np.eye(levels)[0]
    result = diagc.hierarchy(h, (NO_BATH, np.eye(levels)), start, 150, 1.5, tolerance=tolerance)
    assert result.stats["converged"]
    kets = np.array([expm(-1j * h * t)[:, 0] for t in result.times])
    for level in range(levels):
        values, errors = result.observable(np.diag(np.eye(levels)[level]), total=True)
        assert (np.abs(values - np.abs(kets[:, level]) ** 2) <= 1.5 * errors + 1e-13).all()


@pytest.mark.parametrize("levels", [3, 6, 10])
def test_two_modes_with_couplings_that_do_not_commute_agree_with_diagonalisation(levels):
    rng, quanta = np.random.default_rng(levels), 6
    h, *couplings = (hermitian(rng, levels) for _ in range(3))
    frequencies, strength = [1.3, 2.1], 0.4
    lowering, one = np.diag(np.sqrt(np.arange(1, quanta)), 1), np.eye(quanta)
    whole = np.kron(h, np.eye(quanta**2))
    modes = np.kron(lowering, one), np.kron(one, lowering)
    for coupling, frequency, a in zip(couplings, frequencies, modes, strict=True):
        whole += np.kron(np.eye(levels), frequency * a.T @ a)
        whole += np.kron(coupling, strength / np.sqrt(2 * frequency) * (a + a.T))
    energies, vectors = np.linalg.eigh(whole)

    baths = [
        (Modes([frequency], [strength], temperature=0), coupling)
        for frequency, coupling in zip(frequencies, couplings, strict=True)
    ]
    result = diagc.hierarchy(h, baths, np.eye(levels)[0], 6, 1, tolerance=1e-4)
    for t, state in zip(result.times, result.states, strict=True):
        ket = (vectors @ (np.exp(-1j * energies * t) * vectors[0].conj())).reshape(levels, -1)
        assert np.abs(state - ket @ ket.conj().T).max() < 1e-4


def test_a_large_offset_in_the_coupling_is_only_a_known_phase():
    bath, (low, high) = Ohmic(0.2, 2.5, temperature=0.5), (30.0, 31.0)
    result = diagc.hierarchy(0 * SZ, (bath, np.diag([low, high])), PLUS, 3, 0.5, tolerance=1e-4)
    for t, state in zip(result.times, result.states, strict=True):
        twice = quad(lambda s, t=t: (t - s) * bath.correlation_function(s), 0, t, complex_func=True)
        exponent = (low - high) ** 2 * twice[0].real + 1j * (low**2 - high**2) * twice[0].imag
        assert abs(state[0, 1] - np.exp(-exponent) / 2) < 1e-4
    assert result.stats["members"] < 200


def test_a_dimer_in_two_like_baths_needs_one():
    h, bath = np.array([[1, 1], [1, 0]]), Drude(0.5, 1, temperature=2)
    sites = np.diag([1, 0]), np.diag([0, 1])
    other = Drude(0.5 * (1 + 3e-4), 1, temperature=2)
    like, unlike = (
        diagc.hierarchy(h, list(zip(pair, sites, strict=True)), UP, 5, 0.5, tolerance=2e-5)
        for pair in ((bath, bath), (bath, other))
    )
    assert np.abs(like.states - unlike.states).max() < 2e-4
    assert 3 * like.stats["members"] < unlike.stats["members"]


def test_threads_that_share_a_hierarchy_change_no_bit():
    h = np.diag(np.ones(6), 1) + np.diag(np.ones(6), -1) + np.diag(np.linspace(0, 1, 7))
    baths = [(Drude(0.3, 1, temperature=1), np.diag(site)) for site in np.eye(7)]
    one, three = (
        diagc.hierarchy(h, baths, np.eye(7)[0], 3, 1, tolerance=1e-4, threads=threads)
        for threads in (1, 3)
    )
    assert one.stats["members"] > 500  # enough work to be shared
    assert np.array_equal(one.states, three.states)


@pytest.mark.parametrize("most", [1, 4, 40])
def test_max_members_is_kept_even_below_the_number_of_modes(most):
    problem = SX / 2, (cold(0.1, 5), SZ), UP, 10, 1
    options = {"observables": {"sz": SZ}, "tolerance": 1e-4}
    with pytest.warns(diagc.errors.ToleranceWarning, match="max_members"):
        capped = diagc.hierarchy(*problem, max_members=most, **options)
    deviations = np.abs(capped.expect["sz"] - diagc.hierarchy(*problem, **options).expect["sz"])
    assert capped.stats["members"] <= most
    assert (deviations <= capped.total_error["sz"] + 1e-4).all()


def test_a_checkpoint_does_not_lift_max_members(tmp_path):
    problem, path = (SX / 2, (cold(0.1, 5), SZ), UP, 10, 1), tmp_path / "work.h5"
    assert diagc.hierarchy(*problem, tolerance=1e-4, checkpoint=path).stats["members"] > 20
    with pytest.warns(diagc.errors.ToleranceWarning, match="max_members"):
        capped = diagc.hierarchy(*problem, tolerance=1e-4, checkpoint=path, max_members=20)
    assert capped.stats["members"] <= 20


def test_a_strong_undamped_mode_stays_stable_for_many_periods():
    h, frequency, strength, quanta = 0.3 * SZ + 0.4 * SX, 2.7, 3.0, 30
    a = np.diag(np.sqrt(np.arange(1, quanta)), 1)
    whole = np.kron(h, np.eye(quanta)) + np.kron(np.eye(2), frequency * a.T @ a)
    whole += np.kron(SZ / 2, strength / np.sqrt(2 * frequency) * (a + a.T))
    bath = Modes([frequency], [strength], temperature=0)
    result = diagc.hierarchy(h, (bath, SZ / 2), UP, 100, 20, tolerance=1e-3, max_members=3000)
    ket = expm(-100j * whole)[:, 0].reshape(2, -1)
    assert np.abs(result.states[-1] - ket @ ket.conj().T).max() < 2e-3


# ---- Problems on which sampling goes wrong


@pytest.mark.parametrize(
    ("h", "bath", "t", "expected"),
    [
        (SX / 2, cold(0.2, 5, s=0.5), 25, 0.127),
        (0.4 * SX + 0.3 * SZ, Ohmic(0.5, 1.5, s=3, temperature=2), 10, 0.015),
    ],
)
def test_strong_baths_at_the_default_tolerance(h, bath, t, expected):
    result = diagc.solve(h, (bath, SZ), UP, t, t / 5, observables={"sz": SZ})
    assert result.expect["sz"][-1] == pytest.approx(expected, abs=1e-2)


def test_a_ratio_from_single_arcs_does_not_end_the_search():
    """In a weak, hot, super-Ohmic bath, what two arcs miss goes on growing with time."""
    bath = Ohmic(0.02, 0.4, s=1.5, temperature=4)
    result = diagc.hierarchy(0 * SZ, (bath, SZ / 2), PLUS, 90, 30, tolerance=1e-3)
    exponent = quad(lambda s: (90 - s) * bath.correlation_function(s).real, 0, 90, limit=200)[0]
    assert abs(result.states[-1, 0, 1] - np.exp(-exponent) / 2) < 1e-3


def test_idle_levels_in_a_mixed_state_do_not_hide_the_error():
    h, bath, idle = SX / 2 + 0.3 * SZ, Ohmic(0.2, 2, temperature=0.5), np.eye(16)
    alone = diagc.hierarchy(h, (bath, SZ), UP, 10, 1, observables=[SZ], tolerance=1e-4)
    h, coupling, start = (np.kron(each, idle) for each in (h, SZ, np.diag([1 / 16, 0])))
    beside = diagc.hierarchy(h, (bath, coupling), start, 10, 1, observables=[coupling])
    assert (np.abs(beside.expect[0] - alone.expect[0]) <= beside.total_error[0] + 1e-4).all()


@pytest.mark.parametrize("tolerance", [1e-2, 1e-3])
def test_pulses_in_resonance_with_a_fast_mode(tolerance):
    """A step's own estimate compares two slopes at one time, and so cannot see a mode turn."""
    spacing, pulses, rate = np.pi / 50, 10, 2.5 + 50j
    edges = np.append(spacing * np.arange(pulses + 1), pulses * spacing + 100)
    flips = np.diff(np.concatenate([[0], (-1.0) ** np.arange(pulses + 1), [0]]))
    phases = rate * np.abs(edges[:, None] - edges)
    exact = np.exp(2 * flips @ ((np.expm1(-phases) + phases) / rate**2).real @ flips)
    steps = [diagc.Wait(spacing), diagc.Apply(SX, SX)] * pulses + [diagc.Wait(100)]
    bath = Exponentials([1], [rate]), SZ
    result = diagc.sequence(0 * SZ, bath, PLUS, steps, observables=[SX], tolerance=tolerance)
    assert abs(result.expect[0] - exact) <= tolerance / 2


def test_one_exact_exponential_is_fitted_to_any_tolerance():
    rate = 0.05 + 20j
    bath = Exponentials([1], [rate]), SZ / 2
    result = diagc.hierarchy(0 * SZ, bath, PLUS, 5, 5, tolerance=1e-7)
    exponent = ((np.expm1(-5 * rate) + 5 * rate) / rate**2).real
    assert abs(result.states[-1, 0, 1] - np.exp(-exponent) / 2) < 1e-7


def test_a_narrow_pulse_makes_an_echo():
    pulse = diagc.drives.Gaussian(np.sqrt(np.pi / 8) / 1e-4, 2, 1e-4)
    bath = Ohmic(0.1, 1, temperature=0.5)
    result = diagc.solve([0 * SX, [SX, pulse]], (bath, SZ), PLUS, 4, 1, observables={"sx": SX})
    assert result.expect["sx"][-1] == pytest.approx(0.618, abs=5e-3)


def test_a_coherence_that_lasts_is_not_reported_as_decayed():
    """Any fit lets this one decay at last, though it keeps 0.98 for ever."""
    with warnings.catch_warnings(action="error"):
        result = diagc.solve(
            0 * SX, (cold(0.01, 1, s=3), SZ), PLUS, 50, 10, observables={"x": SX}, max_members=200
        )
        assert result.expect["x"][-1] == pytest.approx(np.exp(-0.02), abs=1e-2)
        if result.steady_expect is None:
            assert result.stats["steady_state"]
        else:
            assert result.steady_expect["x"] == pytest.approx(np.exp(-0.02), abs=1e-2)


def pumped_beside_an_echo(delay, **options):
    """A run that ends before C(t) revives at this delay, and the golden rule's steady rho_00."""

    def density(w):
        return 2e-4 * w * np.exp(-(w**2) / 9) * (1 + 0.9 * np.cos(delay * w))

    bath, pump = SpectralDensity(density, temperature=0.3), 0.02 * np.array([[0, 1], [0, 0]])
    result = diagc.solve(SZ / 2, (bath, SX), UP, delay / 2, delay / 2, jumps=[pump], **options)
    quanta = 1 / np.expm1(1 / 0.3)
    up, down = 2 * density(1) * quanta + 0.02**2, 2 * density(1) * (quanta + 1)
    return result, up / (up + down)


def test_the_steady_state_feels_a_revival_after_t_max():
    result, exact = pumped_beside_an_echo(4 * np.pi)
    assert result.steady_state[0, 0].real == pytest.approx(exact, abs=1e-2)


def test_a_late_revival_that_takes_too_many_members_gives_no_steady_state_and_says_so():
    result, _ = pumped_beside_an_echo(20 * np.pi, max_members=200)
    assert result.steady_state is None and result.stats["steady_state"]


@pytest.mark.parametrize("unit", [1, 1.3, 1e-3, 1e9])
def test_the_steady_state_of_a_quick_relaxation_is_where_long_times_lead(unit):
    """The observable has decayed before the search for the fixed point begins."""
    problem = unit * (SX / 2 + 0.3 * SZ), (Drude(0.3 * unit, 2 * unit, temperature=unit), SZ), UP
    late = diagc.hierarchy(*problem, 40 / unit, 40 / unit, observables=[SZ], tolerance=1e-5)
    short = diagc.hierarchy(*problem, 1 / unit, 1 / unit, observables=[SZ], tolerance=1e-3)
    deviation = abs(short.steady_expect[0] - late.expect[0][-1])
    assert deviation <= short.steady_expect_error[0] + 1e-5 <= 1.01e-3


@pytest.mark.parametrize(("tunnelling", "rate"), [(1e-10, 0), (0, 1e-19)])
def test_a_relaxation_below_rounding_is_not_taken_for_a_conservation_law(tunnelling, rate):
    jump = np.sqrt(rate) * np.array([[0, 0], [1, 0]])
    problem = SZ / 2 + tunnelling * SX, (Drude(0.1, 2, temperature=1), SZ), UP
    result = diagc.hierarchy(*problem, 1, 1, jumps=[jump])
    assert result.steady_state is None and "too weak" in result.stats["steady_state"]
    with pytest.raises(InputError, match="too weak"):
        diagc.sequence(*problem, [diagc.Wait(np.inf)], jumps=[jump])


def test_a_bath_whose_function_has_changed_gives_no_steady_state():
    strength = [0.05]
    bath = diagc.baths.Correlation(lambda t: strength[0] * np.exp(-(1 + 1j) * t))
    result = diagc.solve(SZ / 2, (bath, SX), UP, 5, 1)
    strength[0] = 0.5
    assert result.steady_state is None
    assert "other values" in result.stats["steady_state"]
