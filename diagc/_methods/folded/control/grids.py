"""Chooses the step and the length of the memory."""

import math

from diagc._methods.folded.control import costs
from diagc._methods.folded.plan import Grid
from diagc._methods.folded.problem import MOST_STEPS, FoldedProblem, check_steps
from diagc.errors import InputError

# The most by which the system, and one arc, may turn the state in a cell, at a tolerance of 1e-3.
_ANGLE, _ACTION = 2.4, 0.7
# With a drive, the same for a cell of the kernel and for a substep of the state.
_DRIVEN_ANGLE, _STATE_ANGLE = 3.2, 1.5
_SUBSTEPS = (2, 3, 4)
# Of the arcs within the memory, about so many span any one cell and feel what it misses.
_KERNEL_SHARE = 0.02
_FEWEST_LAGS = 4
# What one window's kernel may cost, unless a short memory costs that much already.
_MOST_SECONDS, _SHORT_MEMORY = 4.0, 32
_LONGEST_STEPPING = 100.0
MOST_BYTES = 2 * 10**9


def first_grid(problem: FoldedProblem, tolerance: float) -> Grid:
    """Fine enough that a comparison with a finer one shows its error."""
    span, memory = problem.driving.period or problem.t_max, problem.memory
    looser = min(tolerance / 1e-3, 10) ** 0.2
    angle = _DRIVEN_ANGLE if problem.driving.count else _ANGLE
    fastest = max(problem.liouville.frequency / (angle * looser), 2 / span)
    if problem.options.memory is not None:
        fastest = max(fastest, _FEWEST_LAGS / problem.options.memory)
    harmless = 0 if problem.kicks_steady_state else tolerance / 10 / problem.t_max
    length = memory.lag_with_tail(max(min(tolerance, 0.1) * memory.strength, harmless))

    def grid_of(step: float) -> Grid:
        check_steps(problem.t_max, step)
        return with_memory(problem, Grid(span, _even(span / step), 0), length)

    step = 1 / fastest
    while memory.action(step) > _ACTION * looser or _misses_slip(problem, step, tolerance):
        step = grid_of(step / 1.2).step
    grid = grid_of(step)
    while problem.driving.count:
        grid = _with_substeps(problem, grid, _STATE_ANGLE * looser, tolerance)
        excess = _angle(problem, grid.step) / (_DRIVEN_ANGLE * looser)
        if excess <= 1.05 and missed_of_drives(problem, grid) <= tolerance / 4:
            break
        finer = grid_of(grid.step / min(max(excess, 1.25), 4))._replace(substeps=grid.substeps)
        if not is_affordable(problem, finer):
            break
        grid = finer
    grid = shortened(problem, grid)
    _check_patience(problem, grid)
    return grid


def _patience(problem: FoldedProblem) -> float:
    return max(_LONGEST_STEPPING, problem.options.max_seconds or 0)


def _check_patience(problem: FoldedProblem, grid: Grid) -> None:
    """Nothing can be returned, and max_seconds not be heeded, before the first solve has ended."""
    seconds = costs.stepping_seconds(problem, grid, terms=1)
    if seconds > _patience(problem):
        raise InputError(
            f"the fastest motion takes {grid.cells_until(problem.t_max):,} steps to t_max, each "
            f"recalling {grid.lags:,} others, so the first of many solves would take about "
            f"{seconds:,.0f} s; eliminate the fastest level or jump, shorten t_max, cap the "
            "memory, or set max_seconds above that to run anyway"
        )


def missed_of_drives(problem: FoldedProblem, grid: Grid) -> float:
    """A bound on the effect of what the cells cannot follow, in the state and in the kernel."""
    in_state, in_kernel = (
        problem.driving.resolution(step, problem.liouville.frequency).missed
        for step in (grid.substep, grid.step)
    )
    return in_state + in_kernel * min(problem.memory.action(grid.memory) * _KERNEL_SHARE, 1)


def _angle(problem: FoldedProblem, step: float) -> float:
    return problem.driving.resolution(step, 0).angle + step * problem.liouville.frequency


def _with_substeps(problem: FoldedProblem, grid: Grid, angle: float, tolerance: float) -> Grid:
    for substeps in _SUBSTEPS:
        step = grid.step / substeps
        turned, missed = problem.driving.resolution(step, problem.liouville.frequency)
        if turned + step * problem.liouville.frequency <= angle and missed <= tolerance / 16:
            break
    return grid._replace(substeps=substeps)


def with_memory(problem: FoldedProblem, grid: Grid, length: float) -> Grid:
    """As near to that length as the option `memory` and the baths' horizon allow."""
    lags = max(_even(length / grid.step), _FEWEST_LAGS)
    lags = min(lags, _even(problem.memory.horizon / grid.step))
    if problem.options.memory is not None:
        lags = min(lags, max(2 * int(problem.options.memory / grid.step / 2 + 1e-9), 2))
    return grid._replace(lags=lags)


def longer(problem: FoldedProblem, grid: Grid, length: float) -> Grid | None:
    """None if no longer memory can be had."""
    wanted = shortened(problem, with_memory(problem, grid, length))
    return wanted if wanted.lags > grid.lags else None


def finer(problem: FoldedProblem, grid: Grid, excess: float) -> Grid | None:
    """For a step error so many times too large. None if no finer grid can be had."""
    factor = min(max(1.1 * excess**0.25, 1.25), 2 if problem.driving.count else 3)
    while factor >= 1.2:
        wanted = with_memory(problem, grid._replace(cells=_even(factor * grid.cells)), grid.memory)
        is_soon = costs.stepping_seconds(problem, wanted, terms=1) <= _patience(problem)
        if is_soon and is_affordable(problem, wanted) and problem.t_max <= MOST_STEPS * wanted.step:
            return wanted
        factor /= 1.2
    return None


def shortened(problem: FoldedProblem, grid: Grid) -> Grid:
    while grid.lags > _FEWEST_LAGS and not is_affordable(problem, grid):
        grid = grid._replace(lags=2 * int(0.45 * grid.lags))
    return grid


def is_affordable(problem: FoldedProblem, grid: Grid) -> bool:
    short = grid._replace(lags=_SHORT_MEMORY, cells=min(grid.cells, 4 * _SHORT_MEMORY))
    seconds = max(_MOST_SECONDS, costs.kernel_seconds(problem, short))
    return (
        costs.kernel_seconds(problem, grid) <= seconds
        and costs.kernel_bytes(problem, grid.finer(), terms=1) <= MOST_BYTES
    )


def _misses_slip(problem: FoldedProblem, step: float, tolerance: float) -> bool:
    rate, missed = problem.memory.slip_missed(step)
    return missed > 0.05 * rate and missed * problem.t_max > tolerance / 10


def _even(count: float) -> int:
    return 2 * max(math.ceil(count / 2 - 1e-9), 1)
