"""Takes out of H the energies that only turn phases, such as an optical gap."""

import numpy as np

from diagc._methods.folded.collocation import Reals
from diagc._model.model import Model


def frame_energies(model: Model) -> Reals:
    """A diagonal F for which [F, .] commutes with all other motion, so that H - F is exact.

    F is constant on the levels that H, a bath or a drive connects, and near their mean energy.
    """
    operators = [model.hamiltonian, *model.couplings, *(drive.operator for drive in model.drives)]
    linked = np.any([operator != 0 for operator in operators], axis=0) | np.eye(
        model.levels, dtype=bool
    )
    for _ in range(model.levels.bit_length()):
        linked = linked @ linked
    lowest = linked.argmax(axis=1)
    members = (lowest[:, None] == np.flatnonzero(lowest == np.arange(model.levels))).astype(float)
    diagonal = model.hamiltonian.diagonal().real
    means = (members * diagonal[:, None]).sum(axis=0) / members.sum(axis=0)

    # All the transitions of one jump must lose the same energy.
    conditions = np.zeros((len(means), len(means)))
    for jump in model.jumps:
        rows, columns = np.nonzero(jump)
        transitions = members[rows] - members[columns]
        differences = transitions - transitions[:1]
        conditions += differences.T @ differences
    if conditions.any():
        sizes, directions = np.linalg.eigh(conditions)
        allowed = directions[:, sizes < 1e-9]
        means = means[0] + allowed @ (allowed.T @ (means - means[0]))
    return members @ means
