"""Observables at the end of any steps, against the delays of their waits."""

from collections.abc import Callable, Sequence
from typing import Any

from numpy.typing import NDArray

from diagc._model.model import Model
from diagc._model.options import Options
from diagc._model.request import Request, Step
from diagc._questions.question import FigurePath, Frequencies, Question, column_names
from diagc._questions.table import Table, header, table_of_curves
from diagc._record.curves import observable_curves
from diagc._record.findings import Findings
from diagc._record.record import Record
from diagc._spectra.probes import SolverGrid
from diagc._spectra.sequence import (
    Transform,
    axis_names,
    default_axes,
    default_frequencies,
    spectrum_of,
)
from diagc._spectra.signal import named_operators
from diagc._support.accuracy import warn_of_accuracy
from diagc._support.arrays import Matrix


class StepSequence(Question):
    has_limit = False

    def for_solver(self, request: Request) -> tuple[Request, Callable[[Findings], Findings]]:
        grid = SolverGrid(request)
        return grid.request, grid.restored

    def header(self, model: Model, request: Request) -> list[str]:
        return header(axis_names(request), column_names(request))

    def table(self, record: Record) -> Table:
        names = self.header(record.model, record.request)
        return table_of_curves(names, record.request.axes, observable_curves(record))

    def plot(
        self, record: Record, path: FigurePath, spectrum: Sequence[Transform] | None = None
    ) -> Any:
        from diagc._plots.sequence import plot_sequence

        return plot_sequence(record, path, spectrum or ())

    def stored_arrays(self, record: Record) -> dict[str, NDArray[Any]]:
        return {}

    def stored_steps(
        self, read: Callable[[str], Matrix], given: Sequence[Step], options: Options
    ) -> tuple[Step, ...]:
        return tuple(given)

    def check_spectrum(self, request: Request, options: Options, frequencies: Frequencies) -> None:
        if not frequencies:
            default_axes(request)

    def spectrum(
        self, record: Record, frequencies: Sequence[Any], names: Sequence[object] = ()
    ) -> list[Transform]:
        """Return those of the named observables, or else of all, on one grid."""
        names = names or list(named_operators(record))
        omegas = frequencies or default_frequencies(record, names)
        transforms = [spectrum_of(record, name, omegas) for name in names]
        for doubt in [doubt for each in transforms for doubt in each.doubts]:
            warn_of_accuracy(doubt, stacklevel=4)
        return transforms

    def spectrum_table(self, record: Record, spectrum: Sequence[Transform]) -> Table:
        both = zip(axis_names(record.request), axis_names(record.request, "omega"), strict=True)
        axes = [x[kind] for x, kind in zip(both, spectrum[0].is_frequency, strict=True)]
        quantities = [(x.name, f"{x.name}_{part}") for x in spectrum for part in ("re", "im")]
        columns = [y for x in spectrum for y in (x.values.real, x.errors, x.values.imag, x.errors)]
        return Table(header(axes, quantities), spectrum[0].coordinates, columns)

    def plots_spectrum(self, record: Record, is_asked_for: bool) -> bool:
        return is_asked_for
