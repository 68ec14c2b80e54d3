"""What a replica costs, in bytes and in nominal seconds.

It is a fixed model of one core, and never a measurement: a choice of samples that depended on the
clock could not be reproduced.
"""

import numpy as np

from diagc._methods.folded.collocation import NODES, Reals
from diagc._methods.folded.plan import CUTS, Grid, Plan
from diagc._methods.folded.problem import FoldedProblem, circuit
from diagc._methods.folded.windows import widest_window

_SECONDS_PER_OPERATION = 0.15e-9  # a real multiply-add
_SECONDS_PER_POINT = 15e-9
_SECONDS_PER_CELL = 0.8e-6
_SECONDS_PER_REPLICA = 4e-4
# The iterations within a cell cost as much as so many cells of the past.
_ITERATIONS = 9
# With more directions, a circuit's products are long enough to keep the core busy.
_NARROW = 16


def circuit_seconds(problem: FoldedProblem, order: int) -> float:
    """Of one sample's circuit, for all rows and labels."""
    supports = problem.liouville.supports
    baths, width = len(supports.counts), supports.width
    turned, size = (sum(counts) / baths for counts in supports.counts.T[:2].tolist())
    census = circuit(order).census
    columns = min(width, 2 * size)
    per_row = sum(
        baths**labels * ((closing * turned + opening * width) * columns + edges * baths * 2 * size)
        for labels, (_, closing, opening, edges) in enumerate(census)
    )
    speed = 2 if width > _NARROW else 1
    return float(_SECONDS_PER_OPERATION * baths * turned * per_row / speed)


def sample_seconds(problem: FoldedProblem, grid: Grid, order: int) -> float:
    """Of one more sample in some cell of lag, wherever in time that is sampled."""
    look_ups = (
        (order - 1) * problem.liouville.supports.width**2 * (30 if problem.driving.count else 8)
    )
    seconds = circuit_seconds(problem, order) + _SECONDS_PER_OPERATION * look_ups
    return (seconds + _SECONDS_PER_POINT * order) * strata(problem, grid)


def kernel_seconds(problem: FoldedProblem, grid: Grid) -> float:
    """Of the march that finds one window's kernel, without its samples."""
    tracks = max(NODES * widest_window(problem, grid), 1)
    if problem.kicks_steady_state:
        tracks += NODES * problem.parts * grid.lags
    pairs = grid.lags * (grid.lags / 2 + _ITERATIONS)
    operations = pairs * NODES**2 * problem.liouville.size**3
    return tracks * (_SECONDS_PER_OPERATION * operations + 10 * _SECONDS_PER_CELL * grid.lags)


def march_seconds(problem: FoldedProblem, grid: Grid, terms: int) -> float:
    """Of a replica without its samples."""
    windows = strata(problem, grid) / widest_window(problem, grid) if problem.driving.count else 1
    stepping = stepping_seconds(problem, grid, terms)
    return _SECONDS_PER_REPLICA + windows * kernel_seconds(problem, grid) + stepping


def stepping_seconds(problem: FoldedProblem, grid: Grid, terms: int) -> float:
    operations = (
        (grid.substeps * grid.lags + 2) * (NODES * problem.liouville.size) ** 2 * problem.parts
    )
    steps = (1 + terms + CUTS) * grid.cells_until(problem.t_max) * grid.substeps
    return steps * (_SECONDS_PER_CELL + 2 * _SECONDS_PER_OPERATION * operations)


def prices(problem: FoldedProblem, grid: Grid, terms: int) -> Reals:
    """For each order from 4."""
    return np.array([sample_seconds(problem, grid, order) for order in range(4, 2 * terms + 1, 2)])


def replica_seconds(problem: FoldedProblem, plan: Plan) -> float:
    terms = plan.scheme.terms
    sampling = (plan.rates[1:].sum(axis=1) * prices(problem, plan.grid, terms)).sum()
    return march_seconds(problem, plan.grid, terms) + float(sampling)


def kernel_bytes(problem: FoldedProblem, grid: Grid, terms: int) -> int:
    size, width = problem.liouville.size, problem.liouville.supports.width
    tracks = NODES * (grid.lags if problem.kicks_steady_state else widest_window(problem, grid))
    matrices = NODES * (NODES + terms + 3 + NODES * bool(problem.driving.count))
    per_cell = matrices * size**2 + (NODES + 1) * width**2
    return 8 * (tracks + 1) * (grid.lags * per_cell + 2 * (NODES * size) ** 2)


def circuit_bytes(problem: FoldedProblem, order: int) -> int:
    """On the widest vectors."""
    supports = problem.liouville.supports
    return 128 * (3 * circuit(order).layer_size(supports) + (order + NODES**2) * supports.width**2)


def strata(problem: FoldedProblem, grid: Grid) -> float:
    """How many cells of time have samples of their own."""
    window = widest_window(problem, grid)
    if not window:
        return 1 + problem.parts * problem.kicks_steady_state
    if problem.driving.period and window == grid.cells:
        return window
    return max(window, 1.5 * grid.cells_until(problem.t_max) * problem.driving.active_share)
