"""The copies of some members that carry a side arc, as the tables that their kernel reads."""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from diagc._kernels import dispatch
from diagc._kernels.arcs.catalogue import GROUP, MODULE
from diagc._kernels.hierarchy import modules
from diagc._kernels.hierarchy.catalogue import Layout
from diagc._kernels.hierarchy.lattice import Lattice, ModeTable
from diagc._kernels.hierarchy.liouville import Liouville, Varying
from diagc._kernels.hierarchy.sectors import Sector
from diagc._kernels.hierarchy.superoperators import Action, anticommutator, commutator, entries_of
from diagc._support.arrays import Integers, Matrix, Reals

LANE_COST = 0.2  # of one lane of a copy, beside a slot of the hierarchy


class SideModes(NamedTuple):
    """[Re C, Im C](t) is the real part of the sum of weights[k] exp(-rates[k] t)."""

    rates: Matrix
    weights: Matrix  # (modes, 2)


class Groups(NamedTuple):
    """The side modes of all couplings, filled up to whole groups with modes of no weight."""

    couplings: Integers
    rates: Reals  # (groups, GROUP, 2): the real and the imaginary part
    ends: Reals  # (groups, 4, 2, GROUP): the lines a, b, c and d of the kernel

    def transposed(self) -> "Groups":
        """The two ends of an arc trade places. A is antisymmetric, and S is symmetric."""
        signs = np.array([-1, 1, -1, 1])[:, None, None]
        return Groups(self.couplings, self.rates * [1, -1], np.roll(self.ends, 2, axis=1) * signs)


def groups_of(by_coupling: dict[int, SideModes]) -> Groups:
    """The keys are the numbers by which the kernels know the couplings."""
    couplings, rates, weights = [], [], []
    for number, modes in by_coupling.items():
        padding = -len(modes.rates) % GROUP
        rates.append(np.pad(modes.rates + 0j, (0, padding)).reshape(-1, GROUP))
        weights.append(np.pad(modes.weights + 0j, ((0, padding), (0, 0))).reshape(-1, GROUP, 2))
        couplings += [number] * len(rates[-1])
    opening = np.concatenate(weights).swapaxes(1, 2)
    closing = np.sqrt(np.linalg.norm(opening, axis=1, keepdims=True))
    ends = np.concatenate([opening / np.where(closing, closing, 1), closing, 0 * closing], axis=1)
    return Groups(
        np.array(couplings, np.intc),
        np.concatenate(rates)[..., None].view(float),
        np.stack([ends.real, ends.imag], axis=2),
    )


class Vertices(NamedTuple):
    """A and S of every coupling, by columns. copies.pxd describes the fields."""

    read_starts: Integers
    reads: Integers
    entry_starts: Integers
    rows: Integers
    values: Reals


class CopiedLiouville:
    """What acts within a copy, in one sector. `couplings` are in the order of the kernels."""

    def __init__(
        self,
        address: int,
        sector: Sector,
        constant: Action,
        varying: Sequence[Varying],
        couplings: Sequence[Any],
    ) -> None:
        sparse_rows = modules.Kernel(MODULE.name, address, Layout(sector.coordinates, 1, False))
        none = np.zeros((0, *sector.pattern.shape), np.complex128)
        self.motion = Liouville(sector, constant, varying, none, sparse_rows)
        self.vertices = _vertices(sector, couplings)


