"""Sequences against closed formulas, exact averages and QuTiP's HEOM generator."""

import numpy as np
import pytest
from references import SM, SX, SY, SZ
from scipy.linalg import expm
from sequence_references import Heom, assert_within_errors, line_shape

import diagc
from diagc import Apply, Wait
from diagc.baths import Drude, Exponentials, Ohmic, Static
from diagc.errors import DiagcError

SP, EXCITED, PLUS = SM.T, np.diag([1, 0]), np.ones(2) / 2**0.5
TOLERANCE = 1e-3


def assert_gives(exact, H, baths, rho0, steps, observable, tolerance=TOLERANCE, **keywords):
    result = diagc.sequence(
        H, baths, rho0, steps, observables={"o": observable}, tolerance=tolerance, **keywords
    )
    assert_within_errors(result.expect["o"], result.total_error["o"], exact, tolerance, 1e-6)


@pytest.mark.parametrize("pulses", [0, 1, 2, 8, 40])
def test_cpmg_follows_its_filter_function(pulses):
    xi, cutoff, temperature, duration = 0.1, 1.0, 0.5, 6.0
    edges = np.r_[0, (np.arange(pulses) + 0.5) / max(pulses, 1), 1] * duration
    omega, spacing = np.linspace(0, 30, 6001, retstep=True)
    omega += spacing / 2
    signs = (-1) ** np.arange(pulses + 1)
    filtered = np.abs(np.diff(np.exp(1j * np.outer(omega, edges))) @ signs / omega) ** 2
    noise = xi * omega * np.exp(-omega / cutoff) / np.tanh(omega / temperature / 2)
    exact = np.exp(-spacing * noise @ filtered)
    steps = [step for gap in np.diff(edges) for step in (Wait(gap), Apply(SX, SX))][:-1]
    bath = Ohmic(xi, cutoff, temperature=temperature)
    assert 0.02 < exact < 1
    assert_gives(exact, 0 * SZ, (bath, SZ), PLUS, steps, SX)


def test_hundreds_of_pulses_sample_the_far_tail_of_a_drude_bath():
    pulses, duration, bath = 200, 20.0, (1.0, 2.0, 1.0)
    edges = np.r_[0, (np.arange(pulses) + 0.5) / pulses, 1] * duration
    switches = np.diff((-1) ** np.arange(pulses + 1), prepend=0, append=0)
    lags, where = np.unique(np.abs(np.subtract.outer(edges, edges)).round(9), return_inverse=True)
    shapes = line_shape(*bath, lags).real[where].reshape(len(edges), -1)
    exact = np.exp(switches @ shapes @ switches / 2)
    steps = [step for gap in np.diff(edges) for step in (Wait(gap), Apply(SX, SX))][:-1]
    assert 0.1 < exact < 0.9
    assert_gives(exact, 0 * SZ, (Drude(*bath[:2], temperature=bath[2]), EXCITED), PLUS, steps, SX)


@pytest.mark.parametrize("is_rephasing", [False, True])
def test_the_third_order_response_of_a_monomer_is_that_of_the_cumulants(is_rephasing):
    gap, bath = 300.0, (0.3, 0.8, 1.0)
    delays = np.linspace(0, 3, 13), np.array([0, 0.7]), np.linspace(0, 3, 7)
    t1, t2, t3 = np.ix_(*delays)
    g1, g2, g3, g12, g23, g123 = (
        line_shape(*bath, t) for t in (t1, t2, t3, t1 + t2, t2 + t3, t1 + t2 + t3)
    )
    first, second = Apply(left=SP), Apply(right=SM)
    exponent = -1j * gap * (t1 + t3) - g1 - g2.conj() - g3.conj() + g12 + g23.conj() - g123
    if is_rephasing:
        first, second = second, first
        exponent = 1j * gap * (t1 - t3) - g1.conj() + g2 - g3.conj() - g12.conj() - g23
        exponent += g123.conj()
    steps = [first, Wait(delays[0]), second, Wait(delays[1]), Apply(right=SP), Wait(delays[2])]
    baths = Drude(*bath[:2], temperature=bath[2]), EXCITED
    assert_gives(np.exp(exponent), gap * EXCITED, baths, [0, 1], steps, SM)


