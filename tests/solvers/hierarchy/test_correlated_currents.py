"""Baths that share their noise have a heat current for each coupling."""

import numpy as np
import pytest
from references import SM, SX, SY, SZ, read_table
from scipy.linalg import expm
from sequence_references import assert_within_errors

import diagc
from diagc.baths import Drude, Modes

ONE = np.eye(2)
DRUDE = Drude(0.1, 2, temperature=1)
QUBITS = np.kron(SZ, ONE) / 2 + np.kron(ONE, SZ), [np.kron(SX, ONE), np.kron(ONE, SX)], [0, 1, 0, 0]
DIMER = SX + SZ / 2, [np.diag([1, 0]), np.diag([0, 1])], [1, 0]
CROSSED = SZ / 2, [SX, SZ], [1, 0]


def currents(H, baths, start, **options):
    return diagc.solve(H, baths, start, 2, 0.5, currents=True, tolerance=3e-3, **options)


@pytest.mark.parametrize("problem", [QUBITS, DIMER, CROSSED], ids=["qubits", "dimer", "crossed"])
@pytest.mark.parametrize("matrix", [[[1, 0], [0, 1 + 1e-6]], [[1, 1e-6], [1e-6, 1]]])
def test_nearly_independent_baths_have_the_currents_of_independent_ones(problem, matrix):
    H, couplings, start = problem
    apart = currents(H, [(DRUDE, each) for each in couplings], start)
    found = currents(H, diagc.correlated(DRUDE, couplings, matrix), start)
    errors = found.heat_current_error + apart.heat_current_error
    assert_within_errors(found.heat_current, errors, apart.heat_current, 1e-2)


def test_a_coupling_that_leaves_the_state_alone_has_a_current():
    found = currents(SZ, (DRUDE, 2 * ONE), [1, 0])
    exact = 8 * DRUDE.correlation_function(found.times[1:]).imag
    assert_within_errors(found.heat_current[0, 1:], found.heat_current_error[0, 1:], exact, 5e-3)


def explicit_currents(H, couplings, factor, frequency, g, times, quanta=8):
    """With B_a = g sum_k factor[a, k] b_k: the currents as the manual defines them."""
    b, one = np.diag(np.sqrt(np.arange(1, quanta)), 1), np.eye(quanta)
    modes = [np.kron(b, one), np.kron(one, b)]
    energy = np.kron(ONE, frequency * sum(each.T @ each for each in modes))
    terms = []
    for coupling, row in zip(couplings, factor, strict=True):
        term = np.kron(coupling, g * np.tensordot(row, modes, 1).conj().T)
        terms.append(term + term.conj().T)
    total = np.kron(H, np.eye(quanta**2)) + energy + sum(terms)
    kets = np.array([expm(-1j * total * t)[:, 0] for t in times])
    losses = []
    for term in terms:
        exchange = 1j * (sum(terms) @ term - term @ sum(terms))
        in_vacuum = np.kron(exchange[:: quanta**2, :: quanta**2], np.eye(quanta**2))
        losses.append(1j * (energy @ term - term @ energy) + in_vacuum)
    return np.array([(kets.conj() * (kets @ loss.T)).sum(axis=1).real for loss in losses])


@pytest.mark.parametrize(
    ("couplings", "factor", "is_rotating"),
    [
        ([SX, SZ], [[1, 0], [0.6, 0.5]], False),
        ([SX, SZ, (SX + SZ) / 2], [[1, 0], [0.6, 0.5], [-0.3, 0.8]], False),
        ([SX + SZ, SZ - SX], [[0.7, 0], [0.7, 0]], False),  # the sum alone would conserve energy
        ([SM, SZ / 2 + SM.T / 3], [[1, 0], [0.3 + 0.5j, 0.6j]], True),
    ],
)
def test_currents_agree_with_explicit_modes(couplings, factor, is_rotating):
    frequency, g, factor = 1.2, 0.25, np.array(factor)
    mode = Modes([frequency], [g * np.sqrt(2 * frequency)], temperature=0)
    given = list(map(diagc.RotatingWave, couplings)) if is_rotating else couplings
    baths = diagc.correlated(mode, given, factor @ factor.conj().T)
    H = SZ / 2 + 0.2 * SX
    found = currents(H, baths, [1, 0])
    exact = explicit_currents(H, couplings, factor, frequency, g, found.times)
    assert_within_errors(
        found.heat_current, found.heat_current_error, exact, 4e-3 * np.abs(exact).max()
    )


def test_they_keep_their_order_among_other_baths_and_in_files(tmp_path):
    weak, cold = Drude(0.02, 2, temperature=2), Drude(0.02, 1, temperature=0.7)
    shared = diagc.correlated(weak, [SX, 2 * SX], np.ones((2, 2)) / 9)
    result = currents(SZ / 2, [(cold, SX), shared, *shared], [1, 0])
    alone = currents(SZ / 2, [(cold, SX), (weak, SX), (weak, SX)], [1, 0])
    shares = np.array([[3, 0, 0], [0, 1, 0], [0, 2, 0], [0, 0, 1], [0, 0, 2]]) / 3
    for name in ("heat_current", "steady_heat_current"):
        errors = getattr(result, f"{name}_error") + shares @ getattr(alone, f"{name}_error")
        assert_within_errors(getattr(result, name), errors, shares @ getattr(alone, name), 1e-3)

    result.save(tmp_path / "r.h5")
    loaded = diagc.load(tmp_path / "r.h5")
    loaded.save(tmp_path / "r.csv")
    table = read_table(tmp_path / "r.csv")
    np.testing.assert_array_equal(table["heat_current_4"][:-1], result.heat_current[4])
    np.testing.assert_array_equal(loaded.rerun().heat_current, result.heat_current)


def test_a_checkpoint_of_the_same_mixtures_does_not_lend_its_currents(tmp_path):
    H, couplings, start = DIMER
    shared = diagc.correlated(DRUDE, couplings, [[1, 0.5], [0.5, 1]])
    apart = currents(H, [(bath, each) for bath, each in shared], start, checkpoint=tmp_path / "c")
    resumed = currents(H, shared, start, checkpoint=tmp_path / "c")
    fresh = currents(H, shared, start)
    errors = resumed.heat_current_error + fresh.heat_current_error
    assert_within_errors(resumed.heat_current, errors, fresh.heat_current, 1e-2)
    assert np.abs(apart.heat_current - fresh.heat_current).max() > 0.01


@pytest.mark.parametrize(("second", "circles"), [(SY, True), (SZ, False)])
def test_the_steady_currents_of_one_shared_bath_are_the_late_ones(second, circles):
    baths = diagc.correlated(DRUDE, [SX / 2, second / 2], np.ones((2, 2)))
    found = diagc.solve(SZ / 2, baths, [1, 0], 150, 75, currents=True, tolerance=3e-3)
    errors = found.heat_current_error[:, -1] + found.steady_heat_current_error
    assert_within_errors(found.steady_heat_current, errors, found.heat_current[:, -1], 1e-3, 1e-5)
    assert (np.abs(found.steady_heat_current).min() > 1e-3) == circles


def test_a_constant_factor_is_part_of_each_coupling():
    H, couplings, start = DIMER
    matrix = [[1, 0.5], [0.5, 1]]
    scaled = currents(H, diagc.correlated(DRUDE, [each / 2 for each in couplings], matrix), start)
    half = 0.5
    given = currents(H, diagc.correlated(DRUDE, [[x, half] for x in couplings], matrix), start)
    np.testing.assert_allclose(given.heat_current, scaled.heat_current, atol=1e-4)
