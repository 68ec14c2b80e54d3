"""Sums beyond the range of doubles, and batches beyond the memory."""

import math
import warnings

import numpy as np
import pytest

import diagc
from diagc._kernels.loops import arguments
from diagc.errors import AccuracyWarning, InputError


@pytest.mark.parametrize(
    ("B", "repeat"),
    [([[1]], [10_000]), ([[1]], [100_000]), ([[5e-4]], [10_000]), (np.eye(2), [20_000, 2])],
)
@pytest.mark.parametrize("function", [diagc.loop_hafnian, diagc.hafnian])
def test_a_sum_of_thousands_of_points_that_is_too_large_overflows(function, B, repeat):
    with pytest.warns(AccuracyWarning, match="overflowed") as caught:
        assert function(B, repeat=repeat) == np.inf
    assert len(caught) == 1


def test_with_signs_such_a_sum_is_not_known():
    with pytest.warns(AccuracyWarning, match="overflowed"):
        assert np.isnan(diagc.loop_hafnian([[-1]], repeat=[10_000]))


def test_one_mode_is_right_or_says_which_way_it_left_the_range():
    rng = np.random.default_rng(0)
    for pairs in np.geomspace(10, 20_000, 200).astype(int):
        b = math.exp(rng.uniform(-1, 3)) / (2 * pairs)
        log = math.lgamma(2 * pairs + 1) - math.lgamma(pairs + 1) + pairs * math.log(b / 2)
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            found = diagc.hafnian([[b]], repeat=[2 * pairs])
        if log > 710:
            assert not np.isfinite(found) and "overflowed" in str(caught[0].message), (pairs, b)
        elif log > -450 and not caught:
            assert math.log(found) == pytest.approx(log, abs=1e-8)
        else:
            assert found != np.inf


@pytest.mark.parametrize(
    ("B", "loops", "repeat"),
    [
        (np.ones((3000, 1, 1, 1)), None, np.ones((3000, 1), int)),
        (np.broadcast_to(1, (10**5, 40, 40)), None, None),
        (np.ones((1, 1)), None, np.broadcast_to(1.0, (10**12, 1))),
        (np.broadcast_to(1.0, (10**10, 1, 1, 1)), np.broadcast_to(1.0, (10**10, 1)), None),
        (np.ones((10**12, 0, 0)), None, None),
    ],
)
def test_a_batch_that_cannot_fit_is_refused_at_once(monkeypatch, B, loops, repeat):
    monkeypatch.setattr(arguments, "usable_memory", lambda: 10**9)
    with pytest.raises(InputError, match="this process has 1.0 GB; split the batch"):
        diagc.loop_hafnian(B, loops, repeat=repeat)
