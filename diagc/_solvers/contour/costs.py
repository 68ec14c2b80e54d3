"""What a sample costs, in nominal seconds.

It is a fixed model of one core with 512-bit vectors, and never a measurement: a choice of samples
that depended on the clock could not be reproduced.
"""

import numpy as np

from diagc._kernels.catalogue import resolve_method
from diagc._kernels.pairings import catalogue
from diagc._solvers.contour.sample_loop import SampleLoop
from diagc._support.arrays import Reals

_NANOSECONDS_PER_POINT = 3.0
_NANOSECONDS_PER_PAIR = 0.3
_NANOSECONDS_PER_LOOK_UP = 0.8
_NANOSECONDS_PER_OPERATION = 0.13


def sample_costs(loop: SampleLoop) -> Reals:
    """One for each order."""
    orders, levels = loop.orders, loop.scaled.levels
    method = resolve_method(loop.kernel)
    kernel = np.array([float(catalogue.rough_operations(int(order), method)) for order in orders])
    look_ups = (orders + 3) * levels**2
    nanoseconds = (
        _NANOSECONDS_PER_POINT * orders
        + _NANOSECONDS_PER_PAIR * orders * (orders - 1) / 2
        + _NANOSECONDS_PER_LOOK_UP * look_ups
        + _NANOSECONDS_PER_OPERATION * (kernel + (orders + 1) * levels**3)
    )
    return 1e-9 * nanoseconds
