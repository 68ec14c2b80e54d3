"""Time a tetramer's absorption and 2D spectrum, with and without static disorder.

The less the solvent damps, the more the disorder costs. Each absorption with disorder is compared
with a run whose tolerance is three times tighter.
"""

import time
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

import diagc
from diagc import Apply, Wait
from diagc.baths import Bath, Drude, Static

SITES, SIGMA = 4, 40
UNITS = diagc.Units(energy="cm-1", time="fs", temperature="K")
ENERGIES = [12000, 12120, 11940, 12200]
COUPLINGS = 80 * np.eye(SITES, k=1) + 15 * np.eye(SITES, k=2)
DIPOLES = [1.0, -0.4, 0.7, 0.3]
# Each with the tolerances of its absorption and of its 2D spectrum.
SOLVENTS = {
    "300 K": (Drude(lam=35, gamma=106, temperature=300), 1e-3, 1e-3),
    "77 K": (Drude(lam=35, gamma=106, temperature=77), 1e-3, 1e-3),
    "20 K": (Drude(lam=35, gamma=106, temperature=20), 1e-3, 1e-2),
    "weak": (Drude(lam=5, gamma=106, temperature=77), 1e-2, 1e-2),
}


def tetramer(quanta: int, bath: Bath) -> tuple[np.ndarray, list, np.ndarray]:
    """Return H, the baths and the lowering part of the dipole, for up to so many excitations."""
    states = [x for x in range(2**SITES) if x.bit_count() <= quanta]
    lower = [np.array([[y == x + 2**k and not x & 2**k for y in states] for x in states], float)
             for k in range(SITES)]  # fmt: skip
    one_exciton = np.diag(ENERGIES) + COUPLINGS + COUPLINGS.T
    hamiltonian = np.einsum("ij,iba,jbc->ac", one_exciton, lower, lower)
    down = np.tensordot(DIPOLES, lower, 1) / np.linalg.norm(DIPOLES)
    return hamiltonian, [(bath, each.T @ each) for each in lower], down


def signal(quanta: int, bath: Bath, steps_of: Callable, tolerance: float) -> Any:
    hamiltonian, baths, down = tetramer(quanta, bath)
    return diagc.sequence(
        hamiltonian, baths, np.eye(len(down))[0], steps_of(down.T, down),
        observables={"P": down}, units=UNITS, tolerance=tolerance, threads=1,
    )  # fmt: skip


def absorption(bath: Bath, tolerance: float) -> list:
    delays = Wait(np.arange(0, 1001, 4))
    return [signal(1, bath, lambda up, _: [Apply(left=up), delays], tolerance)]


def rephasing(bath: Bath, tolerance: float) -> list:
    """Ground-state bleach, stimulated emission and excited-state absorption, after 100 fs."""
    delays = Wait(np.arange(0, 401, 8))

    def steps(sides: tuple[str, str], up: np.ndarray, down: np.ndarray) -> list:
        second, third = (Apply(**{side: up}) for side in sides)
        return [Apply(right=down), delays, second, Wait(100), third, delays]

    pathways = ("right", "left"), ("left", "right"), ("left", "left")
    return [signal(2, bath, partial(steps, sides), tolerance) for sides in pathways]


def timed(problem: Callable, name: str, sigma: float, tolerance: float) -> list:
    solvent, start = SOLVENTS[name][0], time.process_time()
    results = problem(solvent + Static(sigma) if sigma else solvent, tolerance)
    print(
        f"{problem.__name__:10} {name:7} {sigma:5} {tolerance:9.1e} "
        f"{time.process_time() - start:11.2f} {max(x.stats['members'] for x in results):7} "
        f"{max(x.stats.get('disorder_nodes', 0) for x in results):6} "
        f"{max(x.total_error['P'].real.max() for x in results):7.1e}",
        flush=True,
    )
    return results


if __name__ == "__main__":
    print("problem    solvent sigma tolerance CPU seconds members  nodes   error")
    absorption(SOLVENTS["300 K"][0], 0.1)  # loads the kernels
    for name, (_, tolerance, _) in SOLVENTS.items():
        timed(absorption, name, 0, tolerance)
        (usual,), (tight,) = (timed(absorption, name, SIGMA, x) for x in (tolerance, tolerance / 3))
        print(f"The last two differ by {np.abs(usual.expect['P'] - tight.expect['P']).max():.1e}.")
    for name, (*_, tolerance) in SOLVENTS.items():
        for sigma in (0, SIGMA):
            timed(rephasing, name, sigma, tolerance)
