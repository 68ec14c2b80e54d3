"""Jumps and levels that are far faster than the dynamics, against a dense hierarchy."""

import numpy as np
import pytest
from references import SM, SX, SZ, random_hermitian, random_state
from scipy.linalg import expm

import diagc
from diagc import Apply, Wait
from diagc._kernels.hierarchy import stepper as steppers
from diagc._solvers.hierarchy.evolution import stepping
from diagc.baths import Drude, Exponentials, Underdamped

STRENGTH, RATE, DEPTH = 0.2 - 0.05j, 1.5, 7
BATH = Exponentials([STRENGTH], [RATE])
OPTIONS = {"tolerance": 1e-4, "threads": 1, "max_seconds": 60}  # the time is only against a hang


def unit(levels, row, column):
    return np.outer(np.eye(levels)[row], np.eye(levels)[column])


def generator(H, W, jumps):
    """The hierarchy of BATH, to a fixed depth."""
    one, arcs = np.eye(len(H)), np.arange(DEPTH + 1)

    def sides(operator):
        return np.kron(operator, one), np.kron(one, operator.T)

    own = -1j * np.subtract(*sides(H))
    for jump in jumps:
        own = own + np.kron(jump, jump.conj()) - np.add(*sides(jump.conj().T @ jump)) / 2
    (left, right), lowering = sides(W), np.diag(np.sqrt(arcs[1:]), 1)
    return (
        np.kron(np.eye(len(arcs)), own)
        - np.kron(np.diag(RATE * arcs), np.eye(len(own)))
        - 1j * np.kron(lowering, left - right)
        - 1j * np.kron(lowering.T, STRENGTH * left - np.conj(STRENGTH) * right)
    )


def evolved(H, W, jumps, start, times):
    """The states at equally spaced times from 0 on."""
    step = expm(generator(H, W, jumps) * times[1])
    members, states = np.pad(start.ravel(), (0, DEPTH * start.size)), []
    for _ in times:
        states.append(members[: start.size].reshape(start.shape))
        members = step @ members
    return np.array(states)


def leaking_level(rate, seed):
    """Two levels that leak at a rate of about 1 through a third, in a random basis."""
    rng = np.random.default_rng(seed)
    H = random_hermitian(rng, 3) + np.sqrt(rate) / 3 * (unit(3, 1, 2) + unit(3, 2, 1))
    turn = expm(3j * random_hermitian(rng, 3))
    H, jump = (turn @ each @ turn.conj().T for each in (H, np.sqrt(rate) * unit(3, 0, 2)))
    return H, random_hermitian(rng, 3), [jump], random_state(rng, 3)


def cascade(rate, seed):
    """Equal rates, for which the jumps have too few eigenvectors."""
    rng = np.random.default_rng(seed)
    jumps = [np.sqrt(rate) * unit(4, 2, 3), np.sqrt(rate) * unit(4, 1, 2)]
    H = np.pad(random_hermitian(rng, 2), (0, 2))
    return H, random_hermitian(rng, 4), jumps, random_state(rng, 4)


def exchange(rate, seed):
    """Two levels that trade their populations fast in both directions."""
    rng = np.random.default_rng(seed)
    jumps = [np.sqrt(rate) * unit(3, 1, 2), np.sqrt(rate / 2) * unit(3, 2, 1)]
    H = np.sqrt(rate) / 2 * random_hermitian(rng, 3) * (1 - np.eye(3))
    return H, random_hermitian(rng, 3), jumps, random_state(rng, 3)


@pytest.fixture
def made(monkeypatch):
    """All steppers that a test has used."""
    found = []

    def noting(*arguments):
        found.append(steppers.stepper(*arguments))
        return found[-1]

    monkeypatch.setattr(stepping, "stepper", noting)
    return found


