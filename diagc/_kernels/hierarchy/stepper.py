"""Sets up the compiled stepper, which applies the generator to all members."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

from diagc._kernels.arcs.copies import LANE_COST, Side
from diagc._kernels.hierarchy import modules
from diagc._kernels.hierarchy.eigenbasis import Eigenbasis
from diagc._kernels.hierarchy.lattice import Lattice
from diagc._kernels.hierarchy.liouville import Liouville
from diagc._support.arrays import Reals

_WORK_PER_THREAD = 2e5  # in one pass; with less, threads wait more than they work


class Pace(NamedTuple):
    """How to choose the steps.

    Attributes:
        tolerance: on the error of one step, in the units of the state.
        weights: (slots, 2): beside rho, the square of how much an error in each matters, and one
            over the square of its usual size.
        first, longest: the lengths of the first step to try, and of the longest.
        check: called between some steps with the work done since and that still ahead. It may
            raise to end the run.
        fewest: the least number of steps between two times on which they must end.
        most_growth: the most by which a step is longer than the one before.
        relative_tolerance: on the error of one step, beside the size of the state at that time.
        eigenbasis: of the system's own motion, if the steps are to take that exactly.
    """

    tolerance: float
    weights: Reals
    first: float
    longest: float
    threads: int
    check: Callable[[float, float], None]
    fewest: int = 1
    most_growth: float = 2.0
    relative_tolerance: float = math.inf
    eigenbasis: Eigenbasis | None = None


def stepper(
    lattice: Lattice,
    liouville: Liouville,
    pace: Pace,
    adjoint: bool,
    measures: bool,
    side: Side | None = None,
) -> Any:
    """Return a compiled stepper, whose state is zero. See stepper.pxi."""
    slots, kernel = lattice.slots, liouville.kernel
    work = work_of_pass(lattice, liouville, side)
    threads = int(min(pace.threads, max(work // _WORK_PER_THREAD, 1)))
    made = modules.solver_module().Stepper(
        kernel.address,
        modules.stages_module().PASSES[kernel.layout.width],
        lattice.links(adjoint),
        liouville.matrices(adjoint),
        liouville.shapes,
        lattice.decays(adjoint),
        slots.singles,
        pace.weights,
        measures,
        threads,
        side and side.compiled(adjoint),
    )
    made.tolerance, made.wanted, made.longest = pace.tolerance, pace.first, pace.longest
    made.relative_tolerance = pace.relative_tolerance
    made.fewest, made.most_growth = pace.fewest, pace.most_growth
    made.direction, made.largest_norm = -1 if adjoint else 1, math.inf
    made.readings = 1 if adjoint else slots.readings
    if basis := pace.eigenbasis:
        tables = basis.backward if adjoint else basis.forward
        made.use_eigenbasis(modules.stages_module().EIGEN_PASS, tables)
    return made


def work_of_pass(lattice: Lattice, liouville: Liouville, side: Side | None = None) -> float:
    """Return about the multiply-adds of applying the generator once."""
    slots = len(lattice.slots.decays) + (side.slots * LANE_COST if side else 0)
    return slots * (liouville.cost + 16 * liouville.size + 200) + 3000
