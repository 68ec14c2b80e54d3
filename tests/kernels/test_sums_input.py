"""The forms that B may take, and those that are refused."""

from decimal import Decimal
from fractions import Fraction

import numpy as np
import pytest
import scipy.sparse
import scipy.stats
from kernel_support import METHODS, SUMS, enumerated, integer_matrix, random_matrices
from numpy.testing import assert_allclose, assert_array_equal

import diagc
from diagc.errors import AccuracyWarning, InputError

WHOLE = np.add.outer(np.arange(6), np.arange(6)) % 5 + 1


@pytest.fixture(params=SUMS)
def function(request):
    return getattr(diagc, request.param)


@pytest.mark.parametrize("dtype", [*"?bBhHiIqQefdFD", ">f8", ">c16", ">i4"])
def test_any_numeric_dtype(function, dtype):
    B = WHOLE.astype(dtype)
    expected = enumerated(function.__name__, B.real.astype(int))
    wanted = np.complex128 if B.dtype.kind == "c" else np.float64
    one, several = function(B), function(np.stack([B] * 9))
    assert type(one) is wanted and one == expected
    assert several.dtype == wanted and several.tolist() == [expected] * 9


def test_integers_do_not_wrap_round():
    assert diagc.hafnian(np.full((6, 6), 2**40)) == 15 * 2.0**120
    assert diagc.hafnian([[10**30] * 4] * 4) == pytest.approx(3e60, rel=1e-15)


@pytest.mark.parametrize("number", [int, float, complex, Fraction, Decimal, np.complex64])
def test_nested_sequences_of_any_numbers(function, number):
    rows = [tuple(number(entry) for entry in row) for row in WHOLE.tolist()]
    for B in (rows, np.array(rows, dtype=object)):
        value = function(B)
        assert value == int(enumerated(function.__name__, WHOLE))
        assert np.iscomplexobj(value) == (number in (complex, np.complex64))


def unaligned(B):
    return np.frombuffer(b"\0" + B.tobytes(), B.dtype, offset=1).reshape(B.shape)


LAYOUTS = {
    "contiguous": np.copy,
    "fortran": np.asfortranarray,
    "strided": lambda B: B.repeat(3, axis=-1)[..., ::3],
    "reversed": lambda B: B[..., ::-1, ::-1].copy()[..., ::-1, ::-1],
    "broadcast": lambda B: np.broadcast_to(B, (2, *B.shape)),
    "unaligned": unaligned,
    "upper triangular": np.triu,
    "masked nowhere": np.ma.masked_invalid,
}


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize("batch", [(), (9,), (2, 1, 5)])
def test_any_layout_is_read_and_left_unchanged(function, layout, batch):
    B = LAYOUTS[layout](random_matrices(*batch, 8))
    before = np.array(B)
    B.flags.writeable = False
    for method in METHODS:
        values = function(B, method=method)
        assert values.shape == B.shape[:-2]
        assert_allclose(values, enumerated(function.__name__, before), rtol=1e-11)
    assert_array_equal(B, before)


@pytest.mark.parametrize("batch", [(0,), (3, 0), (0, 3)])
@pytest.mark.parametrize("m", [0, 5, 6, 28])
@pytest.mark.parametrize("dtype", [float, complex])
def test_empty_batches(function, batch, m, dtype):
    values = function(np.ones((*batch, m, m), dtype))
    assert (values.shape, values.dtype) == (batch, dtype)


@pytest.mark.parametrize("m", [0, 1, 3, 27, 101])
def test_odd_and_zero_orders(function, m):
    expected = 1 if m == 0 and function is diagc.hafnian else 0
    value = function(np.ones((m, m)))
    assert type(value) is np.float64 and value == expected
    assert_array_equal(function(np.ones((2, m, m), complex)), [expected + 0j] * 2, strict=True)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("diagonal", [7, np.nan, np.inf])
def test_the_diagonal_is_ignored(function, method, diagonal):
    B = random_matrices(6)
    expected = function(B, method=method)
    np.fill_diagonal(B, diagonal)
    assert function(B, method=method) == expected
    B[4, 1] *= 1 + 1e-13  # now the careful check reads it too
    assert function(B, method=method) == expected


@pytest.mark.parametrize("dtype", [np.float32, np.float64, np.complex64, np.complex128])
def test_symmetry_to_rounding_is_enough(function, dtype):
    B = WHOLE.astype(dtype)
    B[0, 3] = B[3, 0] = 0
    rounded = B + np.tril(np.full_like(B, 8 * np.finfo(dtype).eps), -1)
    assert (rounded != rounded.T).any()
    assert function(rounded) == function(B)


