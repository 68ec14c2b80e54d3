"""The sweep that the [parameters] of a run file describe."""

import hashlib
import math
import time
from dataclasses import replace
from functools import partial
from typing import Any

from diagc._io.parameters import swept_parameters
from diagc._io.runfile import Document, RunFile, run_of
from diagc._questions.question import column_names
from diagc._record.record import Record
from diagc._run.solve import solve
from diagc._spectra.sequence import axis_names
from diagc._support.accuracy import muted
from diagc._sweeps.grid import Grid, check_answers, checked_axes
from diagc._sweeps.table import column_headings
from diagc.errors import InputError

# A point that is finished does not depend on these.
_FREE_OPTIONS = ("threads", "max_seconds", "checkpoint_seconds")
_BYTES_PER_VALUE = 16  # with its error


class FileSweep:
    """Checks all that can be checked before the points are solved.

    Attributes:
        example: the run of one point.
        run: solves a point. It holds the file's content, but reads its tables anew.
    """

    def __init__(self, document: Document) -> None:
        try:
            self.grid = Grid(checked_axes(swept_parameters(document.sections)))
        except InputError as error:
            raise InputError(f"{document.where}: [parameters]: {error}") from None
        if "bath_frequencies" in document.sections.get("solver", {}):
            raise InputError(
                f"{document.where}: a sweep does not keep the energy at bath_frequencies; "
                "fix the parameters with --set, or return it from the function of diagc.sweep"
            )
        self.example = _example(document, self.grid)
        self.grid.fingerprint = _fingerprint(document, self.example)
        self.run = partial(_solve, replace(document, path=document.path.absolute(), where=""))
        request = self.example.request
        coordinates = axis_names(request) if request.given_steps else ["t"]
        column_headings(self.grid.axes, coordinates, column_names(request))
        columns = 2 * request.levels**4 if request.kind == "map" else len(request.columns)
        values = columns * math.prod(map(len, request.axes))
        check_answers(self.grid.size, _BYTES_PER_VALUE * values)


def _example(document: Document, grid: Grid) -> RunFile:
    """A fault at some points only, such as a width of 0, is no fault of the file."""
    faults = []
    for number in (0, grid.size - 1, grid.size * 5 // 8, grid.size * 3 // 8):
        try:
            with muted():  # each point gives its own warnings
                return _run_at(document, grid.parameters(number))
        except InputError as fault:
            faults.append(fault)
    raise faults[0]


def _run_at(document: Document, point: dict[str, Any]) -> RunFile:
    return run_of(replace(document, start=time.monotonic()), point)


def _solve(document: Document, /, **point: Any) -> Record:
    run = _run_at(document, point)
    record = solve(run.method, run.model, run.request, run.options, run.start)
    _ = record.steady  # as in the table of a single run
    return record


def _fingerprint(document: Document, example: RunFile) -> str:
    """Comments, spaces and the order of the sections do not count."""
    solver = {
        x: y for x, y in document.sections.get("solver", {}).items() if x not in _FREE_OPTIONS
    }
    digest = hashlib.sha256(repr(sorted((document.sections | {"solver": solver}).items())).encode())
    for table in example.tables:
        digest.update(table.read_bytes())
    return digest.hexdigest()
