"""The values of `diagc.loop_hafnian`, and of `diagc.hafnian` with repeats."""

import itertools
import math
import runpy
import warnings
from fractions import Fraction

import numpy as np
import pytest
from kernel_support import ROOT, exact_sum, integer_matrix
from loop_support import by_definition, exactly, weights
from numpy.testing import assert_allclose, assert_array_equal
from scipy.linalg import expm
from scipy.special import factorial

import diagc
from diagc._kernels.loops.dispatch import kernels_for, plan_class
from diagc.errors import AccuracyWarning, CancellationWarning

ALL_ONES = [1, 1, 2, 4, 10, 26, 76, 232, 764, 2620, 9496, 35696, 140152, 568504, 2390480, 10349536]

real_and_complex = pytest.mark.parametrize("is_real", [True, False], ids=["real", "complex"])


def test_ones_count_the_diagrams(instruction_set):
    assert [diagc.loop_hafnian(np.ones((m, m))) for m in range(16)] == ALL_ONES
    assert diagc.loop_hafnian([[1]], repeat=np.arange(16)[:, None]).tolist() == ALL_ONES
    assert diagc.loop_hafnian(np.ones((3, 3)), repeat=[4, 9, 2]) == ALL_ONES[15]
    assert diagc.hafnian(np.ones((4, 4)), repeat=[2, 0, 3, 1]) == 15
    assert diagc.hafnian(np.ones((4, 4)), repeat=[14] * 4) == pytest.approx(
        math.prod(range(1, 56, 2)), rel=1e-14
    )


@real_and_complex
@pytest.mark.parametrize("m", range(1, 10))
def test_it_is_the_sum_over_diagrams(instruction_set, is_real, m):
    B, loops = weights(np.random.default_rng(m), m, is_real)
    expected = by_definition(B, loops)
    assert_allclose(diagc.loop_hafnian(B, loops), expected, rtol=1e-12)
    assert_allclose(diagc.loop_hafnian(np.triu(B, 1) + np.diag(loops)), expected, rtol=1e-12)
    scales = np.linspace(1, 2, 11)[:, None]
    in_lanes = diagc.loop_hafnian(B * scales[..., None] ** 2, loops * scales)
    assert_allclose(in_lanes, expected * scales[:, 0] ** m, rtol=1e-12)
    assert in_lanes.dtype == (float if is_real else complex)


@real_and_complex
def test_every_small_pattern_is_the_matrix_written_out(instruction_set, is_real):
    B, loops = weights(np.random.default_rng(0), 4, is_real)
    patterns = np.array([n for n in itertools.product(range(5), repeat=4) if sum(n) <= 6])
    for function, mu in ((diagc.loop_hafnian, [loops]), (diagc.hafnian, [])):
        expected = [by_definition(B, mu[0] if mu else np.zeros(4), n) for n in patterns]
        assert_allclose(function(B, *mu, repeat=patterns), expected, rtol=1e-11)
        assert_allclose([function(B, *mu, repeat=n) for n in patterns], expected, rtol=1e-11)


def test_integers_give_exact_integers(instruction_set):
    rng = np.random.default_rng(1)
    for _ in range(40):
        m = rng.integers(1, 8)
        upper, loops = np.triu(rng.integers(-2, 3, (m, m))), rng.integers(-2, 3, m)
        repeat = rng.multinomial(rng.integers(8, 19), rng.dirichlet(np.ones(m)))
        expected = exactly(upper + np.triu(upper, 1).T, loops, repeat)
        assert diagc.loop_hafnian(upper, loops, repeat=repeat) == expected
        # A factor i on every point takes it through the complex kernels.
        assert diagc.loop_hafnian(-upper, 1j * loops, repeat=repeat) == (
            1j ** int(repeat.sum()) * int(expected)
        )


@pytest.mark.parametrize("m", [16, 22, 26])
def test_without_loops_it_is_the_hafnian(instruction_set, m):
    B, expected = integer_matrix(m), exact_sum("hafnian", m)
    assert_allclose(diagc.loop_hafnian(B), expected, rtol=1e-11)
    assert_allclose(diagc.hafnian([B] * 5, repeat=[1] * m), expected, rtol=1e-11)


def test_a_matrix_of_rank_one_counts_the_diagrams_at_an_odd_order(instruction_set):
    x = np.exp(1j * np.arange(27))
    expected = x.prod() * float(diagc.diagrams.count_loop_pairings(27))
    assert_allclose(diagc.loop_hafnian(np.outer(x, x), x), expected, rtol=1e-13)


