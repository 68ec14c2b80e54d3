"""What `diagc.loop_hafnian` and `repeat` take, and what they refuse."""

import threading
from fractions import Fraction

import numpy as np
import pytest
import scipy.sparse
from kernel_support import run_python
from loop_support import by_definition, weights
from numpy.testing import assert_allclose

import diagc
from diagc._kernels.loops import batches
from diagc.errors import InputError

B = np.array([[1, 2, 3], [2, 4, 5], [3, 5, 6]])
LOOPS, REPEAT = [1, -2, 3], [2, 0, 3]
VALUE = by_definition(B, LOOPS, REPEAT)


def unaligned(array):
    record = np.zeros(array.shape, [("pad", "u1"), ("value", array.dtype)])
    record["value"] = array
    return record["value"]


FORMS = [
    np.ndarray.tolist,
    lambda x: tuple(x.tolist()),
    lambda x: x.astype(np.int8),
    lambda x: x.astype(np.float32),
    lambda x: x.astype(">f8"),
    lambda x: x.astype(">i8"),
    lambda x: x.astype(float).astype(object),
    lambda x: np.repeat(x.astype(float), 2, axis=-1)[..., ::2],
    lambda x: np.flip(np.flip(x).copy()),
    lambda x: np.ma.masked_array(x),
    unaligned,
    lambda x: unaligned(x.astype(float)),
]


@pytest.mark.parametrize("form", FORMS)
def test_any_array_of_numbers_will_do(form):
    found = diagc.loop_hafnian(form(B), form(np.array(LOOPS)), repeat=form(np.array(REPEAT)))
    assert found == VALUE and type(found) is np.float64


def test_objects_and_long_doubles_keep_their_arithmetic():
    third, exact = Fraction(1, 3), B.astype(int).astype(object)
    loops = np.array(LOOPS).astype(int) * third
    found = diagc.loop_hafnian(exact * third**2, loops, repeat=[REPEAT] * 2)
    assert found.tolist() == [int(VALUE) * third ** sum(REPEAT)] * 2
    assert diagc.hafnian([[10**20 + 1]], repeat=[6]) == 15 * (10**20 + 1) ** 3
    assert diagc.loop_hafnian(exact) == diagc.loop_hafnian(B)
    found = diagc.loop_hafnian(B.astype(np.longdouble), LOOPS, repeat=REPEAT)
    assert found == VALUE and type(found) is np.longdouble
    with pytest.raises(InputError, match="at most 16,777,216.*astype"):
        diagc.loop_hafnian(exact, repeat=[1000] * 3)


def test_the_result_is_complex_if_either_weight_is():
    assert type(diagc.loop_hafnian(B + 0j, LOOPS, repeat=REPEAT)) is np.complex128
    assert diagc.loop_hafnian(-B, 1j * np.array(LOOPS), repeat=REPEAT) == 1j * VALUE


def test_clicks_are_counts_of_one():
    assert diagc.hafnian(B, repeat=np.array([True, False, True])) == 3


def test_a_few_modes_of_many_may_be_occupied():
    large = scipy.sparse.block_diag([np.eye(100), B, np.eye(100)], format="csr")
    repeat, loops = np.pad(REPEAT, 100), np.pad(LOOPS, 100)
    assert diagc.loop_hafnian(large, loops, repeat=repeat) == VALUE


def test_empty_sums_and_batches():
    assert diagc.loop_hafnian(np.empty((0, 0))) == diagc.hafnian(np.empty((0, 0)), repeat=[]) == 1
    assert diagc.loop_hafnian(B, repeat=[0, 0, 0]) == diagc.hafnian(B, repeat=[0, 0, 0]) == 1
    assert diagc.loop_hafnian(B, repeat=np.empty((2, 0, 3), int)).shape == (2, 0)
    assert diagc.loop_hafnian(np.empty((0, 3, 3)), repeat=REPEAT).shape == (0,)
    assert diagc.hafnian(B, repeat=[10**9, 10**9, 1]) == 0


@pytest.mark.parametrize("placeholder", [np.nan, np.inf, 1e308])
@pytest.mark.parametrize("m", [1, 2, 5, 6])
def test_with_loops_and_no_repeats_the_diagonal_is_ignored(instruction_set, placeholder, m):
    matrix, loops = weights(np.random.default_rng(m), m)
    expected = by_definition(matrix, loops)
    np.fill_diagonal(matrix, placeholder)
    assert_allclose(diagc.loop_hafnian(matrix, loops), expected)
    assert_allclose(diagc.loop_hafnian(matrix, [loops] * 9), expected)


