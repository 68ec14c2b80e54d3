"""The three errors, and what happens when a tolerance is out of reach."""

import re

import numpy as np
import pytest
from references import SX, SZ, assert_matches_case, reference, solve_case

import diagc
from diagc import errors


def largest(series):
    return max(values.max() for values in series.values())


def deviation(result, name):
    exact = reference(name, result.times)
    return {key: np.abs(values - exact[key]) for key, values in result.expect.items()}


@pytest.mark.parametrize("method", ["dyson", "inchworm"])
def test_two_standard_errors_cover_the_truth(method):
    """A small version of scripts/error_coverage.py, at a time where sampling noise dominates."""
    covered = []
    for seed in range(40):
        result = solve_case("two_modes", method=method, seed=seed, dt=0.2, tolerance=1e-2)
        for name, distance in deviation(result, "two_modes").items():
            covered.extend(distance[-5:] <= 2 * result.error[name][-5:])
    assert 0.90 <= np.mean(covered) <= 0.98


def test_the_tolerance_bounds_every_reported_error():
    observables = {"large": 100 * SZ}
    bath = diagc.baths.Ohmic(0.4, 2.5, beta=5)
    result = diagc.dyson(
        SX, (bath, SZ), [1, 0], 1, 0.5, observables=observables, tolerance=2e-3, seed=1
    )
    assert 1e-3 < result.error["large"].max() <= 2e-3
    assert (result.stats["stopped_by"], result.stats["converged"]) == ("tolerance", True)


@pytest.mark.parametrize(("method", "max_order"), [("inchworm", 4), ("dyson", 14)])
def test_a_low_max_order_warns(method, max_order):
    tolerance = 3e-3 if method == "inchworm" else 5e-3
    with pytest.warns(errors.TruncationWarning, match=f"above max_order = {max_order}"):
        result = solve_case("case2", method=method, max_order=max_order, tolerance=tolerance)
    actual = largest(deviation(result, "case2"))
    assert actual / 3 < largest(result.truncation_error) < 3 * actual


def test_a_long_step_warns_and_the_suggested_one_is_right():
    with pytest.warns(errors.StepSizeWarning) as caught:
        result = solve_case("case1", dt=0.5, tolerance=1e-3)
    assert largest(result.step_error) > largest(deviation(result, "case1"))

    suggested = float(re.search(r"use dt = (\S+)", str(caught[0].message))[1])
    result = solve_case("case1", dt=suggested, t_max=1.5, tolerance=1e-3)
    exact = reference("case1", [0.5, 1, 1.5])
    assert np.abs(result.expect["sz"][np.isin(result.times, exact["t"])] - exact["sz"]).max() < 3e-3


@pytest.mark.parametrize("name", ["case1", "case2"])
def test_the_step_error_is_estimated_and_of_third_order(name):
    def errors_at(dt):
        with pytest.warns(errors.StepSizeWarning):
            result = solve_case(name, dt=dt, t_max=0.8, samples=100_000)
        return largest(deviation(result, name)), largest(result.step_error)

    (coarse, _), (fine, estimate) = errors_at(0.2), errors_at(0.1)
    assert fine / 1.5 < estimate < 1.5 * fine
    assert coarse / fine > 5


def test_dyson_has_no_step_error():
    result = solve_case("case1", method="dyson", dt=0.5, t_max=1.5, tolerance=1e-3)
    assert largest(result.step_error) == 0
    assert_matches_case(result, "case1")


def test_the_sign_problem_is_refused_with_its_cost_and_remedies():
    with pytest.raises(errors.SignProblemError, match=r"years.*use inchworm, shorten t_max to"):
        solve_case("case1", method="dyson", t_max=10)


def test_max_seconds_returns_what_was_reached():
    with pytest.warns(errors.ToleranceWarning, match="stopped by max_seconds"):
        result = solve_case("case1", method="dyson", tolerance=1e-4, max_seconds=0.5)
    assert (result.stats["stopped_by"], result.stats["converged"]) == ("max_seconds", False)
    assert "max_seconds" in repr(result)
    assert_matches_case(result, "case1")


def test_max_seconds_alone_is_a_budget_to_spend():
    result = solve_case("two_modes", method="dyson", tolerance="", max_seconds=0.5)
    assert result.stats["stopped_by"] == "max_seconds"


def test_a_fixed_effort_that_gives_noise_says_so():
    with pytest.warns(errors.AccuracyWarning) as caught:
        solve_case("case1", method="dyson", t_max=4, samples=100)
    assert any("mostly noise" in str(warning.message) for warning in caught)


def test_a_poisson_law_that_misses_orders_says_so():
    with pytest.warns(errors.TruncationWarning, match="poisson_b"):
        solve_case(
            "case1", method="dyson", t_max=1, sampler="poisson", poisson_b=1e-9, samples=1000
        )


@pytest.mark.parametrize("solver", [diagc.dyson, diagc.inchworm])
def test_overflow_is_an_error_and_never_a_result(solver):
    bath = diagc.baths.Ohmic(1e40, 1, beta=1)
    with pytest.raises(errors.SignProblemError, match="overflow"):
        solver(SX, (bath, SZ), [1, 0], 1, 0.1, samples=100)


def test_a_run_too_large_is_refused_with_its_memory():
    with pytest.raises(errors.InputError, match=r"would take [\d,.]+ GB"):
        solve_case("case1", dt=1e-4)
