"""diagc.sweep against plain loops, and its files and figures."""

import random
import threading
import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from matplotlib import pyplot
from references import ROOT, SM, SX, SZ

import diagc
from diagc._sweeps import grid, workers
from diagc.errors import DiagcError, InputError, SweepWarning

BATH = (diagc.baths.Drude(lam=0.05, gamma=2, temperature=1), SZ)


@pytest.fixture(autouse=True)
def in_this_process(monkeypatch, tmp_path):
    monkeypatch.setattr(workers, "usable_cpus", lambda: 1)
    monkeypatch.chdir(tmp_path)


def spin(eps, t_max=1, **options):
    observables = {"z": SZ, "-lower/": SM}
    return diagc.solve(eps * SZ + SX, BATH, [1, 0], t_max, 0.5, observables=observables, **options)


def assert_same(first, second):
    for field in ("axes", "expect", "total_error", "steady_expect", "steady_expect_error"):
        np.testing.assert_equal(getattr(first, field), getattr(second, field))
    for field in ("coordinates", "converged", "failed"):
        np.testing.assert_equal(getattr(first, field), getattr(second, field))


def assert_reads_back(found):
    for path in ("found.csv", "found.h5"):
        found.save(path)
        assert_same(diagc.load(path), found)
    assert diagc.load("found.h5").messages == found.messages


def test_it_has_the_bits_of_a_loop_even_if_the_times_differ():
    found = diagc.sweep(spin, eps=[0.5, -1], t_max=[1, 2])
    assert found.converged.tolist() == [[True, True]] * 2
    assert found.steady_expect is None
    for (row, column), _ in np.ndenumerate(found.converged):
        alone = spin(found.axes["eps"][row], found.axes["t_max"][column])
        count = len(alone.times)
        np.testing.assert_equal(found.times[row, column, :count], alone.times)
        for name in alone.expect:
            np.testing.assert_equal(found.expect[name][row, column, :count], alone.expect[name])
            errors = found.total_error[name][row, column]
            np.testing.assert_equal(errors[:count], alone.total_error[name])
            assert np.isnan(errors[count:]).all()
    assert_reads_back(found)


def test_every_kind_of_result_is_kept():
    waits = [diagc.Wait([0, 1]), diagc.Apply(SX, SX), diagc.Wait([0, 0.5, 1])]
    runs = [
        ("c", lambda x: diagc.correlation(x * SX, BATH, SZ, SZ, 1, 0.5, rho0=[1, 0]), "values"),
        ("map", lambda x: diagc.dynamical_map(x * SX, BATH, 1, 0.5), "maps"),
        ("z", lambda x: diagc.sequence(x * SX, BATH, [1, 0], waits, observables={"z": SZ}), None),
        ("heat_current_0", lambda x: spin(x, currents=True), "heat_current"),
    ]
    for name, run, field in runs:
        found, alone = diagc.sweep(run, x=[1.0]), run(1.0)
        expected = getattr(alone, field) if field else alone.expect[name]
        np.testing.assert_equal(found.expect[name][0], expected.squeeze())
        assert_reads_back(found)


@pytest.mark.parametrize("seed", range(12))
def test_random_numbers_come_back_in_their_places(seed):
    rng = np.random.default_rng(seed)
    shape, inner = (tuple(rng.integers(1, 4, rng.integers(least, 4))) for least in (1, 0))
    values = rng.normal(size=shape + inner) + 1j * rng.normal(size=shape + inner) * (seed % 2)
    values = values if seed % 2 else values.real
    axes = {f"x{index}": rng.permutation(size) for index, size in enumerate(shape)}

    def run(**point):
        place = tuple(list(axes[name]).index(value) for name, value in point.items())
        return {"a,b": (values[place], abs(values[place].real)), "=σ": values[place]}

    found = diagc.sweep(run, **axes)
    np.testing.assert_equal(found.expect["=σ"], values)
    np.testing.assert_equal(found.total_error["a,b"].real, abs(values.real))
    assert np.isnan(found.total_error["=σ"]).all()
    assert_reads_back(found)


