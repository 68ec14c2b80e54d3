"""Derivatives of a family, against closed forms and differences of much tighter plain runs."""

import numpy as np
import pytest
from references import SM, SX, SZ

import diagc
from diagc import Apply, Wait, drives
from diagc.baths import Correlation, Drude, Exponentials, Ohmic, Underdamped
from diagc.errors import ConvergenceError, InputError, ToleranceWarning

SY = np.array([[0, -1j], [1j, 0]])
BATH = Exponentials([0.2 - 0.05j], [1.5])
UNITS = diagc.Units(energy="meV", time="ps")


def values_of(result):
    for name in ("maps", "values"):
        if hasattr(result, name):
            return getattr(result, name)
    return np.array(list(result.expect.values())) if result.expect else result.states


def stacked(found):
    return np.array(list(found.values())) if isinstance(found, dict) else found


def random_problem(kind, seed):
    """Return a solver, a problem and an x, whose first three parameters enter only H."""
    rng = np.random.default_rng(seed)
    d = 2 if kind in ("map", "steady", "limit") else 3

    def matrix():
        return (rng.normal(size=(d, d)) + 1j * rng.normal(size=(d, d))) / d

    H0, H1, H2, W, W1 = ((each + each.conj().T) / 2 for each in [matrix() for _ in range(5)])
    A, B, c = matrix(), matrix(), matrix()
    ket, turn = matrix()[:2]

    def problem(x):
        pulse = drives.Gaussian(1 + x[1], 1 + x[2], 0.4, frequency=2)
        is_driven = kind not in ("steady", "limit", "grid")
        H = [H0 + x[0] * H1, [H2, pulse]] if is_driven else H0 + x[0] * H1 + x[1] * x[2] * H2
        bath = Exponentials([(0.2 - 0.05j) * (1 + x[3])], [1.5 + x[3]])
        own = {"H": H, "baths": (bath, W + x[4] * W1), "jumps": [(0.5 + x[5]) * c]}
        start = ket + x[6] * turn
        start, times = (
            {"rho0": start / np.linalg.norm(start)},
            {"t_max": 2 + x[7], "dt": 1 + x[7] / 2},
        )
        scan, kick = Wait(np.array([1.0, 0, 0.5]) * (1 + x[7])), Apply(A + x[6] * B, B)
        other = Wait(0.7, H=H1 + x[1] * H2)
        return (
            own
            | {
                "rho": start | times | {"observables": {"a": H1, "b": A + x[7] * B}},
                "states": start | times,
                "map": times,
                "correlation": start | times | {"later": A, "earlier": B + x[6] * A},
                "steady": times | {"later": A, "earlier": B + x[6] * A},
                "sequence": start
                | {"steps": [other, kick, scan, Apply(A), other, Apply(B)], "observables": [A]},
                "grid": start | {"steps": [scan, kick, Wait([0.3, 1])], "observables": [A, H1]},
                "limit": start
                | {"steps": [Wait(np.inf), Apply(A, A.conj().T), scan], "observables": [H1]},
            }[kind]
        )

    solvers = {"rho": diagc.solve, "states": diagc.solve, "map": diagc.dynamical_map}
    solvers |= {"correlation": diagc.correlation, "steady": diagc.correlation}
    return solvers.get(kind, diagc.sequence), problem, 0.2 * rng.normal(size=8)


KINDS = ["rho", "states", "map", "correlation", "steady", "sequence", "grid", "limit"]


