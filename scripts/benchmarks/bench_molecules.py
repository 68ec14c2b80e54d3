"""Time pigments that have a continuum and sixty sharp vibrations, in CPU seconds on one thread.

The bath is that of examples/molecule.toml, or a --table of J in cm⁻¹. The sites are the first ones
of the Hamiltonian in examples/fmo.toml, or in the run file given as --system. All run to 1 ps.
"Off by" is the largest distance from the cumulant for one pigment, and otherwise from a
--reference or a --tighter run. Each absorption starts at 1.

With --mpsqd-python, the dynamics are also found by the tensor networks of mpsqd. Its settings were
chosen by hand for the measured spectrum of FMO, and it is not charged for its form of the bath.
diagc's time includes its fit of the bath, its search and its check.
"""

import argparse
import json
import subprocess
import sys
import time
import tomllib
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from solver_peers.measuring import environment
from threadpoolctl import threadpool_limits

import diagc
from diagc.baths import Bath, Drude, Ohmic, SpectralDensity, Vibrations

EXAMPLES = Path(__file__).resolve().parents[2] / "examples"
UNITS = diagc.Units(energy="cm-1", time="fs", temperature="K")
FEMTOSECOND, KELVIN = 1 / 5308.837459, 0.6950348  # in cm and cm⁻¹
OMEGA = np.append(np.arange(0.25, 4000, 0.5), np.geomspace(4000.25, 1e5, 2000))


class Case(NamedTuple):
    hamiltonian: np.ndarray
    temperature: float
    is_absorption: bool

    @property
    def times(self) -> np.ndarray:
        return np.arange(0, 1001.0, 4 if self.is_absorption else 10)


# The number of sites, the temperature, and whether the absorption is asked for.
CASES = {
    "dimer": (2, 77, False),
    "fmo": (7, 77, False),
    "fmo_absorption": (7, 77, True),
    "pigment_77": (1, 77, True),
    "pigment_300": (1, 300, True),
}

# The modes of each bath, the bond dimension, the steps and the Krylov vectors of each, and the
# least weight and the most states on a site.
PEER_NAMES = ("modes", "bond", "steps", "krylov", "cutoff", "states")
PEER_SETTINGS = {
    "dimer": [(52, 12, 100, 7, 3e-4, 16), (60, 20, 100, 11, 1e-4, 10)],
    "fmo": [(52, 18, 50, 14, 1e-3, 16)],
}


def case_of(name: str, run_file: Path) -> Case:
    sites, temperature, is_absorption = CASES[name]
    whole = np.array(tomllib.loads(run_file.read_text())["system"]["hamiltonian"], float)
    if len(whole) < sites:
        sys.exit(f"{name} needs {sites} sites, but {run_file} has {len(whole)}")
    hamiltonian = whole[:sites, :sites]
    centred = hamiltonian - hamiltonian.diagonal().mean() * np.eye(sites)
    return Case(centred, temperature, is_absorption)


def bath_of(table: Path | None, temperature: float) -> Bath:
    if table:
        return SpectralDensity(table, temperature=temperature)
    omega, factors, rates = np.loadtxt(EXAMPLES / "molecule_modes.csv", delimiter=",", skiprows=4).T
    modes = Vibrations(omega, factors, rates / (1000 * FEMTOSECOND), temperature=temperature)
    return Ohmic(xi=0.6, omega_c=100, s=2, temperature=temperature) + modes


def solve(
    case: Case, bath: Bath, tolerance: float, seconds: float
) -> tuple[Any, np.ndarray, float]:
    """Return the result, its values with a row for each observable, and their estimated error."""
    options = {"units": UNITS, "tolerance": tolerance, "threads": 1, "max_seconds": seconds}
    sites, (dt, t_max) = len(case.hamiltonian), case.times[[1, -1]]
    states = np.eye(sites + case.is_absorption)
    projectors = {f"p{k}": np.diag(state) for k, state in enumerate(states[-sites:])}
    baths = [(bath, each) for each in projectors.values()]
    if case.is_absorption:
        down = np.outer(states[0], 1 - states[0]) / np.sqrt(sites)
        hamiltonian = np.pad(case.hamiltonian, (1, 0))
        result = diagc.correlation(
            hamiltonian, baths, down, down.T, t_max, dt, states[0], **options
        )
        return (
            result,
            result.values[None],
            np.max([result.total_error.real, result.total_error.imag]),
        )
    result = diagc.solve(
        case.hamiltonian, baths, states[0], t_max, dt, observables=projectors, **options
    )
    values = np.array([result.expect[name] for name in projectors])
    return result, values, max(result.total_error[name].max() for name in projectors)