def test_a_table_may_be_sorted_but_not_damaged(tmp_path):
    found = diagc.sweep(lambda x: np.arange(6).reshape(2, 3) * x, x=[2.5])
    found.save("found.csv")
    names, *rows = (tmp_path / "found.csv").read_text().splitlines()
    assert names == "x,converged,index_0,index_1,value,value_err"
    (tmp_path / "found.csv").write_text("\r\n".join([names, *rows[::-1], ""]), encoding="utf-16")
    assert_same(diagc.load("found.csv"), found)
    for lines, cause in (([names, *rows[1:]], "missing"), ([names, "1,1"], "row 2 has 2 cells")):
        (tmp_path / "found.csv").write_text("\n".join(lines))
        with pytest.raises(InputError, match=cause):
            diagc.load("found.csv")


def test_threads_keep_their_own_warnings_and_failures():
    together, filters = threading.Barrier(4, timeout=60), list(warnings.filters)

    def run(x):
        together.wait()
        if x == 1:
            warnings.warn("only here", diagc.errors.ToleranceWarning, stacklevel=1)
        together.wait()
        return np.nan if x == 3 else 1 / (x - 2)

    report = "4 points, 1 failed, 2 warned. At x = 2: ZeroDivisionError.* At x = 1: only here"
    with ThreadPoolExecutor(4) as threads, pytest.warns(SweepWarning, match=report) as caught:
        found = diagc.sweep(run, executor=threads, x=range(4))
    assert len(caught) == 1
    assert warnings.filters == filters
    np.testing.assert_equal(found.expect["value"], [-0.5, -1, np.nan, np.nan])
    assert found.converged.tolist() == [True, False, False, False]
    assert found.failed.tolist() == [False, False, True, False]
    assert list(found.messages) == [(1,), (2,), (3,)]


def test_a_solver_that_misses_its_tolerance_is_marked():
    with pytest.warns(SweepWarning, match="1 warned. At members = 2"):
        found = diagc.sweep(
            lambda members: spin(1, 5, method="hierarchy", max_members=members), members=[2, 1000]
        )
    assert found.converged.tolist() == [False, True]
    assert np.isfinite(found.expect["z"]).all()
    assert_reads_back(found)


def test_a_sweep_in_which_all_fails_shows_the_traceback(tmp_path):
    with pytest.raises(DiagcError, match="every point failed; at x = 1: NameError") as caught:
        diagc.sweep(lambda x: typo, "work.h5", x=[1, 2])  # noqa: F821
    assert "typo" in caught.value.__notes__[0]
    assert not list(tmp_path.iterdir())  # which would stand in the way of the corrected sweep


def test_a_stored_sweep_opens_whole():
    found = diagc.load(ROOT / "tests" / "stored" / "sweep_version_1.h5")
    np.testing.assert_equal(found.axes, {"eps": [0.5], "g": [0, 2]})
    assert found.times.tolist() == [0, 0.5, 1]
    assert found.failed.tolist() == (~found.converged).tolist() == [[True, False]]
    assert "gamma must be positive" in found.messages[0, 0]
    now = spin(0.5, tolerance=1e-5)
    for name in ("z", "-lower/"):
        assert (abs(found.expect[name][0, 1] - now.expect[name]) < 1e-2).all()
        assert abs(found.steady_expect[name][0, 1] - now.steady_expect[name]) < 1e-2
        assert 0 < abs(found.total_error[name][0, 1]).max() < 1e-2
        assert 0 < abs(found.steady_expect_error[name][0, 1]) < 1e-2


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({}, "1 to 16 axes"),
        ({"x": range(10**15)}, "limit is 1,000,000"),
        ({"x": range(2000), "y": range(2000)}, "2,000 x 2,000"),
        ({"x": 1}, "flat list"),
        ({"x": np.eye(2)}, "flat list"),
        ({"x": []}, "empty"),
        ({"x": [1, np.nan]}, "finite"),
        ({"x": "abc"}, "real numbers"),
        ({"x": [1, 2, 1]}, "1 twice"),
        ({"y": [1]}, "does not fit the axes y"),
        ({"x": [1], "executor": 4}, "get_executor"),
        ({"x": [1], "checkpoint": "nowhere/work.h5"}, "does not exist"),
    ],
)
def test_bad_input_is_refused_before_any_point(arguments, cause):
    with pytest.raises(InputError, match=cause):
        diagc.sweep(lambda x: pytest.fail("it ran"), **arguments)