def test_noise_off_a_large_diagonal_is_rounding(function):
    assert function([[0.5, 1e-17], [2e-17, 0.5]]) == 1e-17


def from_optics(kind, modes, squeezing):
    U = scipy.stats.unitary_group.rvs(modes, random_state=modes)
    if kind == "interferometer undone":
        return U.conj().T @ (U @ np.diag(np.tanh(squeezing) * np.ones(modes)) @ U.T) @ U.conj()
    S = np.block([[U.real, -U.imag], [U.imag, U.real]])
    covariance = S @ np.diag(np.exp(np.repeat([2 * squeezing, -2 * squeezing], modes))) @ S.T
    if kind == "inverse covariance":
        return np.linalg.inv(covariance)
    W = np.kron([[1, 1j], [1, -1j]], np.eye(modes)) / 2
    Q = W @ covariance @ W.conj().T + np.eye(2 * modes) / 2
    return np.roll(np.eye(2 * modes) - np.linalg.inv(Q), modes, axis=0)


@pytest.mark.parametrize("kind", ["interferometer undone", "inverse covariance", "Husimi"])
@pytest.mark.parametrize("modes", [2, 4])
@pytest.mark.parametrize("squeezing", [0.5, 2, 4])
def test_matrices_from_linear_optics_are_symmetric_enough(kind, modes, squeezing):
    B = from_optics(kind, modes, squeezing)
    assert diagc.hafnian(B) == diagc.hafnian(np.triu(B))
    assert_array_equal(diagc.hafnian([B] * 9), diagc.hafnian([np.triu(B)] * 9))
    B[1, 0] += 1e-6 * abs(B).max()
    with pytest.raises(InputError, match=r"\[0, 1\] differs from \[1, 0\]"):
        diagc.hafnian(B)


@pytest.mark.parametrize("form", ["csr_matrix", "csc_array", "coo_array", "lil_matrix"])
def test_sparse_matrices(function, form):
    sparse = getattr(scipy.sparse, form)
    B = np.where(WHOLE > 1, random_matrices(6), 0)
    expected = enumerated(function.__name__, B)
    assert_allclose(function(sparse(B)), expected, rtol=1e-13)
    assert_allclose(function([sparse(np.triu(B)), B]), [expected] * 2, rtol=1e-13)


def test_a_batch_may_mix_symmetric_and_triangular_matrices(instruction_set, function):
    B = random_matrices(9, 6)
    B[::2] = np.triu(B[::2])
    assert_allclose(function(B), enumerated(function.__name__, B), rtol=1e-12)


@pytest.mark.parametrize("fault", [np.nan, np.inf, complex(0, -np.inf), 1.000001, 0])
@pytest.mark.parametrize("m", [4, 5, 14])
def test_one_bad_entry_is_found_anywhere(instruction_set, m, fault):
    cause = "neither symmetric nor upper triangular" if np.isfinite(fault) else "NaN or infinity"
    for case, (j, k) in enumerate(np.argwhere(~np.eye(m, dtype=bool))):
        B = np.ones((11, m, m), np.result_type(fault, 1.0 if case % 2 else 1j))
        B[case % 11, j, k] = fault
        with pytest.raises(InputError, match=rf"^matrix {case % 11} of B .*{cause}.*\[{j}, {k}\]"):
            diagc.hafnian(B)
        with pytest.raises(InputError, match=rf"^B .*{cause}"):
            diagc.linked(B[case % 11])