@pytest.mark.parametrize("kind", KINDS)
def test_derivatives_agree_with_differences_of_much_tighter_runs(kind, seed=0):
    solver, problem, x = random_problem(kind, seed + KINDS.index(kind))
    family, rng = diagc.Parametric(problem, solver, tolerance=1e-4), np.random.default_rng(seed)
    result, jacobian = family.jacobian(x)
    values, jacobian, errors = values_of(result), stacked(jacobian), stacked(result.jacobian_error)

    def tight(x):
        return values_of(solver(**problem(x), tolerance=1e-8))

    assert np.abs(values - tight(x)).max() < 1e-4 and errors.max() < 3e-3
    weights = rng.normal(size=values.shape) + 1j * rng.normal(size=values.shape)
    names = getattr(result, "expect", ())
    result, gradient = family.gradient(
        x, dict(zip(names, weights, strict=True)) if names else weights
    )
    assert result.gradient_error.max() < 1e-2 * np.abs(gradient).max()
    for direction in rng.normal(size=(2, 8)) * [[1] * 8, [1] * 3 + [0] * 5]:
        truth = (tight(x + 3e-4 * direction) - tight(x - 3e-4 * direction)) / 6e-4
        assert (np.abs(jacobian @ direction - truth) <= errors @ np.abs(direction) + 1e-6).all()
        deviation = gradient @ direction - np.vdot(weights, truth).real
        assert abs(deviation) <= result.gradient_error @ np.abs(direction) + 1e-6


def test_pure_dephasing_has_its_closed_form():
    times = np.linspace(0, 3, 7)

    def problem(x):
        H = [x[0] * SZ / 2, [SZ / 2, lambda t: x[1] * np.cos(x[2] * t)]]
        return {"H": H, "baths": (Ohmic(x[3], x[4], temperature=0), x[5] * SZ), "t_max": times}

    def exact(x):
        phase = x[0] * times + x[1] * np.sin(x[2] * times) / x[2]
        return np.cos(phase) * (1 + (x[4] * times) ** 2) ** (-x[3] * x[5] ** 2)

    x, options = np.array([1, 1, 2, 0.1, 2, 1]), {"rho0": [0.5**0.5] * 2, "observables": [SX]}
    truth = np.transpose([exact(x + 1e-30j * unit).imag / 1e-30 for unit in np.eye(6)])
    family = diagc.Parametric(problem, tolerance=1e-4, **options)
    result, jacobian = family.jacobian(x)
    assert np.abs(result.expect[0] - exact(x)).max() < 1e-4
    assert (np.abs(jacobian[0] - truth) <= result.jacobian_error[0] + 1e-12).all()
    result, gradient = family.gradient(x, lambda result: [2 * result.expect[0]])
    assert (np.abs(gradient - 2 * exact(x) @ truth) <= result.gradient_error).all()
    assert result.gradient_error.max() < 1e-2


def test_an_atom_in_a_cavity_has_its_closed_form_across_an_optical_gap():
    times = np.linspace(0, 4, 5)

    def problem(x):
        cavity = Exponentials([x[1] ** 2], [0.5 + 1j * x[2]]), diagc.RotatingWave([[0, 1], [0, 0]])
        return {"H": np.diag([0, x[0]]), "baths": cavity, "later": [[0, 1], [0, 0]]}

    def exact(x):
        poles, vectors = np.linalg.eig([[x[0], x[1]], [x[1], x[2] - 0.5j]])
        return np.exp(-1j * np.outer(times, poles)) @ (vectors[0] * np.linalg.inv(vectors)[:, 0])

    options = {"earlier": [[0, 0], [1, 0]], "rho0": [1, 0], "t_max": times, "tolerance": 1e-5}
    family, x = diagc.Parametric(problem, diagc.correlation, **options), np.array([1000, 0.5, 1000])
    truth = np.transpose([(exact(x + unit) - exact(x - unit)) / 2e-4 for unit in 1e-4 * np.eye(3)])
    result, gradient = family.gradient(x, 1j * np.ones(5))
    assert (np.abs(gradient - truth.imag.sum(axis=0)) <= result.gradient_error + 1e-6).all()
    assert result.gradient_error.max() < 1e-3