@pytest.mark.parametrize(
    ("problem", "rate"), [(leaking_level, 1e8), (cascade, 1e8), (exchange, 3e3)]
)
def test_a_fast_jump_is_right_in_few_steps_and_in_the_limit(problem, rate, made):
    H, W, jumps, start = problem(rate, seed=1)
    result = diagc.hierarchy(H, (BATH, W), start, 10, 0.125, jumps=jumps, **OPTIONS)
    exact = evolved(H, W, jumps, start, result.times)
    assert np.abs(result.states - exact).max() < 1e-4
    assert max(each.steps for each in made) < 600

    limit = np.linalg.svd(generator(H, W, jumps))[2][-1, : start.size].conj().reshape(start.shape)
    assert np.abs(result.steady_state - limit / limit.trace()).max() < 1e-4


def test_a_spin_with_a_drude_bath_follows_its_fast_jump(made):
    bath, times = Drude(lam=0.2, gamma=1, temperature=1), [0, 1e-8, 3e-8, 1, 10]
    found = diagc.sequence(
        SX, (bath, SZ), [1, 0], [Wait(times)], observables=[SZ], jumps=[1e4 * SM], **OPTIONS
    )
    exact = 2 * np.exp(-1e8 * np.array(times)) - 1
    assert np.abs(found.expect[0] - exact).max() < 1e-4
    assert max(each.steps for each in made) < 300


def test_a_resonance_beside_a_fast_jump_acts_as_beside_the_slow_jump_that_it_leaves():
    bath, rate = Underdamped(lam=0.4, gamma=0.3, omega_0=1.2, temperature=0.5), 1e8
    H, W = np.pad(SX + SZ / 3, (0, 1)), np.pad(SZ, (0, 1))
    H = H + np.sqrt(rate * 0.3) / 2 * (unit(3, 0, 2) + unit(3, 2, 0))
    jump = np.sqrt(rate) * unit(3, 1, 2)
    fast = diagc.hierarchy(H, (bath, W), [1, 0, 0], 8, 0.1, jumps=[jump], **OPTIONS)
    slow = diagc.hierarchy(
        SX + SZ / 3, (bath, SZ), [1, 0], 8, 0.1, jumps=[0.3**0.5 * SM], **OPTIONS
    )
    assert np.abs(fast.states[:, :2, :2] - slow.states).max() < 2e-4


def test_a_coherence_that_a_fast_jump_spares_has_no_limit():
    H, W, jump = np.diag([0, 1, 2]), np.diag([0, 0, 1]), 1e4 * unit(3, 0, 2)
    turn = expm(3j * random_hermitian(np.random.default_rng(0), 3))
    H, W, jump = (turn @ each @ turn.conj().T for each in (H, W, jump))
    result = diagc.hierarchy(
        H, (BATH, W), turn @ np.ones(3) / 3**0.5, 1, 0.5, jumps=[jump], **OPTIONS
    )
    assert result.steady_state is None
    assert "oscillates" in result.stats["steady_state"]


def test_the_limit_keeps_what_a_fast_jump_conserves():
    H, W, jump = np.diag([0, 1, 2]), np.diag([1, -1, 0]), 1e4 * unit(3, 0, 2)
    result = diagc.hierarchy(H, (BATH, W), np.ones(3) / 3**0.5, 1, 0.5, jumps=[jump], **OPTIONS)
    assert np.abs(result.steady_state - np.diag([2, 1, 0]) / 3).max() < 1e-4


def test_pulses_and_a_grid_of_delays_beside_a_fast_jump(made):
    H, W, jumps, start = leaking_level(1e8, seed=2)
    rng = np.random.default_rng(3)
    push, kick, observable = (random_hermitian(rng, 3) for _ in range(3))
    delays, pulse = np.linspace(0, 3, 4), lambda t: 2.0 * (0.3 < t < 0.8)
    steps = [Wait(1.0, H=[H, [push, pulse]]), Wait(delays), Apply(kick), Wait(delays)]
    found = diagc.sequence(
        H, (BATH, W), start, steps, observables=[observable], jumps=jumps, **OPTIONS
    )

    free, pushed = generator(H, W, jumps), generator(H + 2 * push, W, jumps)
    members = np.pad(start.ravel(), (0, DEPTH * start.size))
    members = expm(0.2 * free) @ expm(0.5 * pushed) @ expm(0.3 * free) @ members
    waits = np.array([expm(delay * free) for delay in delays])
    kicked = (kick @ (waits @ members).reshape(len(delays), -1, 3, 3)).reshape(len(delays), -1)
    exact = np.einsum("k,jkl,il->ij", observable.T.ravel(), waits[:, :9], kicked)
    assert np.abs(found.expect[0] - exact).max() < 1e-4
    assert max(each.steps for each in made) < 600


