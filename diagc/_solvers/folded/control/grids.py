"""Chooses the step and the length of the memory."""

import logging
import math

from diagc._solvers.folded import constants as c
from diagc._solvers.folded.control import costs
from diagc._solvers.folded.limits import check_bytes, check_seconds
from diagc._solvers.folded.plan import CELL_ROUNDING, Grid
from diagc._solvers.folded.problem import MOST_STEPS, FoldedProblem, check_steps

_log = logging.getLogger(__name__)


def first_grid(problem: FoldedProblem, tolerance: float) -> Grid:
    """Return a grid so fine that a comparison with a finer one shows its error."""
    span, memory = problem.driving.period or problem.t_max, problem.memory
    looser = min(tolerance / c.REFERENCE_TOLERANCE, c.LOOSEST) ** c.ANGLE_POWER
    angle = c.DRIVEN_ANGLE if problem.driving.count else c.ANGLE
    fastest = max(problem.liouville.frequency / (angle * looser), 2 / span)
    if problem.options.memory is not None:
        fastest = max(fastest, c.FEWEST_LAGS / problem.options.memory)
    harmless = 0 if problem.kicks_steady_state else tolerance / c.HARMLESS / problem.t_max
    tail = min(tolerance, c.LARGEST_FIRST_TAIL) * memory.strength
    length = memory.lag_with_tail(max(tail, harmless))

    def grid_of(step: float) -> Grid:
        check_steps(problem.t_max, step)
        return with_memory(problem, Grid(span, _even(span / step), 0), length)

    step = 1 / fastest
    while memory.action(step) > c.ACTION * looser or _misses_slip(problem, step, tolerance):
        step = grid_of(step / c.STEP_RATIO).step
    grid = grid_of(step)
    while problem.driving.count:
        _check_first_solve(problem, grid)  # the survey of the drives may take as long
        grid = _with_substeps(problem, grid, c.STATE_ANGLE * looser, tolerance)
        excess = _angle(problem, grid.step) / (c.DRIVEN_ANGLE * looser)
        allowed = c.MISSED_DRIVE_SHARE * tolerance
        if excess <= c.ANGLE_SLACK and missed_of_drives(problem, grid) <= allowed:
            break
        factor = min(max(excess, c.LEAST_REFINEMENT), c.MOST_FIRST_REFINEMENT)
        finer = grid_of(grid.step / factor)._replace(substeps=grid.substeps)
        if not is_affordable(problem, finer):
            _log.info("keep a step of %.3g for the drives, because less costs too much", grid.step)
            break
        grid = finer
    grid = shortened(problem, grid)
    _check_first_solve(problem, grid)
    _log.info(
        "start with a step of %.3g and a memory of %.3g, because the system's frequencies reach "
        "%.3g and most of C(t) has died by %.3g",
        *(grid.step, grid.memory, problem.liouville.frequency, length),
    )
    return grid


def _check_first_solve(problem: FoldedProblem, grid: Grid) -> None:
    """Refuse a first solve that is too large, since nothing can be returned before it ends."""
    grid, options = shortened(problem, grid), problem.options
    steps = grid.cells_until(problem.t_max)
    check_bytes(costs.kernel_bytes(problem, grid, terms=1), "the shortest memory kernel")
    seconds = costs.stepping_seconds(problem, grid, terms=1)
    if options.max_seconds is not None:
        surveys = c.DRIVE_SECONDS * problem.driving.cells_to_survey(grid.substep)
        seconds = costs.march_seconds(problem, grid, terms=1) + surveys
    cause = (
        f"the fastest motion of {problem.model.levels} levels takes {steps:,} steps to t_max, each "
        f"recalling {grid.lags:,} others"
    )
    fastest = "smooth the drives" if problem.model.drives else "eliminate the fastest level or jump"
    check_seconds(seconds, options, cause, f"{fastest}, shorten t_max, cap the memory")


def missed_of_drives(problem: FoldedProblem, grid: Grid) -> float:
    """Return a bound on the effect of what the cells cannot follow of the drives."""
    in_state, in_kernel = (
        problem.driving.resolution(step, problem.liouville.frequency).missed
        for step in (grid.substep, grid.step)
    )
    return in_state + in_kernel * min(problem.memory.action(grid.memory) * c.SPANNING_SHARE, 1)


