"""Combines the two passes into what the growth of the members and the errors need."""

import math
from typing import NamedTuple

import numpy as np

from diagc._kernels.hierarchy.lattice import Lattice
from diagc._solvers.hierarchy.evolution.passes import Pass
from diagc._support.arrays import Reals

_SMALLEST = 1e-7  # beside rho; a member is allowed at least this much noise


class Sizes(NamedTuple):
    """Each member's squared norms, scaled so that forward times backward bounds its effect."""

    forward: Reals
    backward: Reals

    @property
    def bath_sensitivities(self) -> Reals:
        """By coupling: how much the result changes for a unit change of the bath's rates."""
        opened = self.forward[:, 1::2] + self.forward[:, 2::2]
        return np.asarray(np.sqrt(self.backward[:, 1::2] * opened).sum(axis=0))


def sizes_of(lattice: Lattice, forward: Pass, backward: Pass) -> Sizes:
    """A member's effect is the integral over time of a product, which Cauchy and Schwarz bound."""
    sums = [np.zeros(forward.squared_norms[0][0].shape) for _ in range(2)]
    for stage in zip(forward.squared_norms, backward.squared_norms, strict=True):
        for ahead, back in zip(*stage, strict=True):
            size, sensitivity = lattice.squared_rho(ahead[:, 0]), back[:, 1::2].sum()
            if size and sensitivity:
                balance = math.sqrt(sensitivity / size)
                sums[0] += balance * ahead
                sums[1] += back / balance
    return Sizes(*sums)


def step_weights(lattice: Lattice, forward: Reals, backward: Reals) -> tuple[Reals, Reals]:
    """Return the weights of `Pace` for both directions, from the members' squared sizes."""
    sizes = [
        each / whole if whole else np.ones_like(each)
        for each, whole in ((forward, lattice.squared_rho(forward)), (backward, backward[0]))
    ]
    ahead, back = (
        np.array([lattice.by_slot(x) for x in (other, 1 / np.maximum(own, _SMALLEST**2))]).T.copy()
        for own, other in (sizes, sizes[::-1])
    )
    return ahead, back
