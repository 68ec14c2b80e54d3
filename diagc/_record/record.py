"""All that is kept of a finished run. Every attribute of a Result is derived from it."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from diagc._estimates.tally import Tally, expectation, joined, parts
from diagc._model.model import Matrix, Model
from diagc._model.options import Options
from diagc._record.snapshot import BathSnapshot
from diagc.baths import Bath

Reals = NDArray[np.float64]
Stats = dict[str, str | int | float | bool]


class SteadyState(NamedTuple):
    state: Matrix
    error: Matrix  # all four errors together; those of Re and Im as its two parts


class KernelSizes(NamedTuple):
    """The Frobenius norm of each order's term of the memory kernel K(tau), before its weight."""

    lags: Reals
    sizes: Reals  # (orders, lags)
    weights: Reals  # (orders,)


class Findings(NamedTuple):
    """What a method reports."""

    tally: Tally
    step_errors: Matrix  # (times, levels, levels), signed
    truncation_errors: Matrix  # the same
    stats: Stats
    memory_errors: Matrix | None = None  # the same
    steady: SteadyState | None = None
    kernel: KernelSizes | None = None
    # Energies taken out of H: exp(i frame t) state exp(-i frame t) has no optical carrier.
    frame: Matrix | None = None


class Reported(NamedTuple):
    """One observable against time, with the sizes of its errors. All are real, or all complex."""

    expect: NDArray[Any]
    error: NDArray[Any]
    step_error: NDArray[Any]
    truncation_error: NDArray[Any]
    memory_error: NDArray[Any]
    total_error: NDArray[Any]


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
    options: Options
    findings: Findings
    versions: dict[str, str] | None = None  # of a loaded run; None means those installed
    baths: list[BathSnapshot] = field(init=False)

    def __post_init__(self) -> None:
        # A steady state may need C(t) past t_max.
        end = max(self.options.t_max, float(self.findings.stats.get("horizon", 0)))
        distinct = {id(bath): bath for bath in self.model.baths}
        snapshots = {key: BathSnapshot(bath, end) for key, bath in distinct.items()}
        object.__setattr__(self, "baths", [snapshots[id(bath)] for bath in self.model.baths])

    def baths_as_run(self) -> tuple[Bath, ...]:
        """Copies of one bath stay one object."""
        baths = {snapshot: snapshot.bath() for snapshot in set(self.baths)}
        return tuple(baths[snapshot] for snapshot in self.baths)

    @property
    def orders(self) -> NDArray[np.int64]:
        return 2 * np.arange(1, len(self.findings.tally.samples) + 1)

    @property
    def ran_out_of_time(self) -> bool:
        return self.findings.stats.get("stopped_by") == "max_seconds"

    @property
    def is_folded(self) -> bool:
        return self.method == "folded"

    @property
    def is_correlation(self) -> bool:
        return self.model.kick is not None

    def report(self, operator: Matrix) -> Reported:
        reports = [self.real_report(part) for part in parts(operator, self.is_correlation)]
        return Reported(*map(joined, zip(*reports, strict=True)))

    def real_report(self, operator: Matrix) -> Reported:
        """Of Re tr(operator rho(t))."""
        findings = self.findings
        expect, error = (each.real for each in findings.tally.observable(operator))
        step, truncation, memory = (
            np.zeros_like(error) if signed is None else np.abs(expectation(operator, signed))
            for signed in (findings.step_errors, findings.truncation_errors, findings.memory_errors)
        )
        total = np.hypot.reduce([error, step, truncation, memory])
        return Reported(expect, error, step, truncation, memory, total)

    def total_states_error(self) -> Matrix:
        """Of the real and imaginary parts of the states, as the two parts of one array."""
        findings = self.findings
        total = findings.tally.states_error().view(np.float64)
        for signed in (findings.step_errors, findings.truncation_errors, findings.memory_errors):
            if signed is not None:
                total = np.hypot(total, np.ascontiguousarray(signed, complex).view(np.float64))
        return total.view(np.complex128)

    def limit(self, operator: Matrix) -> Limit | None:
        """The errors of the entries add up in full, since their correlations are not kept."""
        steady = self.findings.steady
        if steady is None:
            return None
        both = parts(operator, self.is_correlation)
        values = [expectation(part, steady.state) for part in both]
        errors = [
            (abs(part.T.real) * steady.error.real + abs(part.T.imag) * steady.error.imag).sum()
            for part in both
        ]
        return Limit(joined(values).item(), joined(errors).item())

    def published_error(self, report: Reported) -> NDArray[Any]:
        """The error that tables and plots put beside a value."""
        return report.total_error if self.is_folded else report.error


class Column(NamedTuple):
    """A real quantity that tables and plots show: Re tr(operator rho)."""

    observable: str
    part: str  # "re" or "im", or empty for a real observable
    operator: Matrix


def columns(model: Model) -> list[Column]:
    """The parts of the observables, or without any the populations."""
    operators = model.observables or {
        f"p{level}": np.diag(row)
        for level, row in enumerate(np.eye(model.levels, dtype=np.complex128))
    }
    found = []
    for name, operator in operators.items():
        both = parts(operator, model.kick is not None)
        labels = ("re", "im") if len(both) == 2 else ("",)
        found += [Column(name, *pair) for pair in zip(labels, both, strict=True)]
    return found
