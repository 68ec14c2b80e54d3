"""The Hamiltonian of a system and its modes as a matrix product operator, with the system inside.

Each mode couples to the system directly, which needs a lower bond dimension than a chain does.
Several weak modes share a site, since a small site costs nearly as much time as a larger one.
"""

from typing import NamedTuple

import numpy as np


class Mode(NamedTuple):
    frequency: float
    strength: float  # g in g (a + a†)
    bath: int
    quanta: float  # a guess of how many it will hold


def operator(
    hamiltonian: np.ndarray,
    couplings: np.ndarray,
    left: list[list[Mode]],
    right: list[list[Mode]],
    cutoff: float,
) -> list[np.ndarray]:
    """Both sides list their sites from the far end. Each coupling is a diagonal."""
    (before, left_baths), (after, right_baths) = _side(left, cutoff), _side(right, cutoff)
    centre = np.zeros((2 + len(left_baths), *hamiltonian.shape, 2 + len(right_baths)))
    centre[0, :, :, 0] = hamiltonian
    centre[1, :, :, 0] = centre[0, :, :, 1] = np.eye(len(hamiltonian))
    for channel, bath in enumerate(left_baths, 2):
        centre[channel, :, :, 0] = np.diag(couplings[bath])
    for channel, bath in enumerate(right_baths, 2):
        centre[0, :, :, channel] = np.diag(couplings[bath])
    return [*before, centre, *(each.transpose(3, 1, 2, 0) for each in reversed(after))]


def sites_of(modes: list[Mode], cutoff: float, most_states: int) -> list[list[Mode]]:
    sites: list[list[Mode]] = []
    for mode in modes:
        if not sites or len(_states([*sites[-1], mode], cutoff)) > most_states:
            sites.append([])
        sites[-1].append(mode)
    return sites


def _states(site: list[Mode], cutoff: float) -> np.ndarray:
    """The occupations with one quantum, or with a Poisson weight above `cutoff`."""
    weights: dict[tuple[int, ...], float] = {(): 1.0}
    for mode in site:
        shorter, weights = weights, {}
        for state, weight in shorter.items():
            count = 0
            while weight > cutoff or not count or sum(state) + count == 1:
                weights[*state, count] = weight
                count += 1
                weight *= mode.quanta / count
    return np.array(list(weights))


def _side(sites: list[list[Mode]], cutoff: float) -> tuple[list[np.ndarray], list[int]]:
    """A bond carries the identity, the modes' energy, and the force of each bath so far."""
    tensors, baths = [], []
    for site in sites:
        states, carried = _states(site, cutoff), 2 + len(baths)
        baths += sorted({mode.bath for mode in site}.difference(baths))
        tensor = np.einsum("ab,ij->aijb", np.eye(carried, 2 + len(baths)), np.eye(len(states)))
        for mode, quantum, counts in zip(site, np.eye(len(site)), states.T, strict=True):
            lower = (states[:, None] + quantum == states).all(axis=2) * np.sqrt(counts)
            tensor[0, :, :, 1] += mode.frequency * np.diag(counts)
            tensor[0, :, :, 2 + baths.index(mode.bath)] += mode.strength * (lower + lower.T)
        tensors.append(tensor)
    return [tensors[0][:1], *tensors[1:]], baths
