"""What a solver returns."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, replace
from os import PathLike
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from diagc._solvers.model import Matrix, Model, hermitian_operator
from diagc._solvers.options import METHODS, Options, build_options
from diagc._solvers.snapshot import BathSnapshot
from diagc._solvers.spelling import unknown_name
from diagc._solvers.tally import Tally, expectation

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Series = NDArray[np.float64]
Stats = dict[str, str | int | float | bool]


@dataclass(frozen=True, eq=False)
class Record:
    """All that is kept of a run. Every attribute of a Result is derived from it."""

    method: str
    model: Model
    options: Options
    tally: Tally
    step_errors: Matrix  # (times, levels, levels), signed
    truncation_errors: Matrix  # the same
    versions: dict[str, str] | None = None  # of a loaded run; None means those installed


class Reported(NamedTuple):
    """One observable against time, with the sizes of its three errors."""

    expect: Series
    error: Series
    step_error: Series
    truncation_error: Series


def _report(record: Record, operator: Matrix) -> Reported:
    return Reported(
        *record.tally.observable(operator),
        step_error=np.abs(expectation(operator, record.step_errors)),
        truncation_error=np.abs(expectation(operator, record.truncation_errors)),
    )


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

    def __init__(self, record: Record, stats: Stats) -> None:
        self._record = record
        self._baths = [BathSnapshot(bath, record.options.t_max) for bath in record.model.baths]
        tally = record.tally
        self.times: Series = record.options.times
        self.states: Matrix = tally.states()
        self.states_error: Matrix = tally.states_error()
        reports = self._reported_series().items() if record.model.observables else ()
        self.expect: dict[str, Series] = {name: report.expect for name, report in reports}
        self.error: dict[str, Series] = {name: report.error for name, report in reports}
        self.step_error: dict[str, Series] = {name: report.step_error for name, report in reports}
        self.truncation_error: dict[str, Series] = {
            name: report.truncation_error for name, report in reports
        }
        self.orders: NDArray[np.int64] = np.arange(2, record.options.highest_order + 1, 2)
        self.order_samples: NDArray[np.int64] = tally.samples.copy()
        self.order_contributions: Matrix = tally.contributions()
        self.stats: Stats = stats

    @classmethod
    def _from_tally(
        cls,
        method: str,
        model: Model,
        options: Options,
        tally: Tally,
        step_errors: Matrix,
        truncation_errors: Matrix,
        stats: Mapping[str, Any],
    ) -> "Result":
        """The result of a finished run. It keeps `tally`, so add nothing to that afterwards."""
        plain = {
            name: value.item() if isinstance(value, np.generic) else value
            for name, value in stats.items()
        }
        return cls(Record(method, model, options, tally, step_errors, truncation_errors), plain)

    def observable(self, operator: Any) -> tuple[Series, Series]:
        """tr(operator rho(t)) and its standard error, for any Hermitian operator.

        The error includes the correlations between the entries of rho, so it is the one that
        the run would have reported had it been given this observable.
        """
        levels = self._record.model.levels
        return self._record.tally.observable(hermitian_operator(operator, "the observable", levels))

    def save(self, path: str | PathLike[str]) -> None:
        """Write everything to a .h5 or .hdf5 file, or the observables to a .csv file.

        An existing file is replaced only once the new one is complete.
        """
        from diagc._io.outputs import save

        save(self, path)

    def plot(self, path: str | PathLike[str] | None = None) -> "Figure":
        """Draw the observables, the baths' C(t), each order's contribution and the errors.

        With a `path` the figure is written there; without one it is left open in pyplot.
        """
        from diagc._io.plot import plot

        return plot(self, path)

    def rerun(self, **changed_options: Any) -> "Result":
        """Solve the same problem again, with the same seed and options except those given.

        `method`, `progress`, `checkpoint` and `comm` are accepted as well as the options.
        """
        from diagc._solvers.solve import solve

        method = changed_options.pop("method", self._record.method)
        if method not in METHODS:
            raise unknown_name("method", method, METHODS)
        controls = {
            name: changed_options.pop(name)
            for name in ("progress", "checkpoint", "comm")
            if name in changed_options
        }
        values = asdict(self._record.options)
        if changed_options.get("tolerance") is not None:
            values["samples"] = None  # it would take precedence over what is asked for now
        options = build_options(values | changed_options)
        model = replace(self._record.model, baths=tuple(kept.bath() for kept in self._baths))
        return solve(method, model, options, **controls)

    def __repr__(self) -> str:
        model = self._record.model
        error = self._record.tally.largest_error(model.observables)
        stopped = ", stopped by max_seconds" if self._ran_out_of_time else ""
        return (
            f"<diagc.Result: {self._record.method}, {model.levels} levels, {len(self.times)} "
            f"times to t = {self.times[-1]:g}, observables {list(self.expect)}, "
            f"standard error up to {error:.2g}{stopped}>"
        )

    @property
    def _ran_out_of_time(self) -> bool:
        return self.stats.get("stopped_by") == "max_seconds"

    def _reported_series(self) -> dict[str, Reported]:
        """What tables and plots show: the observables, or without any the populations."""
        model = self._record.model
        operators = model.observables or {
            f"p{level}": np.diag(row)
            for level, row in enumerate(np.eye(model.levels, dtype=np.complex128))
        }
        return {name: _report(self._record, operator) for name, operator in operators.items()}
