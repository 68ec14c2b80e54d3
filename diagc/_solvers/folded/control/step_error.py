"""The error of a grid. It is measured at order 2, which has no noise, and carried to others."""

from functools import cached_property

import numpy as np

from diagc._solvers.folded import constants as c
from diagc._solvers.folded.control.assessment import Assessment
from diagc._support.arrays import Reals


class StepError:
    """Estimates the step error of any assessment on one grid.

    Two things can make the error larger than order 2 shows.

    Higher orders may cancel its rates, as on the plateau of a super-Ohmic bath. A state that had
    relaxed then lives on, and the error grows by as much as the response to order 2 does.

    And order 4 feels more of the early bend of Φ that the first cell misses. That counts where the
    state outlives many actions of the kernel.
    """

    def __init__(self, coarse: Assessment, fine: Assessment | None) -> None:
        """Compare two solves at order 2. Without the finer one, the error is unknown."""
        self._states = c.RICHARDSON_FACTOR * (coarse.states - (fine.states if fine else np.nan))
        self._size, self._sensitivity = coarse.size_of(self._states), coarse.sensitivity
        self._sign = -1 if (self._states * coarse.means.changes[0])[:-1].sum() < 0 else 1
        self._memory, self._step = coarse.problem.memory, coarse.plan.grid.step
        self.of_rate = 0.0  # the error of the slowest rate of relaxation
        if fine and coarse.relaxation and fine.relaxation:
            self.of_rate = c.RICHARDSON_FACTOR * (coarse.relaxation.rate - fine.relaxation.rate)

    @cached_property
    def _missed_share(self) -> float:
        return self._memory.slip_missed(self._step)[1] / self._memory.bend_rate

    def size(self, last: Assessment) -> float:
        return last.size_of(self.signed(last))

    def signed(self, last: Assessment) -> Reals:
        """Return the step error of an assessment, as a state on every row."""
        if last.plan.scheme.terms == 1 or not (self._sensitivity and last.sensitivity):
            return self._states
        gain = max(last.sensitivity / self._sensitivity, 1)
        share = (gain - 1) * self._size / last.sensitivity
        if (excess := last.sensitivity / last.problem.observable_norm - c.LONG_LIVED) > 0:
            of_order_4 = c.BEND_FACTOR * self._missed_share * last.size_of(last.means.changes[1])
            share = max(share, min(excess, 1) * of_order_4 / last.sensitivity)
        return self._states + self._sign * share * last.means.changes[0]
