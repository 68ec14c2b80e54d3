"""One application of the generator with side arcs to all slots, through the solver's tables."""

import numpy as np

from diagc._kernels.arcs.catalogue import GROUP
from diagc._kernels.arcs.copies import Side, set_slots
from diagc._kernels.hierarchy.lattice import Lattice
from diagc._kernels.hierarchy.liouville import Liouville
from diagc._kernels.hierarchy.stepper import Pace, stepper
from diagc._support.arrays import Reals


class SideGenerator:
    """The right-hand side of the equation, with its decays, or with `adjoint` its transpose."""

    def __init__(self, lattice: Lattice, liouville: Liouville, side: Side, adjoint: bool) -> None:
        self._members = len(lattice.slots.decays)
        self.slots = self._members + side.slots
        no_steps = Pace(1, np.zeros((self._members, 2)), 1, 1, 1, lambda *work: None)
        self._stepper = stepper(lattice, liouville, no_steps, adjoint, False, side)
        self._decays = [_decay_matrix(each, adjoint) for each in (lattice, side.copied.lattice)]
        groups = side.groups.transposed() if adjoint else side.groups
        self._rates = (groups.rates @ [1, 1j])[:, None, :, None]

    def __call__(self, slots: Reals) -> Reals:
        set_slots(self._stepper, slots)
        coordinates, (of_members, of_copies) = slots.shape[1], self._decays
        members = self._stepper.slope()[:, :coordinates] - of_members @ slots[: self._members]
        lanes = slots[self._members :].reshape(len(self._rates), -1, 2 * GROUP, coordinates)
        own = self._rates * (lanes[:, :, :GROUP] + 1j * lanes[:, :, GROUP:])
        copies = self._stepper.side.slope.swapaxes(2, 3) - np.concatenate([own.real, own.imag], 2)
        copies -= np.einsum("pq,gqlj->gplj", of_copies, lanes)
        return np.concatenate([members, copies.reshape(-1, coordinates)])


def _decay_matrix(lattice: Lattice, adjoint: bool) -> Reals:
    decays = lattice.decays(adjoint)
    matrix, p = np.diag(decays), np.arange(lattice.slots.singles, len(decays), 2)
    matrix[p + 1, p + 1], matrix[p + 1, p], matrix[p, p + 1] = (
        decays[p],
        decays[p + 1],
        -decays[p + 1],
    )
    return matrix
