"""All that is kept of a finished run. Every attribute of a Result is derived from it."""

from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from diagc._estimates.tally import expectation, joined
from diagc._model.model import Model
from diagc._model.options import Options
from diagc._model.request import Request
from diagc._record.findings import Bounds, Findings, SteadyState
from diagc._record.readings import Reported, column_of, read
from diagc._record.snapshot import BathSnapshot
from diagc._support.arrays import Matrix
from diagc.baths import Bath
from diagc.errors import InputError


class Limit(NamedTuple):
    """One observable in the steady state, with its total error."""

    expect: Any
    error: Any

    def __str__(self) -> str:
        """The value, without a part that is only rounding."""
        value = complex(self.expect)
        return f"{value.real:.5g}" if abs(value.imag) <= 1e-9 * abs(value) else f"{value:.5g}"


@dataclass(frozen=True, eq=False)
class Record:
    method: str
    model: Model
    request: Request
    options: Options
    findings: Findings
    versions: dict[str, str] | None = None  # of a loaded run; None means those installed
    baths: list[BathSnapshot] = field(init=False)

    def __post_init__(self) -> None:
        # A steady state may need C(t) past t_max.
        end = max(self.options.t_max, float(self.findings.stats.get("horizon", 0)))
        distinct = {id(bath): bath for bath in self.model.baths}
        rotating = {id(each.bath) for each in self.model.coupled_baths if each.rotating_wave}
        snapshots = {
            key: BathSnapshot(bath, end, key in rotating) for key, bath in distinct.items()
        }
        object.__setattr__(self, "baths", [snapshots[id(bath)] for bath in self.model.baths])

    @property
    def steady(self) -> SteadyState | None:
        """The limit of the states. Some solvers look for it only now."""
        baths = zip(self.baths, self.model.baths, strict=True)
        if self.findings.find_steady and any(kept.bath() is not bath for kept, bath in baths):
            reason = "a bath's function gives other values than it did during the run"
            object.__setattr__(self, "findings", self.findings._replace(find_steady=lambda: reason))
        object.__setattr__(self, "findings", self.findings.with_steady())
        return self.findings.steady

    def without_steady(self) -> "Record":
        """Return what is finished of a run whose search for the steady state was interrupted."""
        stats = self.findings.stats | {"steady_state": "its search was interrupted"}
        return replace(self, findings=self.findings._replace(find_steady=None, stats=stats))

    def baths_as_run(self) -> tuple[Bath, ...]:
        """Copies of one bath stay one object."""
        baths = {snapshot: snapshot.bath() for snapshot in set(self.baths)}
        return tuple(baths[snapshot] for snapshot in self.baths)

    @property
    def order_samples(self) -> NDArray[np.int64]:
        tally = self.findings.tally
        return np.zeros(0, np.int64) if tally is None else tally.samples.copy()

    @property
    def orders(self) -> NDArray[np.int64]:
        return 2 * np.arange(1, len(self.order_samples) + 1)

    def order_contributions(self) -> Matrix:
        tally, states = self.findings.tally, self.findings.states
        return np.zeros((0, *states.shape), complex) if tally is None else tally.contributions()

    @property
    def ran_out_of_time(self) -> bool:
        return self.findings.stats.get("stopped_by") == "max_seconds"

    @property
    def solver(self) -> str:
        """The name of the solver that ran, which the method "auto" leaves open."""
        return str(self.findings.stats.get("method", self.method))

    def report(self, operator: Matrix) -> Reported:
        reports = [self.real_report(part) for part in self.request.parts(operator)]
        return Reported(*map(joined, zip(*reports, strict=True)))

    def real_report(self, operator: Matrix) -> Reported:
        """Return Re tr(operator rho) with its errors."""
        return read(self.findings, self.request, operator)

    @property
    def _lacks_states(self) -> bool:
        """Whether there was no room for them. A grid of several axes never has any."""
        return "states" in self.findings.stats

    def reported_operators(self) -> dict[str, Matrix]:
        """Return the observables. With neither those nor states, a result has the populations."""
        if self.request.observables or not self._lacks_states:
            return self.request.observables
        return {x.observable: x.operator for x in self.request.columns if x.part != "im"}

    def check_states(self) -> None:
        """Say why there are no states, if they did not fit."""
        if self._lacks_states:
            raise InputError(
                f"this run kept only its observables, because {self.findings.stats['states']}; "
                "give the entries that you need as observables, or ask for fewer times"
            )

    def states_error(self) -> Matrix:
        """Return the standard errors of Re and Im of the states, as the two parts of one array."""
        tally, shape = self.findings.tally, self.findings.states.shape
        return np.zeros(shape, np.complex128) if tally is None else tally.states_error()

    def total_states_error(self) -> Matrix:
        """Return the total errors of Re and Im of the states, as the two parts of one array."""
        total = self.states_error().view(np.float64)
        for error in self.findings.errors.values():
            if isinstance(error, Bounds):
                total = np.hypot(total, error.entries.repeat(2, axis=-1))
            else:
                total = np.hypot(total, np.ascontiguousarray(error, complex).view(np.float64))
        return total.view(np.complex128)

    def limit(self, operator: Matrix) -> Limit | None:
        """Return tr(operator rho) in the steady state, if there is one."""
        steady = self.steady
        if steady is None:
            return None
        both = self.request.parts(operator)
        values = [expectation(part, steady.state) for part in both]
        errors = []
        for part in both:
            index = None if steady.column_errors is None else column_of(self.request, part)
            if steady.column_errors is not None and index is not None:
                errors.append(steady.column_errors[index])
            else:  # the errors of the entries add up in full, since their correlations are not kept
                real, imaginary = steady.error.real, steady.error.imag
                errors.append((abs(part.T.real) * real + abs(part.T.imag) * imaginary).sum())
        return Limit(joined(values).item(), joined(errors).item())

    def published_error(self, report: Reported) -> NDArray[Any]:
        """Return the error that tables and plots put beside a value."""
        return report.total_error if self.findings.has_total_error else report.error
