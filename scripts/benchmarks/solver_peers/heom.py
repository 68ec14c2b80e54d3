"""QuTiP's hierarchical equations of motion."""

import numpy as np
import qutip
from qutip.core.environment import CFExponent, system_terminator
from qutip.solver.heom import HEOMSolver

from solver_peers.problem import Answer, Array, Problem, shape_function


def solve(
    problem: Problem,
    expansion: tuple[Array, Array, Array, float],
    depth: int,
    integrator: str = "tsit5",
    rtol: float = 1e-4,
    atol: float = 1e-6,
) -> Answer:
    """`expansion` has the fields of `expansions.Expansion`."""

    def sparse(matrix: Array) -> qutip.Qobj:
        return qutip.Qobj(matrix).to("csr")

    *terms, terminator = expansion
    exponents = [
        CFExponent("RI", real, rate, imag) for real, imag, rate in zip(*terms, strict=True)
    ]
    environment = qutip.ExponentialBosonicEnvironment(exponents=exponents, combine=False)
    couplings = list(map(sparse, problem.couplings))
    generator = qutip.liouvillian(sparse(problem.hamiltonian), list(map(sparse, problem.jumps)))
    if terminator:
        generator += sum(system_terminator(coupling, terminator) for coupling in couplings)
    if problem.drives:
        # QuTiP reads a spline faster than it calls a Python function.
        knots = np.linspace(0, problem.t_max + 4 * problem.dt, 2 * len(problem.times))
        drives = [
            [qutip.liouvillian(sparse(V)), shape_function(f)(knots)] for V, f in problem.drives
        ]
        generator = qutip.QobjEvo([generator, *drives], tlist=knots)

    options = {"method": integrator, "progress_bar": False}
    if integrator != "diag":
        options |= {"rtol": rtol, "atol": atol, "nsteps": 100_000}
    baths = [(environment, coupling) for coupling in couplings]
    solver = HEOMSolver(generator, baths, max_depth=depth, options=options)
    states = solver.run(qutip.Qobj(problem.start), problem.times).states
    values = problem.expect(np.array([state.full() for state in states]))
    return Answer(values, {"members": len(solver.ados.labels)})
