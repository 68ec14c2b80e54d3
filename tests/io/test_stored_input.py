"""The input of the folded solver in results and checkpoints."""

from dataclasses import replace

import numpy as np
import pytest
from synthetic_results import SX, SZ, synthetic_folded

import diagc
from diagc._model.options import build_options
from diagc._model.problem import build_problem
from diagc._solvers.registry import solver_named
from diagc.baths import Ohmic
from diagc.drives import Cosine, Gaussian, Table
from diagc.errors import InputError

SM = np.array([[0, 0], [1, 0]])
BATH = Ohmic(0.1, 2, temperature=4)


def problem(shape=np.cos, times=(0.5, 0.7, 2), memory=None, **keywords):
    options = build_options({"t_max": times, "memory": memory, "seed": 1, "max_order": 4})
    H = [SZ, [SX, shape], [SZ, Cosine(1, 2, 3)], [SX, Table([0, 3], [1, 2])]]
    keywords = {"jumps": [SM], "units": diagc.Units("meV", "ps", "K")} | keywords
    return build_problem(H, [(BATH, SZ), (BATH, SX)], [1, 0], options=options, **keywords), options


def test_a_loaded_result_has_the_same_input(tmp_path):
    strength = [1.0]
    built, options = problem(lambda t: strength[0] * np.cos(t))
    model, result = built.model, synthetic_folded(built, options)
    strength[0] = 2
    result.save(tmp_path / "run.h5")
    loaded = diagc.load(tmp_path / "run.h5")
    stored, t = loaded._record.model, np.linspace(0, 2, 50)
    assert loaded._record.options == options and loaded.times.tolist() == [0.5, 0.7, 2]
    assert stored.units == model.units and np.array_equal(stored.jumps, [SM])
    assert stored.baths[0] is stored.baths[1] and repr(stored.baths[0]) == repr(model.baths[0])
    for before, after in zip(model.drives, stored.drives, strict=True):
        assert np.array_equal(before.operator, after.operator)
        assert before.shape.period == after.shape.period
        assert np.array_equal(before.shape.pieces(2)(t), after.shape.pieces(2)(t))
    last = stored.drives[-1]
    assert last.shape(t) * last.operator[0, 1] == pytest.approx(np.cos(t) / 0.65821196, abs=1e-7)

    with pytest.raises(InputError, match="ends at t = 2, before t = 2.5"):
        loaded.rerun(t_max=2.5, dt=0.5)
    with pytest.raises(InputError, match="table ends at t = 3, before t = 4"):
        result.rerun(t_max=[1, 4])
    with pytest.raises(InputError, match="a new array, or t_max with dt"):
        result.rerun(t_max=1)
    with pytest.raises(InputError, match="inchworm does not take jumps"):
        result.rerun(method="inchworm")


def test_a_checkpoint_tells_problems_apart():
    def identity(**changes):
        built, options = problem(**changes)
        return solver_named("folded").identity(*built, options)

    def pulse(centre):
        return lambda t: np.exp(-(((t - centre) / 1e-3) ** 2)) * np.cos(3e4 * (t - centre))

    pairs = [
        ({}, {"jumps": [1.01 * SM]}, "jumps"),
        ({}, {"jumps": ()}, "jumps"),
        ({}, {"times": (0.5, 0.8, 2)}, "times"),
        ({}, {"memory": 1}, "memory"),
        ({}, {"shape": np.sin}, "drive"),
        ({"shape": Gaussian(1, 1, 1e-9)}, {"shape": Gaussian(1, 1, 2e-9)}, "width in drive"),
        ({"shape": pulse(1)}, {"shape": pulse(1.001)}, "drive"),
        ({"later": SX, "earlier": SM}, {"later": SX, "earlier": SM.T}, "earlier operator"),
    ]
    plain = identity()
    assert plain.difference(identity()) is None
    for first, second, cause in pairs:
        one, other = identity(**first) if first else plain, identity(**second)
        assert cause in one.difference(other) and cause in other.difference(one)


def test_an_array_of_times_survives_other_changes():
    options = build_options({"t_max": np.geomspace(1e-3, 10, 5)})
    assert (options.t_max, options.steps) == (10, 4)
    assert np.array_equal(replace(options, seed=3).times, np.geomspace(1e-3, 10, 5))
    assert build_options({"t_max": [7]}).times.tolist() == [7]


@pytest.mark.parametrize(
    ("times", "cause"),
    [
        ([0, 2, 2], "must ascend, but entry 2 is 2"),
        ([-1, 2], "start at 0 or later"),
        ([0], "end after 0"),
        ([], "flat array"),
        ([[0, 1]], "flat array"),
        ([0, np.nan], "must be finite"),
    ],
)
def test_bad_times_get_one_line(times, cause):
    with pytest.raises(InputError, match=cause):
        diagc.folded(SZ, (BATH, SZ), [1, 0], times)


@pytest.mark.parametrize("solver", [diagc.dyson, diagc.inchworm])
@pytest.mark.parametrize(
    "changes",
    [{"jumps": [SM]}, {"H": [SZ, [SX, Cosine(1, 1)]]}, {"memory": 1}, {"t_max": [1], "dt": None}],
)
def test_the_contour_methods_name_the_solver_for_what_they_lack(solver, changes):
    call = {"H": SZ, "baths": (BATH, SZ), "rho0": [1, 0], "t_max": 1, "dt": 0.5}
    with pytest.raises(InputError, match="diagc.folded"):
        solver(**call | changes)


def test_a_function_drive_is_solved_and_reruns_from_its_file_to_the_bit(tmp_path):
    # Rabi's formula, for a resonant field that rotates with the spin.
    H = [SZ, [SM, lambda t: np.exp(2j * t) / 2], [SM.T, lambda t: np.exp(-2j * t) / 2]]
    faint, times = Ohmic(1e-8, 2, temperature=1), np.array([0.3, 1.1, 2])
    result = diagc.folded(
        H, (faint, SZ), [1, 0], times, observables={"sz": SZ}, tolerance=1e-3, seed=1
    )
    assert np.abs(result.expect["sz"] - np.cos(times)).max() < 1e-3
    result.save(tmp_path / "run.h5")
    assert np.array_equal(diagc.load(tmp_path / "run.h5").rerun().states, result.states)
