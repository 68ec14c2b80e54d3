"""One sweep from start to finish: resume it, solve what is missing, keep the work, and report."""

import math
import sys
import time
import warnings
from collections.abc import Callable
from concurrent.futures import Executor
from contextlib import suppress
from typing import Any

import numpy as np

from diagc._estimates.progress import Progress
from diagc._parallel.interrupts import Interrupts
from diagc._sweeps.checkpoint import Checkpoint
from diagc._sweeps.grid import Grid
from diagc._sweeps.point import Point, Status, group_of
from diagc._sweeps.task import Task
from diagc._sweeps.workers import Workers
from diagc.errors import DiagcError, SweepWarning

_PROGRESS_SECONDS = 0.1
_POINTS_NAMED = 3
_IN_WORDS = {
    Status.FAILED: "failed",
    Status.STOPPED: "stopped by max_seconds",
    Status.WARNED: "warned",
    Status.PENDING: "not solved",
}


def fill(
    grid: Grid,
    run: Callable[..., Any],
    checkpoint: Checkpoint,
    executor: Executor | None,
    progress: Callable[[Progress], None] | None,
) -> Grid:
    """Return the grid with every point tried. Whatever ends it early, finished points are saved."""
    grid = checkpoint.resumed(grid)
    # New points first, so that those which fail every time cannot use up one job after another.
    numbers = [*grid.having(Status.PENDING), *grid.having(Status.STOPPED, Status.FAILED)]
    meter, tracebacks = _Meter(progress, grid.size, len(numbers)), dict[int, str]()

    def keep(number: int, point: Point) -> None:
        grid.put(number, point)
        if not (grid.arrays or tracebacks):
            tracebacks[number] = point.traceback
        checkpoint.note(grid)
        meter.count(point)

    with (
        Interrupts() as interrupts,
        Workers(Task(run), grid, executor, interrupts, len(numbers)) as workers,
    ):
        checkpoint.confirm(grid, workers)
        try:
            workers.solve(numbers, keep)
            checkpoint.save(grid)
            interrupts.check()
        except BaseException:
            _rescue(grid, checkpoint)
            raise
    if not grid.arrays:
        number, traceback = tracebacks.popitem()
        error = DiagcError(
            f"every point failed; at {grid.describe(number)}: {grid.messages[number]}"
        )
        error.add_note(traceback)
        raise error
    return grid


def tally(grid: Grid) -> str:
    """Return in words how many points there are, and how many of them are marked."""
    counts = {words: len(grid.having(status)) for status, words in _IN_WORDS.items()}
    marked = [f"{count:,} {words}" for words, count in counts.items() if count]
    return f"{grid.size:,} point{'s' * (grid.size > 1)}, {', '.join(marked) or 'all converged'}"


def warn_of_marked_points(grid: Grid) -> None:
    """Give one warning for them all, which names the worst few."""
    numbers = sorted(grid.messages, key=lambda number: (-grid.status[number], number))
    if named := [f"At {grid.describe(x)}: {grid.messages[x]}" for x in numbers[:_POINTS_NAMED]]:
        warnings.warn(". ".join([tally(grid), *named]), SweepWarning, stacklevel=3)


def _rescue(grid: Grid, checkpoint: Checkpoint) -> None:
    if path := checkpoint.rescue(grid):
        finished = len(grid.having(Status.CONVERGED, Status.WARNED))
        # Printed, since SIGTERM ends Python without showing its exception.
        with suppress(OSError):
            print(
                f"\ndiagc: {finished:,} of {grid.size:,} points are saved in {path}; "
                "to resume, give that file as the checkpoint",
                file=sys.stderr,
            )


class _Meter:
    def __init__(self, progress: Callable[[Progress], None] | None, size: int, left: int) -> None:
        self._progress, self._size, self._left = progress, size, left
        self._start = self._shown = time.monotonic()
        self._solved, self._error = 0, 0.0

    def count(self, point: Point) -> None:
        if self._progress is None:
            return
        self._solved, self._left = self._solved + 1, self._left - 1
        for error in group_of(point.arrays, "total_error").values():
            self._error = float(np.fmax(self._error, np.abs(error).max()))
        if (now := time.monotonic()) - self._shown >= _PROGRESS_SECONDS or not self._left:
            self._shown, seconds = now, now - self._start
            fraction, left = 1 - self._left / self._size, seconds * self._left / self._solved
            self._progress(Progress(fraction, self._error or math.inf, 0, seconds, left))