def test_terms_that_are_zero_have_their_derivatives():
    """Nothing moves at x = 0, so the values alone would allow any hierarchy and any steps."""

    def problem(x):
        H = [SZ + x[0] * SX, [SX, drives.Cosine(x[1], 2)], [SX, drives.Gaussian(x[2], 2, 0.05)]]
        return {"H": H, "baths": (BATH, SZ + x[3] * SX), "jumps": [np.sqrt(x[4]) * SM]}

    options = {"rho0": [1, 0], "t_max": [0, 3], "observables": [SY + SZ]}
    result, gradient = diagc.Parametric(problem, tolerance=1e-4, **options).gradient(
        [0] * 5, [[0, 1]]
    )

    def tight(x):
        return diagc.solve(**problem(x), **options, tolerance=1e-8).expect[0][-1]

    truth = [(4 * tight(x) - tight(2 * x) - 3) / 4e-4 for x in 2e-4 * np.eye(5)]
    assert (np.abs(gradient - truth) <= result.gradient_error + 1e-5).all()
    assert result.gradient_error.max() < 3e-3 and np.abs(truth).min() > 0.01


def test_the_edge_of_a_square_pulse_can_be_a_parameter():
    def problem(x):
        return {"H": [[SZ / 2, lambda t: x[0] * (t < x[1])]], "baths": (BATH, 0 * SZ)}

    options = {"rho0": [0.5**0.5] * 2, "t_max": [0, 2], "observables": [SX], "tolerance": 1e-6}
    _, gradient = diagc.Parametric(problem, **options).gradient([1.5, 0.7], [[0, 1]])
    assert gradient == pytest.approx(-np.sin(1.05) * np.array([0.7, 1.5]), abs=1e-5)


def spin(x, bath=BATH):
    H = [SZ / 2, [SX, drives.Cosine(x[0], 1)]]
    return {
        "H": H,
        "baths": (bath, SZ),
        "rho0": [1, 0],
        "t_max": 4,
        "dt": 1,
        "observables": {"z": SZ},
    }


@pytest.mark.parametrize(
    "bath",
    [
        lambda x: Drude(0.1, x, temperature=1),
        lambda x: Underdamped(0.1, 1, 0.5, temperature=x),
        lambda x: Correlation(lambda t: 0.1 / (1 + 1j * x * t) ** 2),
    ],
)
def test_any_kind_of_bath_may_have_a_parameter(bath):
    def problem(x):
        return spin([1], bath(x[0]))

    result, jacobian = diagc.Parametric(problem, tolerance=1e-4).jacobian([2])
    low, high = (diagc.solve(**problem([x]), tolerance=1e-7).expect["z"] for x in (1.99, 2.01))
    errors = result.jacobian_error["z"][:, 0]
    assert (np.abs(jacobian["z"][:, 0] - (high - low) / 0.02) <= errors + 1e-5).all()
    assert errors.max() < 1e-3


def test_values_meet_the_tolerance_as_x_moves_and_near_points_never_coarsen():
    family, members = diagc.Parametric(spin, tolerance=1e-4), []
    for amplitude in [*np.arange(0, 3, 0.2), *np.arange(3, 0, -0.2)]:
        result = family([amplitude])
        members.append(result.stats["members"])
        if len(members) % 4 == 0:
            truth = diagc.solve(**spin([amplitude]), tolerance=1e-7).states
            assert np.abs(result.states - truth).max() < 1e-4 and result.stats["converged"]
    assert members == sorted(members)


def pulses(x):
    kick = np.cos(x[1]) * np.eye(2) - 1j * np.sin(x[1]) * SX
    steps = [Wait(0.5), Apply(kick, kick.conj().T)] * 3 + [Wait([0.5, 1.0])]
    H = [x[0] * SZ, [SX, drives.Cosine(1, 2, x[2])]]
    return {"H": H, "baths": (BATH, SZ), "rho0": [1, 0], "steps": steps, "observables": {"z": SZ}}


