"""What the folded solver adds to a result: a fourth error, a steady state and a kernel."""

from dataclasses import replace

import h5py
import numpy as np
import pytest
from synthetic_results import (
    SX,
    SY,
    SZ,
    assert_same_results,
    problem,
    synthetic_folded,
    synthetic_result,
)

import diagc
from diagc._cli.summary import summary
from diagc._model.units import Units
from diagc.baths import Drude

pytestmark = pytest.mark.filterwarnings("error::UserWarning", "error::RuntimeWarning")


def test_the_total_error_is_the_root_sum_of_squares():
    result = synthetic_folded(*problem())
    size = np.abs(result.expect["sy"])
    np.testing.assert_allclose(result.memory_error["sy"], 2e-3 * size)
    total = np.sqrt(result.error["sy"] ** 2 + (1e-6 + 1e-10 + 4e-6) * size**2)
    np.testing.assert_allclose(result.total_error["sy"], total)
    assert np.array_equal(result.observable(SY, total=True)[1], result.total_error["sy"])
    assert f"total error up to {max(map(max, result.total_error.values())):.2g}" in repr(result)


def test_other_solvers_have_no_memory_error_and_no_steady_state():
    result = synthetic_result(*problem())
    assert result.memory_error["sz"].tolist() == [0] * 5
    assert result.steady_state is result.steady_state_error is result.steady_expect is None


@pytest.mark.parametrize("steady", [True, False])
def test_the_table_has_total_errors_and_ends_with_the_steady_state(steady, tmp_path):
    result = synthetic_folded(*problem(), steady=steady)
    result.save(tmp_path / "table.csv")
    table = np.genfromtxt(tmp_path / "table.csv", delimiter=",", names=True)
    assert np.array_equal(table["sy_err"][:5], result.total_error["sy"])
    assert len(table) == 5 + steady
    assert summary(result._record).endswith("is the steady state" if steady else "not unique")
    if steady:
        sz, sy = (np.trace(each @ result.steady_state).real for each in (SZ, SY))
        assert table[-1].tolist() == pytest.approx((np.inf, sz, 2e-3, sy, 4e-3))
        assert result.steady_expect == pytest.approx({"sz": sz, "sy": sy})
        assert result.steady_expect_error == pytest.approx({"sz": 2e-3, "sy": 4e-3})


@pytest.mark.parametrize("steady", [True, False])
def test_everything_comes_back_from_a_file(steady, tmp_path):
    result = synthetic_folded(*problem(), steady=steady)
    result.save(tmp_path / "run.h5")
    loaded = diagc.load(tmp_path / "run.h5")
    assert_same_results(loaded, result)
    np.testing.assert_equal(
        *(each._record.findings._replace(tally=None) for each in (loaded, result))
    )
    with h5py.File(tmp_path / "run.h5") as root:
        assert np.array_equal(root["observables/total_error"], list(result.total_error.values()))
        assert set(root["kernel"]) == {"lags", "sizes", "weights"}
        assert set(root.get("steady", ())) == ({"state", "error"} if steady else set())


def test_the_plot_has_units_a_kernel_and_a_short_lived_bath(tmp_path):
    units, bath = Units("meV", "ps"), Drude(lam=0.1, gamma=2, beta=0.5)
    model, options = problem(baths=[(bath, SX), (bath, SZ)], t_max=2000, dt=10, max_order=4)
    result = synthetic_folded(model._replace(model=replace(model.model, units=units)), options)
    curves, correlations, kernel, _, errors = result.plot(tmp_path / "figure.png").axes

    assert (curves.get_xlabel(), kernel.get_xlabel()) == ("t (ps)", "τ (ps)")
    marks = [line.get_ydata()[0] for line in curves.lines if line.get_marker() == "<"]
    assert marks == list(result.steady_expect.values())

    assert (len(correlations.lines), correlations.get_ylabel()) == (2, "meV²")
    t, values = correlations.lines[0].get_data()
    assert 1 < t[-1] < 10
    np.testing.assert_allclose(values * 1.519267**2, bath.correlation_function(t).real, rtol=1e-5)

    assert [line.get_label() for line in kernel.lines] == ["2", "4, weight 0.5"]
    assert errors.lines[-1].get_label() == "memory"
    assert errors.lines[-1].get_ydata()[-1] == np.max([*result.memory_error.values()], 0)[-1]
