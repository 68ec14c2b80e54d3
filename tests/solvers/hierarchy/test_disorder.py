"""Averages over static disorder, against closed forms and dense averages."""

import math
from itertools import count

import numpy as np
import pytest
from calibration import runs, seeds

import diagc
from diagc import Apply, Wait
from diagc._solvers.context import OutOfTime
from diagc._solvers.hierarchy.disorder import choice, nodes
from diagc._solvers.hierarchy.disorder.pilot import Pilot
from diagc.baths import Drude, Exponentials, Static
from diagc.errors import ToleranceWarning

SX, SZ, LOWER = np.array([[0, 1.0], [1, 0]]), np.diag([1.0, -1]), np.array([[0, 0], [1.0, 0]])
EXCITED, DOWN = np.diag([1.0, 0]), [0, 1]
Z = np.linspace(-7, 7, 20001)
GAUSS = np.exp(-(Z**2) / 2) / np.exp(-(Z**2) / 2).sum()
TIMES = np.linspace(0, 100, 51)


@pytest.fixture
def by_quadrature(monkeypatch):
    monkeypatch.setattr(choice.Choice, "_is_too_deep", lambda *_: True)


def assert_within(values, truth, errors):
    for part in (np.real, np.imag):
        assert (np.abs(part(values - truth)) <= part(errors) + 1e-9).all()


def rabi(**options):
    hamiltonian, bath = (SZ + 0.1 * SX) / 2, (Static(0.4), SZ / 2)
    options = {"observables": [EXCITED], "tolerance": 1e-3, "threads": 1} | options
    return diagc.hierarchy(hamiltonian, bath, DOWN, TIMES, **options)


def rabi_truth():
    frequency = np.hypot(1 + 0.4 * Z, 0.1)
    return (np.sin(np.outer(TIMES, frequency) / 2) * 0.1 / frequency) ** 2 @ GAUSS


def emitter(**options):
    """A driven emitter in its steady state, whose resonance is a tenth as wide as the disorder."""
    options |= {"jumps": [0.1**0.5 * LOWER], "observables": [EXCITED], "threads": 1}
    return diagc.sequence(0.05 * SX, (Static(1), SZ / 2), DOWN, [Wait(math.inf)], **options)


def bloch(detunings, drive, decay):
    return drive**2 / 4 / (detunings**2 + drive**2 / 2 + decay**2 / 4)


def left_in_emitter(t, g, kappa, omega):
    """The excitation of emitters around the frequency 10, each in a leaky cavity."""
    half = (10 + Z - omega + 0.5j * kappa) / 2
    frequency = np.sqrt(half**2 + g**2)
    angles = np.outer(t, frequency)
    amplitudes = np.cos(angles) - 1j * half / frequency * np.sin(angles)
    return np.exp(-kappa * t / 2) * (np.abs(amplitudes) ** 2 @ GAUSS)


def stop_at_node(monkeypatch, number, exception):
    """Return a counter of the nodes that are begun."""
    counter, solve = count(), Pilot.solve_node

    def stopping(*given):
        if next(counter) == number:
            raise exception
        return solve(*given)

    monkeypatch.setattr(Pilot, "solve_node", stopping)
    return counter


def test_detuned_rabi_oscillations_are_averaged():
    result = rabi()
    assert result.stats["disorder_nodes"] > 1 and result.total_error[0].max() <= 1e-3
    assert_within(result.expect[0], rabi_truth(), result.total_error[0])


@pytest.mark.parametrize(("centre", "width"), [(0, 0.1), (0.6, 0.01), (2.2, 0.03)])
def test_a_steady_state_has_its_narrow_resonance(centre, width):
    options = {"jumps": [width**0.5 * LOWER], "observables": [EXCITED], "tolerance": 1e-3}
    result = diagc.solve((centre * SZ + width * SX) / 2, (Static(1), SZ / 2), DOWN, 1, 1, **options)
    truth = bloch(centre + Z, width, width) @ GAUSS
    assert abs(result.steady_expect[0] - truth) <= result.steady_expect_error[0] <= 1e-3


def test_a_periodic_state_has_its_narrow_resonance():
    hamiltonian = [2.5 * SZ, [SX, diagc.drives.Cosine(0.03, 5)]]
    options = {"jumps": [0.03**0.5 * LOWER], "observables": [EXCITED], "tolerance": 1e-2}
    result = diagc.solve(hamiltonian, (Static(1), SZ / 2), None, [0, 0.3], **options)
    rotating_wave = bloch(Z, 0.03, 0.03) @ GAUSS  # which is good to 1e-4
    assert (np.abs(result.expect[0] - rotating_wave) <= result.total_error[0] + 1e-4).all()


@pytest.mark.parametrize(
    ("noise", "g", "kappa", "omega", "t_max", "tolerance"),
    [
        # The second member of the noise has no source until the cavity has an arc open.
        (Static(1), 0.25, 1.0, 12.0, 30, 1e-3),
        (Exponentials([1.0], [1e-9]), 0.25, 1.0, 12.0, 30, 1e-3),
        # Two depths of the hierarchy can both step over these lines.
        (Static(1), 0.021, 0.086, 9.0, 153, 1e-2),
        (Static(1), 0.039, 0.158, 9.0, 34, 1e-2),
        (Exponentials([1.0], [1e-9]), 0.039, 0.158, 9.0, 34, 1e-2),
    ],
)
def test_noise_tunes_some_emitters_to_a_cavity(noise, g, kappa, omega, t_max, tolerance):
    cavity = Exponentials([g**2], [kappa / 2 + 1j * omega]), diagc.RotatingWave(LOWER)
    t, baths = np.linspace(0, t_max, 4), [cavity, (noise, EXCITED)]
    result = diagc.solve(10 * EXCITED, baths, [1, 0], t, observables=[EXCITED], tolerance=tolerance)
    assert_within(result.expect[0], left_in_emitter(t, g, kappa, omega), result.total_error[0])


