"""Time a tetramer's absorption and 2D spectrum, with and without static disorder.

Each absorption is compared with a run whose tolerance is five times tighter.
"""

import time
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

import diagc
from diagc import Apply, Wait

SITES, SIGMA = 4, 40
UNITS = diagc.Units(energy="cm-1", time="fs", temperature="K")
ENERGIES = [12000, 12120, 11940, 12200]
COUPLINGS = 80 * np.eye(SITES, k=1) + 15 * np.eye(SITES, k=2)
DIPOLES = [1.0, -0.4, 0.7, 0.3]
SOLVENT = diagc.baths.Drude(lam=35, gamma=106, temperature=300)


def tetramer(quanta: int, sigma: float) -> tuple[np.ndarray, list, np.ndarray]:
    """Return H, the baths and the lowering part of the dipole, for up to so many excitations."""
    states = [x for x in range(2**SITES) if x.bit_count() <= quanta]
    lower = [np.array([[y == x + 2**k and not x & 2**k for y in states] for x in states], float)
             for k in range(SITES)]  # fmt: skip
    one_exciton = np.diag(ENERGIES) + COUPLINGS + COUPLINGS.T
    hamiltonian = np.einsum("ij,iba,jbc->ac", one_exciton, lower, lower)
    bath = SOLVENT + diagc.baths.Static(sigma) if sigma else SOLVENT
    down = np.tensordot(DIPOLES, lower, 1) / np.linalg.norm(DIPOLES)
    return hamiltonian, [(bath, each.T @ each) for each in lower], down


def signal(quanta: int, sigma: float, steps_of: Callable, tolerance: float) -> Any:
    hamiltonian, baths, down = tetramer(quanta, sigma)
    return diagc.sequence(
        hamiltonian, baths, np.eye(len(down))[0], steps_of(down.T, down),
        observables={"P": down}, units=UNITS, tolerance=tolerance, threads=1,
    )  # fmt: skip


def absorption(sigma: float, tolerance: float) -> list:
    delays = Wait(np.arange(0, 501, 4))
    return [signal(1, sigma, lambda up, _: [Apply(left=up), delays], tolerance)]


def rephasing(sigma: float, tolerance: float) -> list:
    """Ground-state bleach, stimulated emission and excited-state absorption, after 100 fs."""
    delays = Wait(np.arange(0, 241, 8))

    def steps(sides: tuple[str, str], up: np.ndarray, down: np.ndarray) -> list:
        second, third = (Apply(**{side: up}) for side in sides)
        return [Apply(right=down), delays, second, Wait(100), third, delays]

    pathways = ("right", "left"), ("left", "right"), ("left", "left")
    return [signal(2, sigma, partial(steps, sides), tolerance) for sides in pathways]


def timed(problem: Callable[[float, float], list], sigma: float, tolerance: float) -> list:
    start = time.process_time()
    results = problem(sigma, tolerance)
    print(
        f"{problem.__name__:10} {sigma:5} {tolerance:9.0e} {time.process_time() - start:11.2f} "
        f"{max(each.stats['members'] for each in results):7} "
        f"{max(each.stats.get('disorder_nodes', 0) for each in results):6} "
        f"{max(each.total_error['P'].max() for each in results):7.1e}",
        flush=True,
    )
    return results


if __name__ == "__main__":
    print("problem    sigma tolerance CPU seconds members  nodes   error")
    absorption(0, 0.1)  # loads the kernels
    timed(absorption, 0, 1e-3)
    (usual,), (tight,) = (timed(absorption, SIGMA, tolerance) for tolerance in (1e-3, 2e-4))
    print(f"The last two differ by {np.abs(usual.expect['P'] - tight.expect['P']).max():.1e}.")
    for sigma in (0, SIGMA):
        timed(rephasing, sigma, 1e-2)
