"""Errors of functions of a result."""

import pickle

import numpy as np
import pytest
from references import ROOT, SX, SZ

import diagc
from diagc import Apply, Wait
from diagc.baths import Drude, Ohmic
from diagc.errors import InputError, ToleranceWarning

PLUS, BATH = np.ones(2) / 2**0.5, (Drude(0.1, 2, temperature=1), SZ)


def dephasing(solver=diagc.solve, **options):
    """Its coherence is (1 + 9 t^2)^(-xi / 4)."""
    bath = Ohmic(0.2, 3, temperature=0), SZ / 2
    return solver(0 * SZ, bath, PLUS, 2, 0.1, observables={"x": SX}, **options)


def test_a_slow_rate_has_a_small_error_that_covers_it():
    """The truth is the golden rule, for a bath whose C(t) is one exponential."""
    weight, hopping, t = 0.5 - 0.1j, 0.005, np.linspace(0, 10, 20_001)
    bath = diagc.baths.Exponentials([weight], [1]), SZ
    result = diagc.solve(
        hopping * SX, bath, [1, 0], 30, 1, observables=[np.diag([0, 1])], tolerance=2e-4
    )
    rate, error = result.derived(lambda r: (r.expect[0][30] - r.expect[0][20]) / 10)
    # The bath has by then relaxed about the first level, which costs twice its reorganisation.
    line = np.exp(-4 * weight * (np.expm1(-t) + t) + 4j * weight.imag * t).real
    exact = 2 * hopping**2 * (line.sum() - 0.5) * t[1]
    assert error < 0.03 * rate
    assert abs(rate - exact) < error + 0.005 * exact


@pytest.mark.parametrize("solver", [diagc.inchworm, diagc.folded])
def test_a_sampled_observable_keeps_its_own_total_error(solver):
    result = dephasing(solver, tolerance=1e-2, seed=1)
    values, errors = result.derived(lambda r: 3 * r.expect["x"])
    assert np.array_equal(values, 3 * result.expect["x"])
    assert errors == pytest.approx(3 * result.total_error["x"], rel=1e-5, abs=1e-12)


def test_what_is_conserved_has_no_error_and_a_complex_value_has_two():
    result = diagc.solve(SX + SZ, BATH, [1, 0], 3, 1)
    assert result.derived(lambda r: np.trace(r.states[-1]).real)[1] < 1e-13
    value, error = result.derived(lambda r: r.states[-1])
    assert value.shape == error.shape == (2, 2) and error[0, 1].imag > 0 == error[0, 0].imag


def test_every_kind_of_result_covers_a_tighter_run_also_after_saving(tmp_path):
    steps = [Wait([2, 0, 1]), Apply(SX), Wait([0.5, 1.5])]
    cases = [
        (diagc.solve(SX, BATH, [1, 0], 3, 1, currents=True), lambda r: r.heat_current.sum()),
        (diagc.solve(SX + SZ, BATH, [1, 0], 1, 1), lambda r: r.steady_state[0, 0].real),
        (diagc.correlation(SX, BATH, SZ, SZ, 3, 1, rho0=[1, 0]), lambda r: abs(r.values).sum()),
        (
            diagc.sequence(SX, BATH, [1, 0], steps, observables=[SZ]),
            lambda r: abs(r.expect[0]).sum(),
        ),
        (diagc.dynamical_map(SX, BATH, 2, 1), lambda r: abs(np.linalg.det(r.maps[-1]))),
    ]
    for result, function in cases:
        value, error = result.derived(function)
        assert abs(value - function(result.rerun(tolerance=1e-4))) <= 2 * error < 0.1
        result.save(tmp_path / "run.h5")
        for copy in (diagc.load(tmp_path / "run.h5"), pickle.loads(pickle.dumps(result))):
            assert copy.derived(function) == (value, error)


def test_an_answer_that_was_not_confirmed_passes_on_its_whole_error():
    with pytest.warns(ToleranceWarning):
        result = dephasing(diagc.hierarchy, tolerance=1e-6, max_members=60)
    errors = result.derived(lambda r: r.expect["x"])[1]
    assert errors.max() == pytest.approx(result.total_error["x"].max())


def test_refusals():
    result = dephasing()
    with pytest.raises(InputError, match="takes a function"):
        result.derived(3)
    with pytest.raises(InputError, match="number or an array"):
        result.derived(lambda r: r.expect)
    with pytest.raises(InputError, match="rerun"):
        diagc.load(ROOT / "tests" / "stored" / "result_version_3.h5").derived(lambda r: r.states)


def test_observables_that_are_conserved_do_not_inflate_another_error():
    result = diagc.solve(SX + SZ, BATH, [1, 0], 3, 1, observables=[np.eye(2)])
    assert 0 < result.derived(lambda r: r.states[-1, 0, 0].real)[1] < 1e-2
