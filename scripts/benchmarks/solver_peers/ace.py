"""ACE's infinite process tensors. Its units are meV and ps, and our time counts as ps."""

import tempfile
from pathlib import Path

import ACE
import numpy as np

from solver_peers.problem import Answer, Array, Problem, shape_function


def propagator_of(problem: Problem, step: float) -> ACE.FreePropagator:
    propagator = ACE.FreePropagator()
    propagator.add_Hamiltonian(ACE.hbar * problem.hamiltonian.astype(complex))
    for jump in problem.jumps:
        propagator.add_Lindblad(1.0, jump.astype(complex))
    times = np.arange(-step, problem.t_max + 2 * step, step / 4)
    for operator, shape in problem.drives:
        # ACE adds the adjoint of a pulse, and reads it at the start of each half step. The shift
        # moves that to the middle, without which the error is of first order.
        pulse = list(times), list(shape_function(shape)(times + step / 4).astype(complex))
        propagator.add_Pulse(pulse, ACE.hbar / 2 * operator.astype(complex))
    return propagator


def solve(
    problem: Problem,
    line_shape: Array,
    substeps: int,
    threshold: float,
    memory: int,
) -> Answer:
    """`substeps` divide each output step, and `memory` counts them."""
    step = problem.dt / substeps
    grid = [f"dt {step!r}", f"te {problem.t_max!r}"]
    kernel = np.append(line_shape[1], np.diff(line_shape, 2))
    # A sharp end of the memory would swell the bonds, so its second half fades out.
    fading = np.clip(2 * np.arange(len(kernel)) / memory - 1, 0, 1)
    kernel *= np.cos(np.pi / 2 * fading) ** 2
    with tempfile.TemporaryDirectory() as folder:
        table = Path(folder, "kernel.txt")
        np.savetxt(table, np.transpose([step * np.arange(len(kernel)), kernel.real, kernel.imag]))

        def tensor(coupling: Array, *lines: str) -> ACE.ProcessTensors:
            # The table is read as far as te, which must therefore cover the memory.
            end = max(problem.t_max, 2 * memory * step)
            bath = [
                f"dt {step!r}",
                f"te {end!r}",
                f"n_mem {memory}",
                f"threshold {threshold}",
                "dict_zero 1e-12",
                "infinite_normalize_dont true",  # as accurate, in half the time
                "use_Gaussian_infinite true",
                f"Boson_read_K_int {table}",
                f"Boson_SysOp {{{ACE.MatrixToString(coupling, 12)}}}",
            ]
            return ACE.ProcessTensors(ACE.Parameters([*bath, *lines]))

        stored = [Path(folder, f"{number}.pt") for number in range(1, len(problem.couplings))]
        for coupling, path in zip(problem.couplings[1:], stored, strict=True):
            tensor(coupling, f"write_PT {path}")
        tensors = tensor(problem.couplings[0], *(f"add_PT {path}" for path in stored))
        printer = ACE.OutputPrinter([op.astype(complex) for op in problem.observables.values()])
        parameters = ACE.Parameters([*grid, "use_symmetric_Trotter true"])
        ACE.Simulation(parameters).run(
            propagator_of(problem, step),
            tensors,
            problem.start.astype(complex),
            ACE.TimeGrid(parameters),
            printer,
        )
    return Answer(printer.extract()[1][::substeps].T, {})
