"""The members that are kept, each of which counts the open arcs in every mode."""

from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from diagc._kernels.hierarchy import modules
from diagc._kernels.hierarchy.modes import Modes, closings
from diagc._support.arrays import Integers, Matrix, Reals

_NOTHING = np.zeros(1)


class ModeTable(NamedTuple):
    """The modes of all baths side by side. Complex numbers take two columns."""

    couplings: int
    conjugates: Integers
    is_fock: Integers
    rates: Reals  # (modes, 2): the diagonal of Gamma
    vertex_places: Integers  # (vertices, 2): the mode and the coupling
    vertices: Reals  # the weights of A and S when an arc closes, and when it opens
    hop_places: Integers  # (hops, 2): the modes j and k
    hops: Reals  # Gamma_jk and Gamma_kj
    leaking: Reals  # by mode: its strength in `leak` of lattice.h
    absorption: float = 1.0  # multiplies the leaks


class Slots(NamedTuple):
    """Where the members are stored. links.h describes the fields."""

    of_member: Integers
    signs: Integers
    members: Integers
    decays: Reals
    readings: int
    singles: int


class Links(NamedTuple):
    """The terms between slots. generator.pxd describes the fields."""

    hop_starts: Integers
    hop_sources: Integers
    hop_weights: Reals
    bundle_starts: Integers
    bundle_couplings: Integers
    link_starts: Integers
    link_sources: Integers
    link_weights: Reals


class Growth(NamedTuple):
    """A larger set of members, with what is known or guessed of each. See growth.h.

    `forward` and `backward` have a row of squared norms for each member.
    """

    parents: Integers
    last_modes: Integers
    forward: Reals
    backward: Reals
    before: float
    after: float
    scatter: float


class Lifetimes(NamedTuple):
    """How long a member is taken to act on the system. growth.h describes the fields."""

    broadening: float
    gaps: Reals
    band: float


def mode_table(baths: Sequence[Modes], numbers: NDArray[np.intp]) -> ModeTable:
    """Join the baths' modes. `numbers` are those by which the kernels know their couplings."""
    conjugates, rates = [np.zeros(0, int)], [np.zeros((0, 1), complex)]
    vertex_places, vertices = [np.zeros((0, 2), int)], [np.zeros((0, 4), complex)]
    hop_places, hops = [np.zeros((0, 2), int)], [np.zeros((0, 2), complex)]
    first_mode = first_coupling = 0
    for modes in baths:
        count, couplings = modes.closing.shape
        conjugates.append(first_mode + modes.conjugates)
        rates.append(modes.rates.diagonal()[:, None])
        places = np.empty((count, couplings, 2), int)
        places[..., 0] = np.arange(first_mode, first_mode + count)[:, None]
        places[..., 1] = numbers[first_coupling : first_coupling + couplings]
        vertex_places.append(places.reshape(-1, 2))
        vertices.append(np.concatenate([closings(modes), modes.opening], axis=2).reshape(-1, 4))
        is_linked = modes.rates != 0
        is_linked.flat[:: count + 1] = False
        pairs = np.array((is_linked | is_linked.T).nonzero()).T.copy()
        hop_places.append(first_mode + pairs)
        hops.append(modes.rates[pairs, pairs[:, ::-1]])
        first_mode, first_coupling = first_mode + count, first_coupling + couplings
    return ModeTable(
        len(numbers),
        np.concatenate(conjugates).astype(np.intc),
        np.concatenate([np.zeros(0), *(modes.is_fock for modes in baths)]).astype(np.intc),
        np.concatenate(rates).view(float),
        np.concatenate(vertex_places).astype(np.intc),
        np.concatenate(vertices).view(float),
        np.concatenate(hop_places).astype(np.intc),
        np.ascontiguousarray(np.concatenate(hops)).view(float),
        np.zeros(first_mode),
    )