PARTICULAR = {
    "Fock states": lambda x: (
        spin(x) | {"baths": (Exponentials([0.5], [0.1 + 1j * x[1]]), x[2] * SZ)}
    ),
    "varying jump": lambda x: spin(x) | {"jumps": [[SM, drives.Gaussian(x[1], x[2], 0.5)]]},
    "units": lambda x: (
        spin(x) | {"H": [x[1] * SZ, [SX, drives.Cosine(x[0], x[2])]], "units": UNITS}
    ),
    "complex drive": lambda x: (
        spin(x) | {"H": lambda t: x[0] * np.cos(x[1] * t) * SX + x[2] * t * SY}
    ),
    "offset": lambda x: spin(x) | {"baths": (BATH, x[1] * SZ + 3 * x[2] * np.eye(2))},
    "pulses": pulses,
}


@pytest.mark.parametrize("name", PARTICULAR)
def test_gradients_of_particular_kinds_of_problem(name):
    problem, solver = PARTICULAR[name], diagc.sequence if name == "pulses" else diagc.solve
    family, x = diagc.Parametric(problem, solver, tolerance=1e-4), np.array([0.7, 1.1, 0.9])
    family(0.99 * x)
    result, gradient = family.gradient(x, lambda result: {"z": 2 * result.expect["z"]})

    def cost(x):
        return np.sum(solver(**problem(x), tolerance=1e-8).expect["z"] ** 2)

    truth = [(cost(x + step) - cost(x - step)) / 2e-4 for step in 1e-4 * np.eye(3)]
    assert (np.abs(gradient - truth) <= result.gradient_error + 1e-6).all()
    assert result.gradient_error.max() < 1e-2


def test_a_coupling_or_a_bath_may_grow_from_nothing():
    for baths in (lambda x: (BATH, x * SZ), lambda x: (Drude(x, 2, temperature=1), SZ)):

        def problem(x, baths=baths):
            return spin([1]) | {"baths": baths(x[0])}

        def tight(x, problem=problem):
            return diagc.solve(**problem([x]), tolerance=1e-9).expect["z"]

        family = diagc.Parametric(problem, tolerance=1e-4)
        result, jacobian = family.jacobian([0])
        deviations = np.abs(jacobian["z"][:, 0] - (tight(1e-5) - tight(0)) / 1e-5)
        assert (deviations <= result.jacobian_error["z"][:, 0] + 1e-3).all()
        assert np.abs(family([0.03]).expect["z"] - tight(0.03)).max() < 1e-4


def test_a_new_search_beside_the_last_keeps_the_members_of_its_answer():
    def problem(x):
        bath = Underdamped(0.1, 2, 0.3, temperature=0.5)
        return spin([0], bath) | {"H": x[0] * (SZ + 2 * SX), "t_max": 6}

    family = diagc.Parametric(problem, tolerance=1e-3)
    members = [family([x]).stats["members"] for x in np.arange(0, 0.5, 0.04)]
    assert members == sorted(members) and members[-1] > members[0]


def test_values_are_smooth_to_rounding():
    family = diagc.Parametric(spin, tolerance=1e-2)
    values = [family([x]).expect["z"][-1] for x in np.linspace(0, 0.02, 21)]
    assert np.abs(np.diff(values, 5)).max() < 1e-11


def test_the_cost_of_a_gradient_does_not_grow_with_the_parameters_of_h(monkeypatch):
    from diagc._solvers.hierarchy.derivatives import adjoint, anchor

    def problem(x):
        return spin([0]) | {"H": [SZ / 2, [SX, drives.Table(np.linspace(0, 4, len(x)), x)]]}

    runs, solve, x = [], anchor.solve_again, 1 + np.linspace(0, 1, 20) ** 2
    family, weights = diagc.Parametric(problem, tolerance=1e-4), {"z": np.ones(5)}
    _, whole = family.gradient(x, weights)
    monkeypatch.setattr(anchor, "solve_again", lambda *given: runs.append(1) or solve(*given))
    monkeypatch.setattr(adjoint, "_KEPT_BYTES", 0)
    _, from_checkpoints = family.gradient(x, weights)
    assert len(runs) == 2 and from_checkpoints == pytest.approx(whole, abs=1e-10)


