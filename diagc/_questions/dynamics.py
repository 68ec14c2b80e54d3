"""The state against time, with any heat currents and energies of the baths."""

from typing import Any

from diagc._model.model import Model
from diagc._model.options import Options
from diagc._model.request import Request
from diagc._questions.question import FigurePath, Frequencies, Question, column_names
from diagc._questions.table import Table, header, table_of_curves
from diagc._record.curves import current_curves, observable_curves
from diagc._record.findings import BathEnergy
from diagc._record.record import Record


class Dynamics(Question):
    def header(self, model: Model, request: Request) -> list[str]:
        count = len(model.given_couplings.starts) if request.currents else 0
        currents = [f"heat_current_{index}" for index in range(count)]
        return header(["t"], [*column_names(request), *zip(currents, currents, strict=True)])

    def table(self, record: Record) -> Table:
        names = self.header(record.model, record.request)
        curves = observable_curves(record) + current_curves(record)
        return table_of_curves(names, [record.options.times], curves)

    def plot(self, record: Record, path: FigurePath, spectrum: Any = None) -> Any:
        from diagc._plots.dynamics import plot_dynamics

        return plot_dynamics(record, path)

    def check_spectrum(self, request: Request, options: Options, frequencies: Frequencies) -> None:
        if request.bath_frequencies is None:
            super().check_spectrum(request, options, frequencies)

    def spectrum(self, record: Record, frequencies: Frequencies) -> BathEnergy | None:
        return record.findings.bath_energy

    def spectrum_table(self, record: Record, spectrum: BathEnergy) -> Table:
        assert record.request.bath_frequencies is not None
        names = [f"bath_energy_{index}" for index in range(len(spectrum.values))]
        axes = [record.options.times, record.request.bath_frequencies]
        columns = [each for pair in zip(*spectrum[:2], strict=True) for each in pair]
        return Table(header(["t", "omega"], zip(names, names, strict=True)), axes, columns)

    def plots_spectrum(self, record: Record, is_asked_for: bool) -> bool:
        return record.findings.bath_energy is not None
