"""How large the samples of each order are, from a short pilot run with bare propagators.

The pilot has a fixed seed and only steers the sampling, so it cannot bias a result.
"""

import numpy as np
from numpy.typing import NDArray

from diagc._solvers.contour.blind_spots import hidden_spreads
from diagc._solvers.contour.costs import sample_costs
from diagc._solvers.contour.sample_loop import SampleLoop
from diagc._solvers.sobol import BLOCK
from diagc._support.arrays import Reals

_SECONDS_PER_ESTIMATE = 2e-4
_FEWEST_BLOCKS, _MOST_BLOCKS = 4, 64
_HIGHEST_PILOT_ORDER = 20
_RATIO_OF_TIMES = 2.5
# Logarithms stay within these, so that sums and squares of spreads stay finite.
_LOG_LIMIT = 200.0


class PilotNoise:
    """The root mean square of a sample, per unit length of the step."""

    def __init__(self, loop: SampleLoop, steps: int) -> None:
        count = 1 + int(np.ceil(np.log(2 * steps) / np.log(_RATIO_OF_TIMES)))
        self._times = np.geomspace(0.5 / steps, 1, count)
        self._orders = loop.orders
        branch, across = (
            # A longer contour has all the diagrams of a shorter one.
            np.maximum.accumulate([_pilot(loop, across, time) for time in self._times])
            for across in (False, True)
        )
        # The bare evolution may stay where the coupling is small, as the true one does not.
        self._logarithms = branch, np.maximum(across, branch - np.log(10 * loop.scaled.levels))

    def at(self, across: NDArray[np.bool_], times: Reals) -> Reals:
        """Of shape (times, orders), for contours from 0, or across the tip from -time, to time."""
        x, known = np.log(times), np.log(self._times)
        on_branch, over_tip = (
            np.array([np.interp(x, known, column) for column in table.T])
            for table in self._logarithms
        )
        volumes = np.multiply.outer(self._orders - 1, np.minimum(x - known[0], 0))
        logarithms = np.where(across, over_tip, on_branch) + volumes
        return np.exp(logarithms.T.clip(-_LOG_LIMIT, _LOG_LIMIT))


def _pilot(loop: SampleLoop, across: bool, time: float) -> list[float]:
    """The logarithm of each order's spread."""
    blocks = (_SECONDS_PER_ESTIMATE / BLOCK / sample_costs(loop)).astype(int)
    counts = BLOCK * blocks.clip(_FEWEST_BLOCKS, _MOST_BLOCKS)
    logarithms: list[float] = []
    for order, count in zip(loop.orders.tolist(), counts.tolist(), strict=True):
        estimate = _floor(logarithms, min(time, loop.scaled.envelope.memory))
        if order <= _HIGHEST_PILOT_ORDER:
            square = loop.mean_square(across, time, order, count)
            with np.errstate(divide="ignore"):
                estimate = max(estimate, np.nan_to_num(np.log(square) / 2, nan=_LOG_LIMIT))
        logarithms.append(float(np.clip(estimate, -_LOG_LIMIT, _LOG_LIMIT)))
    if loop.linked:
        return logarithms
    hidden = hidden_spreads(loop.scaled.envelope, loop.orders, time)
    return np.maximum(logarithms, hidden.clip(max=_LOG_LIMIT)).tolist()


def _floor(lower_orders: list[float], duration: float) -> float:
    """What the lower orders suggest at least.

    A few samples easily miss the large ones. An order that is then drawn too rarely gives rare,
    huge outliers, which cost far more than drawing it too often.
    """
    order = 2 * len(lower_orders) + 2
    if order == 2:
        return -_LOG_LIMIT
    if order == 4:
        return lower_orders[0] + min(lower_orders[0] + np.log(duration), 0) - 7
    if order < 10:
        return 2 * lower_orders[-1] - lower_orders[-2] - 1.5
    # The ratio of successive orders falls like 1 / m.
    return lower_orders[-1] + (lower_orders[-1] - lower_orders[-4]) / 3 + np.log(1 - 4 / order)
