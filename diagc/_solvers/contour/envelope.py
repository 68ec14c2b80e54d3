"""The size and shape of |C(t)|, summed over the baths, by which the sampling is planned."""

import numpy as np

from diagc._support.arrays import Reals


class Envelope:
    """|C| is `heights` between successive `lags`, which run from 0 to 1."""

    def __init__(self, lags: Reals, heights: Reals) -> None:
        self._lags, self._middles = lags, (lags[1:] + lags[:-1]) / 2
        self._cumulative = np.append(0, (heights * np.diff(lags)).cumsum())
        self.strength = float(self._cumulative[-1])  # its integral
        # Without a bath any shape will do.
        self._shape = heights / self.strength if self.strength else np.ones_like(heights)
        self.memory = float((self._shape * np.diff(lags) * self._middles).sum())

    def strength_up_to(self, lag: Reals | float) -> Reals:
        return np.asarray(np.interp(lag, self._lags, self._cumulative))

    def mean(self, time: float = 1.0) -> float:
        """Between two uniform times up to `time`."""
        return self.strength * float((self._shape * self._lag_masses(time)).sum())

    def evenness(self, time: float) -> float:
        """The share of those pairs of times that carries the mean: 1 if C is constant."""
        return _effective_share(self._shape, self._lag_masses(time))

    def chance_of_one_arc(self, reach: float) -> float:
        """The same for lags that thin out beyond `reach`, as the sample loop draws them."""
        masses = np.diff(self._lags / (reach + self._lags)) * (reach + 1)
        return _effective_share(self._shape * np.diff(self._lags) / masses, masses)

    def _lag_masses(self, time: float) -> Reals:
        return -np.diff((1 - np.minimum(self._lags / time, 1)) ** 2)


def _effective_share(values: Reals, masses: Reals) -> float:
    square = (values**2 * masses).sum()
    return float((values * masses).sum() ** 2 / square) if square else 1.0
