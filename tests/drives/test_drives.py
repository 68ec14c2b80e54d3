import math
import pickle
from dataclasses import replace

import numpy as np
import pytest
from scipy.special import erf

from diagc import Units
from diagc._model.options import Options
from diagc._model.problem import build_problem
from diagc._model.reduction import summed
from diagc._model.suitability import prepared
from diagc.baths import Drude
from diagc.drives import Cosine, Gaussian, Table
from diagc.errors import AccuracyWarning, InputError

SX, SZ = np.array([[0, 1], [1, 0]]), np.diag([1, -1])
SP, SM = np.array([[0, 1], [0, 0]]), np.array([[0, 0], [1, 0]])
BATH = Drude(0.1, 1, beta=1)
T = np.sort(np.random.default_rng(0).uniform(0, 10, 200))


def driven(H, levels=2, t_max=10, **keywords):
    identity = np.eye(levels)
    return build_problem(
        H, (BATH, identity), identity[0], options=Options(t_max, 1), **keywords
    ).model


def hamiltonians(model, t=T, end=10):
    """H(t) as the solver reads it."""
    total = np.array([model.hamiltonian] * len(t))
    for drive in model.drives:
        values = drive.shape.pieces(end)(t)
        assert values.shape == (1, len(t)) and values.dtype == float
        assert np.array_equal(drive.operator, drive.operator.conj().T)
        total += values[0, :, None, None] * drive.operator
    return total


def area(shape, end=10):
    series = shape.pieces(end)
    assert series.edges[0] == 0 and series.edges[-1] == end and np.diff(series.edges).min() > 0
    return np.diff(series.edges) @ series.coefficients[0, :, 0]


def pulse_area(model):
    return sum(area(drive.shape) * drive.operator[0, 1] for drive in model.drives)


def test_random_shapes_follow_their_formulas():
    rng = np.random.default_rng(1)
    for _ in range(30):
        a, phase, centre = rng.normal(), rng.normal(), rng.uniform(-1, 11)
        w, width = rng.normal() * 10 ** rng.uniform(-2, 2), 10 ** rng.uniform(-6, 1.5)
        cosine = Cosine(a, w, phase)
        assert np.abs(cosine.pieces(10)(T) - a * np.cos(w * T + phase)).max() < 1e-10
        assert cosine(1 + cosine.period) == pytest.approx(cosine(1))
        t = np.clip(centre + width * rng.normal(size=50), 0, 10)
        exact = a * np.exp(-(((t - centre) / width) ** 2) / 2) * np.cos(w * (t - centre) + phase)
        assert np.abs(Gaussian(a, centre, width, w, phase).pieces(10)(t) - exact).max() < 1e-7
        ends = erf((np.array([0, 10]) - centre) / width / 2**0.5)
        exact = a * width * (math.pi / 2) ** 0.5 * (ends[1] - ends[0])
        assert area(Gaussian(a, centre, width)) == pytest.approx(exact, abs=1e-8 * width)


def test_a_table_is_smooth_where_its_rows_are_and_does_not_ring_at_an_edge():
    rows = np.linspace(-1, 11, 400)
    assert np.abs(Table(rows, np.sin(rows)).pieces(10)(T) - np.sin(T)).max() < 1e-4
    square = Table([0, 1, 1.001, 2, 2.001, 10], [0, 0, 3, 3, 0, 0])
    assert area(square) == pytest.approx(3, rel=1e-12)
    assert square.pieces(10)(np.array([0.5, 1.5, 6]))[0] == pytest.approx([0, 3, 0], abs=1e-12)
    with pytest.warns(AccuracyWarning, match="coarse"):
        Table([0, 1, 2, 10], [0, 1, 0, 0])


def rotating(t):
    return np.exp(-3j * t) * np.exp(-((t - 5) ** 2))


@pytest.mark.parametrize(
    ("H", "exact", "operators"),
    [
        ([SZ, [SX, np.cos]], lambda t: SZ + np.cos(t) * SX, 1),
        ([SZ.tolist(), [SX.tolist(), lambda t, args: t]], lambda t: SZ + t * SX, 1),
        ([[SX, lambda t: np.max(t)], [SZ, 2], SZ], lambda t: 3 * SZ + t * SX, 1),
        ([[SP, Cosine(1, 2)], [SM, Cosine(1, 2)]], lambda t: np.cos(2 * t) * SX, 1),
        ([[SP, Cosine(1, 2)], [SM, lambda t: np.cos(2 * t)]], lambda t: np.cos(2 * t) * SX, 1),
        ([SZ, [SX, Cosine(2, 0)], [SX, Gaussian(0, 1, 1)]], lambda t: SZ + 2 * SX, 0),
        (
            [SZ, [SP, rotating], [SM, lambda t: np.conj(rotating(t))]],
            lambda t: SZ + rotating(t) * SP + np.conj(rotating(t)) * SM,
            2,
        ),
    ],
)
def test_the_list_form(H, exact, operators):
    model = driven(H)
    assert len(model.drives) == operators
    assert np.abs(hamiltonians(model) - [exact(t) for t in T]).max() < 1e-7


