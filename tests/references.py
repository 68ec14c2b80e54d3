"""Right answers that owe nothing to diagc: the examples' tables, and exact diagonalisation."""

import os
import sys
from functools import reduce
from pathlib import Path

import numpy as np

import diagc
from diagc._io.runfile import read_run_file
from diagc._run.solve import solve

ROOT = Path(__file__).resolve().parent.parent
EXAMPLES = ROOT / "examples"
CASES = ["case1", "case2", "dephasing", "drude_three_level", "two_baths", "two_modes"]

DIAGC = [sys.executable, "-m", "diagc"]

SX = np.array([[0, 1], [1, 0]], complex)
SY = np.array([[0, -1j], [1j, 0]])
SM = np.array([[0, 0], [1, 0]], complex)
SZ = np.diag([1, -1]).astype(complex)
PAULI = {"sx": SX, "sy": SY, "sz": SZ}


def environment():
    """In which another process imports this copy of diagc from any directory."""
    paths = [str(ROOT), *filter(None, [os.environ.get("PYTHONPATH")])]
    return os.environ | {"PYTHONPATH": os.pathsep.join(paths)}


def settings(**options):
    return [word for name, value in options.items() for word in ("--set", f"solver.{name}={value}")]


def solve_case(name, progress=None, checkpoint=None, **options):
    run = read_run_file(EXAMPLES / f"{name}.toml", settings(**options)[1::2])
    record = solve(
        run.method, run.model, run.request, run.options, progress=progress, checkpoint=checkpoint
    )
    return diagc.Result(record)


def read_table(path):
    lines = [line for line in Path(path).read_text().splitlines() if not line.startswith("#")]
    return np.genfromtxt(lines, delimiter=",", names=True)


def reference(name, times):
    table = read_table(EXAMPLES / f"{name}.csv")
    return table[[np.flatnonzero(np.isclose(table["t"], time))[0] for time in times]]


def assert_agrees(values, errors, exact, slack=2e-3):
    excess = np.abs(values - exact) - 4.5 * errors
    assert excess.max() <= slack


def assert_matches_case(result, name):
    exact = reference(name, result.times)
    for observable in exact.dtype.names[1:]:
        assert_agrees(result.expect[observable], result.error[observable], exact[observable])


def assert_within_total_errors(result, name, exact, slack=1e-4):
    """Of a folded run, whose errors are estimates too."""
    deviations = np.abs(result.expect[name] - exact)
    assert deviations.max() <= 3 * result._record.options.tolerance
    assert (deviations <= 2 * np.abs(result.total_error[name]) + slack).mean() >= 0.75


def dephasing_exponent(density, beta, times):
    """g(t), the double integral of C(t), by quadrature over J."""
    omega = np.geomspace(1e-7, 1e4, 200_001)
    phases = np.multiply.outer(times, omega)
    thermal = 2 * np.sin(phases / 2) ** 2 / np.tanh(beta * omega / 2)
    integrand = density(omega) / omega * (thermal + 1j * (np.sin(phases) - phases))
    return integrand.sum(axis=-1) * np.log(omega[1] / omega[0]) / np.pi


def assert_same_bits(first, second):
    assert first.stats.get("replicas") == second.stats.get("replicas")
    for field in ("states", "states_error", "order_contributions", "order_samples"):
        np.testing.assert_array_equal(getattr(first, field), getattr(second, field))
    for field in ("expect", "error", "step_error", "truncation_error", "memory_error"):
        np.testing.assert_equal(getattr(first, field), getattr(second, field))


def random_hermitian(rng, levels):
    matrix = rng.normal(size=(levels, levels)) + 1j * rng.normal(size=(levels, levels))
    matrix += matrix.conj().T
    return matrix / np.linalg.norm(matrix, 2)


def random_state(rng, levels):
    root = random_hermitian(rng, levels)
    return root @ root / np.trace(root @ root)


def oscillator_baths(oscillators):
    return [
        (diagc.baths.Modes([frequency], [strength], beta=beta), coupling)
        for frequency, strength, beta, coupling in oscillators
    ]


def diagonalise(hamiltonian, oscillators, state, times, quanta):
    """rho(t) beside thermal oscillators (frequency, strength, beta, coupling) of few quanta."""
    levels, count = len(hamiltonian), len(oscillators)
    lowering = np.diag(np.sqrt(np.arange(1, quanta)), 1)

    def embed(system, operator, position):
        factors = [operator if i == position else np.eye(quanta) for i in range(count)]
        return reduce(np.kron, factors, system)

    total = embed(hamiltonian, None, None).astype(complex)
    for i, (frequency, strength, beta, coupling) in enumerate(oscillators):
        total += embed(np.eye(levels), frequency * lowering.T @ lowering, i)
        total += embed(coupling, strength * (lowering + lowering.T) / np.sqrt(2 * frequency), i)
        populations = np.exp(-beta * frequency) ** np.arange(quanta)
        state = np.kron(state, np.diag(populations / populations.sum()))
    energies, basis = np.linalg.eigh(total)
    state = basis.conj().T @ state @ basis
    evolutions = (basis * np.exp(-1j * energies * time) for time in times)
    shape = (levels, -1, levels, quanta**count)
    return np.array(
        [np.einsum("iaja->ij", (u @ state @ u.conj().T).reshape(shape)) for u in evolutions]
    )
