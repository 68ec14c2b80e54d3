"""Both solvers against independent answers."""

import subprocess
import warnings

import numpy as np
import pytest
from references import (
    CASES,
    DIAGC,
    EXAMPLES,
    PAULI,
    SX,
    SY,
    SZ,
    assert_agrees,
    assert_matches_case,
    diagonalise,
    environment,
    oscillator_baths,
    random_hermitian,
    random_state,
    read_table,
    reference,
    settings,
    solve_case,
)

import diagc

both_solvers = pytest.mark.parametrize("solver", [diagc.dyson, diagc.inchworm])


def assert_states_agree(result, exact, slack):
    assert_agrees(
        result.states.view(float), result.states_error.view(float), exact.view(float), slack
    )


@pytest.mark.parametrize("name", CASES)
@pytest.mark.parametrize("options", [{}, {"method": "dyson", "tolerance": 1e-2}], ids=str)
def test_example_matches_its_table(name, options):
    assert_matches_case(solve_case(name, **options), name)


@pytest.mark.parametrize("name", ["case1", "case2"])
@pytest.mark.parametrize(
    "options", [{}, {"kernel": "inclusion-exclusion", "max_order": 18}], ids=str
)
def test_command_line_matches_the_papers_cases(name, options, tmp_path):
    command = [*DIAGC, "run", EXAMPLES / f"{name}.toml", "--out", "out.csv", *settings(**options)]
    run = subprocess.run(command, cwd=tmp_path, env=environment(), capture_output=True, text=True)
    assert run.returncode == 0 and "warning" not in run.stderr, run.stderr
    table = read_table(tmp_path / "out.csv")
    exact = reference(name, table["t"])
    for observable in PAULI:
        assert table[f"{observable}_err"].max() <= 3e-3
        assert_agrees(table[observable], table[f"{observable}_err"], exact[observable])


@pytest.mark.parametrize("method", ["dyson", "inchworm"])
def test_each_instruction_set(instruction_set, method):
    result = solve_case("two_baths", method=method, t_max=2)
    assert result.stats["instruction_set"] == instruction_set
    assert_matches_case(result, "two_baths")


@pytest.mark.parametrize("method", ["dyson", "inchworm"])
@pytest.mark.parametrize(
    "options",
    [
        {"sampler": "poisson", "poisson_b": 0.2},
        {"sampler": "poisson"},
        {"sampler": "uniform", "max_order": 12},
        {"kernel": "direct"},
        {"kernel": "inclusion-exclusion"},
    ],
    ids=str,
)
def test_each_sampler_and_kernel(method, options):
    result = solve_case("case1", method=method, t_max=1.2, tolerance=2e-3, **options)
    assert_matches_case(result, "case1")


@pytest.mark.parametrize("method", ["dyson", "inchworm"])
def test_kernels_give_the_same_sums_of_the_same_samples(method):
    options = {"method": method, "t_max": 1, "samples": 320, "sampler": "uniform", "max_order": 12}
    circuit, *others = (
        solve_case("case1", kernel=kernel, **options).order_contributions
        for kernel in ("circuit", "direct", "inclusion-exclusion")
    )
    assert np.abs(circuit[-1]).max() > 1e-9
    for other in others:
        np.testing.assert_allclose(other, circuit, atol=1e-12, rtol=0)


@both_solvers
@pytest.mark.parametrize("seed", range(6))
def test_random_model_matches_diagonalisation(solver, seed):
    rng = np.random.default_rng(seed)
    levels, count = 2 + seed % 4, 1 + seed % 2
    hamiltonian, state = 2 * random_hermitian(rng, levels), random_state(rng, levels)
    oscillators = [
        (rng.uniform(1.5, 3), rng.uniform(0.7, 1), beta, random_hermitian(rng, levels))
        for beta in rng.choice([1.0, 3.0, np.inf], count)
    ]
    baths = oscillator_baths(oscillators)
    result = solver(hamiltonian, baths, state, 2, 0.1, tolerance=1e-3, seed=seed)
    exact = diagonalise(hamiltonian, oscillators, state, result.times, quanta=9)
    free = diagonalise(hamiltonian, [], state, result.times, quanta=1)
    assert np.abs(exact - free).max() > 0.01
    assert_states_agree(result, exact, slack=2e-4)


