"""Cuts time into stretches, each with a kernel that the working storage can hold."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from diagc._solvers.folded.plan import Grid
from diagc._solvers.folded.problem import FoldedProblem

# Cells at the ends of a window that only feed the interpolation of the others.
_MARGIN = 2
# A drive that turns the state by less than this share of the tolerance leaves the kernel alone.
_NEGLIGIBLE = 1e-3


class Window(NamedTuple):
    """The cells on which a memory kernel is found. The static kernel needs none."""

    first: int = 0
    cells: int = 0
    periodic: bool = True


STATIC = Window()


class Stretch(NamedTuple):
    """The cells from `first` up to `end`, which take their kernel from one window."""

    first: int
    end: int
    window: Window


def stretches(problem: FoldedProblem, grid: Grid, tolerance: float) -> Iterator[Stretch]:
    """Yield the stretches up to t_max. Those that feel no drive share the static kernel."""
    total, driving = grid.cells_until(problem.t_max), problem.driving
    block = max(2 * grid.lags, 16)
    if not driving.count:
        yield Stretch(0, total, STATIC)
    elif driving.period and grid.cells <= 4 * block:
        yield Stretch(0, total, Window(0, grid.cells))
    else:
        # The kernel feels a drive for as long as it remembers.
        angles = np.append(0, driving.angles(grid.step, total + 1).cumsum())
        cells = np.arange(total)
        felt = angles[cells + 2] - angles[np.maximum(cells - grid.lags - 1, 0)]
        is_driven = felt > _NEGLIGIBLE * tolerance
        changes = [0, *(np.flatnonzero(np.diff(is_driven)) + 1).tolist(), total]
        for start, stop in zip(changes, changes[1:], strict=False):
            if is_driven[start]:
                yield from _driven(start, stop, grid.lags, block)
            else:
                yield Stretch(start, stop, STATIC)


def _driven(start: int, stop: int, lags: int, block: int) -> Iterator[Stretch]:
    while start < stop:
        first = max(start - lags, 0) - _MARGIN
        end = min(first + _MARGIN + lags + block, stop)
        yield Stretch(start, end, Window(first, end + _MARGIN - first, periodic=False))
        start = end


def widest_window(problem: FoldedProblem, grid: Grid) -> int:
    """Return a bound on the cells of any window, without a survey of the drives."""
    block = max(2 * grid.lags, 16)
    if problem.driving.period and grid.cells <= 4 * block:
        return grid.cells
    cells = min(grid.cells_until(problem.t_max), grid.lags + block) + 2 * _MARGIN
    return cells if problem.driving.count else 0
