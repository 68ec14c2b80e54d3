import numpy as np
import pytest

from diagc._estimates.tally import GROUPS, Tally

SY = np.array([[0, -1j], [1j, 0]])


def noise(rng, *shape):
    return rng.normal(size=shape) + 1j * rng.normal(size=shape)


def tally_of(states, weights):
    tally = Tally.empty(states.shape[1:], 2)
    for state, weight in zip(states, weights, strict=True):
        tally.add(state, np.stack([state, 2 * state]), np.array([3, 1]), weight)
    return tally


@pytest.mark.parametrize(("replicas", "per_group"), [(2, 1), (37, 1), (3 * GROUPS, 3)])
def test_equal_weights_give_the_textbook_standard_error(replicas, per_group):
    states = noise(np.random.default_rng(replicas), replicas, 4, 2, 2)
    tally = tally_of(states, np.full(replicas, 7.0))
    means = states.reshape(per_group, -1, 4, 2, 2).mean(axis=0)

    def textbook(values):
        return values.std(axis=0, ddof=1) / np.sqrt(len(values))

    np.testing.assert_allclose(tally.states(), states.mean(axis=0))
    np.testing.assert_allclose(tally.states_error().real, textbook(means.real))
    np.testing.assert_allclose(tally.states_error().imag, textbook(means.imag))
    traces = np.trace(SY @ means, axis1=2, axis2=3).real
    np.testing.assert_allclose(tally.observable(SY), [traces.mean(axis=0), textbook(traces)])
    assert tally.replicas == replicas
    assert tally.samples.tolist() == [3 * replicas, replicas]
    assert tally.group_sums.shape == (GROUPS, 4, 2, 2)


def test_unequal_weights_give_weighted_means_and_an_honest_error():
    rng = np.random.default_rng(5)
    weights = np.repeat([1.0, 4.0, 16.0], 70)
    # 4000 independent experiments along the time axis; a replica's variance is 1 / weight.
    states = noise(rng, len(weights), 4000, 1, 1) / np.sqrt(weights)[:, None, None, None]
    tally = tally_of(states, weights)
    mean = np.average(states, axis=0, weights=weights)
    np.testing.assert_allclose(tally.states(), mean)
    np.testing.assert_allclose(tally.contributions(), [mean, 2 * mean])
    errors = tally.states_error().real
    assert np.mean(errors**2) == pytest.approx(1 / weights.sum(), rel=0.02)
    assert 0.94 < np.mean(np.abs(mean.real) < 2 * errors) < 0.965


def test_correlated_entries_cancel_in_an_observable():
    shifts = np.random.default_rng(2).normal(size=50)
    states = np.array([[np.diag([0.5 + shift, 0.5 - shift])] for shift in shifts], complex)
    tally = tally_of(states, np.ones(50))
    population_error = tally.states_error()[0, 0, 0].real
    assert tally.observable(np.eye(2, dtype=complex))[1] < 1e-15
    assert tally.largest_error({}) == pytest.approx(population_error)
    sz = np.diag([1.0 + 0j, -1])
    assert tally.largest_error({"sz": sz, "sy": SY}) == pytest.approx(2 * population_error)


def test_a_large_mean_or_a_dominant_weight_loses_no_digits():
    states = (1e8 + np.array([0.0, 1.0]) + 0j).reshape(2, 1, 1, 1)
    assert tally_of(states, [1, 1]).largest_error({}) == pytest.approx(0.5)
    # For two groups the formula reduces to |m_1 - m_2| sqrt(W_1 W_2) / W.
    assert tally_of(states - 1e8, [1e20, 1]).largest_error({}) == pytest.approx(1e-10, abs=1e-16)


def test_an_unknown_error_is_infinite_and_never_nan():
    assert Tally.empty((3, 2, 2), 1).largest_error({"sy": SY}) == np.inf
    single = tally_of(np.ones((1, 3, 2, 2), complex), [1])
    assert (single.states_error() == complex(np.inf, np.inf)).all()
    assert (single.observable(SY)[1] == np.inf).all()
    diverged = tally_of(np.full((3, 3, 2, 2), np.nan, complex), [1, 1, 1])
    assert diverged.largest_error({"sy": SY}) == np.inf


def test_a_malformed_replica_is_not_broadcast_into_the_totals():
    tally = Tally.empty((3, 2, 2), 1)
    states, samples = np.ones((3, 2, 2), complex), np.array([1])
    with pytest.raises(ValueError, match="shapes"):
        tally.add(states[0], states[None], samples, 1)
    with pytest.raises(ValueError, match="weight"):
        tally.add(states, states[None], samples, 0)
    assert tally.replicas == 0 and not tally.group_sums.any()


def test_kicked_states_give_a_hermitian_operator_an_imaginary_part():
    tally, large = Tally.empty((1, 2, 2), 0), {"c": 100 * np.eye(2, dtype=complex)}
    for value in (1j, 3j):
        tally.add(np.array([[[value, 0], [0, 0]]]), np.zeros((0, 1, 2, 2)), np.zeros(0, int), 1.0)
    assert np.array_equal(tally.observable(large["c"], kicked=True), [[200j], [100j]])
    assert tally.largest_error(large, kicked=True) == 100