@pytest.mark.parametrize("seed", range(12))
def test_a_batch_gives_what_its_members_give_alone(instruction_set, seed):
    rng = np.random.default_rng(seed)
    m, lengths = rng.integers(1, 6), rng.integers(1, 8, 3)
    batches = [np.where(rng.random(3) < 0.5, lengths, 1)[rng.integers(2) :] for _ in range(2)]
    B, loops = (weights(rng, m, rng.random() < 0.5, batch)[i] for i, batch in enumerate(batches))
    # Along one axis a mode varies, out of order and with gaps.
    repeat = np.tile(rng.integers(0, 4, (lengths[0], lengths[1], 1, m)), (1, 1, lengths[2], 1))
    repeat[..., rng.integers(m)] = rng.integers(0, 12, lengths[2])
    if seed % 2:
        B, loops, repeat = (np.flip(x.copy("F")) for x in (B, loops, repeat))
    if seed % 3 == 0:
        repeat = np.resize(repeat.transpose(2, 1, 0, 3), repeat.shape)

    with_loops, without = (
        diagc.loop_hafnian(B, loops, repeat=repeat),
        diagc.hafnian(B, repeat=repeat),
    )
    B, loops = np.broadcast_to(B, (*lengths, m, m)), np.broadcast_to(loops, (*lengths, m))
    for i in np.ndindex(*lengths):
        assert_allclose(with_loops[i], diagc.loop_hafnian(B[i], loops[i], repeat=repeat[i]), 1e-9)
        assert_allclose(without[i], diagc.loop_hafnian(B[i], [0] * m, repeat=repeat[i]), 1e-9)


def plan_of(repeat):
    repeat = np.array(repeat)
    B, results = np.ones((repeat.shape[-1],) * 2), np.empty(repeat.shape[:-1])
    return plan_class()(kernels_for(True), B, B[0], repeat, results, True)


def test_the_cost_follows_the_number_of_sets():
    # Two kinds of 14 couples have 15² sets, and each takes at most 3 × 2 blocks of 8 products.
    assert plan_of([14] * 4).operations < 15**2 * 48
    assert plan_of([100]).operations < 51 * 16
    assert plan_of([3, 0, 5, 0, 3, 5]).operations == plan_of([5, 5, 3, 3]).operations


def test_patterns_that_differ_in_one_mode_take_one_circuit():
    family = np.array([[2, n, 1, 3] for n in (3, 0, 1, 2, 4, 6, 5)])
    assert plan_of(family).circuit_count == 1
    two = np.array([family, family + [1, 0, 1, 0]])
    assert plan_of(two).circuit_count == plan_of(two.swapaxes(0, 1)).circuit_count == 2
    assert plan_of([[50, 0], [50, 50]]).circuit_count == 2


def test_threads_change_no_bit():
    rng = np.random.default_rng(2)
    B, loops = weights(rng, 14, batch=(300,))
    repeat = rng.integers(1, 3, (300, 14))
    repeat[0] = 6  # long enough for the calling thread to wait
    for part in (slice(None), slice(1, None)):
        one, three = (
            diagc.loop_hafnian(B[part], loops[part], repeat=repeat[part], threads=n) for n in (1, 3)
        )
        assert_array_equal(one, three)


@pytest.mark.parametrize(("b", "mu"), [(1, 1), (-1, 0.5), (-1, 7), (-1, 25), (0.25, 0), (0, 1.5)])
def test_100_photons_in_one_mode_keep_their_digits(instruction_set, b, mu):
    expected = [float(exactly([[b]], [mu], [n])) for n in (99, 100, 101)]
    assert_allclose(diagc.loop_hafnian([[b]], [mu], repeat=[100]), expected[1], rtol=1e-12)
    assert_allclose(diagc.loop_hafnian([[b]], [mu], repeat=[[99], [100], [101]]), expected, 1e-12)


def test_many_photons_at_a_beam_splitter_keep_their_digits():
    U, n = np.array([[3, 4], [-4, 3]]) / 5, 30
    # The permanent of U with rows and columns repeated n times.
    terms = (math.comb(n, k) ** 2 * 9**k * (-16) ** (n - k) for k in range(n + 1))
    expected = math.factorial(n) ** 2 * sum(terms) / 25**n
    found = diagc.hafnian(np.block([[0 * U, U], [U.T, 0 * U]]), repeat=[n] * 4)
    assert_allclose(found, expected, rtol=1e-8)


@pytest.mark.parametrize("count", [1, 8])
def test_it_warns_where_cancellation_takes_the_digits(instruction_set, count):
    B, loops, warned = [[0, 1], [1, 1]], [7, -6], []
    for n in (15, 25, 50):
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            found = diagc.loop_hafnian([B] * count, loops, repeat=[n, n])
        assert {each.category for each in caught} <= {CancellationWarning}
        error = abs(found[0] / float(exactly(B, loops, [n, n])) - 1)
        assert error > 1e-10 if caught else error < 1e-8
        warned.append(bool(caught))
    assert warned[-1] and not warned[0]


@real_and_complex
@pytest.mark.parametrize("seed", range(10))
def test_badly_scaled_rows_keep_their_digits(instruction_set, is_real, seed):
    rng = np.random.default_rng(seed)
    B, loops = weights(rng, 6, is_real)
    half = rng.integers(1, 9, 3)
    repeat, powers = np.r_[half, half], rng.integers(100, 480, 3)
    order = rng.permutation(6)
    repeat, d = repeat[order], np.exp2(np.r_[powers, -powers])[order]
    expected = diagc.loop_hafnian(B, loops, repeat=repeat)
    scaled = diagc.loop_hafnian([B, B * d * d[:, None]] * 4, [loops, loops * d] * 4, repeat=repeat)
    assert_allclose(scaled, expected, rtol=1e-11)
    assert_allclose(
        diagc.hafnian(B * d * d[:, None], repeat=repeat), diagc.hafnian(B, repeat=repeat)
    )


