"""Keeping the finished points of a sweep, and making sure that they belong to a resumed one."""

import tempfile
import time
import warnings
from contextlib import suppress
from os import PathLike, urandom
from pathlib import Path

import numpy as np

from diagc._support.atomic import check_writable
from diagc._sweeps.grid import Grid
from diagc._sweeps.point import COORDINATES, Arrays, Point, Status, group_of
from diagc._sweeps.stored import read_grid, write_grid
from diagc._sweeps.workers import Workers
from diagc.errors import InputError

# A large grid is saved less often, so that this stays a small part of the time.
_WORK_PER_SAVE = 20
_ROUNDING = 1e-7
# How far two runs that draw random numbers may lie apart, in their errors or in a third one's
# distance. The latter is a single sample, and so may be small by chance.
_ERRORS_APART, _SCATTERS_APART = 8, 100


class Checkpoint:
    """Without a path, it writes only if the sweep is cut short."""

    def __init__(self, path: str | PathLike[str] | None, interval: float) -> None:
        if path is not None:
            if not isinstance(path, str | PathLike):
                raise InputError(f"checkpoint must be a path, not {type(path).__name__}")
            check_writable(path)
        self.path, self._interval = path, interval
        self._due, self._has_news = time.monotonic() + interval, False

    def resumed(self, grid: Grid) -> Grid:
        """Return the saved grid if there is one, and otherwise the empty `grid`."""
        if self.path is None or not Path(self.path).exists():
            return grid
        saved = read_grid(self.path)
        if list(saved.axes) != list(grid.axes):
            raise self._foreign(f"its axes are {', '.join(saved.axes)}")
        for name, axis in grid.axes.items():
            if not np.array_equal(saved.axes[name], axis):
                raise self._foreign(f"its axis {name} has other values")
        if saved.fingerprint != grid.fingerprint:
            raise self._foreign("its run file or a table of it differs")
        return saved

    def confirm(self, grid: Grid, workers: Workers) -> None:
        """A function has no reliable fingerprint, so two saved points are solved again."""
        finished = grid.having(Status.CONVERGED, Status.WARNED)
        if grid.fingerprint or not len(finished):
            return
        # Not the first or the middle, which are often at a zero that hides a change.
        again: dict[int, Point] = {}
        workers.solve({finished[len(finished) * 5 // 8], finished[-1]}, again.__setitem__)
        for number, point in again.items():
            if point.status == Status.FAILED:
                raise self._foreign(f"run now fails at {grid.describe(number)}: {point.message}")
            saved = _unpadded({key: stacked[number] for key, stacked in grid.arrays.items()})
            if _agree(saved, point.arrays, point.arrays):
                continue
            workers.solve([number], again.__setitem__)  # does it draw random numbers?
            if not _agree(saved, point.arrays, again[number].arrays):
                raise self._foreign(f"run now gives other values at {grid.describe(number)}")

    def note(self, grid: Grid) -> None:
        """Call it after each new point."""
        self._has_news = True
        if time.monotonic() >= self._due:
            self.save(grid)

    def save(self, grid: Grid) -> None:
        """A failure only warns: the work is still in memory, and the next attempt may succeed."""
        if self.path is None or not (self._has_news and grid.arrays):
            return
        start = time.monotonic()
        try:
            write_grid(grid, self.path)
            self._has_news = False
        except OSError as error:
            message = f"cannot save the checkpoint {self.path} ({error.strerror})"
            warnings.warn(f"{message}; any earlier one is intact", RuntimeWarning, stacklevel=2)
        now = time.monotonic()
        self._due = now + max(self._interval, _WORK_PER_SAVE * (now - start))

    def rescue(self, grid: Grid) -> str | PathLike[str] | None:
        """Save a sweep that is cut short, if need be to a new file. Return where it is."""
        if not grid.arrays:
            return None
        if not self._has_news:
            return self.path
        name = f"sweep-{urandom(3).hex()}.h5"
        for path in filter(None, (self.path, name, Path(tempfile.gettempdir(), name))):
            with suppress(OSError):
                write_grid(grid, path)
                return path
        return None

    def _foreign(self, reason: str) -> InputError:
        return InputError(f"{self.path} is a checkpoint of another sweep: {reason}")


def _unpadded(arrays: Arrays) -> Arrays:
    sizes = [np.isfinite(each).sum() for each in group_of(arrays, COORDINATES).values()]
    own = tuple(map(slice, sizes))
    return {key: x[own] if key[0] != COORDINATES and x.ndim else x for key, x in arrays.items()}


def _agree(saved: Arrays, first: Arrays, second: Arrays) -> bool:
    """Whether `saved` may have come from the function that has now given `first` and `second`."""
    for name, value in group_of(first, "expect").items():
        old, other = (each.get(("expect", name), np.empty(0)) for each in (saved, second))
        if not old.shape == other.shape == value.shape:
            return False
        value = value.astype(complex)
        room = _ROUNDING * _largest(value)
        if (scatter := _largest(value - other)) > room:
            room = _ERRORS_APART * _largest(first["total_error", name]) or _SCATTERS_APART * scatter
        if _largest(value - old) > room or (np.isnan(value) != np.isnan(old)).any():
            return False
    kept = {name for name, old in group_of(saved, "expect").items() if not np.isnan(old).all()}
    return kept <= group_of(first, "expect").keys()


def _largest(array: np.ndarray) -> float:
    return float(np.abs(array).max(initial=0, where=np.isfinite(array)))
