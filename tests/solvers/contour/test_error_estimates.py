"""The three errors, and what happens when a tolerance is out of reach."""

import re

import numpy as np
import pytest
from references import SX, SZ, assert_agrees, assert_matches_case, reference, solve_case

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
    with pytest.raises(errors.SignProblemError, match=r"years.*folded.*use inchworm, shorten"):
        solve_case("case1", method="dyson", t_max=14)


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
    with pytest.warns(errors.ToleranceWarning, match="poisson_b"):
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


def decaying(height, rate):
    return diagc.baths.Correlation(lambda t: height * np.exp(-rate * np.abs(t)))


@pytest.mark.parametrize(
    ("bath", "coupling", "t_max"),
    [
        (diagc.baths.Ohmic(0.005, 5, beta=1), SZ, 20),
        (diagc.baths.Ohmic(0.05, 30, temperature=0), np.diag([1, 0]), 2),
        (diagc.baths.Drude(0.01, 5, beta=0.5), SZ, 20),
    ],
)
def test_dyson_does_not_mistake_missed_peaks_for_precision(bath, coupling, t_max):
    """Over hundreds of memory times, uniform points almost never pair up on the peak of C."""
    problem = (SX / 2, (bath, coupling), [1, 0], t_max, t_max / 10)
    with pytest.warns(errors.AccuracyWarning) as caught:
        result = diagc.dyson(*problem, tolerance=1e-3, max_seconds=0.5, seed=1)
    assert not result.stats["converged"]
    assert any(re.search("too small|mostly noise", str(each.message)) for each in caught)


def test_dyson_refuses_what_it_would_never_hit():
    with pytest.raises(errors.SignProblemError, match="missing terms.*use inchworm"):
        diagc.dyson(SX / 2, (decaying(3e4, 1e5), SZ), [1, 0], 1, 0.1, seed=1)


def test_dyson_does_not_rule_out_orders_that_it_would_never_hit():
    with pytest.warns(errors.TruncationWarning, match="too noisy to rule out"):
        diagc.dyson(SX / 2, (decaying(3e4, 1e5), SZ), [1, 0], 1, 0.1, max_order=2, seed=1)


@pytest.mark.parametrize("solver", [diagc.dyson, diagc.inchworm])
@pytest.mark.parametrize("sampler", ["poisson", "uniform"])
def test_the_papers_samplers_say_when_they_miss_the_peak(solver, sampler):
    problem = (SX / 2, (decaying(1e4, 1e4), SZ), [1, 0], 1, 0.1)
    with pytest.warns(errors.AccuracyWarning) as caught:
        solver(*problem, sampler=sampler, max_order=8, samples=100, seed=1)
    assert any(re.search("too small|mostly noise", str(each.message)) for each in caught)


def test_costly_high_orders_do_not_crowd_out_the_low_ones():
    problem = (SX, (decaying(0.5, 1), SZ), [1, 0], 1, 0.1)
    result = diagc.inchworm(*problem, sampler="uniform", max_order=22, seed=1)
    exact = diagc.dyson(*problem, tolerance=1e-4, seed=1).states
    assert_agrees(result.states.real, result.states_error.real, exact.real, slack=5e-4)


def test_a_step_that_aliases_a_transition_warns():
    problem = (20 * np.pi * SZ, (decaying(100, 42), SX), [1, 0], 1)
    options = {"observables": {"sz": SZ}, "tolerance": 2e-3, "seed": 1}
    with pytest.warns(errors.StepSizeWarning):
        coarse = diagc.inchworm(*problem, 0.1, **options)
    fine = diagc.inchworm(*problem, 0.005, **options)
    actual = np.abs(coarse.expect["sz"] - fine.expect["sz"][::20]).max()
    assert actual / 2 < largest(coarse.step_error) < 2 * actual


def test_a_step_error_far_above_the_error_bar_warns_whatever_the_tolerance():
    with pytest.warns(errors.StepSizeWarning):
        solve_case("dephasing", dt=1, tolerance=0.1)


def test_an_estimate_that_max_seconds_left_no_time_for_is_not_zero(monkeypatch):
    monkeypatch.setattr("diagc._solvers.scheduler._GRACE_SECONDS", 0)
    with pytest.warns(errors.AccuracyWarning) as caught:
        result = solve_case("case1", max_seconds=1e-6)
    assert any("no time to estimate the step error" in str(each.message) for each in caught)
    assert np.isnan(result.step_error["sz"]).all()
    assert {each.filename for each in caught} == {__file__}


@pytest.mark.parametrize(
    ("coupling", "options", "cause"),
    [(1e160 * SZ, {}, "units"), (SZ, {"progress": True}, "progress"), (SZ, {"comm": 4}, "comm")],
)
def test_bad_arguments_are_named(coupling, options, cause):
    with pytest.raises(errors.InputError, match=cause):
        diagc.dyson(SX, (decaying(1, 1), coupling), [1, 0], 1, 0.1, **options)


def test_noise_suggests_the_folded_solver():
    with pytest.warns(errors.AccuracyWarning) as caught:
        solve_case("case1", t_max=10, dt=0.5, samples=4)
    assert any(re.search("mostly noise.*folded solver", str(each.message)) for each in caught)


def in_radians_per_second(solver, t_max, dt, **options):
    """A spin with its energy, of the order of 1e11, as an observable."""
    hamiltonian, bath = 1e11 * (SZ + SX), diagc.baths.Ohmic(0.4, 2.5e11, beta=5e-11)
    problem = (hamiltonian, (bath, SZ), [1, 0], t_max * 1e-11, dt * 1e-11)
    return solver(*problem, observables={"H": hamiltonian}, seed=1, **options)


def test_a_large_observable_is_named_with_its_own_error():
    with pytest.warns(errors.ToleranceWarning, match="stopped by max_seconds") as caught:
        result = in_radians_per_second(diagc.dyson, 0.5, 0.25, tolerance=1, max_seconds=0.3)
    assert f"the standard error of H is {largest(result.error):.2g}" in str(caught[-1].message)


def test_a_large_observable_hides_no_systematic_error():
    with pytest.warns(errors.TruncationWarning) as caught:
        result = in_radians_per_second(diagc.dyson, 1, 0.5, samples=10_000, max_order=2)
    size, name = re.search(r"add about (\S+) to (.*?),", str(caught[0].message)).groups()
    assert (float(size) > 1) == (name == "H")
    assert largest(result.truncation_error) > 10 * largest(result.error)


@pytest.mark.parametrize("solver", [diagc.dyson, diagc.inchworm])
def test_the_tolerance_bounds_the_imaginary_part_of_an_observable(solver):
    problem = (SX, (diagc.baths.Ohmic(0.4, 2.5, beta=5), SZ), [1, 0], 0.5, 0.02)
    result = solver(*problem, observables={"a": 100j * SZ}, tolerance=1e-2, seed=1)
    assert 0 < result.error["a"].imag.max() <= 1e-2
    np.testing.assert_allclose(result.expect["a"], 100j * result.observable(SZ)[0], atol=1e-12)
