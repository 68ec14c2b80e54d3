"""The values of both sums, by every method and on every instruction set."""

import math
from pathlib import Path

import numpy as np
import pytest
from kernel_support import (
    METHODS,
    SUMS,
    enumerated,
    exact_sum,
    integer_matrix,
    random_matrices,
    run_python,
)
from numpy.testing import assert_allclose

import diagc
from diagc._kernels.pairings import dispatch
from diagc.errors import InputError

LINKED_COUNTS = [1, 1, 4, 27, 248, 2830, 38232, 593859, 10401712, 202601898, 4342263000]


@pytest.mark.parametrize("m", range(2, 13, 2))
@pytest.mark.parametrize("name", SUMS)
def test_every_method_matches_enumeration(instruction_set, name, m):
    B = random_matrices(11, m)
    expected = enumerated(name, B)
    function = getattr(diagc, name)
    for method in ("auto", *METHODS):
        rtol = 1e-10 if method == "inclusion-exclusion" else 1e-12
        assert_allclose(function(B, method=method), expected, rtol=rtol)
        assert_allclose(function(B[3], method=method), expected[3], rtol=rtol)


@pytest.mark.parametrize("m", range(2, 29, 2))
@pytest.mark.parametrize("name", SUMS)
def test_circuits_match_the_exact_sums(instruction_set, name, m):
    """Every lane holds another multiple of the matrix, and the last vector is not full."""
    B, exact = integer_matrix(m), exact_sum(name, m)
    factors = np.linspace(0.7, 1.3, 9)
    function = getattr(diagc, name)
    assert_allclose(function(B, method="circuit"), exact, rtol=1e-11)
    values = function(factors[:, None, None] * B, method="circuit")
    assert_allclose(values, factors ** (m // 2) * exact, rtol=1e-11)


@pytest.mark.parametrize("m", range(10, 27, 2))
@pytest.mark.parametrize("name", SUMS)
def test_real_kernels_match_the_complex_ones_exactly_on_integers(instruction_set, name, m):
    B = np.triu(np.random.default_rng(m).integers(-2, 3, (9, m, m)))
    function = getattr(diagc, name)
    expected = function(B + 0j).real
    assert dispatch.kernel_for(name, m, "auto", False, True).is_real == (m >= 12)
    assert function(B).tolist() == [function(one) for one in B] == expected.tolist()
    if m <= 12:
        assert expected.tolist() == enumerated(name, B).tolist()


@pytest.mark.parametrize("m", range(2, 23, 2))
def test_unit_weights_count_the_diagrams(m):
    assert diagc.hafnian(np.ones((m, m))) == math.prod(range(1, m, 2))
    assert diagc.linked(np.ones((m, m))) == LINKED_COUNTS[m // 2 - 1]


def test_orders_without_a_module_run_on_the_generic_kernel():
    assert dispatch.module_for(26).__name__ == "diagc.generated.order_26"
    assert dispatch.module_for(28).__name__ == "diagc.generated.any_order"


@pytest.mark.parametrize("m", [30, 32, 36])
def test_a_matrix_of_rank_one_has_a_closed_form(m):
    """Each diagram is worth the product of the vector's entries."""
    counts = [0, 1]
    for n in range(2, m // 2 + 1):  # Stein's recurrence for connected chord diagrams
        counts.append((n - 1) * sum(counts[k] * counts[n - k] for k in range(1, n)))
    assert counts[1:12] == LINKED_COUNTS
    for v in (random_matrices(m)[0], random_matrices(m)[0].real):
        B = np.outer(v, v)
        assert_allclose(diagc.hafnian(B), math.prod(range(1, m, 2)) * v.prod(), rtol=1e-11)
        assert_allclose(diagc.linked(B), counts[-1] * v.prod(), rtol=1e-11)


@pytest.mark.parametrize("m", [14, 20, 26, 30])
def test_sums_keep_their_symmetries(m):
    """Any permutation for the hafnian. Crossings survive turning and mirroring a circle."""
    B = random_matrices(m)
    shuffled = np.random.default_rng(m).permutation(m)
    assert_allclose(diagc.hafnian(B[np.ix_(shuffled, shuffled)]), diagc.hafnian(B), rtol=1e-11)
    for moved in (B[::-1, ::-1], np.roll(B, 3, axis=(0, 1))):
        assert_allclose(diagc.linked(moved), diagc.linked(B), rtol=1e-11)


@pytest.mark.parametrize("method", METHODS)
def test_badly_scaled_entries(instruction_set, method):
    B = np.ones((8, 8))
    B[0, 1] = B[1, 0] = 1e6
    assert_allclose(diagc.hafnian(B, method=method), 15000090, rtol=1e-13)
    assert_allclose(diagc.hafnian(np.full((6, 6), 1e-9), method=method), 1.5e-26, rtol=1e-13)


@pytest.mark.parametrize("m", [6, 14])
def test_batches_of_every_length_fill_their_results(instruction_set, m):
    B = random_matrices(17, m)
    expected = [diagc.linked(one) for one in B]
    for count in range(18):
        assert_allclose(diagc.linked(B[:count]), expected[:count], rtol=1e-12)


def test_subnormal_numbers_are_left_alone():
    """Compared as bits, since a processor set to flush them also reads them as zero."""
    code = """
        import numpy as np
        import diagc

        for name in diagc.instruction_sets():
            diagc.set_instruction_set(name)
            for m in (4, 14, 28):
                B = np.diag(np.ones(m - 1), 1)
                B[0, 1], B[2, 3] = 2.0**-535, 2.0**-535
                values = [diagc.hafnian(B), diagc.hafnian([B] * 8)[7], B[0, 1] * B[2, 3] * 1]
                print(*np.array(values).view(np.int64))
    """
    assert set(run_python(code).split()) == {"16"}


def test_the_forced_instruction_set_is_the_one_loaded(instruction_set):
    assert diagc.instruction_set() == instruction_set
    assert Path(dispatch.module_for(8).__file__).name.startswith(f"order_8.{instruction_set}.")


def test_the_fastest_instruction_set_is_the_default_and_the_environment_overrides_it():
    code = "import diagc; print(diagc.instruction_set())"
    assert run_python(code).strip() == diagc.instruction_sets()[0]
    assert run_python(code, DIAGC_ISA="portable").strip() == "portable"


def test_an_unknown_instruction_set_is_refused(monkeypatch):
    before = diagc.instruction_set()
    with pytest.raises(InputError, match="'sse9' is not one this CPU runs: .*portable"):
        diagc.set_instruction_set("sse9")
    monkeypatch.setenv("DIAGC_ISA", "sse9")
    with pytest.raises(InputError, match="DIAGC_ISA 'sse9'"):
        diagc.set_instruction_set(None)
    assert diagc.instruction_set() == before