def test_weights_of_any_size_keep_their_digits_or_warn():
    rng, kept = np.random.default_rng(5), 0
    for _ in range(400):
        m = rng.integers(1, 5)
        loops, *B = 10.0 ** rng.uniform(-300, 300, (m + 1, m)) * (rng.random((m + 1, m)) < 0.7)
        B, repeat = np.triu(B) + np.triu(B, 1).T, rng.integers(0, 4, m)
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            found = diagc.loop_hafnian(B, loops, repeat=repeat)
        assert {each.category for each in caught} <= {AccuracyWarning}
        if not caught:
            expected = exactly(B, loops, repeat)
            assert abs(Fraction(found) - expected) <= expected / 10**12 + Fraction(1, 10**200)
            kept += 1
    assert kept > 200


def test_entries_too_small_to_matter_give_no_warning():
    j, k = np.indices((12, 12))
    B = np.exp(-5.0 * (j - k) ** 2)
    assert_allclose(diagc.loop_hafnian(B), float(exactly(B, B.diagonal(), [1] * 12)), rtol=1e-13)
    assert diagc.loop_hafnian(B, np.zeros(12), repeat=[3] + [2] * 11) == 0
    # A mode that is empty but for rounding, with amplitudes that fall out of the doubles' range.
    repeat = [[2, n] for n in range(60)]
    amplitudes = diagc.loop_hafnian([[0.5, 1e-17], [1e-17, 1e-17]], [1, 1e-17], repeat=repeat)
    assert amplitudes[0] == 1.5 and amplitudes[-1] == 0


@pytest.mark.parametrize("n", [1000, 3000, 6000, 20000])
def test_partial_sums_that_underflow_keep_their_digits_or_warn(n):
    # On the way to about 1, they fall to exp(-n / 2e).
    b = np.e / n
    expected = math.exp(math.lgamma(n + 1) - math.lgamma(n / 2 + 1) + n / 2 * math.log(b / 2))
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        found = diagc.hafnian([[b]], repeat=[n])
    assert found == pytest.approx(expected, rel=1e-10) or (caught and n > 3000)


def test_overflow_warns_and_names_the_pattern():
    with pytest.warns(
        AccuracyWarning, match=r"hafnian at \[1\] \(and 1 more\) overflowed"
    ) as caught:
        found = diagc.loop_hafnian([[1]], repeat=[[4], [400], [401]])
    assert found[0] == 10 and np.isinf(found[1:]).all()
    assert caught[0].filename == __file__
    assert not np.isfinite(diagc.loop_hafnian([[1]], repeat=[400], check=False))


def test_the_photon_statistics_of_a_displaced_squeezed_state():
    r, alpha, a = 0.7, 1.2 - 0.8j, np.diag(np.sqrt(np.arange(1, 200)), 1)
    state = (expm(alpha * a.T - np.conj(alpha) * a) @ expm(r * (a.T @ a.T - a @ a) / 2))[:, 0]
    n, b = np.arange(60), np.tanh(r)
    sums = diagc.loop_hafnian([[b]], [alpha - b * np.conj(alpha)], repeat=n[:, None])
    assert_allclose(state[0] * sums / np.sqrt(factorial(n)), state[:60], atol=1e-13)


def test_the_examples_samples_have_the_exact_marginals():
    example = runpy.run_path(str(ROOT / "examples" / "boson_sampling.py"))
    state = example["random_state"](modes=16, squeezing=0.6, photons=0.35, seed=1)
    samples = example["sample"](state, 6000, np.random.default_rng(0))
    for modes in [*([mode] for mode in range(16)), [0, 15], list(range(8)), list(range(16))]:
        exact = example["exact_distribution"](state, modes)
        assert exact @ np.arange(256) == pytest.approx(len(modes) * (np.sinh(0.6) ** 2 + 0.35))
        assert example["agreement"](samples[:, modes].sum(axis=1), exact) > 1e-3
    # The same marginals without their correlations do not pass.
    shuffled = np.random.default_rng(0).permuted(samples, axis=0)
    assert example["agreement"](shuffled.sum(axis=1), exact) < 1e-20


PEERS = {"thewalrus": "loop_hafnian", "piquasso._math.hafnian": "loop_hafnian_with_reduction"}


@pytest.mark.parametrize("peer", PEERS)
def test_it_agrees_with_other_libraries(peer):
    theirs = getattr(pytest.importorskip(peer), PEERS[peer])
    rng = np.random.default_rng(3)
    for repeat in ([1] * 15, [1] * 16, [2] * 12, [2, 0, 3, 1, 5], [7] * 4):
        B, loops = weights(rng, len(repeat))
        ours = diagc.loop_hafnian(B, loops, repeat=repeat)
        assert_allclose(ours, theirs(B, loops, np.array(repeat)), rtol=1e-8)
