"""Inclusion-exclusion: its accuracy, its balancing and its warning. Unexpected warnings fail."""

import warnings

import numpy as np
import pytest
from kernel_support import SUMS, enumerated, exact_sum, integer_matrix, random_matrices
from numpy.testing import assert_allclose

import diagc
from diagc.errors import CancellationWarning

# The bounds that docs/kernels.md gives for the matrix of exact_sums.csv.
BOUNDS = {10: 1e-12, 14: 1e-10, 18: 1e-9, 20: 1e-8, 24: 1e-7, 26: 1e-5}


def by_theorems(name, B):
    return getattr(diagc, name)(B, method="inclusion-exclusion")


def bound(m):
    return next(error for highest, error in BOUNDS.items() if m <= highest)


@pytest.mark.parametrize("m", range(2, 21, 2))
@pytest.mark.parametrize("name", SUMS)
def test_exact_sums(instruction_set, name, m):
    B, exact = integer_matrix(m), exact_sum(name, m)
    factors = np.array([1, -1, 2, 1j, 0.5])
    assert_allclose(by_theorems(name, B), exact, rtol=bound(m))
    values = by_theorems(name, factors[:, None, None] * B)
    assert_allclose(values, factors ** (m // 2) * exact, rtol=bound(m))


@pytest.mark.parametrize("m", [22, 24, 26])
@pytest.mark.parametrize("name", SUMS)
def test_exact_sums_of_the_highest_orders(name, m):
    assert_allclose(by_theorems(name, integer_matrix(m)), exact_sum(name, m), rtol=bound(m))


@pytest.mark.parametrize("m", [4, 8, 12])
@pytest.mark.parametrize("name", SUMS)
def test_balancing_undoes_the_scaling_of_rows(instruction_set, name, m):
    B = random_matrices(9, m)
    d = 10 ** np.random.default_rng(m).uniform(-20, 20, (9, m))
    values = by_theorems(name, B * d[:, :, None] * d[:, None, :])
    assert_allclose(values, enumerated(name, B) * d.prod(axis=1), rtol=1e-10)


@pytest.mark.parametrize("name", SUMS)
def test_a_point_without_arcs_gives_exactly_zero(instruction_set, name):
    B = random_matrices(9, 8)
    B[4, 3, :] = B[4, :, 3] = 0
    assert_allclose(by_theorems(name, B), enumerated(name, B), rtol=1e-11, atol=0)


@pytest.mark.filterwarnings("ignore::diagc.errors.CancellationWarning")
@pytest.mark.parametrize("name", SUMS)
@pytest.mark.parametrize("hubs", [1, 3, 6])
def test_points_that_cannot_all_be_paired_give_zero(instruction_set, name, hubs):
    B = np.ones((14, 14))
    B[hubs:, hubs:] = 0
    assert abs(by_theorems(name, B)) < 1e-12 * diagc.hafnian(np.ones_like(B))


def test_the_linked_sum_ignores_huge_arcs_between_neighbours():
    B = np.ones((10, 10)) + 1e30 * (np.eye(10, k=1) + np.eye(10, k=-1))
    assert by_theorems("linked", B) == pytest.approx(248, rel=1e-11)
    assert diagc.linked(B) == 248


@pytest.mark.parametrize("name", SUMS)
def test_a_sum_that_cancels_warns_from_any_lane(instruction_set, name):
    """Both sums are linear in one weight, which can therefore be set to make them vanish."""
    B = np.triu(random_matrices(8))
    B[0, 4] = 0
    constant = enumerated(name, B)
    B[0, 4] = 1
    B[0, 4] = -constant / (enumerated(name, B) - constant) * (1 + 1e-14)
    with pytest.warns(CancellationWarning, match="order 8; use method='circuit'") as caught:
        by_theorems(name, B)
    assert caught[0].filename == __file__
    for position in range(11):
        batch = random_matrices(11, 8)
        batch[position] = B
        with pytest.warns(CancellationWarning):
            by_theorems(name, batch)


@pytest.mark.parametrize("m", [6, 8, 10])
@pytest.mark.parametrize("name", SUMS)
def test_a_result_without_a_warning_has_three_digits(name, m):
    """Sparse weights over forty decades, which no scaling of rows can even out."""
    rng = np.random.default_rng(m)
    shape = (200, m, m)
    matrices = np.triu(10 ** rng.uniform(-20, 20, shape) * (rng.random(shape) < 0.55))
    warned = 0
    for B, exact in zip(matrices, enumerated(name, matrices), strict=True):
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            value = by_theorems(name, B)
        warned += len(caught)
        assert caught or abs(value - exact) <= 1e-3 * exact
    assert 0 < warned < 100


@pytest.mark.parametrize("function", [diagc.hafnian, diagc.linked])
@pytest.mark.parametrize("order", [4, 8, 12])
@pytest.mark.parametrize("largest", [1e100, 1e150, 1e-150])
def test_one_row_that_dwarfs_the_others_does_not_make_them_underflow(function, order, largest):
    entries = np.random.default_rng(order).uniform(0.5, 1, (order, order))
    scales = np.append(largest, np.full(order - 1, largest ** (-1 / (order - 1))))
    plain = entries + entries.T
    assert function(plain * np.outer(scales, scales)) == pytest.approx(function(plain), rel=1e-11)
