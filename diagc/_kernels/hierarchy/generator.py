"""One application of the hierarchy's generator to whole matrices, through the solver's tables."""

import math
from collections.abc import Sequence

import numpy as np

from diagc._kernels.hierarchy.lattice import Lattice, mode_table
from diagc._kernels.hierarchy.liouville import Liouville, in_kernel_order
from diagc._kernels.hierarchy.modes import Modes
from diagc._kernels.hierarchy.modules import Kernel
from diagc._kernels.hierarchy.sectors import Part, Sector
from diagc._kernels.hierarchy.stepper import Pace, stepper
from diagc._kernels.hierarchy.superoperators import commutator
from diagc._support.arrays import Matrix

Member = tuple[int, ...]  # the number of open arcs in each mode


def without_arc(member: Member, mode: int) -> Member:
    return (*member[:mode], member[mode] - 1, *member[mode + 1 :])


class Generator:
    """The right-hand side of the hierarchy's equation or, with `adjoint`, its Hermitian adjoint.

    `members` must come in order of their number of arcs, and hold every parent and the conjugate
    of each.
    """

    def __init__(
        self,
        kernel: Kernel,
        H: Matrix,
        couplings: Matrix,
        modes: Modes,
        members: Sequence[Member],
        adjoint: bool = False,
    ) -> None:
        lattice = lattice_of(members, modes, couplings)
        self._slots = slots = lattice.slots
        self._sector = Sector(np.ones(H.shape, bool))
        liouville = Liouville(self._sector, commutator(H), [], couplings, kernel)
        no_steps = Pace(1, np.zeros((len(slots.decays), 2)), 1, 1, 1, lambda *work: None)
        self._stepper = stepper(lattice, liouville, no_steps, adjoint, False)

        # A member is (P + i sign Q) / sqrt(2) in the slots P and Q, or has the slot P to itself.
        self._p, self._q = slots.of_member, slots.of_member + (slots.signs != 0)
        self._of_p = np.where(slots.signs, math.sqrt(0.5), 1)[:, None, None]
        self._of_q = 1j * math.sqrt(0.5) * slots.signs[:, None, None]
        decays = slots.decays[self._p] + 1j * slots.signs * slots.decays[self._q]
        self._decays = (decays.conj() if adjoint else decays)[:, None, None]

    def __call__(self, matrices: Matrix) -> Matrix:
        """Return the rate of change of each member, from a matrix for each."""
        slots = np.zeros((len(self._slots.decays), *matrices.shape[1:]), np.complex128)
        np.add.at(slots, self._p, self._of_p * matrices)
        np.add.at(slots, self._q, self._of_q.conj() * matrices)
        rates = self._sector.joined([self._slope(part) for part in self._sector.parts_of(slots)])
        return self._of_p * rates[self._p] + self._of_q * rates[self._q] - self._decays * matrices

    def _slope(self, part: Part) -> Part:
        self._stepper.state[:, : self._sector.coordinates] = part.slots
        self._stepper.restart(0)
        return Part(part.factor, self._stepper.slope().copy())


def lattice_of(members: Sequence[Member], modes: Modes, couplings: Matrix) -> Lattice:
    numbers = {member: number for number, member in enumerate(members)}
    parents, last_modes = np.full((2, len(members)), -1, np.intc)
    for number, member in enumerate(members[1:], 1):
        last_modes[number] = mode = member.index(max(member))
        parents[number] = numbers[without_arc(member, mode)]
    return Lattice(mode_table([modes], in_kernel_order(couplings)), parents, last_modes)
