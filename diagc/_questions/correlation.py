"""A two-time correlation c(t), with its spectrum."""

from collections.abc import Callable, Sequence
from typing import Any

from numpy.typing import NDArray

from diagc._model.model import Model
from diagc._model.options import Options
from diagc._model.request import Apply, Request, Step, Wait
from diagc._questions.question import FigurePath, Frequencies, Question, largest_errors
from diagc._questions.table import Table, header
from diagc._record.record import Record
from diagc._spectra.correlation import Lines, Spectrum, check_times, has_spectrum
from diagc._spectra.envelopes import constant_of
from diagc._support.accuracy import warn_of_accuracy
from diagc._support.arrays import Matrix


class Correlation(Question):
    def header(self, model: Model, request: Request) -> list[str]:
        return header(["t"], [(name, part) for name, part, _ in request.columns])

    def plot(self, record: Record, path: FigurePath, spectrum: Lines | None = None) -> Any:
        from diagc._plots.correlation import plot_correlation

        return plot_correlation(record, path, spectrum)

    def summary(self, record: Record) -> str:
        constant = constant_of(record)
        error = max(constant.error.real, constant.error.imag)
        origin = ", from the tail" * (record.steady is None)
        return f"{largest_errors(record)}; c(inf) = {constant} +- {error:.1g}{origin}"

    def stored_arrays(self, record: Record) -> dict[str, NDArray[Any]]:
        assert record.request.earlier is not None
        return super().stored_arrays(record) | {"input/earlier": record.request.earlier}

    def stored_steps(
        self, read: Callable[[str], Matrix], given: Sequence[Step], options: Options
    ) -> tuple[Step, ...]:
        return Apply(left=read("input/earlier")), Wait(options.times)

    def check_spectrum(self, request: Request, options: Options, frequencies: Frequencies) -> None:
        check_times(options)

    def spectrum(self, record: Record, frequencies: Frequencies) -> Lines:
        spectrum, (omega,) = Spectrum(record), frequencies or [None]
        for doubt in spectrum.doubts():
            warn_of_accuracy(doubt, stacklevel=4)
        return spectrum.at(spectrum.frequencies() if omega is None else omega)

    def spectrum_table(self, record: Record, spectrum: Lines) -> Table:
        return Table(["omega", "spectrum", "spectrum_err"], spectrum[:1], spectrum[1:])

    def plots_spectrum(self, record: Record, is_asked_for: bool) -> bool:
        return is_asked_for or has_spectrum(record.options)
