"""diagc as users run it: a run file, and a whole process of `diagc run`."""

import json
import sys
from pathlib import Path

import numpy as np

from solver_peers.problems import Array, Problem
from solver_peers.processes import Usage, measure


def write_run_file(problem: Problem, folder: Path) -> Path:
    """The bath goes in as a table of J, as a measured one would."""
    bath = problem.bath
    omega = np.linspace(0, bath.omega_max, round(bath.omega_max / 0.005) + 1)
    np.savetxt(folder / "density.txt", np.column_stack([omega, bath.density(omega)]))
    lines = [
        "[system]",
        f"hamiltonian = {_matrix(problem.hamiltonian)}",
        f"initial_state = {_matrix(problem.initial_state)}",
    ]
    for coupling in problem.couplings:
        lines += ["[[bath]]", f"coupling = {_matrix(coupling)}", 'kind = "spectral_density"']
        lines += ['file = "density.txt"', f"temperature = {bath.temperature}"]
    lines += ["[observables]"]
    lines += [f"{name} = {_matrix(operator)}" for name, operator in problem.observables.items()]
    lines += ["[solver]", f"t_max = {problem.t_max}", "dt = 0.1", "seed = 1"]
    path = folder / "problem.toml"
    path.write_text("\n".join(lines) + "\n")
    return path


def run(run_file: Path, out: Path, **options: object) -> Usage:
    command = [sys.executable, "-m", "diagc", "run", str(run_file), "--out", str(out)]
    for name, value in options.items():
        command += ["--set", f"solver.{name}={value}"]
    usage = measure(command)
    if usage.capped:
        raise RuntimeError(f"{' '.join(command)} took {usage.capped}")
    return usage


def _matrix(operator: Array) -> str:
    return json.dumps([[f"{complex(entry):.17g}" for entry in row] for row in operator])
