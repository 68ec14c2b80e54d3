"""Which samples are taken, and that they depend on nothing but the seed."""

import multiprocessing
import tracemalloc
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from references import assert_same_bits, solve_case
from scipy import stats

from diagc._solvers.sobol import sobol_table

methods = pytest.mark.parametrize("method", ["dyson", "inchworm"])


def test_sobol_points_are_scipys():
    directions = sobol_table().directions
    points = [np.zeros(len(directions), np.uint64)]
    for index in range(1, 4096):
        points.append(points[-1] ^ directions[:, (index & -index).bit_length() - 1])
    expected = stats.qmc.Sobol(len(directions), scramble=False).random(4096)
    np.testing.assert_array_equal(np.array(points) / 2**52, expected)
    first_block = sobol_table().first_block.T / 2**52
    assert sorted(map(tuple, first_block)) == sorted(map(tuple, expected[:8]))


@methods
def test_threads_do_not_change_a_bit(method):
    first, *others = (
        solve_case("two_baths", method=method, tolerance=1.5e-3, max_order=8, threads=threads)
        for threads in (1, 2, 7)
    )
    for other in others:
        assert_same_bits(first, other)


def test_a_drawn_seed_is_recorded_and_repeats_the_run():
    first, second = (solve_case("dephasing", method="dyson", seed="") for _ in range(2))
    assert first.stats["seed"] != second.stats["seed"]
    assert_same_bits(first, solve_case("dephasing", method="dyson", seed=first.stats["seed"]))


def test_neighbouring_seeds_share_no_replica():
    def replicas(seed):
        tally = solve_case(
            "dephasing", method="dyson", samples=320, seed=seed
        )._record.findings.tally
        return tally.group_sums[: tally.groups, -1, 0, 1]

    values = np.concatenate([replicas(seed) for seed in range(4)])
    assert len(np.unique(values)) == len(values) == 128


def test_poisson_counts_follow_the_law():
    samples = 20_000
    result = solve_case(
        "case1", method="dyson", t_max=1.5, sampler="poisson", poisson_b=0.2, samples=samples
    )
    means = 0.4 * result.times[1:] ** 2
    expected = samples * stats.poisson.pmf(np.arange(13)[:, None], means).sum(axis=1)
    assert result.stats["samples"] == samples * 15
    assert (np.abs(result.order_samples - expected) <= 4 * np.sqrt(expected) + 1).all()


def test_uniform_takes_as_many_of_each_order():
    result = solve_case(
        "dephasing", method="dyson", sampler="uniform", max_order=10, samples=5 * 32 * 7
    )
    np.testing.assert_array_equal(result.order_samples, 20 * 32 * 7)


@pytest.mark.parametrize(("method", "steps"), [("dyson", 25), ("inchworm", 4 * 25 + 25 * 13)])
def test_samples_count_per_step(method, steps):
    result = solve_case("case1", method=method, samples=10_000)
    assert result.stats["stopped_by"] == "samples"
    assert result.stats["samples"] == pytest.approx(10_000 * steps, rel=0.03)


def test_progress_ends_at_one_with_the_final_error():
    reports = []
    result = solve_case("case1", progress=reports.append)
    assert all(0 <= report.fraction <= 1 and report.seconds_left >= 0 for report in reports)
    assert (reports[-1].fraction, reports[-1].samples) == (1, result.stats["samples"])
    assert reports[-1].error <= 3e-3


def test_memory_does_not_grow_with_samples():
    def peak(samples):
        tracemalloc.start()
        solve_case("dephasing", method="dyson", samples=samples, threads=1)
        try:
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    peak(100)
    assert peak(500_000) < 1.5 * peak(500)


def small_run(seed):
    return solve_case("two_modes", t_max=2, seed=seed).states


@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_solvers_run_side_by_side_and_after_a_fork():
    alone = [small_run(seed) for seed in range(3)]
    with ThreadPoolExecutor(3) as pool:
        np.testing.assert_array_equal(list(pool.map(small_run, range(3))), alone)
    with multiprocessing.get_context("fork").Pool(1) as pool:
        np.testing.assert_array_equal(pool.apply_async(small_run, [0]).get(60), alone[0])
