"""Takes out of H the energies that only turn phases, such as an optical gap."""

from collections.abc import Iterable

import numpy as np

from diagc._model.model import Model
from diagc._support.arrays import Matrix, Reals


def frame_energies(model: Model, others: Iterable[Matrix] = ()) -> Reals:
    """A diagonal F for which [F, .] commutes with all other motion, so that H - F is exact.

    F is constant on the levels that H, a bath or a drive connects, and near their mean energy.
    `others` are further operators whose levels count as connected, such as the H of a `Wait`.
    """
    driven = [drive.operator for drive in model.drives]
    operators = [model.hamiltonian, *model.couplings, *driven, *others]
    jumps = (*model.jumps, *(varying.operator for varying in model.varying_jumps))
    return conserved_energies(model.hamiltonian, operators, jumps)


def conserved_energies(
    hamiltonian: Matrix, operators: Iterable[Matrix], jumps: Iterable[Matrix]
) -> Reals:
    """Return the F that commutes with `operators`, and under which each jump only turns a phase."""
    levels = len(hamiltonian)
    linked = np.any([operator != 0 for operator in operators], axis=0) | np.eye(levels, dtype=bool)
    for _ in range(levels.bit_length()):
        linked = linked @ linked
    lowest = linked.argmax(axis=1)
    members = (lowest[:, None] == np.flatnonzero(lowest == np.arange(levels))).astype(float)
    diagonal = hamiltonian.diagonal().real
    means = (members * diagonal[:, None]).sum(axis=0) / members.sum(axis=0)

    # All the transitions of one jump must lose the same energy.
    conditions = np.zeros((len(means), len(means)))
    for jump in jumps:
        rows, columns = np.nonzero(jump)
        transitions = members[rows] - members[columns]
        differences = transitions - transitions[:1]
        conditions += differences.T @ differences
    if conditions.any():
        sizes, directions = np.linalg.eigh(conditions)
        allowed = directions[:, sizes < 1e-9]
        means = means[0] + allowed @ (allowed.T @ (means - means[0]))
    return members @ means