def cumulant(case: Case, bath: Bath) -> np.ndarray:
    """One pigment's exp(-g(t)), by the midpoint rule over J."""
    phases = np.outer(case.times * FEMTOSECOND, OMEGA)
    thermal = (1 - np.cos(phases)) / np.tanh(OMEGA / (2 * KELVIN * case.temperature))
    weights = bath.spectral_density(OMEGA) / OMEGA**2 * np.gradient(OMEGA) / np.pi
    return np.exp(-(thermal + 1j * (np.sin(phases) - phases)) @ weights)[None]


def read_reference(path: Path, case: Case) -> np.ndarray:
    lines = [line for line in path.read_text().splitlines() if not line.startswith("#")]
    table = np.loadtxt(lines[1:], delimiter=",", ndmin=2).T
    shape = 1 + len(case.hamiltonian), len(case.times)
    if case.is_absorption or table.shape != shape or not np.allclose(table[0], case.times):
        sys.exit(f"{path} must hold t = 0, 10, ..., 1000 and all populations of the dimer or FMO")
    return table[1:]


def run_peer(python: str, case: Case, bath: Bath, settings: dict[str, Any]) -> dict[str, Any]:
    job = settings | {
        "hamiltonian": case.hamiltonian.tolist(),
        "omega": OMEGA.tolist(),
        "density": bath.spectral_density(OMEGA).tolist(),
        "beta": 1 / (KELVIN * case.temperature),
        "times": (case.times * FEMTOSECOND).tolist(),
    }
    done = subprocess.run(
        [python, "-m", "molecule_peers.worker"],
        input=json.dumps(job), stdout=subprocess.PIPE, env=environment(), text=True, check=True,
    )  # fmt: skip
    return json.loads(done.stdout)


def measure(name: str, arguments: argparse.Namespace) -> None:
    case, right = case_of(name, arguments.system), None
    bath = bath_of(arguments.table, case.temperature)
    if arguments.reference:
        right = read_reference(arguments.reference, case)
    elif len(case.hamiltonian) == 1:
        right = cumulant(case, bath)

    def report(solver: str, seconds: float, values: Any, remark: str) -> None:
        off = "" if right is None else f"{np.abs(values - right).max():.1e}"
        print(f"{name:15} {solver:6} {seconds:8.2f} {off:>8}  {remark}", flush=True)

    def ours(tolerance: float) -> np.ndarray:
        start = time.process_time()
        fresh = bath_of(arguments.table, case.temperature)
        result, values, error = solve(case, fresh, tolerance, arguments.seconds)
        remark = f"tolerance {tolerance:g}, estimated error {error:.1e}"
        report("diagc", time.process_time() - start, values, remark)
        return values

    if right is None and arguments.tighter:
        right = ours(arguments.tighter)
    values = None if arguments.peer_only else ours(arguments.tolerance)
    for each in PEER_SETTINGS.get(name, []) if arguments.mpsqd_python else []:
        settings = dict(zip(PEER_NAMES, each, strict=True)) | arguments.peer_settings
        found = run_peer(arguments.mpsqd_python, case, bath, settings)
        remark = f"{settings['modes']} modes, bond dimension {settings['bond']}"
        if values is not None:
            remark += f", {np.abs(found['populations'] - values).max():.1e} from diagc"
        report("mpsqd", found["seconds"], found["populations"], remark)


def parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    add = parser.add_argument
    add("--only", nargs="+", choices=CASES, default=[*CASES], metavar="CASE", help=", ".join(CASES))
    add("--table", type=Path, metavar="PATH", help="a table of J, with the columns omega and J")
    add("--system", type=Path, default=EXAMPLES / "fmo.toml", metavar="PATH", help="a run file")
    add("--reference", type=Path, metavar="PATH", help="a CSV file of t and one case's populations")
    add("--tolerance", type=float, default=1e-2, help="of diagc (1e-2)")
    add("--tighter", type=float, metavar="TOLERANCE", help="compare with a run at this one")
    add("--seconds", type=float, default=300, help="the cap on each run of diagc (300)")
    add("--mpsqd-python", metavar="PATH", help="a Python with mpsqd")
    add("--peer-only", action="store_true", help="leave out the timed run of diagc")
    add("--peer-settings", type=json.loads, default={}, metavar="JSON", help='as in {"bond": 32}')
    arguments = parser.parse_args()
    if arguments.reference and len(arguments.only) > 1:
        parser.error("--reference belongs to one case; name it with --only")
    if arguments.peer_only and not arguments.mpsqd_python:
        parser.error("--peer-only needs --mpsqd-python")
    if unknown := set(arguments.peer_settings).difference(PEER_NAMES):
        parser.error(f"{', '.join(unknown)} is not among {', '.join(PEER_NAMES)}")
    return arguments


if __name__ == "__main__":
    chosen = parse_arguments()
    print("case            solver  seconds   off by")
    with threadpool_limits(1):
        for each in chosen.only:  # loads the kernels
            weak = Drude(lam=1, gamma=100, temperature=300)
            solve(case_of(each, chosen.system), weak, 0.1, chosen.seconds)
        for each in chosen.only:
            measure(each, chosen)