def test_a_fast_level_does_not_hide_those_emitters():
    g, kappa, omega, t, levels = 0.039, 0.158, 9.0, np.linspace(0, 34, 4), np.eye(3)
    cavity = Exponentials([g**2], [kappa / 2 + 1j * omega])
    hamiltonian, excited = [[10, 0, 1e-4], [0, 0, 0], [1e-4, 0, 40]], np.diag(levels[0])
    baths = [(cavity, diagc.RotatingWave(np.outer(levels[1], levels[0]))), (Static(1), excited)]
    result = diagc.solve(hamiltonian, baths, levels[0], t, observables=[excited], tolerance=1e-2)
    assert_within(result.expect[0], left_in_emitter(t, g, kappa, omega), result.total_error[0])


def test_a_variable_that_only_turns_a_phase_needs_no_nodes():
    t = np.linspace(0, 60, 13)
    steps = [Apply(left=SX), Wait(40), Apply(SX, SX), Wait(t)]
    result = diagc.sequence(0 * SZ, (Static(1), EXCITED), DOWN, steps, observables=[SX])
    assert result.stats["disorder_nodes"] == 1
    assert_within(result.expect[0], np.exp(-((t - 40) ** 2) / 2), result.total_error[0])


@pytest.mark.usefixtures("by_quadrature")
@pytest.mark.parametrize("sites", [2, 4])
def test_the_error_of_a_spectrum_includes_that_of_the_nodes(sites):
    """A chain with equal losses, against the resolvent on a grid of the energies' differences."""
    loss, sigma, omega, levels = 0.5, 0.3, np.linspace(-2, 2, 9), np.eye(sites + 1)
    chain = 0.5 * (np.eye(sites, k=1) + np.eye(sites, k=-1))
    baths = [(Static(sigma), np.diag(each)) for each in levels[1:]]
    jumps = [(2 * loss) ** 0.5 * np.outer(levels[0], each) for each in levels[1:]]
    up, steps = np.outer(levels[1], levels[0]), Wait(np.linspace(0, 20, 201))
    result = diagc.sequence(
        np.pad(chain, (1, 0)), baths, levels[0], [Apply(left=up), steps],
        observables=[up.T], jumps=jumps, tolerance=1e-2,
    )  # fmt: skip
    z, weights = np.polynomial.hermite_e.hermegauss(24)
    resolvents = np.zeros((len(omega), 1))
    for _ in range(sites):  # a continued fraction, with one more axis of nodes for each site
        rest = (omega + 1j * loss)[:, None] - resolvents / 4
        resolvents = (1 / (rest[..., None] - sigma * z)).reshape(len(omega), -1)
    for _ in range(sites):
        resolvents = resolvents.reshape(len(omega), -1, len(z)) @ weights / weights.sum()
    spectrum, error = result.spectrum(0, omega)
    assert result.stats["disorder_nodes"] > 1
    assert (np.abs(spectrum - 1j * resolvents[:, 0]) <= np.abs(error)).all()
    assert np.abs(error).max() < 0.03


@pytest.mark.parametrize("solve", [rabi, emitter])
def test_an_interrupted_average_goes_on_to_the_same_bits(monkeypatch, tmp_path, solve):
    whole, path = solve(), tmp_path / "work.h5"
    counter = stop_at_node(monkeypatch, 125, KeyboardInterrupt)
    with pytest.raises(KeyboardInterrupt):
        solve(checkpoint=path)
    resumed = solve(checkpoint=path)
    assert np.array_equal(resumed.expect[0], whole.expect[0])
    assert np.array_equal(resumed.total_error[0], whole.total_error[0])
    both, again = next(counter), solve(checkpoint=path)
    assert next(counter) == both + 1 and np.array_equal(again.expect[0], whole.expect[0])
    solve()
    assert both < next(counter) - both + 20  # hardly any node was solved twice


def test_an_average_that_runs_out_of_time_warns_and_keeps_an_honest_error(monkeypatch):
    stop_at_node(monkeypatch, 60, OutOfTime)
    with pytest.warns(ToleranceWarning, match="max_seconds"):
        result = rabi(max_seconds=1000)
    assert not result.stats["converged"]
    assert_within(result.expect[0], rabi_truth(), result.total_error[0])


@pytest.mark.usefixtures("by_quadrature")
def test_threads_share_the_nodes_and_change_no_bit(monkeypatch):
    monkeypatch.setattr(nodes, "_THREADED_WORK", 0)
    baths = [(Static(0.3), SZ / 2), (Drude(0.05, 1, temperature=1), SZ / 2)]
    one, two = (diagc.hierarchy(SX, baths, DOWN, 10, 1, threads=count) for count in (1, 2))
    assert one.stats["disorder_nodes"] > 1 and np.array_equal(one.states, two.states)


@pytest.mark.parametrize("seed", [0, 2, 3, 8, 18, 22, 24, 41])
@pytest.mark.usefixtures("by_quadrature")
def test_the_quadrature_is_right_on_problems_that_could_mislead_it(seed, tmp_path):
    outcome = runs.run(*seeds.case(2_000_000 + seed, tmp_path), 1e-3, cap=60)
    assert outcome.ending == "solved" and max(outcome.worst, outcome.claimed) <= 1
    assert outcome.within >= 0.95 * outcome.values