def test_a_result_is_like_any_other(tmp_path):
    family = diagc.Parametric(lambda x: spin([0]) | {"H": SZ + x[0] * SX}, tolerance=1e-3)
    result, plain = family([1]), diagc.solve(**spin([0]) | {"H": SZ + SX}, tolerance=1e-3)
    result.save(tmp_path / "run.h5")
    loaded = diagc.load(tmp_path / "run.h5")
    assert np.array_equal(loaded.states, result.states)
    assert np.array_equal(loaded.steady_state, plain.steady_state)
    assert 0 < result.derived(lambda x: x.expect["z"][-1] ** 2)[1] < 2e-3


def test_too_few_members_give_a_value_with_a_warning_but_no_gradient():
    family = diagc.Parametric(spin, tolerance=1e-8, max_members=4)
    with pytest.warns(ToleranceWarning, match="max_members"):
        assert not family([1]).stats["converged"]
    with pytest.raises(ConvergenceError, match="no derivative.*max_members"):
        family.gradient([1], {"z": np.ones(5)})


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        (lambda x: {"t_max": 4 + 2 * (x[0] > 1)}, "keep its shape.*number of times"),
        (lambda x: {"H": SZ * np.nan}, r"problem\(x\) at x = \[1.\].*NaN"),
        (lambda x: {"H": SZ * (1 if x[0] == 1 else np.nan)}, "fails on both sides of x.0."),
        (lambda x: {"H": SZ * (x[0] > 1)}, "jumps at x.0. = 1"),
        (lambda x: {"baths": (BATH, [SZ, drives.Cosine(1, 1)])}, "coupling that depends on time"),
        (
            lambda x: {"baths": diagc.correlated(BATH, [SZ, SX], np.eye(2) + (x - 1) * SX)},
            "jumps at",
        ),
        (lambda x: {"rho0": None}, "periodic state"),
        (lambda x: {"bath_frequencies": [1, 2]}, "does not take bath_frequencies"),
        (lambda x: {"currents": True}, "does not take currents"),
        (lambda x: {"method": "folded"}, "no method but the hierarchy"),
        (lambda x: {"tolerance": 1e-3}, "not the arguments of diagc.solve.*tolerance"),
    ],
)
def test_a_bad_problem_is_refused(changes, message):
    family = diagc.Parametric(lambda x: spin(x) | changes(x), tolerance=1e-2)
    with pytest.raises(InputError, match=message):
        family.gradient([1], {"z": np.ones(5)})


@pytest.mark.parametrize(
    ("x", "weights", "message"),
    [
        ([np.nan], {}, "x"),
        ([[1]], {}, "x must be a vector"),
        ([1], {"y": np.ones(5)}, "'y', but the observables are"),
        ([1], {"z": [1]}, r"must have its shape \(5,\)"),
        ([1], {"z": np.full(5, np.nan)}, "weights"),
        ([1], np.ones(5), "must be a dict"),
    ],
)
def test_bad_arguments_are_refused(x, weights, message):
    with pytest.raises(InputError, match=message):
        diagc.Parametric(spin).gradient(x, weights)


def test_a_problem_must_return_a_dict_and_new_baths():
    with pytest.raises(InputError, match="must return a dict"):
        diagc.Parametric(lambda x: (SZ, x))([1])
    rate = [1.0]
    bath = Correlation(lambda t: 0.1 * np.exp(-rate[0] * t))

    def problem(x):
        rate[0] = x[0]
        return spin([1], bath)

    with pytest.raises(InputError, match="changes a bath in place"):
        diagc.Parametric(problem).jacobian([1])
