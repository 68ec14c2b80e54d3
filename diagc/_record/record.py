"""All that is kept of a finished run. Every attribute of a Result is derived from it."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from diagc._estimates.tally import Tally, expectation
from diagc._model.model import Matrix, Model
from diagc._model.options import Options
from diagc._record.snapshot import BathSnapshot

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
    """One observable against time, with the sizes of its errors."""

    expect: Reals
    error: Reals
    step_error: Reals
    truncation_error: Reals


@dataclass(frozen=True, eq=False)
class Record:
    method: str
    model: Model
    options: Options
    findings: Findings
    versions: dict[str, str] | None = None  # of a loaded run; None means those installed
    baths: list[BathSnapshot] = field(init=False)

    def __post_init__(self) -> None:
        baths = [BathSnapshot(bath, self.options.t_max) for bath in self.model.baths]
        object.__setattr__(self, "baths", baths)

    @property
    def orders(self) -> NDArray[np.int64]:
        return 2 * np.arange(1, len(self.findings.tally.samples) + 1)

    @property
    def ran_out_of_time(self) -> bool:
        return self.findings.stats.get("stopped_by") == "max_seconds"

    def reported(self) -> dict[str, Reported]:
        """What tables and plots show: the observables, or without any the populations."""
        operators = self.model.observables or {
            f"p{level}": np.diag(row)
            for level, row in enumerate(np.eye(self.model.levels, dtype=np.complex128))
        }
        return {name: self._report(operator) for name, operator in operators.items()}

    def _report(self, operator: Matrix) -> Reported:
        findings = self.findings
        return Reported(
            *findings.tally.observable(operator),
            step_error=np.abs(expectation(operator, findings.step_errors)),
            truncation_error=np.abs(expectation(operator, findings.truncation_errors)),
        )