def test_gradients_beside_a_fast_jump():
    H, W, jumps, start = leaking_level(1e6, seed=4)
    rng, times = np.random.default_rng(5), np.linspace(0, 3, 4)
    changes, observable = [random_hermitian(rng, 3) for _ in range(2)], random_hermitian(rng, 3)

    def problem(x):
        own = {"H": H + np.tensordot(x, changes, 1), "baths": (BATH, W), "jumps": jumps}
        return own | {"rho0": start, "t_max": 3, "dt": 1, "observables": [observable]}

    def exact(x):
        states = evolved(problem(x)["H"], W, jumps, start, times)
        return np.einsum("ij,tji->", observable, states).real

    slopes = [(exact(step) - exact(-step)) / 2e-3 for step in 1e-3 * np.eye(2)]
    family = diagc.Parametric(problem, **OPTIONS)
    result, gradient = family.gradient([0, 0], [np.ones(len(times))])
    assert np.abs(gradient - slopes).max() < 2e-6 + result.gradient_error.max() < 3e-3
    (jacobian,) = family.jacobian([0, 0])[1].values()
    assert np.abs(jacobian.sum(axis=0) - slopes).max() < 1e-3


@pytest.mark.parametrize(("gap", "share"), [(1e4, 0.0), (1e4, 3e-3), (2e3, 0.5)])
def test_a_distant_level_is_right_in_fewer_steps_than_radians(gap, share, made):
    """It links the other two, and holds this share of the start's amplitude."""
    rng = np.random.default_rng(6)
    H = random_hermitian(rng, 3) + gap * unit(3, 2, 2)
    H[:2, 2], H[2, :2] = gap**0.5 / 2 * H[:2, 2], gap**0.5 / 2 * H[2, :2]
    W, vector = random_hermitian(rng, 3) / 3, np.linalg.eigh(H)[1] @ [0.6, 0.8j, share]
    start = np.outer(vector, vector.conj()) / (1 + share**2)
    observable = unit(3, 0, 2) + unit(3, 2, 0)
    result = diagc.hierarchy(H, (BATH, W), start, 5, 0.125, observables=[observable], threads=1)
    exact = evolved(H, W, [], start, result.times)
    assert np.abs(result.states - exact).max() < 1e-2
    off = np.abs(result.expect[0] - 2 * exact[:, 0, 2].real)
    assert (off <= result.total_error[0] + 1e-14).all()
    assert max(each.steps for each in made) < 5 * gap * (1 if share > 0.1 else 0.2)


@pytest.mark.parametrize("amplitude", [3e-4, 3e-3, 3e-2])
def test_the_error_covers_a_faint_coherence_whose_turns_the_steps_skip(amplitude):
    H, vector = np.array([[0, 1e-2], [1e-2, 5e3]]), np.array([1, amplitude])
    start = np.outer(vector, vector) / (1 + amplitude**2)
    result = diagc.hierarchy(H, (BATH, 0.3 * SZ), start, 10, 0.25, observables=[SX], threads=1)
    exact = 2 * evolved(H, 0.3 * SZ, [], start, result.times)[:, 0, 1].real
    assert np.abs(result.expect[0] - exact).max() < result.total_error[0].max() < 1e-2


def test_a_mode_that_bridges_a_wide_gap_empties_the_distant_level():
    gap, g, kappa = 1e3, 0.5, 1.0
    bath = Exponentials([g**2], [kappa / 2 + 1j * gap])
    result = diagc.hierarchy(np.diag([0, gap]), (bath, SX), [0, 1], 4, 0.5, threads=1)
    pair = np.array([[0, -1j * g], [-1j * g, -kappa / 2]])
    exact = [abs(expm(time * pair)[0, 0]) ** 2 for time in result.times]
    assert np.abs(result.states[:, 1, 1] - exact).max() < 1e-2
