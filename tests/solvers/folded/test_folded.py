"""The folded solver against HEOM's tables, exact diagonalisation and closed forms."""

import numpy as np
import pytest
from references import (
    EXAMPLES,
    PAULI,
    SM,
    SX,
    SY,
    SZ,
    assert_within_total_errors,
    dephasing_exponent,
    diagonalise,
    oscillator_baths,
    random_hermitian,
    random_state,
    read_table,
    solve_case,
)
from scipy.linalg import expm

import diagc
from diagc.baths import Drude, Ohmic

QUICK = {"tolerance": 1e-3, "seed": 1}


@pytest.mark.parametrize(
    ("name", "tolerance"),
    [
        *((name, 1e-3) for name in ("case1", "case2", "relaxation", "pumped_spin")),
        *((name, 1e-3) for name in ("zero_temperature", "driven_spin", "quantum_dot")),
        *((name, 2e-3) for name in ("two_baths", "drude_three_level", "two_modes")),
        ("fmo", 4e-3),
    ],
)
def test_the_examples(name, tolerance):
    result = solve_case(name, method="folded", tolerance=tolerance)
    table = read_table(EXAMPLES / f"{name}.csv")
    finite = np.isfinite(table["t"])
    assert np.allclose(table["t"][finite], result.times)
    for level, column in enumerate(table.dtype.names[1:]):
        if result.expect:
            assert_within_total_errors(result, column, table[column][finite], slack=2e-4)
            assert result.total_error[column].max() <= tolerance
        else:
            assert np.abs(result.states[:, level, level] - table[column]).max() <= tolerance
        if not finite.all():
            assert abs(result.steady_expect[column] - table[column][-1]) <= 3e-3


@pytest.mark.parametrize("seed", range(3))
def test_complex_couplings_that_do_not_commute(seed, instruction_set):
    rng, levels = np.random.default_rng(seed), 2 + seed
    hamiltonian, state = random_hermitian(rng, levels), random_state(rng, levels)
    oscillators = [(w, 0.5, 2.0, random_hermitian(rng, levels)) for w in (1.3, 2.1)]
    result = diagc.folded(hamiltonian, oscillator_baths(oscillators), state, 3, 0.5, **QUICK)
    exact = diagonalise(hamiltonian, oscillators, state, result.times, quanta=7)
    assert np.abs(result.states - exact).max() <= 2e-3
    assert np.abs(np.trace(result.states, axis1=1, axis2=2) - 1).max() <= 1e-12


@pytest.mark.parametrize(
    "bath",
    [Drude(0.1, 2, beta=1), Ohmic(0.1, 4, beta=np.inf), Ohmic(0.03, 2, s=0.6, beta=5)],
    ids=["drude", "cold", "sub-ohmic"],
)
def test_pure_dephasing(bath):
    result = diagc.folded(SZ, (bath, SZ), [0.6, 0.8], 6, 0.5, observables=PAULI, **QUICK)
    decay = np.exp(-4 * dephasing_exponent(bath.spectral_density, bath.beta, result.times).real)
    assert_within_total_errors(result, "sx", 0.96 * np.cos(2 * result.times) * decay)
    assert result.steady_state is None and "not unique" in result.stats["steady_state"]


def test_a_tight_tolerance_is_met():
    bath = Ohmic(0.02, 2, beta=2)
    result = diagc.folded(
        SZ, (bath, SZ), [0.6, 0.8], 4, 0.5, observables=PAULI, tolerance=2e-6, seed=1
    )
    decay = np.exp(-4 * dephasing_exponent(bath.spectral_density, 2, result.times).real)
    assert_within_total_errors(result, "sy", 0.96 * np.sin(2 * result.times) * decay, slack=2e-7)


def test_many_levels_with_a_bath_on_one():
    energies, values = np.linspace(0, 1, 9), np.eye(9)[3]
    bath = Drude(0.05, 4, beta=1)
    start = np.full(9, 1 / 3)
    result = diagc.folded(
        np.diag(energies), (bath, np.diag(values)), start, 1, 0.5, tolerance=1e-2, seed=1
    )
    g = dephasing_exponent(bath.spectral_density, 1, result.times)
    exact = np.exp(-g - 1j * (energies[3] - energies[7]) * result.times) / 9
    assert np.abs(result.states[:, 3, 7] - exact).max() <= 2e-4


