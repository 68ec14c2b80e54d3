"""A bath as it was when the run ended."""

import numpy as np

from diagc._numerics.checks import finite_correlation
from diagc.baths import Bath
from diagc.baths._spec import Description, describe, may_be_code, restore

# Fractions of t_max, dense near 0, where a short-lived C(t) has all its weight.
_PROBES = np.geomspace(1e-4, 1, 17)


class BathSnapshot:
    """Keeps a result true to its run when the bath is the user's code.

    A lambda in a loop, or an object whose parameters are set again, computes another C(t) by
    the time the result is saved, plotted or rerun.
    """

    def __init__(self, bath: Bath, t_max: float, keeps_density: bool = False) -> None:
        self.description: Description = describe(bath, t_max, keeps_density)
        self._bath = bath
        self._times = t_max * _PROBES
        self._values = self._probe()

    @property
    def may_change(self) -> bool:
        """Whether C(t) comes from the user's code. A built-in bath cannot change."""
        return may_be_code(self._bath)

    def bath(self) -> Bath:
        """The bath itself if it has not changed, and otherwise the table taken from it."""
        if np.array_equal(self._probe(), self._values):
            return self._bath
        return restore(self.description)

    def _probe(self) -> np.ndarray:
        if not self.may_change:
            return np.empty(0)
        return finite_correlation(self._bath.correlation_function, self._times)
