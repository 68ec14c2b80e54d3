"""Each rule of the hierarchy's search, from a small table. Errors are in tolerances."""

import numpy as np
import pytest

from diagc._solvers.hierarchy.bounds import envelope
from diagc._solvers.hierarchy.conservation import hides_relaxation
from diagc._solvers.hierarchy.control import decisions
from diagc._solvers.hierarchy.control.answer import shared_out
from diagc._solvers.hierarchy.control.decisions import Causes
from diagc._solvers.hierarchy.control.predictions import Errors
from diagc._solvers.hierarchy.evolution.hierarchy import Decay

ALL = "step truncation fit"


def causes(names):
    return Causes(*(name in names for name in Causes._fields))


@pytest.mark.parametrize(
    ("predicted", "can_mend", "mended"),
    [
        ((0.5, 0.9, 0.5), ALL, ""),
        ((2, 0.5, 0.5), ALL, "step"),
        ((2, 5, 2), ALL, ALL),
        ((0.5, 1000, 2), ALL, "truncation"),  # too far off to judge the fit
        ((0.5, 1000, 2000), ALL, "truncation fit"),
        ((2, 5, 10), "step truncation", ""),  # below a fit that cannot be improved
        ((2, 50, 10), "step truncation", "truncation"),
        ((2, 50, 0.5), "step fit", ""),
    ],
)
def test_what_is_mended_before_a_check(predicted, can_mend, mended):
    assert decisions.to_mend(Errors(*predicted), causes(can_mend)) == causes(mended)


@pytest.mark.parametrize(
    ("measured", "can_mend", "blamed"),
    [
        ((0.1, 5, 0.9), ALL, "truncation"),
        ((4, 5, 0.1), ALL, "step truncation"),
        ((4, 5, 6), "truncation fit", "truncation fit"),
    ],
)
def test_what_a_failed_check_blames(measured, can_mend, blamed):
    assert decisions.to_blame(Errors(*measured), causes(can_mend)) == causes(blamed)


@pytest.mark.parametrize(("change", "is_surprise"), [(1.2, False), (2, True)])
def test_only_a_change_far_beyond_its_prediction_is_taken_apart(change, is_surprise):
    assert decisions.is_surprise(change, Errors(0.5, 0.5, 0.5)) == is_surprise


@pytest.mark.parametrize(
    ("size", "most", "expected"),
    [(5, 999, (35, 35)), (100, 999, (200, 300)), (100, 200, (200, 200)), (100, 199, None)],
)
def test_a_check_has_twice_the_members_or_does_not_happen(size, most, expected):
    assert decisions.members_to_check(size, most) == expected


@pytest.mark.parametrize(
    ("size", "most", "truncation", "expected"),
    [
        (100, 10_000, 1e6, (300, 300)),
        (100, 10_000, 2, (140, 200)),
        (100, 10_000, 0.6, (140, 140)),
        (5, 10_000, 2, (7, 35)),
        (100, 240, 1e6, (120, 120)),
        (100, 202, 1e6, None),
    ],
)
def test_a_round_grows_with_its_error_and_leaves_room_for_a_check(size, most, truncation, expected):
    assert decisions.members_to_try(size, most, truncation) == expected


@pytest.mark.parametrize(
    ("change", "before", "growth", "fall", "expected"),
    [(32, 100, 3, 1 / 32, 2), (32, 100, 3, 50, 32), (0.01, 0.7, 1, 1, 0.7)],
)
def test_the_prediction_of_the_truncation(change, before, growth, fall, expected):
    assert decisions.predicted_truncation(change, before, growth, fall) == pytest.approx(expected)


@pytest.mark.parametrize(("measured", "times"), [(0.6, 1), (2, 1), (8, 2), (100, 4)])
def test_steps_are_shortened_as_far_as_their_error_asks(measured, times):
    assert decisions.further_shortenings(measured) == times


@pytest.mark.parametrize(
    ("tolerance", "shortenings", "can"), [(1e-5, 3, True), (1e-15, 0, False), (1e-12, 6, False)]
)
def test_rounding_ends_the_shortening(tolerance, shortenings, can):
    assert decisions.can_shorten(tolerance, shortenings) == can


@pytest.mark.parametrize(
    ("within", "beyond", "factors"),
    [(1.2, 0, (1 / 3, 1)), (50, 0.1, (0.01, 1)), (0.1, 5, (1, 10)), (5, 1e6, (0.1, 30))],
)
def test_a_fit_gets_closer_or_longer_where_its_error_lies(within, beyond, factors):
    assert decisions.refit_factors(within, beyond) == pytest.approx(factors)


def test_a_fit_is_asked_to_beat_what_it_reached_unless_it_could_not():
    asked, reached = np.ones(3), np.array([0.5, 0.0, 2.0])
    assert decisions.closer_misfits(asked, reached, 0.1) == pytest.approx([0.05, 1e-4, 1])


@pytest.mark.parametrize(("before", "after", "counted"), [(3, 1, 0), (3, 2.9, 2.9), (0, 0, 0)])
def test_the_error_of_a_fit_that_did_not_improve_still_counts(before, after, counted):
    assert decisions.unmeasured_fit_error(before, after) == counted


@pytest.mark.parametrize(("first", "second", "size"), [(50, 60, 0), (50, 950, 0.2), (950, 50, 0.1)])
def test_a_decay_whose_rate_changes_is_doubted(first, second, size):
    assert decisions.doubtful_decay(Decay(0.1, first), Decay(0.2, second)) == size


@pytest.mark.parametrize(("like", "parts"), [((3, 4, 0), (6, 8, 0)), ((0, 0, 0), (0, 10, 0))])
def test_a_change_is_shared_out_in_full(like, parts):
    assert shared_out(10, Errors(*like)) == pytest.approx(parts)


def test_an_envelope_covers_zeros_and_follows_a_decay():
    times = np.linspace(0, 40, 401)
    found = envelope(np.abs(np.sin(3 * times)) * np.exp(-times / 2), [times], 0)
    assert (found[10:] >= 0.7 * np.exp(-times[10:] / 2)).all() and found[-1] < 1e-3


def unit(levels, i, j=None):
    return np.outer(np.eye(levels)[i], np.eye(levels)[i if j is None else j]) + 0j


@pytest.mark.parametrize("is_rotated", [False, True])
def test_a_dark_state_is_conserved_and_one_that_is_nearly_dark_is_not(is_rotated):
    rng = np.random.default_rng(0)
    basis = np.linalg.qr(rng.normal(size=(4, 4)))[0] if is_rotated else np.eye(4)
    dark = np.outer([1, -1, 0, 0], [1, -1, 0, 0]) / 2
    h = unit(4, 0, 2) + unit(4, 1, 2) + unit(4, 2, 0) + unit(4, 2, 1)
    for detuning, is_hidden in ((0, False), (1e-9, True)):
        parts = h + detuning * unit(4, 0), unit(4, 3, 2), (dark + unit(4, 3)) / 2, dark
        hamiltonian, jump, state, seen = (basis @ each @ basis.T for each in parts)
        assert hides_relaxation([jump, hamiltonian], state, seen, 1e-3) == is_hidden
