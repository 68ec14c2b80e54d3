"""A solution with the evidence for its error."""

import math
from typing import NamedTuple

import numpy as np

from diagc._solvers.hierarchy.control.members import Members
from diagc._solvers.hierarchy.control.predictions import Errors
from diagc._solvers.hierarchy.control.question import Solution


class Answer(NamedTuple):
    """What a search can return.

    Attributes:
        changes: how rougher hierarchies differed from `solution`, stacked along a first axis. That
            of the check is the largest. An earlier one, scaled down, covers its zeros.
        measured: the size of the largest change, shared out among its causes.
        unmeasured: what is predicted beyond it. For a confirmed answer that is at most the error of
            a fit that cannot be improved, and that of steps over many turns.
        current_tolerance: the error that a heat current may have.
        side_modes: how many modes the side arcs had, beside those of the hierarchy.
    """

    solution: Solution
    changes: Solution
    measured: Errors
    unmeasured: Errors
    current_tolerance: float
    members: int
    depth: int
    modes: int
    side_modes: int = 0

    @property
    def error_over_tolerance(self) -> float:
        return math.hypot(*self.measured, *self.unmeasured)


def shared_out(change: float, like: Errors) -> Errors:
    """Return errors in the proportions of `like`, whose total is this change."""
    if not 0 < like.total < np.inf:
        return Errors(0.0, change, 0.0)
    return Errors(*(change * each / like.total for each in like))


def answer_of(
    members: Members,
    solution: Solution,
    changes: list[Solution],
    measured: Errors,
    unmeasured: Errors,
    current_tolerance: float,
) -> Answer:
    values = np.array([each.values for each in changes], np.complex128)
    currents = np.array([each.currents for each in changes], np.float64)
    energies = np.array([each.energies for each in changes], np.float64)
    stacked = Solution(
        values.reshape(len(changes), *solution.values.shape),
        currents.reshape(len(changes), *solution.currents.shape),
        energies.reshape(len(changes), *solution.energies.shape),
    )
    lattice, modes = members.lattice, len(members.equations.carriers)
    return Answer(
        solution, stacked, measured, unmeasured, current_tolerance,
        len(lattice), lattice.depth, modes,
    )  # fmt: skip
