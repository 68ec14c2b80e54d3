"""Runs a kernel's source through points at fixed times, and compares it with all pairings.

The numbers are random residues of a prime. The bath has two modes and the rates [[g, h], [0, g]],
so that exp(-rates t) = exp(-g t) [[1, -h t], [0, 1]]: the series of the hops ends, and exp(-g t) is
one more random number for each gap. Members are scaled by sqrt(n!), which leaves no square roots.
"""

import math
from itertools import combinations
from typing import Any, NamedTuple

import numpy as np

from diagc._verify.fault import Fault
from diagc._verify.hierarchy.machine import Machine
from diagc._verify.hierarchy.reference import Array, all_members, sum_over_pairings
from diagc._verify.hierarchy.tables import (
    Coupling,
    Entries,
    Neighbours,
    System,
    neighbour_tables,
    system_tables,
)
from diagc._verify.pairings.reference import reference_sum
from diagc._verify.residues import PRIME

_SLOTS_PER_CALL = 8


class _Bath(NamedTuple):
    ends: Any  # u, r and s, each by coupling and mode
    hops: list[int]  # h t of each gap
    decays: list[int]  # exp(-g t) of each gap

    def arc(self, j: int, k: int) -> Array:
        """Return Re C and Im C from point j to point k, by the couplings at k and at j."""
        u, r, s = np.array(self.ends, object)
        flow = math.prod(self.decays[j:k]) * np.array([[1, -sum(self.hops[j:k])], [0, 1]], object)
        return (np.stack([u @ flow @ r.T, u @ flow @ s.T], axis=-1) % PRIME).astype(np.uint64)


def random_residues(*shape: int) -> Any:
    return np.random.default_rng().integers(PRIME, size=shape).tolist()


def check_pairings(machine: Machine, system: System, points: int) -> float:
    """Check a system of random residues, and return the most that a false pass's chance can be.

    The system takes the step L between two points.
    """
    size = system.layout.size
    bath, start = _random_bath(len(system.couplings), points), random_residues(size)
    expected = sum_over_pairings(
        np.array(start, np.uint64),
        [_dense(system.L, size)] * (points - 1),
        np.array([[_dense(each.A, size), _dense(each.S, size)] for each in system.couplings]),
        {arc: bath.arc(*arc) for arc in combinations(range(points), 2)},
        _product,
    )
    if _swept(machine, system, bath, start) != (expected % PRIME).tolist():
        raise Fault(f"at a random point it is not the sum over the pairings of {points} points")
    # The degree counts the start, two numbers at each point, and L and the open arcs in each gap.
    return (1 + 2 * points + (points - 1) * (1 + points)) / PRIME


def check_hafnian(machine: Machine, system: System, points: int) -> None:
    """With vertices that commute and no steps between them, the sum must be the hafnian of C."""
    size, bath = system.layout.size, _random_bath(1, points)
    # Both vertices leave a vector of ones as it is, so an arc has the weight Re C + Im C.
    swap, one = ({(row, row ^ swaps): 1 for row in range(size)} for swaps in (1, 0))
    coupling = Coupling(swap, one, range(0, size, system.layout.width))
    found = _swept(
        machine, system._replace(L={}, couplings=[coupling], entrywise=1), bath, [1] * size
    )
    C = np.zeros((points, points), np.uint64)
    for arc in combinations(range(points), 2):
        C[arc] = int(bath.arc(*arc).sum()) % PRIME
    if found != [int(reference_sum("hafnian", C, PRIME))] * size:
        raise Fault(f"with vertices that commute it is not the hafnian of {points} points")


def _random_bath(couplings: int, points: int) -> _Bath:
    return _Bath(random_residues(3, couplings, 2), *random_residues(2, points - 1))


def _dense(entries: Entries, size: int) -> Array:
    matrix = np.zeros((size, size), np.uint64)
    for place, value in entries.items():
        matrix[place] = value
    return matrix


def _product(left: Array, right: Array) -> Array:
    """Multiply matrices of residues, by halves of 16 bits so that no sum overflows."""
    prime, half = np.uint64(PRIME), np.uint64(2**16)
    return np.asarray((left @ (right // half) % prime * half + left @ (right % half)) % prime)


def _swept(machine: Machine, system: System, bath: _Bath, start: list[int]) -> list[int]:
    """Return the member without arcs after the last point."""
    size, points = system.layout.size, len(bath.hops) + 1
    members = all_members(2, points // 2)
    slots = {member: slot for slot, member in enumerate(members)}
    padding = [Neighbours([], {})] * (-len(members) % _SLOTS_PER_CALL)
    ends = [_ends(member, slots, bath) for member in members]
    hops = [Neighbours([(slots[j - 1, k + 1], -j)] if j else [], {}) for j, k in members]
    bare = system._replace(couplings=[], entrywise=0)
    vertex = system_tables(system._replace(L={})) | neighbour_tables(ends + padding)
    hop = system_tables(bare._replace(L={})) | neighbour_tables(hops + padding)
    step = system_tables(bare) | neighbour_tables([Neighbours([], {})] * len(hops + padding))

    def applied(tables: dict[str, Any], state: list[int]) -> list[int]:
        firsts = range(0, len(members), _SLOTS_PER_CALL)
        return [x % PRIME for at in firsts for x in machine.run(tables, state, at, _SLOTS_PER_CALL)]

    arcs = [sum(member) for member in members + [()] * len(padding) for _ in range(size)]
    state = applied(vertex, start + [0] * (len(arcs) - size))
    for gap, (hopping, decay) in enumerate(zip(bath.hops, bath.decays, strict=True)):
        term = state
        # Each open arc hops at most once. Members with too many arcs to close need no more.
        for power in range(1, min(gap + 1, points - gap - 1) + 1):
            factor = hopping * pow(power, -1, PRIME)
            term = [factor * x % PRIME for x in applied(hop, term)]
            state = [x + y for x, y in zip(state, term, strict=True)]
        state = [x * decay**count % PRIME for x, count in zip(state, arcs, strict=True)]
        state = applied(vertex, applied(step, state) if system.L else state)
    return state[:size]


def _ends(member: tuple[int, ...], slots: dict[tuple[int, ...], int], bath: _Bath) -> Neighbours:
    """Return the links by which an arc opens into this member, or closes into it."""
    bundles: dict[int, list[tuple[int, Any, Any]]] = {}
    for a, (u, r, s) in enumerate(zip(*bath.ends, strict=True)):
        links = bundles[a] = []
        for k, arcs in enumerate(member):
            parent, child = ((*member[:k], arcs + more, *member[k + 1 :]) for more in (-1, 1))
            if arcs:
                links.append((slots[parent], arcs * r[k], arcs * s[k]))
            if child in slots:
                links.append((slots[child], u[k], 0))
    return Neighbours([], bundles)
