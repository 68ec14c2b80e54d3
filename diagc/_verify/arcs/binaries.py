"""Runs a compiled kernel of the side arcs, on the solver's own tables, against all pairings."""

from pathlib import Path

import numpy as np

from diagc._kernels import loader
from diagc._kernels.arcs.catalogue import GROUP
from diagc._kernels.arcs.copies import Copied, CopiedLiouville, Side, SideModes, groups_of
from diagc._kernels.arcs.generator import SideGenerator
from diagc._kernels.hierarchy.generator import lattice_of
from diagc._kernels.hierarchy.liouville import Liouville, in_kernel_order
from diagc._kernels.hierarchy.sectors import Part, Sector
from diagc._kernels.hierarchy.superoperators import commutator
from diagc._kernels.targets import Target
from diagc._verify.hierarchy.binaries import (
    MEMBERS,
    TIMES,
    Problem,
    fixed_problem,
    largest_miss,
    through_points,
)
from diagc._verify.hierarchy.reference import Array

_LEVELS = 3
_TOLERANCE = 1e-5
# By coupling. The first fills more than one group, and the second is diagonal.
_MODES = {0: GROUP + 3, 1: 5}


def check_binary(source: Path, binary: Path, target: Target) -> float:
    """Check the generator and its transpose, and return the larger relative error."""
    problem, random = fixed_problem(_LEVELS), np.random.default_rng(0)

    def normal(*shape: int) -> Array:
        return random.normal(size=shape) + 1j * random.normal(size=shape)

    modes = {a: SideModes(normal(count), normal(count, 2)) for a, count in _MODES.items()}
    side = {pair: np.zeros_like(weights) for pair, weights in problem.arcs.items()}
    for (j, k), weights in side.items():
        for a, own in modes.items():
            weights[a, a] = (np.exp(-own.rates * (TIMES[k] - TIMES[j])) @ own.weights).real
    both = {pair: problem.arcs[pair] + side[pair] for pair in side}
    in_turn = {pair: side[pair] * (pair in ((0, 1), (2, 3))) for pair in side}
    expected = problem.summed(both) - problem.summed(side) + problem.summed(in_turn)

    address = loader.load_binary(source, binary)._KERNEL
    forward, backward = (_swept(address, problem, modes, adjoint) for adjoint in (False, True))
    return largest_miss(problem, expected, forward, backward, _TOLERANCE)


def _swept(address: int, problem: Problem, side: dict[int, SideModes], adjoint: bool) -> Array:
    """Return the member without arcs after the last point or, with `adjoint`, before the first."""
    H, couplings, modes = problem[:3]
    sector, numbers = Sector(np.ones(H.shape, bool)), in_kernel_order(couplings)
    liouville = Liouville(sector, commutator(H), [], couplings)
    copied = CopiedLiouville(
        address, sector, commutator(H), [], list(couplings[np.argsort(numbers)])
    )

    def generator(factor: float) -> SideGenerator:
        scaled = modes._replace(closing=factor * modes.closing, opening=factor * modes.opening)
        lattice = lattice_of(MEMBERS, scaled, couplings)
        every = Copied(lattice, np.arange(len(lattice), dtype=np.intc), lattice.table)
        parts = [
            (every, groups_of({numbers[a]: SideModes(x.rates, factor * x.weights)}))
            for a, x in side.items()
        ]
        arcs = Side(parts, copied)
        return SideGenerator(lattice, liouville, arcs, adjoint)

    whole = generator(1)
    state = np.zeros((whole.slots, sector.coordinates))
    state[0] = sector.parts_of((problem.observable if adjoint else problem.start)[None])[0].slots
    state = through_points(whole, generator(0), state, adjoint)
    return np.asarray(sector.joined([Part(1, state[:1])])[0])
