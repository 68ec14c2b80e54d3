"""What a replica costs, in bytes and in nominal seconds.

It is a fixed model of one core, and never a measurement: a choice of samples that depended on the
clock could not be reproduced.
"""

import numpy as np

from diagc._solvers.folded import constants as c
from diagc._solvers.folded.collocation import NODES
from diagc._solvers.folded.plan import CUTS, Grid, Plan
from diagc._solvers.folded.problem import FoldedProblem, circuit
from diagc._solvers.folded.windows import widest_window
from diagc._support.arrays import Reals


def circuit_seconds(problem: FoldedProblem, order: int) -> float:
    """Return the time that one sample's circuit takes, for all rows and labels."""
    supports = problem.liouville.supports
    baths, width = len(supports.counts), supports.width
    turned, size = (sum(counts) / baths for counts in supports.counts.T[:2].tolist())
    census = circuit(order).census
    columns = min(width, 2 * size)
    per_row = sum(
        baths**labels * ((closing * turned + opening * width) * columns + edges * baths * 2 * size)
        for labels, (_, closing, opening, edges) in enumerate(census)
    )
    speed = c.WIDE_SPEED if width > c.NARROW_CIRCUIT else 1
    return float(c.OPERATION_SECONDS * baths * turned * per_row / speed)


def sample_seconds(problem: FoldedProblem, grid: Grid, order: int) -> float:
    """Return the time that one more sample of a cell of lag takes, over all cells of time."""
    per_entry = c.DRIVEN_LOOK_UP_OPERATIONS if problem.driving.count else c.LOOK_UP_OPERATIONS
    look_ups = (order - 1) * problem.liouville.supports.width**2 * per_entry
    seconds = circuit_seconds(problem, order) + c.OPERATION_SECONDS * look_ups
    return (seconds + c.POINT_SECONDS * order) * strata(problem, grid)


def kernel_seconds(problem: FoldedProblem, grid: Grid) -> float:
    """Return the time to find one window's kernel, without its samples."""
    tracks = max(NODES * widest_window(problem, grid), 1)
    if problem.kicks_steady_state:
        tracks += NODES * problem.parts * grid.lags
    pairs = grid.lags * (grid.lags / 2 + c.ITERATION_CELLS)
    operations = pairs * NODES**2 * problem.liouville.size**3
    return tracks * (
        c.OPERATION_SECONDS * operations + c.ITERATION_STEPS * c.CELL_SECONDS * grid.lags
    )


def march_seconds(problem: FoldedProblem, grid: Grid, terms: int) -> float:
    """Return the time that a replica takes without its samples."""
    windows = strata(problem, grid) / widest_window(problem, grid) if problem.driving.count else 1
    stepping = stepping_seconds(problem, grid, terms)
    return c.REPLICA_SECONDS + windows * kernel_seconds(problem, grid) + stepping


def stepping_seconds(problem: FoldedProblem, grid: Grid, terms: int) -> float:
    """Return the time to step the state to t_max under every variant of the kernel."""
    operations = (
        (grid.substeps * grid.lags + 2) * (NODES * problem.liouville.size) ** 2 * problem.parts
    )
    steps = (1 + terms + CUTS) * grid.cells_until(problem.t_max) * grid.substeps
    return steps * (c.CELL_SECONDS + 2 * c.OPERATION_SECONDS * operations)


def prices(problem: FoldedProblem, grid: Grid, terms: int) -> Reals:
    """Return the time that one more sample takes, for each order from 4."""
    return np.array([sample_seconds(problem, grid, order) for order in range(4, 2 * terms + 1, 2)])


def replica_seconds(problem: FoldedProblem, plan: Plan) -> float:
    """Return the time that a replica takes with its samples."""
    terms = plan.scheme.terms
    sampling = (plan.rates[1:].sum(axis=1) * prices(problem, plan.grid, terms)).sum()
    return march_seconds(problem, plan.grid, terms) + float(sampling)


def kernel_bytes(problem: FoldedProblem, grid: Grid, terms: int) -> int:
    """Return the storage that one replica needs to find a window's kernel."""
    size, width = problem.liouville.size, problem.liouville.supports.width
    tracks = NODES * (grid.lags if problem.kicks_steady_state else widest_window(problem, grid))
    matrices = NODES * (NODES + terms + c.KERNEL_COPIES + NODES * bool(problem.driving.count))
    per_cell = matrices * size**2 + (NODES + 1) * width**2
    return c.DOUBLE_BYTES * (tracks + 1) * (grid.lags * per_cell + 2 * (NODES * size) ** 2)


def circuit_bytes(problem: FoldedProblem, order: int) -> int:
    """Return the storage that a circuit works in, on the widest vectors."""
    supports = problem.liouville.supports
    layers = c.SWEEP_LAYERS * circuit(order).layer_size(supports)
    return c.LANES_BYTES * (layers + (order + NODES**2) * supports.width**2)


def strata(problem: FoldedProblem, grid: Grid) -> float:
    """Return how many cells of time have samples of their own."""
    window = widest_window(problem, grid)
    if not window:
        return 1 + problem.parts * problem.kicks_steady_state
    if problem.driving.period and window == grid.cells:
        return window
    cells = c.WINDOW_OVERLAP * grid.cells_until(problem.t_max)
    return max(window, cells * problem.driving.active_share)
