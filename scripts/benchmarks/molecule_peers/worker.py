"""Evolves an exciton from the first site by the one-site TDVP of mpsqd, in mpsqd's own Python.

python -m molecule_peers.worker reads a job as JSON, and prints the populations and the CPU time.
Energies are in cm⁻¹, and times in its inverse. The fit of the modes is not timed.
"""

import json
import math
import sys
import time
from typing import Any

import numpy as np
from mpsqd.tdvp import tdvp1site
from mpsqd.utils import MPO, MPS
from scipy.interpolate import CubicSpline

from molecule_peers.discretise import fitted_modes
from molecule_peers.network import Mode, operator, sites_of

HIGHEST = 1650  # the tail of J beyond the last mode does nothing but shorten the steps
GAP = 100  # the scale of the exciton's energies, for the weights of the fit
RESONANT = 400  # modes below this take up the exciton's energy
FIRST_STEP = (1 / 16, 3 / 16, 1 / 4, 1 / 2)  # in parts, so that the empty bonds can fill


def likely_quanta(frequency: float, strength: float) -> float:
    """From the mode's displacement, and from the energy that it takes up."""
    return strength**2 * (4 / (frequency**2 + 25**2) + 4.4e-4 / (1 + (frequency / 350) ** 8))


def arranged(
    frequencies: np.ndarray, strengths: np.ndarray, levels: int
) -> tuple[np.ndarray, list[list[Mode]]]:
    """Return the couplings, and the modes left and right of the system, from the far ends."""
    # A dimer feels only the difference of its two baths.
    couplings = np.array([[1, -1]]) / np.sqrt(2) if levels == 2 else np.eye(levels)
    modes = [
        Mode(w, g, bath, likely_quanta(w, g * coupling.max()))
        for bath, coupling in enumerate(couplings)
        for w, g in zip(frequencies, strengths, strict=True)
    ]
    # Ordering by frequency proved more accurate than ordering by bath.
    modes.sort()
    low = [mode for mode in modes if mode.frequency < RESONANT]
    return couplings, [low, modes[len(low) :][::-1]]


def vacuum(sizes: list[int], bond: int) -> MPS:
    cuts = range(len(sizes) + 1)
    bonds = [min(bond, math.prod(sizes[:k]), math.prod(sizes[k:])) for k in cuts]
    state = MPS(len(sizes), np.array(sizes))
    for shape in zip(bonds, sizes, bonds[1:], strict=False):
        state.nodes.append(np.zeros(shape, complex))
        state.nodes[-1][0, 0, 0] = 1
    return state


def populations(state: MPS, centre: int) -> np.ndarray:
    """A step leaves all sites but the first orthonormal from the right."""
    overlap = np.ones((1, 1))
    for node in state.nodes[:centre]:
        overlap = np.tensordot(node.conj(), np.tensordot(overlap, node, 1), ((0, 1), (0, 1)))
    node = state.nodes[centre]
    weights = (node.conj() * np.tensordot(overlap, node, 1)).sum(axis=(0, 2)).real
    return weights / weights.sum()


def solve(job: dict[str, Any]) -> dict[str, Any]:
    hamiltonian, omega, density, times = (
        np.array(job[name]) for name in ("hamiltonian", "omega", "density", "times")
    )
    kept, levels = omega < HIGHEST, len(hamiltonian)
    modes = fitted_modes(omega[kept], density[kept], job["beta"], times[-1], GAP, job["modes"])

    start = time.process_time()
    couplings, sides = arranged(*modes, levels)
    left, right = (sites_of(side, job["cutoff"], job["states"]) for side in sides)
    shifted = hamiltonian - hamiltonian[0, 0] * np.eye(levels)
    tensors = operator(shifted, couplings, left, right, job["cutoff"])
    sizes = [tensor.shape[1] for tensor in tensors]
    generator = MPO(len(sizes), np.array(sizes))
    generator.nodes = [-1j * tensors[0], *(tensor.astype(complex) for tensor in tensors[1:])]
    state = vacuum(sizes, job["bond"])
    grid, step = np.linspace(0, times[-1], job["steps"] + 1, retstep=True)
    found = [populations(state, len(left))]
    for parts in [FIRST_STEP, *[(1,)] * (job["steps"] - 1)]:
        for part in parts:
            state = tdvp1site(state, generator, part * step, mmax=job["krylov"])
        found.append(populations(state, len(left)))
    values = CubicSpline(grid, found)(times).T.tolist()
    return {"seconds": time.process_time() - start, "populations": values}


if __name__ == "__main__":
    print(json.dumps(solve(json.load(sys.stdin))))