class Lattice:
    """A set of members that has every parent and the conjugate of each.

    Member i is member `parents[i]` with one more arc in mode `last_modes[i]`. Member 0 has no arcs,
    and a solver's lattice goes on with one member for each mode, in order. Member 0 is rho, unless
    an oscillator is kept in Fock states. Then rho is the sum of the first `slots.readings` slots.

    A hierarchy that ends abruptly reflects what should go deeper, and a strong resonance can feed
    on that. So a member at the edge also decays at the rate `leaks`, which counts as an error.
    """

    def __init__(self, table: ModeTable, parents: Integers, last_modes: Integers) -> None:
        self.table, self.parents, self.last_modes = table, parents, last_modes
        self._members = modules.solver_module().Members(table, parents, last_modes)
        self.slots = Slots(*self._members.places())
        self.leaks = table.absorption * self._members.leaks(table.leaking)
        if np.count_nonzero(table.leaking):
            leaks = self.by_slot(self.leaks)
            leaks[self.slots.singles + 1 :: 2] = 0
            self.slots = self.slots._replace(decays=self.slots.decays + leaks)
        self._links: dict[bool, Links] = {}

    @classmethod
    def smallest(cls, table: ModeTable) -> "Lattice":
        """Return the members with at most one arc."""
        modes = np.arange(-1, len(table.conjugates), dtype=np.intc)
        return cls(table, np.minimum(modes, 0), modes)

    def __len__(self) -> int:
        return len(self.parents)

    def links(self, adjoint: bool) -> Links:
        if adjoint not in self._links:
            self._links[adjoint] = Links(*self._members.links(adjoint))
        return self._links[adjoint]

    def decays(self, adjoint: bool) -> Reals:
        """Return those of the slots. Backward, each pair turns the other way."""
        decays = self.slots.decays.copy()
        if adjoint:
            decays[self.slots.singles + 1 :: 2] *= -1
        return decays

    def grown(
        self, forward: Reals, backward: Reals, lifetimes: Lifetimes, wanted: float,
        fewest: int, most: int,
    ) -> Growth:  # fmt: skip
        """Add the most important members."""
        return Growth(*self._members.grown(forward, backward, *lifetimes, wanted, fewest, most))

    def rho(self, state: np.ndarray, adjoint: bool = False) -> np.ndarray:
        """Return the block of rho or, with `adjoint`, the observable that acts on a fresh start."""
        if adjoint or self.slots.readings == 1:
            return np.array(state[0])
        return np.asarray(state[: self.slots.readings].sum(axis=0))

    def observing(self, block: Matrix) -> Matrix:
        """Return the slots with which an observable of rho starts its way backward."""
        return np.repeat(block[None], self.slots.readings, axis=0)

    def first_arcs(self) -> tuple[NDArray[np.intp], NDArray[np.intp], Reals]:
        """Return modes, members and weights, whose sums are rho with one arc open in each mode."""
        modes, members, counts = self._members.first_arcs().T
        return modes, members, np.sqrt(counts)

    def squared_rho(self, squared_norms: Reals) -> float:
        """Return a bound on the squared size of rho, from those of the members."""
        if self.slots.readings == 1:
            return float(squared_norms[0])
        return float(np.sqrt(squared_norms[self.slots.members[: self.slots.readings]]).sum() ** 2)

    def by_member(self, squared_norms: Reals) -> Reals:
        """Turn the squared norms of the slots into those of the members."""
        first = self.slots.of_member
        if self.slots.singles == len(self.slots.members):
            return squared_norms[first]
        return (squared_norms[first] + squared_norms[first + (self.slots.signs != 0)]) / 2

    def by_slot(self, values: Reals) -> Reals:
        """Give each slot the value of its member, and the padding zero."""
        return np.concatenate((values, _NOTHING))[self.slots.members]

    def summed_over_arcs(self, values: Reals) -> Reals:
        """Return for each member the sum of the values of its arcs' modes."""
        return np.asarray(self._members.summed_over_arcs(np.ascontiguousarray(values, float)))

    @cached_property
    def depth(self) -> int:
        """The most arcs that any member has."""
        return int(self._members.depth())