def _angle(problem: FoldedProblem, step: float) -> float:
    """Return the most by which H and the drives turn the state in one step."""
    return problem.driving.resolution(step, 0).angle + step * problem.liouville.frequency


def _with_substeps(problem: FoldedProblem, grid: Grid, angle: float, tolerance: float) -> Grid:
    """Return the grid with the fewest substeps on which the state follows the drives."""
    for substeps in c.SUBSTEPS:
        step = grid.step / substeps
        turned, missed = problem.driving.resolution(step, problem.liouville.frequency)
        is_followed = missed <= c.MISSED_SUBSTEP_SHARE * tolerance
        if is_followed and turned + step * problem.liouville.frequency <= angle:
            break
    return grid._replace(substeps=substeps)


def with_memory(problem: FoldedProblem, grid: Grid, length: float) -> Grid:
    """Return the grid with a memory as near to `length` as the option and the horizon allow."""
    lags = max(_even(length / grid.step), c.FEWEST_LAGS)
    lags = min(lags, _even(problem.memory.horizon / grid.step))
    if problem.options.memory is not None:
        lags = min(lags, max(2 * int(problem.options.memory / grid.step / 2 + CELL_ROUNDING), 2))
    return grid._replace(lags=lags)


def longer(problem: FoldedProblem, grid: Grid, length: float) -> Grid | None:
    """Return the grid with a longer memory, or None if there can be none."""
    wanted = shortened(problem, with_memory(problem, grid, length))
    if wanted.lags > grid.lags:
        return wanted
    _log.info("keep a memory of %.3g, because more is not allowed or costs too much", grid.memory)
    return None


def finer(problem: FoldedProblem, grid: Grid, excess: float) -> Grid | None:
    """Return a grid for a step error `excess` times smaller, or None if none is affordable."""
    most = c.MOST_DRIVEN_REFINEMENT if problem.driving.count else c.MOST_REFINEMENT
    factor = min(max(c.STEP_MARGIN * excess**c.REFINEMENT_POWER, c.LEAST_REFINEMENT), most)
    longest = max(c.LONGEST_WAIT, problem.options.max_seconds or 0)
    while factor >= c.STEP_RATIO:
        wanted = with_memory(problem, grid._replace(cells=_even(factor * grid.cells)), grid.memory)
        is_soon = costs.stepping_seconds(problem, wanted, terms=1) <= longest
        if is_soon and is_affordable(problem, wanted) and problem.t_max <= MOST_STEPS * wanted.step:
            return wanted
        factor /= c.STEP_RATIO
    _log.info("keep a step of %.3g, because less costs too much", grid.step)
    return None


def shortened(problem: FoldedProblem, grid: Grid) -> Grid:
    """Return the grid with its memory cut until it is affordable."""
    while grid.lags > c.FEWEST_LAGS and not is_affordable(problem, grid):
        grid = grid._replace(lags=2 * int(c.SHORTENING / 2 * grid.lags))
    return grid


def is_affordable(problem: FoldedProblem, grid: Grid) -> bool:
    """Say whether a kernel on this grid stays within the limits of time and storage."""
    short = grid._replace(lags=c.SHORT_MEMORY, cells=min(grid.cells, c.SHORT_SPAN))
    seconds = max(c.MOST_KERNEL_SECONDS, costs.kernel_seconds(problem, short))
    return (
        costs.kernel_seconds(problem, grid) <= seconds
        and costs.kernel_bytes(problem, grid.finer(), terms=1) <= c.MOST_BYTES
    )


def _misses_slip(problem: FoldedProblem, step: float, tolerance: float) -> bool:
    """Say whether the first cell misses enough of the early bend of Φ to matter by t_max."""
    rate, missed = problem.memory.slip_missed(step)
    return missed > c.MISSED_BEND_SHARE * rate and missed * problem.t_max > tolerance / c.HARMLESS


def _even(count: float) -> int:
    """Round up to an even number."""
    return 2 * max(math.ceil(count / 2 - CELL_ROUNDING), 1)