def _vertices(sector: Sector, couplings: Sequence[Any]) -> Vertices:
    actions = (vertex(each) for each in couplings for vertex in (commutator, anticommutator))
    matrices = [entries_of(action, sector) for action in actions]
    rows, columns, values = (np.concatenate(part) for part in zip(*matrices, strict=True))
    owners = np.repeat(np.arange(len(matrices)), [len(each.rows) for each in matrices])
    reads, places = np.unique(owners // 2 * sector.coordinates + columns, return_inverse=True)
    order = np.argsort(halves := 2 * places + owners % 2, kind="stable")
    return Vertices(
        np.searchsorted(reads, sector.coordinates * np.arange(len(couplings) + 1)).astype(np.intc),
        (reads % sector.coordinates).astype(np.intc),
        np.searchsorted(halves[order], np.arange(2 * len(reads) + 1)).astype(np.intc),
        rows[order].astype(np.intc),
        values[order],
    )


class Copied:
    """Some members of a lattice, which have a copy for each side mode of a bath.

    `chosen` are their ascending numbers, and include the parents and the conjugate of each.
    `table` is that of the whole lattice, but may give their edge other leaks.

    Attributes:
        lattice: they alone.
        places: for each of their slots, the same one in the whole lattice, or -1 for padding.
        copies: the inverse of `places`.
    """

    def __init__(self, whole: Lattice, chosen: Integers, table: ModeTable) -> None:
        parents = np.append(-1, np.searchsorted(chosen, whole.parents[chosen[1:]]))
        self.lattice = Lattice(table, parents.astype(np.intc), whole.last_modes[chosen])
        own = self.lattice.slots
        is_second = np.arange(len(own.members)) - own.of_member[own.members]
        places = whole.slots.of_member[chosen[own.members]] + is_second
        self.places = np.where(own.members < 0, -1, places).astype(np.intc)
        self.copies = np.full(len(whole.slots.members), -1, np.intc)
        self.copies[places[own.members >= 0]] = np.flatnonzero(own.members >= 0)


class Side(NamedTuple):
    """The side arcs during one wait. Outside the kernel, each lane of a copy counts as a slot."""

    parts: Sequence[tuple[Copied, Groups]]
    liouville: CopiedLiouville

    @property
    def slots(self) -> int:
        return sum(len(x.places) * len(groups.couplings) * 2 * GROUP for x, groups in self.parts)

    @property
    def fastest_turn(self) -> float:
        return max(float(np.abs(groups.rates[..., 1]).max()) for _, groups in self.parts)

    def compiled(self, adjoint: bool) -> Any:
        """Return copies for a stepper, whose state is zero. See side_arcs.pxi."""
        motion, following = self.liouville.motion, None
        for copied, groups in reversed(self.parts):
            following = modules.solver_module().SideArcs(
                motion.kernel.address,
                modules.stages_module().SIDE_PASS,
                copied.lattice.links(adjoint),
                motion.matrices(adjoint),
                motion.shapes,
                self.liouville.vertices,
                groups.transposed() if adjoint else groups,
                copied.places,
                copied.copies,
                copied.lattice.decays(adjoint),
                copied.lattice.slots.singles,
                following,
            )
        return following


def parts_of(stepper: Any) -> Iterator[Any]:
    """Yield the compiled side arcs of a stepper, one for each of the `Side.parts`."""
    part = stepper.side
    while part is not None:
        yield part
        part = part.following


def slots_of(stepper: Any) -> Reals:
    """Return the state of a stepper, followed by that of its side arcs if it has any."""
    if stepper.side is None:
        return np.asarray(stepper.state)
    coordinates = stepper.side.state.shape[2]
    copies = (x.state.swapaxes(2, 3).reshape(-1, coordinates) for x in parts_of(stepper))
    return np.concatenate([stepper.state[:, :coordinates], *copies])


def set_slots(stepper: Any, slots: Reals) -> None:
    """Undo `slots_of`, on a stepper whose state is zero. The slots may end early."""
    own, copies = slots[: len(stepper.state)], slots[len(stepper.state) :]
    stepper.state[: len(own), : own.shape[1]] = own
    for part in parts_of(stepper) if len(copies) else ():
        lanes = part.state.swapaxes(2, 3)
        own, copies = np.split(copies, [lanes[..., 0].size])
        lanes[:] = own.reshape(lanes.shape)


@dispatch.until_forgotten
def kernel_address() -> int:
    return int(dispatch.load(MODULE)._KERNEL)
