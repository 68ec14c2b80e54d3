"""The state against time, with any heat currents."""

from typing import Any

from diagc._model.model import Model
from diagc._model.request import Request
from diagc._questions.question import FigurePath, Question, column_names
from diagc._questions.table import Table, header, table_of_curves
from diagc._record.curves import current_curves, observable_curves
from diagc._record.record import Record


class Dynamics(Question):
    def header(self, model: Model, request: Request) -> list[str]:
        currents = [f"heat_current_{x}" for x in range(len(model.baths)) if request.currents]
        return header(["t"], [*column_names(request), *zip(currents, currents, strict=True)])

    def table(self, record: Record) -> Table:
        names = self.header(record.model, record.request)
        curves = observable_curves(record) + current_curves(record)
        return table_of_curves(names, [record.options.times], curves)

    def plot(self, record: Record, path: FigurePath, spectrum: None = None) -> Any:
        from diagc._plots.dynamics import plot_dynamics

        return plot_dynamics(record, path)
