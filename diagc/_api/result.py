"""What a solver returns."""

from functools import cached_property
from numbers import Integral
from os import PathLike
from typing import Any, TypeVar

from numpy.typing import NDArray

from diagc._api.finished_run import FinishedRun, largest_part
from diagc._io.outputs import save_spectrum
from diagc._model.matrices import Space
from diagc._record.curves import heat_currents, steady_heat_currents
from diagc._record.record import Record
from diagc._support.arrays import Matrix, Reals
from diagc.errors import InputError

T = TypeVar("T")


class ByName(dict[Any, T]):
    """Values by the names of the observables. Those of a list are also found by their index."""

    def __missing__(self, key: Any) -> T:
        if (
            isinstance(key, Integral)
            and (name := str(int(key) + len(self) * (int(key) < 0))) in self
        ):
            return self[name]
        raise KeyError(f"{key!r} is not among the observables that were given, {list(self)}")


class Result(FinishedRun):
    """The reduced density matrix against time, with its errors.

    Results come from `diagc.solve`, from the function of each solver, and from `diagc.load`. The
    values of an observable that is not Hermitian are complex, and so are its errors: their two
    parts are the errors of the real and the imaginary part.

    Attributes:
        times: the output times.
        states: rho(t), of shape (times, levels, levels). With more than 64 levels they are kept
            only if they fit in the memory, and otherwise raise an `InputError` that says so.
        states_error: standard errors of the real and imaginary parts of `states`, as the real
            and imaginary parts of one array.
        expect: for each observable's name, tr(O rho(t)). If they came as a list, the index serves
            as the name. A run with neither observables nor states has the populations "p0", "p1"
            and so on.
        error: for each observable, one standard error of sampling; zero for the hierarchy.
        step_error: for each observable, the estimated size of the time-step error.
        truncation_error: for each observable, the estimated size of the members or orders left out.
        memory_error: for each observable, the estimated effect of fitting the baths, or of
            cutting the memory kernel.
        total_error: for each observable, the root sum of squares of those four.
        steady_state: the limit of rho(t), or None if there is none or it cannot be told. The
            hierarchy looks for it when it is first used.
        steady_state_error: the total errors of its real and imaginary parts, or None.
        steady_expect: for each observable, its value in the steady state; or None.
        steady_expect_error: for each observable, a bound on the error of that value; or None.
        heat_current: with ``currents=True``, the energy that leaves each bath per unit of time, of
            shape (baths, times); else None.
        heat_current_error: its total error.
        steady_heat_current: the same in the steady state, of shape (baths,); or None.
        steady_heat_current_error: its total error.
        bath_frequencies: those that were given, or None.
        bath_energy: with `bath_frequencies`, the energy that each bath has gained since t = 0, per
            unit of frequency, of shape (baths, times, frequencies); else None.
        bath_energy_error: its total error.
        orders: the orders 2, 4, ... of the expansion; empty for the hierarchy.
        order_samples: the number of samples of each order.
        order_contributions: what each order adds to rho(t), of shape (orders, times, levels,
            levels). For the folded solver it is the linear response to that order.
        stats: how the run went; `stats["stopped_by"]` says why it ended.

    For Dyson and inchworm, `step_error` and `truncation_error` are NaN if ``max_seconds`` left no
    time for them.
    """

    def __init__(self, record: Record) -> None:
        super().__init__(record)
        self.times: Reals = record.options.times
        observables = record.reported_operators().items()
        self.order_contributions: Matrix = record.order_contributions()

        reports = [(name, record.report(operator)) for name, operator in observables]
        self.expect = ByName((name, each.expect) for name, each in reports)
        self.error = ByName((name, each.error) for name, each in reports)
        self.step_error = ByName((name, each.step_error) for name, each in reports)
        self.truncation_error = ByName((name, each.truncation_error) for name, each in reports)
        self.memory_error = ByName((name, each.memory_error) for name, each in reports)
        self.total_error = ByName((name, each.total_error) for name, each in reports)

        currents = heat_currents(record)
        self.heat_current: Reals | None = currents.values if currents else None
        self.heat_current_error: Reals | None = currents.errors if currents else None

        energy, frequencies = record.findings.bath_energy, record.request.bath_frequencies
        self.bath_frequencies: Reals | None = None if frequencies is None else frequencies.copy()
        self.bath_energy: Reals | None = energy.values.copy() if energy else None
        self.bath_energy_error: Reals | None = energy.errors.copy() if energy else None

    @cached_property
    def states(self) -> Matrix:
        self._record.check_states()
        return self._record.findings.states.copy()

    @cached_property
    def states_error(self) -> Matrix:
        self._record.check_states()
        return self._record.states_error()

    @cached_property
    def steady_state(self) -> Matrix | None:
        steady = self._record.steady
        return None if steady is None else steady.state.copy()

    @cached_property
    def steady_state_error(self) -> Matrix | None:
        steady = self._record.steady
        return None if steady is None else steady.error.copy()

    @cached_property
    def steady_expect(self) -> dict[str, Any] | None:
        return self._limits("expect")

    @cached_property
    def steady_expect_error(self) -> dict[str, Any] | None:
        return self._limits("error")

    @cached_property
    def steady_heat_current(self) -> Reals | None:
        currents = steady_heat_currents(self._record)
        return currents.values if currents else None

    @cached_property
    def steady_heat_current_error(self) -> Reals | None:
        currents = steady_heat_currents(self._record)
        return currents.errors if currents else None

    def _limits(self, field: str) -> dict[str, Any] | None:
        record = self._record
        if record.steady is None:
            return None
        operators = record.request.observables.items()
        return ByName(
            (name, getattr(record.limit(operator), field)) for name, operator in operators
        )

    def observable(
        self, operator: Any, *, total: bool = False
    ) -> tuple[NDArray[Any], NDArray[Any]]:
        """Return tr(operator rho(t)) and its standard error, or with `total` its total error.

        From a Monte Carlo solver, the error is the one that the run would have reported had it been
        given this observable. The hierarchy adds up its bounds for the entries of rho that the
        operator reads, which can exceed the tolerance.
        """
        levels = self._record.model.levels
        report = self._record.report(Space(levels).observable(operator, "the observable"))
        return report.expect, report.total_error if total else report.error

    def save_bath_energy(self, path: str | PathLike[str]) -> None:
        """Write `bath_energy` to a .csv file, with a row for each time and frequency.

        Its columns are t, omega, bath_energy_0, bath_energy_0_err, and so on for each bath.
        """
        if self.bath_energy is None:
            raise InputError("this run has no bath energies; ask for them with bath_frequencies")
        save_spectrum(self._record, self._record.findings.bath_energy, path)

    def __repr__(self) -> str:
        record = self._record
        tally = record.findings.tally
        if record.findings.has_total_error or tally is None:
            error = largest_part(record.total_states_error(), *self.total_error.values())
        else:
            error = tally.largest_error(record.request.observables)
        steady = ", with a steady state" * (record.findings.steady is not None)
        return self._described(f"observables {list(self.expect)}{steady}", error)