SYMMETRIC = random_matrices(6)
UPPER = np.triu(SYMMETRIC, 1)
REFUSED = {
    "lower triangular": (UPPER.T, "neither symmetric"),
    "Hermitian": (UPPER + UPPER.conj().T, "neither symmetric"),
    "antisymmetric": (UPPER - UPPER.T, "neither symmetric"),
    "tiny and asymmetric": (1e-200 * (UPPER + 2 * UPPER.T), "neither symmetric"),
    "huge and asymmetric": ([[0, 1.7e308], [-1.7e308, 0]], "neither symmetric"),
    "asymmetric under a large diagonal": (UPPER + 2 * UPPER.T + 1e9 * np.eye(6), "neither"),
    "asymmetric under an infinite one": ([[np.inf, 1], [2, np.inf]], "neither symmetric"),
    "asymmetric in small rows": (np.diag([1e9, 1, 1], 1) + np.diag([1e9, 1, 2], -1), "neither"),
    "asymmetric integers": ([[10**15, 1], [2, 10**15]], "neither symmetric"),
    "sparse and asymmetric": (scipy.sparse.csr_array(UPPER.T), "neither symmetric"),
    "sparse and huge": (scipy.sparse.coo_array((10**8, 10**8)), "sums stop at order 48"),
    "NaN above a zero triangle": ([[0, np.nan], [0, 0]], "NaN or infinity"),
    "scalar": (3.0, r"shape \(..., m, m\), not \(\)"),
    "vector": ([1, 2], r"not \(2,\)"),
    "not square": (np.ones((4, 6)), r"not \(4, 6\)"),
    "ragged": ([[1, 2], [3]], "not an array of numbers"),
    "text": ([["0", "1"], ["1", "0"]], "must hold numbers"),
    "text among objects": (np.array([[0, "1"], ["1", 0]], object), "text or None"),
    "None": ([[0, None], [None, 0]], "text or None"),
    "dates": (np.ones((2, 2), "timedelta64[s]"), "must hold numbers"),
    "dictionary": ({(0, 1): 2}, "not an array of numbers"),
    "beyond doubles": ([[0, 10**400], [1.0, 0]], "not an array of numbers"),
    "masked": (np.ma.masked_equal(WHOLE, 2), "masked entries"),
    "list of masked": ([WHOLE, np.ma.masked_equal(WHOLE, 2)], "masked entries"),
}


@pytest.mark.parametrize("case", REFUSED)
def test_bad_matrices_are_refused_in_one_line(function, case):
    B, cause = REFUSED[case]
    with pytest.raises(ValueError, match=cause) as refusal:
        function(B)
    assert refusal.type is InputError and "\n" not in str(refusal.value)


@pytest.mark.parametrize("method", METHODS)
def test_without_checks_the_upper_triangle_is_read(function, method):
    B = integer_matrix(8) + np.tril(np.full((8, 8), np.nan))
    expected = enumerated(function.__name__, B)
    assert_allclose(function(B, method=method, check=False), expected, rtol=1e-12)
    assert_allclose(function([B] * 9, method=method, check=False), expected, rtol=1e-12)
    B[1, 5] = np.nan
    assert np.isnan(function(B, method=method, check=False))


@pytest.mark.parametrize("method", METHODS)
def test_overflow_warns_at_the_callers_line(function, method):
    with pytest.warns(AccuracyWarning, match="overflowed") as caught:
        assert not np.isfinite(function(np.full((6, 6), 1e200), method=method))
    assert caught[0].filename == __file__


@pytest.mark.parametrize("method", ["circuit", "inclusion-exclusion", "direct"])
@pytest.mark.parametrize("m", [8, 12])
@pytest.mark.parametrize("weight", [1 + 2j, -3.0])
def test_partial_products_out_of_range_cost_nothing(function, method, m, weight):
    rng = np.random.default_rng(m)
    scales = np.repeat([1e100, 1e-100], m // 2)
    d = np.array([scales, scales[::-1], *(rng.permutation(scales) for _ in range(10))])
    B = weight * d[:, :, None] * d[:, None, :]
    exact = function(np.ones((m, m))) * weight ** (m // 2)
    np.testing.assert_allclose(function(B, method=method), exact, rtol=1e-9)
    np.testing.assert_allclose([function(one, method=method) for one in B], exact, rtol=1e-9)


@pytest.mark.parametrize("shape", [(4, 4), (2, 4, 4), (0, 4, 4), (3, 3)])
def test_bad_options_are_refused(function, shape):
    with pytest.raises(InputError, match="unknown method 'ryser'; choose from auto, circuit"):
        function(np.ones(shape), method="ryser")
    for threads in (0, -1, 1.5, True, "2"):
        with pytest.raises(InputError, match="threads must be a positive integer"):
            function(np.ones(shape), threads=threads)


@pytest.mark.parametrize(
    ("method", "m", "message"),
    [
        ("direct", 22, r"stops at order 20: .* 2e\+11 complex operations; use method='circuit'"),
        ("inclusion-exclusion", 28, r"stops at order 26: .* 2e\+9 complex operations; use"),
        ("auto", 50, r"stops at order 48: .* 2e\+10 complex operations and 1.1 GB"),
        ("circuit", 3000, r"stops at order 48: .*e\+457 complex operations and .*e\+444 GB"),
    ],
)
def test_orders_past_a_limit_are_refused_with_their_cost(function, method, m, message):
    for shape in ((m, m), (3, m, m)):
        with pytest.raises(InputError, match=message):
            function(np.broadcast_to(1.0, shape), method=method)