@both_solvers
def test_sixteen_degenerate_levels(solver):
    rng = np.random.default_rng(16)
    _, basis = np.linalg.eigh(random_hermitian(rng, 16))
    hamiltonian = basis * np.repeat([0, 1, 1.5, 4], 4) @ basis.conj().T
    oscillators = [(1.5, 1.2, 2.0, random_hermitian(rng, 16))]
    state = np.outer(basis[0], basis[0].conj())
    result = solver(hamiltonian, oscillator_baths(oscillators), state, 1.5, 0.15, seed=1)
    exact = diagonalise(hamiltonian, oscillators, state, result.times, quanta=12)
    assert result.states_error.view(float).max() < 1e-3
    assert_states_agree(result, exact, slack=2e-4)


@both_solvers
def test_a_bath_on_each_site(solver):
    hamiltonian = np.array([[0, 0.8, 0], [0.8, 0.5, 0.6], [0, 0.6, -0.3]])
    oscillators = [(2 + site / 2, 1.3, np.inf, np.diag(np.eye(3)[site])) for site in range(3)]
    state = np.diag([1.0, 0, 0])
    result = solver(
        hamiltonian, oscillator_baths(oscillators), state, 2, 0.1, tolerance=1e-3, seed=1
    )
    exact = diagonalise(hamiltonian, oscillators, state, result.times, quanta=5)
    assert_states_agree(result, exact, slack=3e-4)


@both_solvers
def test_favouring_equal_labels_is_unbiased_and_lowers_the_noise(solver, monkeypatch):
    hamiltonian = 0.3 * (np.eye(4, k=1) + np.eye(4, k=-1))
    baths = [(diagc.baths.Ohmic(1, 1, beta=1), np.diag(site)) for site in np.eye(4)]
    problem = (hamiltonian, baths, [0.6, 0.8, 0, 0], 1.5, 0.25)
    options = {"samples": 50_000, "max_order": 8, "seed": 1}
    with warnings.catch_warnings(action="ignore"):  # both have the same truncation
        favoured = solver(*problem, **options)
        monkeypatch.setattr("diagc._solvers.contour.scaled_model._LEAST_OVERLAP", 1.0)
        plain = solver(*problem, **options)
    errors = [result.states_error.view(float) for result in (favoured, plain)]
    assert_agrees(favoured.states.view(float), np.hypot(*errors), plain.states.view(float), 1e-12)
    assert np.linalg.norm(errors[0]) < np.linalg.norm(errors[1]) / 1.5


def test_each_dyson_order_of_pure_dephasing_is_a_term_of_the_exponential():
    frequency, strength = 1.3, 0.9
    bath = diagc.baths.Modes([frequency], [strength], temperature=0)
    result = diagc.dyson(0 * SZ, (bath, SZ), np.full((2, 2), 0.5), 1.5, 0.5, tolerance=1e-4, seed=1)
    exponent = -2 * strength**2 * (1 - np.cos(frequency * result.times)) / frequency**3
    term = np.full(len(result.times), 0.5)
    for arcs in range(1, 6):
        term = term * exponent / arcs
        np.testing.assert_allclose(result.order_contributions[arcs - 1, :, 0, 1], term, atol=4e-4)


@both_solvers
@pytest.mark.parametrize("unit", [1e6, 1e-6])
def test_the_unit_of_energy_does_not_matter(solver, unit):
    def run(unit):
        baths = [
            (diagc.baths.Ohmic(0.2, 2 * unit, beta=2 / unit), SZ),
            (diagc.baths.Drude(0.05 * unit, 1.5 * unit, temperature=unit), SX),
        ]
        return solver(unit * (SZ + SY), baths, [1, 0], 1 / unit, 0.1 / unit, seed=3)

    plain, scaled = run(1), run(unit)
    np.testing.assert_array_equal(scaled.order_samples, plain.order_samples)
    np.testing.assert_allclose(scaled.states, plain.states, atol=1e-7, rtol=0)