@pytest.mark.parametrize("gap", [2.0, 5000.0])
def test_an_atom_in_a_leaky_cavity_has_the_correlation_of_jaynes_and_cummings(gap):
    g, kappa, detuning = 1.0, 0.8, 0.4
    first, second = np.linspace(0, 4, 5), np.linspace(0, 5, 11)
    motion = -1j * np.array([[0, g], [g, detuning - 0.5j * kappa]])
    amplitude = np.vectorize(lambda t: expm(motion * t)[0, 0] * np.exp(-1j * gap * t))
    exact = amplitude(first)[:, None] * amplitude(np.add.outer(first, second)).conj()
    cavity = Exponentials([g**2], [kappa / 2 + 1j * (gap + detuning)]), diagc.RotatingWave(SM)
    steps = [Wait(first), Apply(left=SM), Wait(second)]
    assert_gives(exact, gap * EXCITED, cavity, [1, 0], steps, SP)


def test_static_disorder_is_the_average_over_its_values():
    sigma, delays, pulse = 0.4, np.linspace(0, 4, 9), expm(-1.2j * SY)
    exact = np.zeros(len(delays))
    for node, weight in zip(*np.polynomial.hermite_e.hermegauss(60), strict=True):
        H = 0.3 * SX + (0.5 + sigma * node) * SZ
        kets = np.array([expm(-1j * H * t) @ pulse @ expm(-2j * H) @ PLUS for t in delays])
        exact += weight / np.sqrt(2 * np.pi) * np.einsum("ti,ij,tj->t", kets.conj(), SX, kets).real
    steps = [Wait(2), Apply(pulse, pulse.conj().T), Wait(delays)]
    assert_gives(exact, 0.3 * SX + 0.5 * SZ, (Static(sigma), SZ), PLUS, steps, SX)


def test_absorption_and_fluorescence_of_a_dimer_are_in_detailed_balance():
    gap, temperature, ket = 200.0, 1.5, np.eye(3)
    H = np.array([[0, 0, 0], [0, gap + 0.4, 0.5], [0, 0.5, gap - 0.4]])
    baths = [(Drude(0.3, 1, temperature=temperature), np.diag(site)) for site in ket[1:]]
    up, omega = np.outer(ket[1] + 0.4 * ket[2], ket[0]), np.linspace(-2, 1.5, 15)

    def spectrum(rho0, steps, observable, sign):
        steps = [*steps, Wait(np.linspace(0, 20, 101))]
        result = diagc.sequence(H, baths, rho0, steps, observables=[observable], tolerance=3e-4)
        return np.real(result.spectrum(0, sign * (gap + omega)))

    absorbed, errors = spectrum(ket[0], [Apply(left=up)], up.T, 1)
    emitted, more = spectrum(ket[1], [Wait(np.inf), Apply(left=up.T)], up, -1)
    ratios = emitted * np.exp(omega / temperature) / absorbed
    spread = errors / absorbed + more / emitted
    assert spread.max() < 0.1 and np.ptp(emitted / absorbed) > 1
    best = spread.argmin()
    assert (np.abs(ratios / ratios[best] - 1) <= spread + spread[best]).all()


def random_operator(rng, levels):
    return rng.normal(size=(levels, levels, 2)) @ [1, 1j] / (2 * levels) ** 0.5


