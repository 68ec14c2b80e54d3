"""The linear map from rho(0) to rho(t)."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from diagc._model.model import Model
from diagc._model.request import Request
from diagc._questions.question import FigurePath, Question
from diagc._questions.table import Table
from diagc._record.readings import largest_error
from diagc._record.record import Record


class DynamicalMap(Question):
    has_limit = False

    def header(self, model: Model, request: Request) -> list[str]:
        return ["t", "row", "column", "re", "re_err", "im", "im_err"]

    def table(self, record: Record) -> Table:
        maps, errors = map(as_superoperators, (record.findings.states, record.total_states_error()))
        indices = np.arange(maps.shape[1])
        return Table(
            self.header(record.model, record.request),
            [record.options.times, indices, indices],
            [maps.real, errors.real, maps.imag, errors.imag],
        )

    def plot(self, record: Record, path: FigurePath, spectrum: None = None) -> Any:
        from diagc._plots.dynamical_map import plot_map

        return plot_map(record, as_superoperators(record.findings.states), path)

    def summary(self, record: Record) -> str:
        return f"total {largest_error(record.findings, record.request):.2g}"


def as_superoperators(states: NDArray[Any]) -> NDArray[Any]:
    """Return (times, d^2, d^2) for a map's states or their errors, which are (d^2, times, d, d)."""
    starts, times = states.shape[:2]
    return states.transpose(1, 3, 2, 0).reshape(times, starts, starts).copy()
