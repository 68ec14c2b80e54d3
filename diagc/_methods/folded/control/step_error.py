"""The error of a grid. It is measured at order 2, which has no noise, and carried to others."""

import numpy as np

from diagc._methods.folded.collocation import Reals
from diagc._methods.folded.control.assessment import Assessment

# The error of a grid, as a multiple of its difference from one with two thirds of the step. At a
# sharp edge of a drive it falls only like the square of the step.
_FACTOR = 1.5


class StepError:
    """Higher orders may cancel the rates of order 2, as on the plateau of a super-Ohmic bath.

    A state that had relaxed at order 2 then lives on, and feels an error of the kernel for longer.
    So the error grows by as much as the response to the weight of order 2 does.
    """

    def __init__(self, coarse: Assessment, fine: Assessment | None) -> None:
        """Without the finer solve it is unknown."""
        self._states = _FACTOR * (coarse.states - (fine.states if fine else np.nan))
        self._size, self._sensitivity = coarse.size_of(self._states), coarse.sensitivity
        self._sign = -1 if (self._states * coarse.means.changes[0])[:-1].sum() < 0 else 1

    def gain(self, last: Assessment) -> float:
        return max(last.sensitivity / self._sensitivity, 1) if self._sensitivity else 1

    def size(self, last: Assessment) -> float:
        return last.size_of(self.signed(last))

    def signed(self, last: Assessment) -> Reals:
        """As a state on every row."""
        if (gain := self.gain(last)) == 1:
            return self._states
        share = self._sign * (gain - 1) * self._size / last.sensitivity
        return self._states + share * last.means.changes[0]