def test_a_function_of_time_gets_as_few_operators_as_it_needs():
    rng = np.random.default_rng(2)
    a, b, c = (m + m.conj().T for m in rng.normal(size=(3, 4, 4, 2)) @ [1, 1j])
    static = a + 12_000 * np.eye(4)

    def H(t):
        return static + math.exp(-(((t - 2) / 0.1) ** 2)) * b + (6.5 < t < 7.3) * c

    model = driven(H, levels=4)
    assert len(model.drives) == 2
    assert np.abs(model.hamiltonian - static).max() < 1e-10  # nothing is left between the pulses
    assert np.abs(hamiltonians(model) - [H(t) for t in T]).max() < 1e-7


def test_pulses_far_narrower_than_dt_are_found():
    rng = np.random.default_rng(3)
    for centre, width in zip(rng.uniform(1, 9, 5), 10 ** rng.uniform(-4, -2, 5), strict=True):

        def gaussian(t, centre=centre, width=width):
            return 0.1 * np.sin(t) + np.exp(-(((t - centre) / width) ** 2)) / width

        exact = 0.1 * (1 - math.cos(10)) + math.pi**0.5
        assert pulse_area(driven([[SX, gaussian]])) == pytest.approx(exact, rel=1e-7)


def test_a_square_edge_is_the_edge_of_a_panel():
    (drive,) = driven([[SX, lambda t: 5.0 if math.e < t < math.e + 1e-3 else 0]]).drives
    assert drive.shape.pieces(10).edges == pytest.approx([0, math.e, math.e + 1e-3, 10], abs=1e-14)
    wave = driven([[SX, lambda t: (t * 200.05 % 1 < 0.5) * 1.0]])
    assert pulse_area(wave) == pytest.approx(2001 * 0.5 / 200.05, rel=1e-9)


def test_many_drives_on_few_operators_are_summed():
    rng = np.random.default_rng(4)
    waves = [[rng.normal() * SX, Cosine(0.1, w, w)] for w in rng.uniform(-9, 9, 40)]
    pulses = [
        [np.exp(1j * phase) * SP + np.exp(-1j * phase) * SM, Gaussian(1, centre, width)]
        for phase, centre, width in rng.uniform(0.01, [6, 11, 0.3], (40, 3))
    ]
    model = driven([*waves, *pulses, [SZ, Gaussian(1e6, 3, 1e-6)], [SX, np.sqrt]])
    few = replace(model, drives=summed(model.drives))
    assert len(few.drives) == 3
    assert np.abs(hamiltonians(few) - hamiltonians(model)).max() < 1e-6
    on_z = sum(area(drive.shape) * drive.operator[0, 0] for drive in few.drives)
    assert on_z == pytest.approx(math.tau**0.5, rel=1e-8)
    functions = driven([[operator, lambda t, f=f: f(t)] for operator, f in waves])
    assert np.abs(hamiltonians(functions) - hamiltonians(driven(waves))).max() < 1e-7


def test_a_fast_carrier_is_not_aliased():
    model = driven([[SX, lambda t: np.cos(200 * np.pi * t)]])
    assert np.abs(hamiltonians(model)[:, 0, 1] - np.cos(200 * np.pi * T)).max() < 1e-5


def test_pulses_at_the_limit_of_the_search_give_a_warning():
    """Their times show nowhere in the code, and t is not followed into a list."""

    def square(t):
        return np.square([t])[0]

    with pytest.warns(AccuracyWarning, match="very short pulse at t = 3,"):
        model = driven([[SX, lambda t: 1e6 * ((square(t) > 9) & (square(t) < 9.000006000001))]])
    assert pulse_area(model) == pytest.approx(1, rel=1e-7)
    with pytest.warns(AccuracyWarning, match="constant wherever"):
        driven([[SX, lambda t: 1e8 * (abs(square(t) - 11) < 1e-8)]])


def test_the_same_pulses_are_found_where_t_can_be_followed():
    model = driven([[SX, lambda t: 1e6 * ((t * t > 9) & (t * t < 9.000006000001))]])
    assert pulse_area(model) == pytest.approx(1, rel=1e-7)
    model = driven([[SX, lambda t: 1e8 * (abs(t * t - 11) < 1e-8)]])
    assert pulse_area(model) == pytest.approx(11**-0.5, rel=1e-5)


