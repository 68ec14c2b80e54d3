"""The records that are handed to the compiled march, _native/folded/march.pyx.

Times are counted in cells. The march checks the type, shape and layout of every array. An array
that it writes to must be zero at first.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from diagc._kernels.folded.circuits import Circuit, Supports
from diagc._solvers.folded.bath_memory import BathTables
from diagc._solvers.folded.collocation import Collocation
from diagc._support.arrays import Integers, Reals


class System(NamedTuple):
    """The motion without the baths, and the rule by which it is integrated."""

    rule: Collocation
    generator: Reals  # [row, column]: L without the drives, times the step
    drive_generators: Reals  # [drive, row, column]
    cancelled: Integers  # one number; once it is not zero, the march returns early


class Diagrams(NamedTuple):
    """What the terms of the memory kernel are made of."""

    circuits: list[Circuit]  # for the orders from 4
    weights: Reals  # [order]
    supports: Supports
    basis: Reals | None  # [coordinate, direction]; None if the directions are the first coordinates
    basis_transposed: Reals | None
    tables: BathTables
    sobol: NDArray[np.uint64] | None  # the direction numbers, if any order is sampled
    accuracy: float  # the relative change at which the iteration of order 2 ends


class Search(NamedTuple):
    """One search for a memory kernel: the window of time that it covers, and its samples."""

    strengths: Reals | None  # [start node, cell, drive, k, i]; None without drives
    periodic: bool
    rates: Reals  # [order, lag cell]: the mean numbers of samples
    key: int  # scrambles the Sobol points


class Kernel(NamedTuple):
    """A memory kernel, and the propagators that were found together with it."""

    terms: Reals  # [order, outer cell, row, inner cell, inner node, column, outer node]
    total: Reals  # the weighted sum of the terms
    table: Reals  # [start cell, start node, lag cell, lag knot, entry]: the propagators
    pasts: Reals  # [track, lag cell, node, row, column, node]: their convolutions
    first_track: Reals  # [lag cell, row, column, node]: the propagator from the first node
    squares: Reals  # [order, lag cell]: the mean square of the samples


class SearchStorage(NamedTuple):
    """The arrays in which a search works. A track is the propagator from one starting time."""

    felt: Reals  # the kernel on the tracks' own cells
    starts: Reals  # [track, row, column]
    values: Reals  # [track, row, column, node]
    recalled: Reals  # the same
    force: Reals  # [row, column, node]
    factors: Reals  # [equation, unknown, unknown]
    pivots: Integers  # [equation, unknown]
    term: Reals  # [outer node, inner node, entry]
    spare: Reals


class Variants(NamedTuple):
    """Memory kernels that are made of the same terms, with other weights or cut earlier."""

    weights: Reals  # [variant, order]
    lags: list[int]


class StateTracks(NamedTuple):
    """The state of each variant between two stretches of time, and room to step it in."""

    starts: Reals  # [variant, coordinate, part]
    values: Reals  # [variant, coordinate, part, node]
    pasts: Reals  # [variant, slot, node, coordinate, part, node]
    force: Reals  # [coordinate, part, node]
    factors: Reals  # [2, unknown, unknown]
    pivots: Integers  # [unknown]


class Steps(NamedTuple):
    """The cells from `first` up to `end`, and the output times that lie in them."""

    first: int
    end: int
    strengths: Reals  # [cell from `first`, drive, k, i]; they repeat
    source: Reals | None  # [variant, cell, coordinate, part, node], added to the rate of change
    times: Reals  # all the output times
    first_time: int
    end_time: int