def test_one_bath_as_a_kind_a_density_and_a_correlation():
    kind = diagc.baths.Ohmic(0.3, 2, beta=2)
    frequencies, times = np.linspace(0, 50, 2001), np.linspace(0, 1.5, 601)
    density = diagc.baths.SpectralDensity(frequencies, kind.spectral_density(frequencies), beta=2)
    correlation = diagc.baths.Correlation(times, kind.correlation_function(times))
    first, *others = (
        diagc.inchworm(SZ + SX, (bath, SZ), [1, 0], 1.5, 0.1, tolerance=1e-3, seed=1)
        for bath in (kind, density, correlation)
    )
    for other in others:
        assert_states_agree(other, first.states, slack=1e-5)


@both_solvers
def test_qutip_objects_match_qutips_own_hierarchy(solver):
    qutip = pytest.importorskip("qutip")
    from qutip.solver.heom import DrudeLorentzPadeBath, heomsolve

    hamiltonian, coupling = qutip.sigmaz() / 2 + qutip.sigmax() / 2, qutip.sigmaz()
    bath = qutip.DrudeLorentzEnvironment(T=1, lam=0.15, gamma=1)
    state, observables = qutip.basis(2, 0), {"sy": qutip.sigmay(), "sz": qutip.sigmaz()}
    result = solver(
        hamiltonian,
        (bath, coupling),
        state,
        2,
        0.1,
        observables=observables,
        tolerance=1e-3,
        seed=1,
    )
    exact = heomsolve(
        hamiltonian,
        DrudeLorentzPadeBath(coupling, lam=0.15, gamma=1, T=1, Nk=4),
        5,
        qutip.ket2dm(state),
        result.times,
        e_ops=observables,
        options={"progress_bar": False},
    )
    for name in observables:
        assert_agrees(result.expect[name], result.error[name], np.real(exact.e_data[name]))


@both_solvers
def test_baths_with_one_coupling_add_up_and_idle_ones_drop_out(solver):
    def run(baths):
        return solver(SZ + SX, baths, [1, 0], 1, 0.1, seed=1).states

    half, whole = diagc.baths.Ohmic(0.1, 2, beta=2), diagc.baths.Ohmic(0.2, 2, beta=2)
    together = run([(half, SZ), (half, 0 * SX), (half, SZ)])
    np.testing.assert_allclose(together, run((whole, SZ)), atol=1e-7, rtol=0)


@both_solvers
@pytest.mark.parametrize("sampler", ["adaptive", "poisson", "uniform"])
def test_without_coupling_the_evolution_is_free(solver, sampler):
    state, bath = np.diag([1.0, 0]), diagc.baths.Ohmic(0.1, 2, beta=2)
    result = solver(SY + SZ, (bath, 0 * SZ), state, 1, 0.25, sampler=sampler, max_order=8)
    exact = diagonalise(SY + SZ, [], state, result.times, quanta=1)
    np.testing.assert_allclose(result.states, exact, atol=1e-14, rtol=0)


@pytest.mark.parametrize("method", ["dyson", "inchworm"])
def test_states_are_hermitian_with_trace_one_and_orders_add_up(method):
    result = solve_case("drude_three_level", method=method)
    np.testing.assert_array_equal(result.states, result.states.conj().swapaxes(1, 2))
    np.testing.assert_allclose(np.trace(result.states, axis1=1, axis2=2), 1, atol=1e-12)
    model, start = result._record.model, result._record.request.start
    free = diagonalise(model.hamiltonian, [], start, result.times, quanta=1)
    added = result.order_contributions.sum(axis=0)
    np.testing.assert_allclose(result.states, free + added, atol=1e-12, rtol=0)
