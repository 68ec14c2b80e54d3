"""What a solver returns."""

from dataclasses import asdict, replace
from os import PathLike
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from diagc._io.outputs import save
from diagc._io.results import read_hdf5
from diagc._model.model import Matrix, hermitian_operator
from diagc._model.options import METHODS, build_options, with_changes
from diagc._record.record import Reals, Record, Stats
from diagc._run.solve import solve
from diagc._spelling import unknown_name

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Result:
    """The reduced density matrix against time, with its errors.

    Results come from `diagc.dyson`, `diagc.inchworm` and `diagc.load`.

    Attributes:
        times: 0, dt, ..., t_max.
        states: rho(t), of shape (times, levels, levels).
        states_error: standard errors of the real and imaginary parts of `states`, as the real
            and imaginary parts of one array.
        expect: for each observable's name, tr(O rho(t)).
        error: for each observable, one standard error of sampling.
        step_error: for each observable, the estimated size of the time-step error.
        truncation_error: for each observable, the estimated size of the orders left out.
        orders: the orders 2, 4, ... of the expansion.
        order_samples: the number of samples of each order.
        order_contributions: what each order adds to rho(t), of shape (orders, times, levels,
            levels).
        stats: how the run went; `stats["stopped_by"]` says why it ended.
    """

    def __init__(self, record: Record) -> None:
        self._record = record
        tally = record.findings.tally
        self.times: Reals = record.options.times
        self.states: Matrix = tally.states()
        self.states_error: Matrix = tally.states_error()
        reports = record.reported().items() if record.model.observables else ()
        self.expect: dict[str, Reals] = {name: report.expect for name, report in reports}
        self.error: dict[str, Reals] = {name: report.error for name, report in reports}
        self.step_error: dict[str, Reals] = {name: report.step_error for name, report in reports}
        self.truncation_error: dict[str, Reals] = {
            name: report.truncation_error for name, report in reports
        }
        self.orders: NDArray[np.int64] = record.orders
        self.order_samples: NDArray[np.int64] = tally.samples.copy()
        self.order_contributions: Matrix = tally.contributions()
        self.stats: Stats = record.findings.stats

    def observable(self, operator: Any) -> tuple[Reals, Reals]:
        """tr(operator rho(t)) and its standard error, for any Hermitian operator.

        The error includes the correlations between the entries of rho, so it is the one that
        the run would have reported had it been given this observable.
        """
        levels = self._record.model.levels
        return self._record.findings.tally.observable(
            hermitian_operator(operator, "the observable", levels)
        )

    def save(self, path: str | PathLike[str]) -> None:
        """Write everything to a .h5 or .hdf5 file, or the observables to a .csv file.

        An existing file is replaced only once the new one is complete.
        """
        save(self._record, path)

    def plot(self, path: str | PathLike[str] | None = None) -> "Figure":
        """Draw the observables, the baths' C(t), each order's contribution and the errors.

        With a `path` the figure is written there; without one it is left open in pyplot.
        """
        from diagc._io.plot import plot  # Matplotlib is slow to load

        return plot(self._record, path)

    def rerun(self, **changed_options: Any) -> "Result":
        """Solve the same problem again, with the same seed and options except those given.

        `method`, `progress`, `checkpoint` and `comm` are accepted as well as the options.
        """
        method = changed_options.pop("method", self._record.method)
        if method not in METHODS:
            raise unknown_name("method", method, METHODS)
        controls = {
            name: changed_options.pop(name)
            for name in ("progress", "checkpoint", "comm")
            if name in changed_options
        }
        options = build_options(with_changes(asdict(self._record.options), changed_options))
        model = replace(self._record.model, baths=tuple(kept.bath() for kept in self._record.baths))
        return Result(solve(method, model, options, **controls))

    def __repr__(self) -> str:
        model = self._record.model
        error = self._record.findings.tally.largest_error(model.observables)
        stopped = ", stopped by max_seconds" if self._record.ran_out_of_time else ""
        return (
            f"<diagc.Result: {self._record.method}, {model.levels} levels, {len(self.times)} "
            f"times to t = {self.times[-1]:g}, observables {list(self.expect)}, "
            f"standard error up to {error:.2g}{stopped}>"
        )


def load(path: str | PathLike[str]) -> Result:
    """Read a result that `Result.save` or `diagc run --out` wrote to an HDF5 file.

    Raises:
        InputError: the file is missing, damaged, of another kind or of a newer format.
    """
    return Result(read_hdf5(path))