@pytest.mark.parametrize("seed", range(3))
def test_without_a_bath_it_is_the_lindblad_equation(seed):
    rng, levels = np.random.default_rng(seed), 2 + seed
    hamiltonian, state = random_hermitian(rng, levels), random_state(rng, levels)
    jumps = [0.4 * (random_hermitian(rng, levels) + 1j * random_hermitian(rng, levels))] * 2
    baths = (Drude(0, 1, beta=1), hamiltonian)
    result = diagc.folded(hamiltonian, baths, state, 20, 1, jumps=jumps, tolerance=1e-6, seed=1)
    effective, one = hamiltonian - 0.5j * sum(c.conj().T @ c for c in jumps), np.eye(levels)
    generator = 1j * (np.kron(one, effective.conj()) - np.kron(effective, one))
    generator += sum(np.kron(c, c.conj()) for c in jumps)
    exact = [
        (expm(t * generator) @ state.ravel()).reshape(state.shape) for t in (*result.times, 1e3)
    ]
    assert np.abs([*result.states, result.steady_state] - np.array(exact)).max() <= 1e-6
    assert not result.states_error.any()


def test_weak_coupling_relaxes_to_the_gibbs_state():
    result = diagc.folded(SZ + SY, (Drude(1e-4, 5, beta=0.7), SX), [1, 0], 10, 1, **QUICK)
    gibbs = expm(-0.7 * (SZ + SY))
    assert np.abs(result.steady_state - gibbs / np.trace(gibbs)).max() <= 1e-3


@pytest.mark.parametrize("jumps", [[], [0.3 * np.outer([1, 0, 0], [0, 1, 0.5])]], ids=["", "decay"])
def test_an_optical_gap_only_turns_phases(jumps):
    hamiltonian, excited = np.array([[0, 0, 0], [0, 1, 0.7], [0, 0.7, -1]]), np.array([0, 1, 1])
    baths = [(Drude(0.1, 2, beta=1), np.diag(site)) for site in np.eye(3)[1:]]
    near, far = (
        diagc.folded(
            hamiltonian + gap * np.diag(excited), baths, [0.6, 0.8, 0], 5, 0.5, jumps=jumps, **QUICK
        )
        for gap in (0, 12_000)
    )
    phases = np.exp(-12_000j * np.multiply.outer(near.times, np.subtract.outer(excited, excited)))
    assert np.abs(far.states - phases * near.states).max() <= 1e-8
    assert far.stats["step"] == near.stats["step"]


def test_a_jump_across_unequal_gaps_keeps_their_beat():
    hamiltonian, jump = np.diag([0, 5, 11]), 0.5 * np.diag([1, 1], 1)
    start, baths = np.full(3, 3**-0.5), (Drude(0, 1, beta=1), hamiltonian)
    result = diagc.folded(hamiltonian, baths, start, 3, 1, jumps=[jump], tolerance=1e-6, seed=1)
    # rho_01 is fed by rho_12, which turns at another frequency.
    first, second, t = 5j - 0.125, 6j - 0.25, result.times
    fed = 0.25 * (np.exp(second * t) - np.exp(first * t)) / (second - first)
    assert np.abs(result.states[:, 0, 1] - (np.exp(first * t) + fed) / 3).max() <= 2e-6


def test_any_times_far_past_the_memory():
    table = read_table(EXAMPLES / "relaxation.csv")
    rows = [1, 2, 7, 40, -1]
    times = [*table["t"][rows[:-1]], 5000]
    baths = (Drude(0.3, 5, temperature=1), SZ)
    result = diagc.folded(SZ + SX, baths, [1, 0], times, observables=PAULI, **QUICK)
    assert_within_total_errors(result, "sz", table["sz"][rows], slack=2e-4)
    assert result.stats["memory"] < 10


@pytest.mark.parametrize("unit", [1e-20, 1e15])
def test_the_unit_of_energy_does_not_matter(unit):
    def solve(scale):
        baths = (Drude(0.1 * scale, 2 * scale, temperature=scale), SZ)
        jumps = [0.2 * scale**0.5 * SM]
        return diagc.folded(scale * SX, baths, [1, 0], 5 / scale, 1 / scale, jumps=jumps, **QUICK)

    assert np.abs(solve(unit).states - solve(1).states).max() <= 1e-3


def test_two_baths_on_one_coupling_are_their_sum():
    def solve(*strengths):
        baths = [(Drude(lam, 2, beta=1), factor * SZ) for lam, factor in strengths]
        return diagc.folded(SX, baths, [1, 0], 5, 1, **QUICK).states

    assert np.abs(solve((0.04, 1), (0.015, 2)) - solve((0.1, 1))).max() <= 1e-3


def test_fmo_at_room_temperature_needs_eulers_weights():
    result = solve_case("fmo_300K")
    table = np.loadtxt(EXAMPLES / "fmo_300K.csv", delimiter=",", skiprows=2)
    assert result.stats["euler_rounds"] > 0
    assert np.abs(result.states.diagonal(axis1=1, axis2=2) - table[:, 1:]).max() <= 2 * 3e-3