def test_answers_beyond_the_memory_are_refused_after_one_point():
    calls = []
    with pytest.raises(InputError, match="answers at 1,000,000 points would take"):
        diagc.sweep(lambda x: calls.append(x) or np.zeros(10**6), x=range(grid.MAX_POINTS))
    assert calls == [0]


def interrupted_at(stop, function, calls):
    def run(x):
        calls.append(x)
        if x == stop:
            raise KeyboardInterrupt
        return function(x)

    return run


@pytest.mark.parametrize("checkpoint", ["work.h5", None])
def test_an_interrupted_sweep_resumes(checkpoint, tmp_path, capsys):
    with pytest.raises(KeyboardInterrupt):
        diagc.sweep(interrupted_at(6, lambda x: x / (x - 1), []), checkpoint, x=range(9))
    (path,) = tmp_path.iterdir()
    assert f"5 of 9 points are saved in {path.name}" in capsys.readouterr().err
    assert diagc.load(path).failed.nonzero()[0].tolist() == [1, 6, 7, 8]
    calls, states = [], []
    run = interrupted_at(None, lambda x: x / (x - 1 or 1), calls)
    found = diagc.sweep(run, path, progress=states.append, x=range(9))
    assert sorted(calls[:2]) + calls[2:] == [4, 5, 6, 7, 8, 1]
    assert found.expect["value"].tolist() == [x / (x - 1 or 1) for x in range(9)]
    assert states[-1].fraction == 1
    assert_same(diagc.load(path), found)


def test_the_checkpoint_of_another_sweep_is_refused_and_left_alone(tmp_path):
    diagc.sweep(lambda eps: spin(eps), "work.h5", eps=[0, 1])
    before = (tmp_path / "work.h5").read_bytes()
    for run, axes, cause in (
        (lambda eps: spin(1.001 * eps), {"eps": [0, 1]}, "other values at eps = 1"),
        (lambda eps: spin(eps, 2), {"eps": [0, 1]}, "other values"),
        (lambda eps: spin(eps, tolerance=1e-5), {"eps": [0, 1]}, "other values"),
        (lambda eps: spin(eps).expect["z"], {"eps": [0, 1]}, "other values"),
        (lambda eps: spin(eps), {"eps": [0, 2]}, "axis eps has other values"),
        (lambda x: spin(x), {"x": [0, 1]}, "its axes are eps"),
    ):
        with pytest.raises(InputError, match=f"checkpoint of another sweep.*{cause}"):
            diagc.sweep(run, "work.h5", **axes)
    assert (tmp_path / "work.h5").read_bytes() == before


def test_a_function_that_draws_random_numbers_resumes():
    noise = random.Random(1)
    first = diagc.sweep(lambda x: (noise.gauss(x, 0.01), 0.01), "work.h5", x=[1, 2])
    assert_same(diagc.sweep(lambda x: (noise.gauss(x, 0.01), 0.01), "work.h5", x=[1, 2]), first)
    with pytest.raises(InputError, match="other values"):
        diagc.sweep(lambda x: (noise.gauss(-x, 0.01), 0.01), "work.h5", x=[1, 2])


def test_figures_show_the_values_in_order_and_mark_failures():
    with pytest.warns(SweepWarning):
        plane = diagc.sweep(lambda x, y: np.array([y, x / (x + y)]), x=[2, 0, 1], y=[0, 1])
    axes = plane.plot().axes[0]
    shown = axes.collections[0].get_array().filled(np.nan).reshape(2, 3)
    np.testing.assert_equal(shown, [[np.nan, 1, 1], [0, 1 / 2, 2 / 3]])
    assert axes.lines[0].get_xydata().tolist() == [[0, 0]]
    assert (axes.get_xlabel(), axes.get_ylabel()) == ("x", "y")
    line = diagc.sweep(lambda x, y: np.array([x * y, 0]), x=[3], y=[2, 1])
    assert line.plot(index_0=0).axes[0].lines[0].get_xydata().tolist() == [[1, 3], [2, 6]]
    pyplot.close("all")
    with pytest.raises(InputError, match="one or two axes"):
        diagc.sweep(lambda x, y, z: x, x=[0, 1], y=[0, 1], z=[0, 1]).plot()
