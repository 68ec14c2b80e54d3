"""The default linked sum keeps its digits, and wider numbers than doubles keep theirs."""

from decimal import Decimal
from fractions import Fraction

import mpmath
import numpy as np
import pytest
import sympy
from kernel_support import (
    enumerated,
    enumerated_gradient,
    enumerated_split,
    random_matrices,
    weakly_tied,
)
from numpy.testing import assert_allclose

import diagc
from diagc.diagrams import count_linked
from diagc.errors import CancellationWarning, InputError

fractions = np.vectorize(Fraction, [object])


@pytest.mark.parametrize("m", [8, 10, 12])
def test_a_weakly_tied_run_at_any_strength_and_in_any_lane(instruction_set, m):
    B = np.array([weakly_tied(m, 10.0**-power) for power in (*range(11), 40, 100)])
    expected = enumerated("linked", B)
    assert_allclose(diagc.linked(B), expected, rtol=1e-8)
    assert_allclose([diagc.linked(1j * each) for each in B], 1j ** (m // 2) * expected, rtol=1e-8)


@pytest.mark.parametrize("signed", [False, True])
@pytest.mark.parametrize(("m", "split"), [(10, 7), (14, 13), (16, 9), (18, 17)])
def test_it_holds_for_the_loops_with_splits_and_signs(m, split, signed):
    B = np.round(weakly_tied(m, 1) * 64) * np.where(weakly_tied(m, 0) == 0, 1, 2**40)
    exact = diagc.linked(B.astype(int).astype(object), split=split, signed=signed)
    assert_allclose(diagc.linked(B, split=split, signed=signed), float(exact), rtol=1e-9)


@pytest.mark.parametrize("m", [6, 8, 10])
def test_weights_of_any_scales_and_short_memories(m):
    rng = np.random.default_rng(m)
    sparse = 10 ** rng.uniform(-20, 20, (200, m, m)) * (rng.random((200, m, m)) < 0.55)
    times = np.sort(rng.uniform(0, 100, (200, m)))
    B = np.triu([*sparse, *np.exp(-((times[:, :, None] - times[:, None]) ** 2) / 100)], 1)
    assert_allclose(diagc.linked(B), enumerated("linked", B), rtol=1e-7)


def test_beyond_the_orders_that_can_be_summed_again_it_warns():
    with pytest.warns(CancellationWarning, match="order 24 may have lost") as caught:
        diagc.linked(weakly_tied(24, 1e-10))
    assert caught[0].filename == __file__


def test_sums_that_lose_nothing_do_not_warn():
    scales = 10 ** np.random.default_rng(1).uniform(-6, 6, 24)
    found = diagc.linked(np.outer(scales, scales))
    assert_allclose(found, count_linked(24) * scales.prod(), rtol=1e-10)
    assert diagc.linked(np.kron(np.eye(2), np.ones((12, 12)))) == 0
    assert np.isfinite(diagc.linked(random_matrices(30).real))


@pytest.mark.parametrize("signed", [False, True])
def test_fractions_are_summed_exactly(signed):
    rng = np.random.default_rng(0)
    B = np.triu(fractions(rng.integers(-9, 9, (8, 8)).astype(object)) / 7)
    for split in range(8):
        value, gradient = diagc.linked(B, split=split, signed=signed, return_gradient=True)
        assert type(value) is Fraction and value == enumerated_split(B, split, signed)
        assert (gradient == enumerated_gradient(B, split, signed)).all()


@pytest.mark.parametrize("signed", [False, True])
def test_large_integers_at_the_orders_of_the_recurrence(signed):
    B = np.triu(np.random.default_rng(1).integers(-3, 4, (16, 16)))
    for split in (0, 5, 14, 15):
        small = int(diagc.linked(B, split=split, signed=signed))
        found = diagc.linked(B.astype(object) * 10**50, split=split, signed=signed)
        assert type(found) is int and found == small * 10**400


def test_numpys_integers_among_objects_do_not_wrap_round():
    B = np.array([[np.int64(2**40 + 1)] * 6] * 6, object)
    assert diagc.hafnian([B, B]).tolist() == [15 * (2**40 + 1) ** 3] * 2


def test_mpmath_decimal_and_symbols():
    with mpmath.workdps(50):
        B = np.vectorize(mpmath.mpf, [object])(weakly_tied(10, 1e-30))
        assert abs(diagc.linked(B) / enumerated("linked", B) - 1) < 1e-45
    assert diagc.hafnian([[Decimal("0.1")] * 4] * 4) == Decimal("0.03")
    symbols = sympy.Matrix(6, 6, lambda j, k: sympy.Symbol(f"b{min(j, k)}{max(j, k)}"))
    assert sympy.expand(diagc.linked(symbols)) == enumerated("linked", np.array(symbols))


@pytest.mark.parametrize("dtype", [np.longdouble, np.clongdouble])
def test_long_doubles_keep_their_digits(dtype):
    B = np.full((2, 6, 6), 1 + 4 * np.finfo(dtype).eps, dtype)
    found = diagc.hafnian(B)
    assert (
        found.dtype == dtype
        and (abs(found - 15 * B[0, 0, 0] ** 3) < 40 * np.finfo(dtype).eps).all()
    )


@pytest.mark.parametrize(
    ("B", "cause"),
    [
        ([[0, Fraction(1)], [1 + Fraction(1, 10**30), 0]], "neither symmetric"),
        (sympy.Matrix(2, 2, sympy.symbols("a:d")), "neither symmetric"),
        ([[0, mpmath.inf], [0, 0]], "NaN or infinity"),
        (np.full((2, 2), np.nan, np.longdouble), "NaN or infinity"),
        ([[object()] * 4] * 4, "not an array of numbers"),
        (np.ones((34, 34), object), "stop at order 32.*astype"),
    ],
)
def test_bad_objects_are_refused(B, cause):
    with pytest.raises(InputError, match=cause):
        diagc.hafnian(B)
