"""Dyson and inchworm stop at a lower order when their samples show that it is enough."""

import numpy as np
import pytest
from references import SX, SZ, assert_same_bits

import diagc
from diagc import errors
from diagc._estimates.tally import Tally
from diagc._io.checkpoint import Checkpoint
from diagc._solvers.contour import order_search, series_set

COLD = diagc.baths.Ohmic(xi=0.4, omega_c=2.5, omega_max=4, modes=400, beta=5)
LONG = (SX + SZ, (COLD, SZ), [1, 0], 5, 0.25)
OPTIONS = {"observables": {"sx": SX, "sz": SZ}, "tolerance": 0.025}


def inchworm(**options):
    return diagc.inchworm(*LONG, **OPTIONS | {"seed": 1} | options)


@pytest.fixture(scope="module")
def chosen():
    return inchworm()


def test_a_long_run_stops_early_and_counts_its_last_orders(chosen):
    assert 6 <= chosen.stats["order"] == chosen.orders[-1] <= 12
    assert chosen.stats["converged"]
    exact = diagc.solve(*LONG, **OPTIONS | {"tolerance": 1e-3})
    for name, operator in OPTIONS["observables"].items():
        last_two = np.einsum("ji,otij->t", operator, chosen.order_contributions[-2:])
        np.testing.assert_allclose(chosen.truncation_error[name], abs(last_two), atol=1e-12)
        assert chosen.error[name].max() <= 0.025
        deviation = abs(chosen.expect[name] - exact.expect[name])
        assert (deviation <= 3 * chosen.total_error[name] + 1e-3).all()


def test_an_interrupted_search_resumes_to_the_same_bits(chosen, tmp_path, monkeypatch):
    path, judge = tmp_path / "work.h5", order_search.needs_higher_orders

    def interrupt(tally, *others):
        if 2 * len(tally.samples) == chosen.stats["order"] and tally.replicas >= 12:
            raise KeyboardInterrupt
        return judge(tally, *others)

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr("diagc._solvers.contour.steering.needs_higher_orders", interrupt)
        inchworm(checkpoint=path, threads=1)
    assert Checkpoint(path, 1).load().tallies[f"order-{chosen.stats['order']}"].replicas == 12
    assert_same_bits(inchworm(checkpoint=path, threads=3), chosen)


def dephasing(exponent, **options):
    """A static field of random strength. Order 2k adds (-exponent)^k / k! to the coherence."""
    bath = diagc.baths.Correlation(lambda t: np.full(np.shape(t), exponent / 2 + 0j))
    return diagc.dyson(0 * SZ, (bath, SZ), [0.5**0.5] * 2, 1, 1, observables=[SX], **options)


def test_a_search_that_no_lower_order_satisfies_gives_the_run_without_one(monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(series_set, "candidate_orders", lambda efforts: [])
        plain = dephasing(1.5, seed=2)
    monkeypatch.setattr(series_set, "candidate_orders", lambda efforts: [6, 26])
    monkeypatch.setattr(order_search, "_SHARE_WORTH_FINISHING", 1e9)
    assert_same_bits(dephasing(1.5, seed=2), plain)


def test_two_orders_that_cancel_do_not_end_the_search(monkeypatch):
    monkeypatch.setattr(series_set, "candidate_orders", lambda efforts: list(range(6, 27, 2)))
    monkeypatch.setattr(order_search, "_SHARE_WORTH_FINISHING", 1e9)
    result = dephasing(3, seed=1, tolerance=0.02)
    assert result.order_contributions[1:3, 1, 0, 1] == pytest.approx([2.25, -2.25], abs=0.05)
    assert abs(result.expect[0][1] - np.exp(-3)) <= 3 * result.total_error[0][1] < 0.3


def test_a_search_that_runs_out_of_time_says_so(monkeypatch):
    monkeypatch.setattr("diagc._solvers.scheduler._GRACE_SECONDS", 1e9)
    with pytest.warns(errors.AccuracyWarning) as caught:
        result = inchworm(tolerance=1e-3, max_seconds=1e-6)
    assert not result.stats["converged"]
    assert any("search for the order" in str(each.message) for each in caught)


@pytest.mark.parametrize(("done", "leaves"), [(0.05, True), (0.2, False)])
def test_work_with_every_order_is_finished_once_it_is_well_under_way(done, leaves):
    """So a checkpoint from a release that had no search loses little."""

    class Series:
        def weight(self, index):
            return 1e-3

    tally = Tally.empty((1,), 0)
    for _ in range(100):
        tally.add(np.zeros(1), np.zeros((0, 1)), np.zeros(0, int), done)
    assert order_search.is_far_from_done(Series(), tally, 100) == leaves


def test_a_fixed_effort_keeps_every_order():
    with pytest.warns(errors.AccuracyWarning):
        assert inchworm(samples=50).stats["order"] == 26
