"""What every kind of result can do."""

from dataclasses import asdict, replace
from os import PathLike
from typing import Any

import numpy as np
from numpy.typing import NDArray

from diagc._io.outputs import save
from diagc._model.model import Matrix, Model
from diagc._model.options import METHODS, Options, build_options, with_changes
from diagc._model.suitability import CONTOUR_OPTIONS
from diagc._record.record import Reals, Record, Stats
from diagc._spelling import unknown_name

_CONTROLS: tuple[str, ...] = ("progress", "checkpoint", "comm")


class FinishedRun:
    def __init__(self, record: Record) -> None:
        self._record = record
        self.times: Reals = record.options.times
        self.orders: NDArray[np.int64] = record.orders
        self.order_samples: NDArray[np.int64] = record.findings.tally.samples.copy()
        self.stats: Stats = record.findings.stats

    def save(self, path: str | PathLike[str]) -> None:
        """Write everything to a .h5 or .hdf5 file, or the values and errors to a .csv file.

        An existing file is replaced only once the new one is complete.
        """
        save(self._record, path)

    def _again(self, changes: dict[str, Any]) -> tuple[tuple[str, Model, Options], dict[str, Any]]:
        """The positional and keyword arguments of `solve` for a rerun."""
        record = self._record
        method = changes.pop("method", record.method)
        if method not in METHODS:
            raise unknown_name("method", method, METHODS)
        controls = {name: changes.pop(name) for name in _CONTROLS if name in changes}
        foreign = CONTOUR_OPTIONS if method == "folded" else ("memory",)
        kept = {name: each for name, each in asdict(record.options).items() if name not in foreign}
        options = build_options(with_changes(kept, changes))
        model = replace(record.model, baths=record.baths_as_run())
        return (method, model, options), controls

    def _described(self, content: str, error: float) -> str:
        record = self._record
        unit = record.model.units.time if record.model.units else None
        kind = "total" if record.is_folded else "standard"
        stopped = ", stopped by max_seconds" if record.ran_out_of_time else ""
        return (
            f"<diagc.{type(self).__name__}: {record.method}, {record.model.levels} levels, "
            f"{len(self.times)} times to t = {self.times[-1]:g}{f' {unit}' if unit else ''}, "
            f"{content}, {kind} error up to {error:.2g}{stopped}>"
        )


def largest_part(*errors: Matrix | Reals) -> float:
    """Of real or complex errors."""
    return float(np.max([np.maximum(each.real, each.imag).max() for each in errors]))
