"""What every kind of result can do."""

from dataclasses import asdict, replace
from os import PathLike
from typing import Any

import numpy as np
from numpy.typing import NDArray

from diagc._io.outputs import save
from diagc._model.model import Model
from diagc._model.options import COMMON_OPTIONS, Options, build_options, with_changes
from diagc._model.problem import with_currents
from diagc._model.request import Request
from diagc._record.findings import Stats
from diagc._record.record import Record
from diagc._solvers.registry import solver_named
from diagc._support.arrays import Matrix, Reals

_CONTROLS: tuple[str, ...] = ("progress", "checkpoint", "comm")


class FinishedRun:
    def __init__(self, record: Record) -> None:
        self._record = record
        self.orders: NDArray[np.int64] = record.orders
        self.order_samples: NDArray[np.int64] = record.order_samples
        self.stats: Stats = record.findings.stats

    def save(self, path: str | PathLike[str]) -> None:
        """Write everything to a .h5 or .hdf5 file, or the values and errors to a .csv file.

        An existing file is replaced only once the new one is complete.
        """
        save(self._record, path)

    def _again(
        self, changes: dict[str, Any]
    ) -> tuple[tuple[str, Model, Request, Options], dict[str, Any]]:
        """The positional and keyword arguments of `solve` for a rerun."""
        record = self._record
        method = changes.pop("method", record.method)
        currents = changes.pop("currents", record.request.currents)
        known = (*COMMON_OPTIONS, *solver_named(method).options)
        controls = {name: changes.pop(name) for name in _CONTROLS if name in changes}
        kept = {name: each for name, each in asdict(record.options).items() if name in known}
        options = build_options(with_changes(kept, changes))
        model = record.model.with_baths(record.baths_as_run())
        request = record.request
        if method != record.method and request.kind in ("dynamics", "correlation"):
            request = replace(request, steady=True)
        request = with_currents(request, currents)
        return (method, model, request, options), controls

    def _extent(self) -> str:
        times, units = self._record.options.times, self._record.model.units
        unit = f" {units.time}" if units and units.time else ""
        return f"{len(times)} times to t = {times[-1]:g}{unit}"

    def _described(self, content: str, error: float) -> str:
        record = self._record
        kind = "total" if record.findings.has_total_error else "standard"
        stopped = ", stopped by max_seconds" if record.ran_out_of_time else ""
        return (
            f"<diagc.{type(self).__name__}: {record.solver}, {record.model.levels} levels, "
            f"{self._extent()}, {content}, {kind} error up to {error:.2g}{stopped}>"
        )


def largest_part(*errors: Matrix | Reals) -> float:
    """Of real or complex errors."""
    return float(np.max([np.maximum(each.real, each.imag).max() for each in errors]))
