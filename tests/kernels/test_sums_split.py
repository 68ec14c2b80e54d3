"""The linked sums with a split or signs, and direct summation beyond the listed diagrams."""

import numpy as np
import pytest
from kernel_support import enumerated_split, exact_sum, integer_matrix, random_matrices
from numpy.testing import assert_allclose

import diagc
from diagc._api import sums
from diagc.diagrams import count_linked
from diagc.errors import InputError, KernelError

signs = pytest.mark.parametrize("signed", [False, True])


@signs
@pytest.mark.parametrize("m", range(2, 11, 2))
@pytest.mark.parametrize("method", ["circuit", "direct"])
def test_every_split_is_its_diagrams(instruction_set, method, m, signed):
    B = np.triu(random_matrices(5, m))
    for split in range(m):
        options = {"split": split, "signed": signed, "method": method}
        for each in (B, B[0], B.real):
            expected = enumerated_split(each, split, signed)
            assert_allclose(diagc.linked(each, **options), expected, rtol=1e-10)


@signs
@pytest.mark.parametrize("m", [12, 14])
def test_the_loops_equal_the_direct_sum(instruction_set, m, signed):
    B = integer_matrix(m)
    for split in range(m):
        for each in (B, B.real):
            expected = diagc.linked(each, split=split, signed=signed, method="direct")
            assert diagc.linked(each, split=split, signed=signed) == expected
            assert (diagc.linked([each] * 5, split=split, signed=signed) == expected).all()


@signs
@pytest.mark.parametrize("m", [4, 6, 10, 14])
def test_theorem_2_equals_the_circuit(m, signed):
    B = np.triu(random_matrices(3, m))
    for split in range(m):
        found = diagc.linked(B, split=split, signed=signed, method="inclusion-exclusion")
        assert_allclose(found, diagc.linked(B, split=split, signed=signed), rtol=1e-8)


@pytest.mark.parametrize("m", [20, 26])
def test_high_orders_count_their_diagrams_and_square_to_the_determinant(m):
    for split in (3, m // 2, m - 2):
        assert diagc.linked(np.ones((m, m)), split=split) == count_linked(m, split=split)
    A = np.triu(random_matrices(m), 1)
    A -= A.T
    assert_allclose(diagc.linked(A, split=0, signed=True) ** 2, np.linalg.det(A), rtol=1e-10)


def test_a_large_batch_gets_straight_line_code_or_does_without_a_compiler(monkeypatch):
    B = np.triu(random_matrices(300, 6))
    assert_allclose(diagc.linked(B, split=4, signed=True), enumerated_split(B, 4, True), rtol=1e-10)
    assert (diagc._kernels.store.user_directory() / "linked_6_split_4_signed.pyx").exists()

    def fail(*arguments):
        raise KernelError("no compiler")

    found = sums.sums.evaluate(fail, "linked", B, "auto", None, True, split=3)
    assert_allclose(found, enumerated_split(B, 3), rtol=1e-10)


@pytest.mark.parametrize("name", ["hafnian", "linked"])
@pytest.mark.parametrize("m", [14, 16])
def test_direct_summation_beyond_the_tables(name, m):
    assert getattr(diagc, name)(integer_matrix(m), method="direct") == exact_sum(name, m)


def test_a_module_of_one_order_takes_the_same_options():
    assert diagc.generated.order_8.linked(np.ones((8, 8)), split=4) == 60


@pytest.mark.parametrize("split", [-1, 8, 4.0, True, "4"])
def test_a_split_must_be_one_of_the_points(split):
    diagc.linked(np.ones((8, 8)), split=4), diagc.linked(np.ones((8, 8)), split=1)
    with pytest.raises(InputError, match="split must be"):
        diagc.linked(np.ones((8, 8)), split=split)


@pytest.mark.parametrize("B", [np.ones((6, 6)), np.ones((9, 6, 6)), np.ones((6, 6), object)])
def test_signs_need_an_antisymmetric_matrix(B):
    with pytest.raises(InputError, match=r"antisymmetric.*\[0, 1\] is not minus \[1, 0\]"):
        diagc.linked(B, signed=True)
    assert np.all(diagc.linked(np.triu(B) - np.tril(B), split=0, signed=True) == 1)
