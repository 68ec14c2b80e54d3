"""What every kind of question declares. The run, the files and the command then serve it."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from os import PathLike
from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray

from diagc._model.model import Model
from diagc._model.options import Options
from diagc._model.request import Request, Step, Wait
from diagc._questions.table import Table, header, table_of_curves
from diagc._record.curves import observable_curves
from diagc._record.findings import Findings
from diagc._record.record import Record
from diagc._support.arrays import Matrix, Reals
from diagc.errors import InputError

# For each axis of a sequence, those that a run file gives. It is empty if the file gives none.
Frequencies = Sequence[Reals | None]
FigurePath = str | PathLike[str] | None


class Question(ABC):
    """How the answer to one kind of `Request` is shown and stored. It holds no state.

    The defaults suit observables against the output times.

    Attributes:
        has_limit: whether the answer includes the limit of the last wait, where there is one.
    """

    has_limit: ClassVar[bool] = True

    def for_solver(self, request: Request) -> tuple[Request, Callable[[Findings], Findings]]:
        """Return the request that a solver gets, and the way back from its findings."""
        return request, lambda findings: findings

    def header(self, model: Model, request: Request) -> list[str]:
        """Return the names of the table's columns, which can be checked before the run."""
        return header(["t"], column_names(request))

    def table(self, record: Record) -> Table:
        names = self.header(record.model, record.request)
        return table_of_curves(names, [record.options.times], observable_curves(record))

    @abstractmethod
    def plot(self, record: Record, path: FigurePath, spectrum: Any = None) -> Any:
        """Draw the answer, what `spectrum` has returned if that is given, and how the run went."""

    def summary(self, record: Record) -> str:
        """Return the largest errors and the limit, in words."""
        if record.steady is not None:
            return f"{largest_errors(record)}; the row t = inf is the steady state"
        reason = record.findings.stats.get("steady_state")
        return largest_errors(record) + f"; steady state: {reason}" * bool(reason)

    def stored_arrays(self, record: Record) -> dict[str, NDArray[Any]]:
        """Return the arrays that only this kind has, by their paths in a result file."""
        return {"times": record.options.times}

    def stored_steps(
        self, read: Callable[[str], Matrix], given: Sequence[Step], options: Options
    ) -> tuple[Step, ...]:
        """Return the steps of a stored run, from its `stored_arrays` and `Request.given_steps`."""
        return (Wait(options.times),)

    def check_spectrum(self, request: Request, options: Options, frequencies: Frequencies) -> None:
        """Refuse a spectrum that cannot be taken. A kind that has one gives the next three too."""
        raise InputError(
            "--spectrum needs a [correlation] section in the run file, or [[step]], or "
            "bath_frequencies"
        )

    def spectrum(self, record: Record, frequencies: Frequencies) -> Any:
        """Return the spectrum, and give its warnings."""
        raise NotImplementedError

    def spectrum_table(self, record: Record, spectrum: Any) -> Table:
        raise NotImplementedError

    def plots_spectrum(self, record: Record, is_asked_for: bool) -> bool:
        """Whether the command's figure shows it."""
        return False


def column_names(request: Request) -> list[tuple[str, str]]:
    """Return the observable and the heading of each of `Request.columns`."""
    return [(name, f"{name}_{part}" if part else name) for name, part, _ in request.columns]


def largest_errors(record: Record) -> str:
    """Return the largest error of each kind in any column, in words."""
    reports = (record.real_report(column.operator) for column in record.request.columns)
    largest = np.max([[each.max() for each in report] for report in reports], axis=0)
    _, sampling, step, truncation, memory, total = largest
    if record.findings.tally is None:
        sizes = {"time step": step, "truncation": truncation, "memory": memory, "total": total}
        return ", ".join(f"{name} {size:.2g}" for name, size in sizes.items())
    errors = f"sampling {sampling:.2g}"
    if step:
        errors += f", time step {step:.2g}"
    # Zero means that a bound on the orders left out made it needless to sample them.
    errors += f", truncation {truncation:.2g}" if truncation else ", truncation negligible"
    noise = float(record.findings.stats.get("truncation_error_noise", 0))
    if truncation and noise > max(truncation, sampling) / 3:
        errors += f" +- {noise:.1g}"
    return errors + f", memory {memory:.2g}, total {total:.2g}" * record.findings.has_total_error
