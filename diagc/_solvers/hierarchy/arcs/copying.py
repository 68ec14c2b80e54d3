"""Chooses the members that the side arcs of each bath copy."""

import numpy as np

from diagc._kernels.arcs.copies import Copied
from diagc._kernels.hierarchy.lattice import Lattice
from diagc._solvers.hierarchy.control.members import Members
from diagc._support.arrays import Reals

_Arcs = tuple[int, ...]  # a member, as the ascending modes of its arcs

_LEAST_SHARE = 0.2  # of the mean, for a bath that seems not to matter


def choose_copied(
    lattice: Lattice, measured: Members, reservoirs: list[int], mean: int, leak: float
) -> dict[int, Copied]:
    """Return for each of these reservoirs its members, of which there are so many on average.

    The `measured` members are the first of the lattice. The others come last, in their order.
    The outermost copies lose this `leak` share of what would go on to the missing ones.
    """
    scores = np.zeros((len(reservoirs), len(lattice)))
    scores[:, : len(measured.lattice)] = [_scores(measured, number) for number in reservoirs]
    arcs: list[_Arcs] = [()]
    for parent, mode in zip(
        lattice.parents[1:].tolist(), lattice.last_modes[1:].tolist(), strict=True
    ):
        arcs.append(tuple(sorted((*arcs[parent], mode))))
    conjugates, sets = lattice.table.conjugates.tolist(), [{arcs[0]} for _ in reservoirs]

    def add(chosen: set[_Arcs], member: int) -> None:
        """A member comes with its conjugate, and with all that have fewer of their arcs."""
        waiting = [arcs[member], tuple(sorted(conjugates[mode] for mode in arcs[member]))]
        while waiting:
            if (own := waiting.pop()) not in chosen:
                chosen.add(own)
                waiting += [own[:i] + own[i + 1 :] for i in range(len(own))]

    for chosen, own in zip(sets, scores, strict=True):
        for member in np.argsort(-own, kind="stable"):
            if len(chosen) >= _LEAST_SHARE * mean:
                break
            add(chosen, member)
    for place in np.argsort(-scores.T, axis=None, kind="stable"):
        if sum(map(len, sets)) >= mean * len(sets):
            break
        add(sets[place % len(sets)], place // len(sets))
    leaking = np.maximum(lattice.table.leaking, leak * measured.equations.strengths)
    table = lattice.table._replace(leaking=leaking)
    return {
        number: Copied(lattice, np.flatnonzero([x in chosen for x in arcs]).astype(np.intc), table)
        for number, chosen in zip(reservoirs, sets, strict=True)
    }


def _scores(members: Members, reservoir: int) -> Reals:
    """Return how strongly an arc of this bath opens on each member, times how its end is felt."""
    (forward, backward), column = members.sizes, 1 + 2 * members.equations.numbers[reservoir]
    return np.asarray((forward[:, column] + forward[:, column + 1]) * backward[:, column])