def test_asymmetry_from_rounding_is_allowed_and_any_without_the_check():
    assert_allclose(diagc.loop_hafnian(B + 1e-13 * np.tri(3, k=-1), LOOPS, repeat=REPEAT), VALUE)
    assert diagc.loop_hafnian(B + np.tri(3, k=-1), LOOPS, repeat=REPEAT, check=False) == VALUE


def test_a_matrix_that_is_only_rounding_beside_its_loops_is_allowed():
    noise = 1e-16 * np.random.default_rng(0).normal(size=(3, 3))
    assert_allclose(diagc.loop_hafnian(noise, LOOPS, repeat=REPEAT), 27)
    with pytest.raises(InputError, match="neither symmetric"):
        diagc.loop_hafnian(noise, 1e-8 * np.array(LOOPS), repeat=REPEAT)


@pytest.mark.parametrize("function", [diagc.hafnian, diagc.loop_hafnian])
@pytest.mark.parametrize("check", [True, False])
@pytest.mark.parametrize(
    ("repeat", "cause"),
    [
        ([1, -1, 2], r"repeat\[1\] is -1, but must be zero or more"),
        ([[1, 1, 2], [1, 1, -2]], r"repeat\[1, 2\] is -2"),
        ([1, -2.0, 2], r"repeat\[1\] is -2.0, but must be zero or more"),
        ([1, 1.5, 2], r"repeat\[1\] is 1.5, but must be a whole number"),
        ([np.nan, 1, 2], r"repeat\[0\] is nan"),
        ([1, 1, np.inf], r"repeat\[2\] is inf"),
        ([1, 1, 10**30], r"repeat\[2\] is 1e\+30, but must be below"),
        (np.array([1, 1, 2**63], np.uint64), r"repeat\[2\] is 9223372036854775808"),
        ([1, 1], r"one entry for each row of B, so the shape \(..., 3\), not \(2,\)"),
        ([2], r"repeat must have one entry .* not \(1,\)"),
        (2, r"repeat must have one entry .* not \(\)"),
        ([1, 1j, 1], "repeat must hold whole numbers, not complex"),
        ("111", "repeat must hold whole numbers"),
        ([1, None, 1], "repeat is not an array of numbers"),
        ([1, [1, 1], 1], "repeat is not an array of numbers"),
        (np.ma.masked_array([1, 1, 2], [0, 1, 0]), "repeat has masked entries"),
    ],
)
def test_bad_counts_are_named(function, check, repeat, cause):
    with pytest.raises(InputError, match=cause):
        function(B, repeat=repeat, check=check)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"loops": [1, 2]}, r"loops must have one entry .* not \(2,\)"),
        ({"loops": 1}, r"loops must have one entry .* not \(\)"),
        ({"loops": list("abc")}, "loops must hold numbers"),
        ({"loops": [[1, 1, 1], [1, np.nan, 1]]}, r"loops\[1, 1\] is NaN or infinity"),
        ({"loops": np.ones((2, 3)), "repeat": np.ones((4, 3))}, r"\(2,\) of loops, \(4,\) of rep"),
        ({"B": np.ones((2, 3))}, r"B must have shape \(..., m, m\)"),
        ({"B": np.tril(B)}, "neither symmetric nor upper triangular"),
        ({"B": [B, B + 1j * np.sign(B - B[0])]}, "matrix 1 of B is neither"),
        ({"B": np.where(B == 5, np.inf, B)}, r"NaN or infinity at \[1, 2\]"),
        ({"B": np.diag([1, np.nan, 1])}, r"B\[1, 1\] is NaN"),
        ({"B": np.diag([1, np.nan, 1]), "loops": LOOPS, "repeat": REPEAT}, r"B\[1, 1\] is NaN"),
        ({"threads": 0}, "threads must be a positive integer"),
    ],
)
def test_bad_weights_are_named(arguments, cause):
    with pytest.raises(InputError, match=cause):
        diagc.loop_hafnian(**{"B": B, **arguments})


def test_only_the_circuit_takes_repeats():
    assert diagc.hafnian(B, repeat=[1, 0, 1], method="circuit") == 3
    with pytest.raises(InputError, match="'direct' takes no repeat"):
        diagc.hafnian(B, repeat=REPEAT, method="direct")


