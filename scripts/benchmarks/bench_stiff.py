"""Times problems with scales far apart: shifted lines, wide spectra of H and fast jumps.

    python scripts/benchmarks/bench_stiff.py [--seconds 60] [NAME ...]

It uses only the public functions, so any release can run it. Each problem gets one thread.
"""

import argparse
import time
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np

import diagc
from diagc.baths import Drude, Ohmic

SX, SZ, SM = np.array([[0, 1.0], [1, 0]]), np.diag([1.0, -1]), np.array([[0, 0], [1.0, 0]])
COLD = Ohmic(xi=1.5, omega_c=5, temperature=0)
WARM = Drude(lam=0.2, gamma=1, temperature=1)
HARTREE, BOLTZMANN = 219474.63, 0.695035  # in cm-1, and cm-1 per kelvin

# A result, and its deviation from a closed form if there is one.
Outcome = tuple[Any, Any]


def unit(levels: int, row: int, column: int) -> np.ndarray:
    return np.outer(np.eye(levels)[row], np.eye(levels)[column])


def cold_line(times: np.ndarray) -> np.ndarray:
    return np.exp(-1j * (100 - 3.75) * times) * (1 + 5j * times) ** -0.75


def shifted_line(**options: Any) -> Outcome:
    upper = unit(2, 1, 1)
    found = diagc.correlation(100 * upper, (COLD, upper), SM.T, SM, 60, 0.05, [1, 0], **options)
    return found, found.values - cold_line(found.times)


def shifted_state(**options: Any) -> Outcome:
    upper = unit(2, 1, 1)
    found = diagc.hierarchy(100 * upper, (COLD, upper), np.ones(2) / 2**0.5, 60, 0.05, **options)
    return found, found.states[:, 1, 0] - cold_line(found.times) / 2


def shifted_dimer(**options: Any) -> Outcome:
    H = np.array([[0, 0, 0], [0, 100, 1], [0, 1, 101]])
    baths = [(COLD, unit(3, site, site)) for site in (1, 2)]
    dipole = (unit(3, 0, 1) + unit(3, 0, 2)) / 2**0.5
    return diagc.correlation(H, baths, dipole, dipole.T, 60, 0.05, [1, 0, 0], **options), None


def fast_jump(**options: Any) -> Outcome:
    found = diagc.hierarchy(
        SX, (WARM, SZ), [1, 0], 10, 0.1, jumps=[1e4 * SM], tolerance=1e-3, **options
    )
    return found, found.states[:, 0, 0] - np.exp(-1e8 * found.times)


def distant_level(**options: Any) -> Outcome:
    """A Raman transition through a level that is a thousand times as far as its rate."""
    H = np.array([[0, 0.5, 22], [0.5, 0, 22], [22, 22, 1e3]])
    bath = WARM, np.diag([1, -1, 0])
    return diagc.hierarchy(H, bath, [1, 0, 0], 20, 0.2, tolerance=1e-3, **options), None


def double_well(states: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the lowest energies, and between them the coordinate and the side of the products."""
    frequency, barrier = 1000 / HARTREE, 2250 / HARTREE
    x = np.arange(-100.0, 101)
    distances = np.subtract.outer(x, x)
    kinetic = np.where(distances, (-1) ** distances / np.maximum(distances**2, 1), np.pi**2 / 6)
    potential = frequency**4 / (16 * barrier) * x**4 - frequency**2 / 2 * x**2
    energies, waves = np.linalg.eigh(kinetic + np.diag(potential))
    waves = waves[:, :states]
    coordinate, side = (
        waves.T @ (each[:, None] * waves)
        for each in (x * (2 * frequency) ** 0.5, np.heaviside(x, 0.5))
    )
    return HARTREE * (energies[:states] - energies[0]), coordinate, side


def reaction(states: int, photons: int, is_cut: bool, **options: Any) -> Outcome:
    """A double well in a resonant cavity, for 1.5 ps at 300 K, in 24 levels."""
    (energies, R, side), a = double_well(states), np.diag(np.sqrt(np.arange(1, photons)), 1)
    R, side, H = (np.kron(each, np.eye(photons)) for each in (R, side, np.diag(energies)))
    q, number = (np.kron(np.eye(states), each) for each in (a + a.T, a.T @ a))
    cavity, g, solvent, loss = 1190, 59.5, 10, 2
    H += cavity * number + g * R @ q + (g**2 / cavity + solvent) * R @ R + loss * q @ q
    levels, vectors = np.linalg.eigh(H)
    root = (vectors * np.exp(-levels / (2 * BOLTZMANN * 300))) @ vectors.T
    start, kept = root @ (np.eye(len(H)) - side) @ root, vectors[:, :24]
    if is_cut:
        H, R, q, side, start = (kept.T @ each @ kept for each in (H, R, q, side, start))
    baths = [(Drude(solvent, 200, temperature=300), R), (Drude(loss, 1000, temperature=300), q)]
    units = diagc.Units(energy="cm-1", time="fs", temperature="K")
    options |= {"observables": [side], "units": units, "tolerance": 1e-3}
    return diagc.hierarchy(H, baths, start / start.trace(), 1500, 10, **options), None


def well_in_cavity(**options: Any) -> Outcome:
    """Six states of the well times four of the cavity, in which the couplings commute."""
    return reaction(6, 4, False, **options)


def well_in_polaritons(**options: Any) -> Outcome:
    """The lowest eigenstates of a larger model, in which every operator is dense."""
    return reaction(10, 6, True, **options)


PROBLEMS: dict[str, Callable[..., Outcome]] = {
    each.__name__: each
    for each in (
        shifted_line,
        shifted_state,
        shifted_dimer,
        fast_jump,
        distant_level,
        well_in_cavity,
        well_in_polaritons,
    )
}


def row_of(name: str, seconds: float) -> str:
    start = time.process_time()
    try:
        found, deviation = PROBLEMS[name](threads=1, max_seconds=seconds)
    except diagc.errors.DiagcError as error:
        return f"| `{name}` | {time.process_time() - start:.2f} | {type(error).__name__} | | |"
    spent, stats = time.process_time() - start, found.stats
    off = "" if deviation is None else f"{np.abs(deviation).max():.0e}"
    return (
        f"| `{name}` | {spent:.2f} | {stats['stopped_by']} | {stats.get('members', '')} | {off} |"
    )


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("names", nargs="*", metavar="NAME", help=", ".join(PROBLEMS))
    parser.add_argument("--seconds", type=float, default=60, help="the cap of each run")
    given = parser.parse_args()
    if unknown := set(given.names) - set(PROBLEMS):
        parser.error(f"there is no problem {unknown.pop()}")

    warnings.simplefilter("ignore")  # the table says how each run ended
    diagc.hierarchy(SX, (WARM, SZ), [1, 0], 1, 0.1)  # loads the solver
    print("| Problem | CPU seconds | Ended by | Members | Off its closed form by |")
    print("| --- | ---: | --- | ---: | ---: |")
    for name in given.names or PROBLEMS:
        print(row_of(name, given.seconds), flush=True)


if __name__ == "__main__":
    main()
