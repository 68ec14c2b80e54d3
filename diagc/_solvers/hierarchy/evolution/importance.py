"""Combines the two surveys into what the growth of the members and the errors need."""

from typing import NamedTuple

import numpy as np

from diagc._kernels.hierarchy.lattice import Lattice
from diagc._solvers.hierarchy.evolution.survey import Survey
from diagc._support.arrays import Reals

_SMALLEST = 1e-7  # beside rho; a member is allowed at least this much noise


class Sizes(NamedTuple):
    """The powers of all stages, scaled so that forward times backward bounds their effect."""

    forward: Reals
    backward: Reals

    @property
    def exposures(self) -> Reals:
        """By coupling: how much the result changes for a unit change of the bath's rates."""
        opened = self.forward[:, 1::2] + self.forward[:, 2::2]
        return np.asarray(np.sqrt(self.backward[:, 1::2] * opened).sum(axis=0))


class Guess(NamedTuple):
    """What the last round expects of the next one's members: the fields of `Growth`."""

    forward: Reals
    backward: Reals
    importance: float


class Outside(NamedTuple):
    """The members just outside the set.

    Attributes:
        importance: the sum of their effects, if all had the same sign.
        scatter: the same for signs at random.
    """

    importance: float
    scatter: float


def outside_of(lattice: Lattice, sizes: Sizes, rates: tuple[float, float]) -> Outside:
    growth = lattice.grown(*sizes, rates, 0, 0, 0)
    leaked = float(lattice.leaks @ np.sqrt(sizes.forward[:, 0] * sizes.backward[:, 0]))
    return Outside(growth.before + leaked, growth.scatter + leaked)


def guessed_sizes(lattice: Lattice, forward: Survey, guess: Guess) -> Sizes:
    """Join the forward survey of a single wait with the guess for the backward one."""
    ((ahead,),) = forward.powers
    balance = lattice.squared_rho(guess.forward) / (lattice.squared_rho(ahead[:, 0]) or 1)
    return Sizes(balance * ahead, guess.backward)


def sizes_of(lattice: Lattice, forward: Survey, backward: Survey) -> Sizes:
    """A member's effect is the integral over time of a product, which Cauchy and Schwarz bound."""
    sums = [np.zeros_like(forward.powers[0][0]) for _ in range(2)]
    for stage in zip(forward.powers, backward.powers, strict=True):
        for ahead, back in zip(*stage, strict=True):
            size, sensitivity = lattice.squared_rho(ahead[:, 0]), back[:, 1::2].sum()
            if size and sensitivity:
                balance = np.sqrt(sensitivity / size)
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
        np.column_stack(
            [lattice.by_slot(other), lattice.by_slot(1 / np.maximum(own, _SMALLEST**2))]
        )
        for own, other in (sizes, sizes[::-1])
    )
    return ahead, back
