"""QuTiP's hierarchical equations of motion."""

import numpy as np
import qutip
from qutip.core.environment import system_terminator
from qutip.solver.heom import HEOMSolver

import diagc
from solver_peers.problem import Answer, Array, Problem, Recipe, shape_function

Environment = qutip.ExponentialBosonicEnvironment


def expansion(bath: Recipe, series: str, terms: int) -> tuple[Environment, float]:
    """QuTiP's Padé or Matsubara series, and the strength of its terminator."""
    given = bath.arguments
    shared = 1 / given["beta"], given["lam"], given["gamma"]
    if bath.kind == "Drude":
        exact = qutip.DrudeLorentzEnvironment(*shared)
    else:
        exact = qutip.UnderDampedEnvironment(*shared, given["omega_0"])
    return exact.approximate(series, Nk=terms, compute_delta=True)


def fit(baths: list[Recipe], terms: int, span: float, points: int) -> Environment:
    """ESPRIT on diagc's C(t), with rates that Re C and Im C share.

    The hierarchy then has one index for each rate. QuTiP's own ESPRIT and ESPIRA fit the
    complex C and add the conjugate of each rate, which makes the hierarchy larger.
    """
    times = np.linspace(0, span, points + 1)
    values = sum(bath.build(diagc.baths).correlation_function(times) for bath in baths)
    parts, width = np.array([values.real, values.imag]), min(points // 2, 60)
    windows = np.lib.stride_tricks.sliding_window_view(parts, width, axis=1).reshape(-1, width)
    signal = np.linalg.svd(windows, full_matrices=False)[2][:terms].T
    shift = np.linalg.lstsq(signal[:-1], signal[1:], rcond=None)[0]
    rates = -np.log(np.linalg.eigvals(shift).astype(complex)) / times[1]
    real, imag = np.linalg.lstsq(np.exp(-np.outer(times, rates)), parts.T, rcond=None)[0].T
    return Environment(real, rates, imag, rates)


def solve(
    problem: Problem,
    depth: int,
    pade: int | None = None,
    matsubara: int | None = None,
    terminator: bool = False,
    esprit: int = 0,
    span: float | None = None,
    points: int = 120,
    integrator: str = "tsit5",
    rtol: float = 1e-4,
) -> Answer:
    """A series stands for the first bath. A fit at `points` times up to `span` takes the rest."""

    def sparse(matrix: Array) -> qutip.Qobj:
        return qutip.Qobj(matrix).to("csr")

    couplings, baths, exponents = list(map(sparse, problem.couplings)), problem.baths, []
    generator = qutip.liouvillian(sparse(problem.hamiltonian), list(map(sparse, problem.jumps)))
    for series, terms in {"pade": pade, "matsubara": matsubara}.items():
        if terms is not None:
            expanded, delta = expansion(baths[0], series, terms)
            exponents, baths = list(expanded.exponents), baths[1:]
            if terminator:
                generator += sum(system_terminator(coupling, delta) for coupling in couplings)
    if baths:
        exponents += fit(baths, esprit, span or problem.t_max, points).exponents
    drives = [[qutip.liouvillian(sparse(V)), shape_function(f)] for V, f in problem.drives]

    environment = Environment(exponents=exponents, combine=False)
    options = {"method": integrator, "rtol": rtol, "atol": rtol / 100, "nsteps": 100_000}
    solver = HEOMSolver(
        qutip.QobjEvo([generator, *drives]) if drives else generator,
        [(environment, coupling) for coupling in couplings],
        max_depth=depth,
        options=options | {"progress_bar": False},
    )
    states = solver.run(qutip.Qobj(problem.start), problem.times).states
    values = problem.expect(np.array([state.full() for state in states]))
    return Answer(values, {"matrices": len(solver.ados.labels)})
