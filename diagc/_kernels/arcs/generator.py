"""One application of the generator with side arcs to all slots, through the solver's tables."""

import numpy as np

from diagc._kernels.arcs.catalogue import GROUP
from diagc._kernels.arcs.copies import Side, parts_of, set_slots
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
        self._own_decays = _decay_matrix(lattice, adjoint)
        self._decays = [_decay_matrix(copied.lattice, adjoint) for copied, _ in side.parts]
        groups = (each.transposed() if adjoint else each for _, each in side.parts)
        self._rates = [(each.rates @ [1, 1j])[:, None, :, None] for each in groups]

    def __call__(self, slots: Reals) -> Reals:
        set_slots(self._stepper, slots)
        coordinates = slots.shape[1]
        found = [self._stepper.slope()[:, :coordinates] - self._own_decays @ slots[: self._members]]
        for part, rates, decays in zip(
            parts_of(self._stepper), self._rates, self._decays, strict=True
        ):
            lanes = part.state.swapaxes(2, 3)
            own = rates * (lanes[:, :, :GROUP] + 1j * lanes[:, :, GROUP:])
            copies = part.slope.swapaxes(2, 3) - np.concatenate([own.real, own.imag], 2)
            copies -= np.einsum("pq,gqlj->gplj", decays, lanes)
            found.append(copies.reshape(-1, coordinates))
        return np.concatenate(found)


def _decay_matrix(lattice: Lattice, adjoint: bool) -> Reals:
    decays = lattice.decays(adjoint)
    matrix, p = np.diag(decays), np.arange(lattice.slots.singles, len(decays), 2)
    matrix[p + 1, p + 1], matrix[p + 1, p], matrix[p, p + 1] = (
        decays[p],
        decays[p + 1],
        -decays[p + 1],
    )
    return matrix
