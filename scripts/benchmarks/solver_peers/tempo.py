"""OQuPy's TEMPO, or its process-tensor form, which alone takes several baths."""

from typing import Any

import numpy as np
import oqupy

from solver_peers.problem import Answer, Array, Problem, shape_function


class LineShape(oqupy.CustomSD):
    """A bath whose double integral of C(t) is looked up, in place of OQuPy's slow quadrature."""

    def __init__(self, values: Array, step: float) -> None:
        super().__init__(lambda omega: omega, cutoff=1.0)
        self.values, self.step = values, step

    def eta_function(self, tau: float, **_: Any) -> complex:
        return self.values[round(tau / self.step)]


def system_of(problem: Problem) -> Any:
    rates = [1.0] * len(problem.jumps)
    if not problem.drives:
        return oqupy.System(problem.hamiltonian, rates, problem.jumps)
    drives = [(operator, shape_function(shape)) for operator, shape in problem.drives]
    return oqupy.TimeDependentSystem(
        lambda t: problem.hamiltonian + sum(operator * f(t) for operator, f in drives),
        [lambda _, rate=rate: rate for rate in rates],
        [lambda _, jump=jump: jump for jump in problem.jumps],
    )


def solve(
    problem: Problem,
    line_shape: Array,
    substeps: int,
    epsrel: float,
    memory: int | None = None,
    process_tensor: bool = False,
) -> Answer:
    """`substeps` divide each output step, and `memory` counts them."""
    step = problem.dt / substeps
    baths = [oqupy.Bath(coupling, LineShape(line_shape, step)) for coupling in problem.couplings]
    # The tail of C beyond the memory is added to its last step.
    tail = None if memory is None else np.inf
    parameters = oqupy.TempoParameters(
        step, epsrel, dkmax=memory, add_correlation_time=tail, subdiv_limit=None
    )
    system, quiet = system_of(problem), {"progress_type": "silent"}
    end = problem.t_max + step / 100  # OQuPy rounds the number of steps down
    # `unique` merges equal differences of the coupling's eigenvalues, which saves much time.
    if process_tensor:
        tensors = [
            oqupy.pt_tempo_compute(bath, 0, end, parameters, unique=True, **quiet) for bath in baths
        ]
        dynamics = oqupy.compute_dynamics(
            system, problem.start, process_tensor=tensors, subdiv_limit=None, **quiet
        )
    else:
        (bath,) = baths
        tempo = oqupy.Tempo(system, bath, parameters, problem.start, start_time=0, unique=True)
        dynamics = tempo.compute(end, **quiet)
    return Answer(problem.expect(dynamics.states[::substeps]), {})