@pytest.mark.parametrize(
    ("repeat", "cause"),
    [
        ([10] * 30, r"300 points in 30 modes would take about \de\+\d+ operations and .* GB; this"),
        ([1] * 101, r"of 101 points would take about \de\+\d+ operations"),
        ([10**6] * 4, r"about \de\+13 operations and 0.\d+ GB; the limit is 1e\+12 operations"),
        ([2**63 - 1] * 50, r"more than 1e\+308 operations"),
        ([[1] * 30, [10] * 30], "300 points in 30 modes"),
    ],
)
def test_a_pattern_out_of_reach_is_refused_with_its_cost(repeat, cause):
    with pytest.raises(InputError, match=cause):
        diagc.loop_hafnian(np.ones((np.shape(repeat)[-1],) * 2), repeat=repeat)


def test_the_memory_of_this_process_is_the_limit(monkeypatch):
    monkeypatch.setattr(batches, "usable_memory", lambda threads: 10**7)
    with pytest.raises(InputError, match="and 0.021 GB; this process has 0.01 GB"):
        diagc.loop_hafnian(np.ones((40, 40)))


def test_it_does_without_threads_that_cannot_start(monkeypatch):
    def refuse(self):
        raise RuntimeError("can't start new thread")

    monkeypatch.setattr(threading.Thread, "start", refuse)
    found = diagc.loop_hafnian(np.ones((2, 36, 36)), threads=2)
    assert_allclose(found, float(diagc.diagrams.count_loop_pairings(36)))


def test_ctrl_c_ends_a_long_sum():
    code = """
        import os, signal, threading
        import numpy as np
        import diagc

        signal.signal(signal.SIGINT, signal.default_int_handler)
        B = np.zeros((4, 4))
        diagc.loop_hafnian(B)
        threading.Timer(0.3, os.kill, (os.getpid(), signal.SIGINT)).start()
        try:
            diagc.loop_hafnian(B, repeat=[140_000] * 4)  # this would take many minutes
        except KeyboardInterrupt:
            for thread in set(threading.enumerate()) - {threading.current_thread()}:
                thread.join()
            print(diagc.loop_hafnian(B + 1))
    """
    assert run_python(code) == "10.0\n"


@pytest.mark.parametrize("number", [float, complex])
def test_one_sum_has_the_bits_and_the_type_of_a_batch_of_one(number):
    rng = np.random.default_rng(7)
    for modes in rng.integers(1, 7, 60):
        drawn = rng.normal(size=(modes + 1, modes, 2)) @ [1, 1j if number is complex else 0]
        matrix = np.asfortranarray(drawn[1:] + drawn[1:].T)[::-1, ::-1]
        counts = rng.integers(0, 5, 2 * modes)[::2]
        for repeat in (counts, counts.tolist(), tuple(counts.tolist()), None):
            for loops in (drawn[0], None):
                one, batch = (
                    diagc.loop_hafnian(x, loops, repeat=repeat) for x in (matrix, matrix[None])
                )
                assert one == batch[0] and type(one) is type(batch[0])
        one, batch = (diagc.hafnian(x, repeat=counts) for x in (matrix, matrix[None]))
        assert one == batch[0]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"repeat": [2, -1, 3]}, r"repeat\[1\] is -1"),
        ({"repeat": [2, 0.5, 3]}, r"repeat\[1\] is 0.5"),
        ({"repeat": [2, 2**70, 3]}, "repeat"),
        ({"repeat": (2, 1)}, "one entry for each row"),
        ({"repeat": np.array([2, 1, 1, 1])}, "one entry for each row"),
        ({"loops": np.ones(2)}, "one entry for each row"),
        ({"loops": np.array([1, np.nan, 1])}, r"loops\[1\] is NaN"),
        ({"B": np.diag([1, np.inf, 1])}, r"B\[1, 1\] is NaN or infinity"),
        ({"B": np.tril(B + 0.0)}, "triangular|symmetric"),
        ({"B": np.ones((3, 4))}, "shape|square"),
    ],
)
def test_arrays_that_need_no_conversion_are_checked_too(change, message):
    plain = {"B": B + 0.0, "loops": np.array(LOOPS, float), "repeat": REPEAT}
    with pytest.raises(InputError, match=message):
        diagc.loop_hafnian(**plain | change)