@pytest.mark.parametrize("seed", range(6))
def test_random_sequences_agree_with_the_heom_generator_of_qutip(seed):
    rng, levels = np.random.default_rng(seed), 2 + seed % 2
    a, b, c, jump, observable, *others = (random_operator(rng, levels) for _ in range(9))
    H, other, *couplings = ((x + x.conj().T) / 2 for x in others)
    kinds = Exponentials([0.15 - 0.05j], [2.0]), Exponentials([0.1 - 0.02j], [1.2])
    baths, rho0 = list(zip(kinds, couplings, strict=True)), np.diag(np.eye(levels)[0])
    steps = [
        [Wait(np.inf), Apply(a, b), Wait([0, 1, 2.5])],
        [Wait([2, 0.3]), Apply(left=a), Wait(1, H=other), Apply(right=b), Wait([0, 1.5])],
        [Wait([0.5, 1], H=other), Apply(a, a.conj().T), Wait(np.inf), Apply(b, c), Wait(0.7)],
    ][seed % 3]
    states = Heom(H, baths, [jump / 2], depth=5).states(rho0, steps)
    exact = np.einsum("ji,...ij->...", observable, states)
    assert_gives(exact, H, baths, rho0, steps, observable, 1e-4, jumps=[jump / 2])


def test_no_initial_state_means_the_steady_one():
    baths, steps = [(Exponentials([0.3 - 0.1j], [1.5]), SZ)], [Apply(SM, SP), Wait([0, 1, 3])]
    states = Heom(SX, baths, [SM], depth=10).states(EXCITED, [Wait(np.inf), *steps])
    assert_gives(states[:, 0, 0].real, SX, baths, None, steps, EXCITED, jumps=[SM])


def test_an_infinite_wait_keeps_what_is_conserved():
    lam, gamma, delays = 0.2, 1.0, np.linspace(0, 3, 7)
    shape = line_shape(lam, gamma, 1.0, delays)
    # The relaxed excited state emits the mirror image of the absorption.
    exact = 0.36 * np.exp(1j * (5 - 2 * lam) * delays - shape)
    baths = Drude(lam, gamma, temperature=1), EXCITED
    steps = [Wait(np.inf), Apply(left=SM), Wait(delays)]
    assert_gives(exact, 5 * EXCITED, baths, [0.6, 0.8], steps, SP)


def test_a_state_that_cannot_move_is_its_own_limit():
    bath = Drude(0.1, 1, temperature=1), EXCITED
    assert_gives(1.0, EXCITED, bath, [1, 0], [Wait(np.inf)], EXCITED)
    assert_gives(0.0, SX, bath, [0, 1], [Apply(SM, SP), Wait(np.inf)], EXCITED)
    assert_gives(0.5, EXCITED, [bath, (Static(0.3), EXCITED)], PLUS, [Wait(np.inf)], EXCITED)


def test_an_infinite_wait_says_if_there_is_no_limit():
    H, bath = np.diag([0, 1, 2]), (Drude(0.1, 1, temperature=1), np.diag([0, 0, 1]))
    with pytest.raises(DiagcError, match="limit"):
        diagc.sequence(H, bath, [0.6, 0.8, 0], [Wait(np.inf)], observables=[np.ones((3, 3))])


def test_operations_during_a_pulse_agree_with_the_pulse_in_one_piece():
    H = [0.3 * SZ, [SX, diagc.drives.Gaussian(1.5, 1.5, 0.5)]]
    common = {"jumps": [0.3 * SM, [SZ, lambda t: 0.2 * np.sin(t)]], "tolerance": 1e-4}
    baths, delays = (Drude(0.1, 1, temperature=1), SZ), np.arange(5) / 2
    whole = diagc.solve(H, baths, [0, 1], 4, 0.5, observables=[SY], **common)
    steps = [Wait(delays), Apply(SX, SX), Apply(SX, SX), Wait(delays)]
    parts = diagc.sequence(H, baths, [0, 1], steps, observables=[SY], **common)
    exact = whole.expect[0][np.add.outer(range(5), range(5))]
    np.testing.assert_allclose(parts.expect[0], exact, atol=2e-4)
