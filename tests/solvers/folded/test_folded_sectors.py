"""The folded solver leaves out the entries of rho that stay zero."""

import numpy as np
import pytest
from references import dephasing_exponent, diagonalise, oscillator_baths
from scipy.linalg import block_diag

import diagc
from diagc._solvers.folded import problem
from diagc.baths import Drude, Ohmic

QUICK = {"tolerance": 1e-3, "seed": 1}
KET = np.eye(4)
# A ground state, two sites, and a level that nothing reaches.
H = block_diag(0, [[1, 0.6], [0.6, 1.5]], 2)
OSCILLATORS = [(1.3, 0.6, 2.0, np.diag(KET[1])), (2.1, 0.7, 2.0, np.diag(KET[2] - KET[3]))]


@pytest.fixture
def sizes(monkeypatch):
    """Of the superoperators of each solve."""
    found, build = [], problem.Liouville

    def recorded(*arguments):
        found.append((liouville := build(*arguments)).size)
        return liouville

    monkeypatch.setattr(problem, "Liouville", recorded)
    return found


@pytest.mark.parametrize(
    ("ket", "size"), [([0, 1, 0, 0], 4), ([0.6, 0, 0.8j, 0], 9), ([0.5] * 4, 16), ([1, 0, 0, 0], 1)]
)
def test_dynamics_against_diagonalisation(ket, size, sizes, instruction_set):
    result = diagc.folded(H, oscillator_baths(OSCILLATORS), ket, 3, 0.5, **QUICK)
    exact = diagonalise(H, OSCILLATORS, np.outer(ket, np.conj(ket)), result.times, quanta=7)
    assert np.abs(result.states - exact).max() <= 2e-3
    assert sizes == [size]


def test_absorption_needs_only_the_coherences_with_the_ground_state(sizes):
    up = np.outer(KET[1] + 0.5j * KET[2], KET[0])
    baths = oscillator_baths(OSCILLATORS)
    c = diagc.correlation(H, baths, up.conj().T, up, 3, 0.5, rho0=KET[0], method="folded", **QUICK)
    exact = diagonalise(H, OSCILLATORS, up, c.times, quanta=7)
    assert np.abs(c.values - np.einsum("ij,tij->t", up.conj(), exact)).max() <= 2e-3
    assert sizes == [4]


def test_jumps_and_drives_open_the_way(sizes):
    bath, drive = Drude(0.1, 2, beta=1), [np.outer(KET[3], KET[3]), diagc.drives.Cosine(1, 2)]
    jumps = [np.sqrt(0.3) * np.outer(KET[0], KET[1])]
    baths = bath, np.diag(KET[1])
    ket = [0, 0.6, 0, 0.8]
    result = diagc.folded([0 * H, drive], baths, ket, 4, 0.5, jumps=jumps, **QUICK)
    t = result.times
    assert np.abs(result.states[:, 0, 0] - 0.36 * (1 - np.exp(-0.3 * t))).max() <= 1e-3
    exponent = dephasing_exponent(bath.spectral_density, 1, t) + 0.15 * t - 0.5j * np.sin(2 * t)
    assert np.abs(result.states[:, 1, 3] - 0.48 * np.exp(-exponent)).max() <= 2e-3

    drive[0] = np.outer(KET[3], KET[2]) + np.outer(KET[2], KET[3])
    result = diagc.folded([0 * H, drive], baths, KET[3], 4, 0.5, **QUICK)
    assert np.abs(result.states[:, 2, 2] - np.sin(np.sin(2 * t) / 2) ** 2).max() <= 1e-3
    assert sizes == [5, 4]


def test_a_kick_that_leaves_nothing_gives_zero():
    down = np.outer(KET[0], KET[1])
    c = diagc.correlation(
        H, (Drude(0.1, 2, beta=1), H), down.T, down, 2, 1, rho0=KET[0], method="folded", seed=1
    )
    assert not c.values.any()


@pytest.mark.parametrize("gap", [0, 0.2], ids=["at rest", "shifted to rest"])
def test_a_plateau_of_a_coherence_is_not_taken_for_zero(gap):
    coupling = np.diag([0, 1, 0] if gap else [-0.5, 0.5, 0])
    baths, up = (Ohmic(0.2, 1, s=3, temperature=0), coupling), np.outer(KET[1, :3], KET[0, :3])
    c = diagc.correlation(
        np.diag([0, gap, 0]), baths, up.T, up, 30, 0.5, rho0=[1, 0, 0], method="folded", seed=1
    )
    assert abs(c.constant.real - np.exp(-0.1)) <= 2 * c.constant_error.real
    assert gap or c.constant_error.real < 0.01


def test_a_jump_far_weaker_than_another_still_counts(sizes):
    jumps = [np.diag(KET[1]), 1e-7 * np.outer(KET[0], KET[1])]
    result = diagc.folded(H, (Drude(0.05, 2, beta=1), jumps[0]), KET[1], 10, 5, jumps=jumps, seed=1)
    assert sizes == [5] and result.steady_state is None


def test_the_steady_state_is_that_of_the_levels_that_are_reached():
    baths = Drude(0.05, 2, beta=1), np.diag(KET[1])
    whole = diagc.folded(H, baths, KET[1], 30, 30, **QUICK)
    sites = diagc.folded(H[1:3, 1:3], (baths[0], np.diag([1, 0])), [1, 0], 30, 30, **QUICK)
    assert np.abs(whole.steady_state - block_diag(0, sites.steady_state, 0)).max() <= 3e-3
