"""The error that the spread of the replicas cannot show.

An order that was hardly drawn, or whose samples all missed the narrow peaks of a short-lived C(t),
adds nothing to the result and nothing to its error bar. This estimates from C alone how often a
sample hits what matters, and what may be missing until enough have.
"""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from diagc._solvers.contour.envelope import Envelope
from diagc._solvers.contour.sample_loop import SampleLoop
from diagc._support.arrays import Reals

Counts = NDArray[Any]

# Enough for an order's spread to be known.
_TRUSTED_HITS = 30
_TRUSTED_HITS_PER_CELL = 3
# What an order adds is typically at least this much below the sum of the sizes of its terms.
_CANCELLATION = 10
# A pilot's few samples find peaks that are hit this often.
_VISIBLE = 0.03


class BlindSpots:
    """`bounds` are the pilot's, for each of the sampler's orders."""

    def __init__(self, loop: SampleLoop, bounds: Reals, cells: int) -> None:
        envelope, orders = loop.scaled.envelope, loop.orders
        self._sizes = bounds[: len(orders)].copy()
        if not loop.linked:
            self._chances = np.exp(_log_chances(envelope, orders, 1.0))
            self._sizes *= np.sqrt(self._chances)
        elif loop.uniform:
            # All points must fall within a few memory times of the last.
            self._chances = np.minimum(1, 0.75 * orders * envelope.memory) ** (orders - 1)
        else:
            self._chances = np.ones(len(orders))
        self._chances[0] = envelope.chance_of_one_arc(float(loop.reach[0]))
        self._sizes[0] = 2 * envelope.mean()
        # On a narrow peak the terms of a low order hardly cancel.
        is_peaked = self._chances < _VISIBLE
        self._sizes /= np.where(is_peaked, np.minimum(orders / 2, _CANCELLATION), _CANCELLATION)
        self._trusted = np.full(len(orders), float(_TRUSTED_HITS))
        self._trusted[0] = max(_TRUSTED_HITS, _TRUSTED_HITS_PER_CELL * cells)

    def errors(self, samples: Counts) -> Reals:
        """What each order may lack, after so many samples of it."""
        hits = samples * self._chances
        return np.where(hits < self._trusted, self._sizes / np.sqrt(np.maximum(hits, 1)), 0)

    def shortage(self, samples: Counts, tolerance: float) -> float:
        """How many times as many samples would bring every blind spot within the tolerance."""
        blind = self.errors(samples) > tolerance
        needed = np.minimum(self._trusted, np.minimum(self._sizes / tolerance, 1e9) ** 2)
        hits = np.maximum((samples + 1) * self._chances, 1e-200)
        return float((needed / hits)[blind].max(initial=0))


def hidden_spreads(envelope: Envelope, orders: Counts, time: float) -> Reals:
    """The logarithm of Dyson's spread in the orders where a pilot would miss it, else -inf.

    The weights of k arcs add up to at most Z^k / k!, where Z is that of one arc.
    """
    one_arc = 2 * time**2 * envelope.mean(time)
    if not one_arc:
        return np.full(len(orders), -np.inf)
    arcs, chances = orders // 2, _log_chances(envelope, orders, time)
    sizes = (arcs - 1) * np.log(one_arc) - [math.lgamma(count) for count in arcs]
    sizes += np.log(2 * envelope.strength_up_to(time))
    return np.where((chances < np.log(_VISIBLE)) & (arcs > 1), sizes - chances / 2, -np.inf)


def _log_chances(envelope: Envelope, orders: Counts, time: float) -> Reals:
    """That uniform points have some pairing in which every arc is on the peak of C."""
    pairings = np.log(orders - 1).cumsum()
    return np.minimum(0, pairings + orders // 2 * np.log(envelope.evenness(time)))