@pytest.mark.parametrize(
    ("H", "cause"),
    [
        ([SZ, [SP, np.cos]], "not Hermitian at t = 0;"),
        ([SZ, [SP, Gaussian(1, 4, 1e-7)]], "not Hermitian at t = 4"),
        ([SZ, [SX, lambda t: 1 + 1j * (t > 4)]], "not Hermitian at t = 4;"),
        (lambda t: SZ + (t > 0.5) * SP, "not Hermitian at t = 0.5;"),
        ([SZ, [SX, lambda t: np.sqrt(7 - t)]], "not finite at t = 7$"),
        (lambda t: SZ * np.log(0.25 - t), "not finite at t = 0.25$"),
        (
            [SZ, [SX, lambda t: math.sqrt(2 - t)]],
            "failed at t = 2: ",
        ),
        ([SZ, [SX, lambda t: np.sin(1e9 * t)]], "too noisy, singular or fast"),
        ([SZ, [SX, lambda t: 1 / (t - math.pi)]], "t = 3.141"),
        ([SZ, [SX, Table([0, 8], [1, 2])]], "ends at t = 8, before t = 10"),
        ([SZ, [SX, np.ones(11)]], r"drives.Table\(t, f\)"),
        ([SZ, [SX, lambda t: None]], "must return a number, but gave NoneType"),
        ([SZ, [SX, lambda t, args: args["w"]]], "needs 'w' besides t"),
        ([SZ, [SX, lambda t, w: w]], "needs 'w' besides t"),
        ([SZ, [np.cos, SX]], "in that order"),
        ([SZ, [np.eye(3), np.cos]], "term 1 of the Hamiltonian is 3x3"),
        ([SZ, SX, Cosine(1, 1)], "a shape alone"),
        ([SP, [SX, np.cos]], r"not Hermitian: entry \[0\]\[1\]"),
        (lambda t: np.eye(2 + (t > 5)), "at t = 5.* is 3x3"),
    ],
)
def test_a_bad_hamiltonian_gets_one_line(H, cause):
    with pytest.raises(InputError, match=cause) as caught:
        driven(H)
    assert "\n" not in str(caught.value)


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: Cosine(1j, 1), "amplitude must be a real number"),
        (lambda: Cosine(1, math.nan), "frequency must be finite"),
        (lambda: Cosine(1, 1e9).pieces(10), "periods and the limit"),
        (lambda: Gaussian(1, 1, -1), "width must be positive"),
        (lambda: Gaussian(1, 1, 1e-17), "lost in the rounding"),
        (lambda: Table([1, 2], [0, 0]), "starts at t = 1"),
        (lambda: Table([0, 2, 1, 3], [0, 0, 0, 0]), "out of order"),
        (lambda: Table([0, 1]), "either the arrays t and f, or a file"),
        (lambda: Table([0, 1], [0, 1j]), "f must be real"),
    ],
)
def test_a_bad_shape_gets_one_line(make, cause):
    with pytest.raises(InputError, match=cause):
        make()


def test_amplitudes_and_frequencies_are_energies():
    units, per_mev = Units("meV", "ps"), 1 / 0.6582119569509
    H = [SZ, [SX, Cosine(2, 3, 1)], [SZ, Gaussian(1, 5, 2, 4)], [SX, np.sqrt]]
    w = per_mev * T
    on_z = 1 + np.exp(-((T - 5) ** 2) / 8) * np.cos(4 * (w - 5 * per_mev))
    exact = np.multiply.outer(2 * np.cos(3 * w + 1) + np.sqrt(T), SX) + np.multiply.outer(on_z, SZ)
    assert np.abs(hamiltonians(driven(H, units=units)) - per_mev * exact).max() < 1e-6


def test_a_function_is_tabulated_further_for_a_rerun_unless_it_has_changed():
    strength = [1.0]

    def late(t):
        return 1.0 * (t > 12)

    model = driven([[SX, lambda t: strength[0] * np.sin(t)], [SZ, late]])
    longer = prepared(model, Options(20, 1))
    exact = [np.sin(t) * SX + late(t) * SZ for t in 2 * T]
    assert np.abs(hamiltonians(longer, 2 * T, 20) - exact).max() < 1e-7
    with pytest.raises(InputError, match="stored table ends at t = 10, before t = 20"):
        prepared(pickle.loads(pickle.dumps(model)), Options(20, 1))

    strength[0] = 2
    shorter = prepared(model, Options(5, 1))
    assert hamiltonians(shorter, T / 2, 5)[:, 0, 1] == pytest.approx(np.sin(T / 2), abs=1e-7)
    with pytest.raises(InputError, match="has changed since the run"):
        prepared(model, Options(20, 1))


def test_a_much_longer_rerun_keeps_a_short_pulse():
    model = driven([[SX, lambda t: 1e3 * (abs(t - math.pi) < 5e-4)]])
    (drive,) = prepared(model, Options(1e4, 100)).drives
    assert area(drive.shape, 1e4) * drive.operator[0, 1] == pytest.approx(1, rel=1e-9)


def test_qutips_time_dependent_objects():
    qutip = pytest.importorskip("qutip")
    sx, sz, sp = qutip.sigmax(), qutip.sigmaz(), qutip.sigmap()
    rows = np.linspace(0, 10, 51)
    half = qutip.QobjEvo([sp, lambda t, w: np.exp(1j * w * t)], args={"w": 2})
    for H in (
        sz + half + half.dag(),
        qutip.QobjEvo([sz, [sx, np.sin(rows)]], tlist=rows, order=0),
        qutip.QobjEvo(lambda t: sx * t),
    ):
        assert np.abs(hamiltonians(driven(H)) - [H(t).full() for t in T]).max() < 1e-6

    short = qutip.QobjEvo([sp, np.sin(rows)], tlist=rows / 2)
    for H in (short + short.dag(), sx * short.dag() * short * sx):
        with pytest.raises(InputError, match="ends at t = 5, before t = 10"):
            driven(H)
