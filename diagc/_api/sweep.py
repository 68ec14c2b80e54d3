"""Solving a grid of problems."""

import inspect
import sys
from collections.abc import Callable, Iterator
from concurrent.futures import Executor
from contextlib import contextmanager, suppress
from os import PathLike
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from diagc._api.result import ByName
from diagc._estimates.progress import Progress
from diagc._io.outputs import RESULT_EXTENSIONS
from diagc._model.options import brief
from diagc._support.atomic import check_output
from diagc._sweeps.checkpoint import Checkpoint
from diagc._sweeps.driver import fill, tally, warn_of_marked_points
from diagc._sweeps.grid import Grid, checked_axes
from diagc._sweeps.plot import plot_sweep
from diagc._sweeps.point import COORDINATES, Status
from diagc._sweeps.stored import write_grid
from diagc._sweeps.table import write_table
from diagc.errors import InputError

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_CHECKPOINT_SECONDS = 10


class SweepResult:
    """The answers on a grid of problems. It comes from `diagc.sweep` and `diagc.load`.

    Arrays have the grid's shape in front. They hold NaN where a point has no answer.

    Attributes:
        axes: the values of each parameter, by its name.
        expect: for each observable or other quantity, its values.
        total_error: for each of those, its total error; NaN for plain numbers from ``run``.
        steady_expect: for each observable, its value in the steady state; or None.
        steady_expect_error: its total error; or None.
        coordinates: by name, what the further axes of `expect` stand for, such as "t". One that
            differs between the points has the grid's shape in front too.
        times: ``coordinates["t"]``, or None.
        converged: whether each point was solved without a warning.
        failed: whether each point has no answer.
        messages: the warnings or the error of each point that has any, by its index in the grid.
    """

    def __init__(self, grid: Grid) -> None:
        self._grid = grid

        def by_name(group: str) -> ByName[NDArray[Any]]:
            stacks = grid.group(group).items()
            return ByName((name, x.reshape(grid.shape + x.shape[1:])) for name, x in stacks)

        self.axes: dict[str, NDArray[Any]] = dict(grid.axes)
        self.expect, self.total_error = by_name("expect"), by_name("total_error")
        self.steady_expect = by_name("steady_expect") or None
        self.steady_expect_error = by_name("steady_expect_error") or None
        shared = {name: x for name, x in grid.shared_coordinates().items() if x is not None}
        self.coordinates: dict[str, NDArray[Any]] = {**by_name(COORDINATES), **shared}
        self.times: NDArray[Any] | None = self.coordinates.get("t")
        status = grid.status.reshape(grid.shape)
        self.converged: NDArray[np.bool_] = status == Status.CONVERGED
        self.failed: NDArray[np.bool_] = np.isin(status, (Status.FAILED, Status.PENDING))
        self.messages: dict[tuple[int, ...], str] = {
            tuple(map(int, np.unravel_index(number, grid.shape))): message
            for number, message in sorted(grid.messages.items())
        }

    def save(self, path: str | PathLike[str]) -> None:
        """Write everything to a .h5 or .hdf5 file, or all but the messages to a .csv file."""
        is_table = check_output(path, RESULT_EXTENSIONS) == ".csv"
        (write_table if is_table else write_grid)(self._grid, path)

    def plot(self, path: str | PathLike[str] | None = None, **at: float) -> "Figure":
        """Draw the values at the last time: curves for one axis, and maps for two.

        A keyword such as ``t=2.5`` chooses the nearest time instead, and ``t=np.inf`` the steady
        state. With a `path` the figure is written there; without one it is left open in pyplot.
        """
        return plot_sweep(self._grid, path, at)

    def __repr__(self) -> str:
        axes = " x ".join(self.axes)
        return f"<diagc.SweepResult: {list(self.expect)} against {axes}, {tally(self._grid)}>"


def sweep(
    run: Callable[..., Any],
    checkpoint: str | PathLike[str] | None = None,
    executor: Executor | None = None,
    *,
    progress: bool | Callable[[Progress], None] = True,
    **axes: ArrayLike,
) -> SweepResult:
    """Call ``run`` at every point of a grid, on all cores or on a cluster.

    A point that warns or fails is marked in the `SweepResult`, and one ``SweepWarning`` reports
    them all. On Ctrl-C or SIGTERM the finished points are saved to the checkpoint, or without one
    to a new file in the working directory.

    Parameters
    ----------
    run
        A function, which may be a lambda, with a keyword for each axis. It returns the result of
        any solver. It may also return a number, an array, a tuple ``(value, error)`` as from
        `Result.derived`, or a dict of those.
    checkpoint
        An HDF5 file that keeps the finished points, and from which the same call resumes.
    executor
        Any `concurrent.futures.Executor`. By default there is a process for each CPU.
    progress
        Whether to show a bar on standard error, or a function to call with a `diagc.Progress`.
    axes
        The values of each parameter. The first is the first axis of the result.

    Examples
    --------
    >>> sx, sz = np.array([[0, 1], [1, 0]]), np.diag([1, -1])
    >>> bath = diagc.baths.Drude(lam=0.1, gamma=2, temperature=1)
    >>> def run(eps):
    ...     return diagc.solve(eps * sz + sx, (bath, sz), [1, 0], 5, 0.1, observables={"z": sz})
    >>> diagc.sweep(run, eps=[0, 0.5, 1]).expect["z"].shape
    (3, 51)
    """
    grid = Grid(checked_axes(axes))
    _check_function(run, grid)
    if not isinstance(executor, Executor | None):
        raise InputError(
            f"executor must be a concurrent.futures.Executor, not {brief(executor)}; "
            "from a Dask client, take client.get_executor()"
        )
    if not (callable(progress) or isinstance(progress, bool | None)):
        raise InputError(f"progress must be True, False or a function, not {brief(progress)}")
    with _shown(progress, grid.size) as report:
        grid = fill(grid, run, Checkpoint(checkpoint, _CHECKPOINT_SECONDS), executor, report)
    warn_of_marked_points(grid)
    return SweepResult(grid)


def _check_function(run: Any, grid: Grid) -> None:
    if not callable(run):
        raise InputError(f"run must be a function of the axes, not {brief(run)}")
    try:
        with suppress(ValueError):  # a compiled function may have no signature
            inspect.signature(run).bind(**grid.axes)
    except TypeError as error:
        raise InputError(f"run does not fit the axes {', '.join(grid.axes)}: {error}") from None


@contextmanager
def _shown(progress: Any, points: int) -> Iterator[Callable[[Progress], None] | None]:
    if progress is not True or sys.stderr is None:
        yield progress if callable(progress) else None
        return
    from tqdm import tqdm

    seconds = 0.1 if sys.stderr.isatty() else 5  # a log keeps every state of the bar
    with tqdm(total=points, unit="point", delay=1, mininterval=seconds, miniters=1) as bar:
        yield lambda state: bar.update(round(state.fraction * points) - bar.n)
