"""Results as CSV: one header row, then t, NAME, NAME_err, ... for each time. Spectra likewise.

With several axes there is a column for each, and the last one varies fastest.
"""

from collections.abc import Iterable, Sequence
from os import PathLike

import numpy as np

from diagc._model.model import Model
from diagc._model.request import Request
from diagc._record.currents import heat_currents, steady_heat_currents
from diagc._record.maps import as_superoperators
from diagc._record.record import Record
from diagc._spectra.correlation import Lines
from diagc._spectra.sequence import Transform, axis_names
from diagc._support.arrays import Reals
from diagc._support.atomic import atomic_path
from diagc.errors import InputError

_FORMULA_SIGNS = ("=", "+", "-", "@")


def column_names(model: Model, request: Request) -> list[str]:
    """The header, or an InputError if two columns would share a name."""
    if request.kind == "map":
        return ["t", "row", "column", "re", "re_err", "im", "im_err"]
    quantities = [
        (name, part if request.kind == "correlation" else f"{name}_{part}" if part else name)
        for name, part, _ in request.columns
    ]
    baths = range(len(model.baths) * request.currents)
    return _header(axis_names(request), quantities + [(f"heat_current_{x}",) * 2 for x in baths])


def csv_bytes(record: Record) -> bytes:
    """The table of a run. A steady state is its last row, at t = inf."""
    names = column_names(record.model, record.request)
    if record.request.kind == "map":
        return _table(names, _map_rows(record))
    axes = record.request.axes if record.request.kind == "sequence" else [record.options.times]
    table, last = [], [np.inf]
    for column in record.request.columns:
        report = record.real_report(column.operator)
        table += [report.expect, record.published_error(report)]
        last += [number.real for number in record.limit(column.operator) or ()]
    if currents := heat_currents(record):
        table += [curve for pair in zip(*currents, strict=True) for curve in pair]
        limits = steady_heat_currents(record) or np.full((2, len(currents.values)), np.nan)
        last += np.transpose(limits).ravel().tolist()
    return _table(names, _rows(axes, table) + [last] * (record.steady is not None))


def transforms_bytes(request: Request, transforms: Sequence[Transform]) -> bytes:
    """The table of a sequence's spectra, which share their coordinates."""
    both = zip(axis_names(request), axis_names(request, "omega"), strict=True)
    axes = [x[kind] for x, kind in zip(both, transforms[0].is_frequency, strict=True)]
    quantities = [(x.name, f"{x.name}_{part}") for x in transforms for part in ("re", "im")]
    table = [y for x in transforms for y in (x.values.real, x.errors, x.values.imag, x.errors)]
    return _table(_header(axes, quantities), _rows(transforms[0].coordinates, table))


def spectrum_bytes(lines: Lines) -> bytes:
    return _table(["omega", "spectrum", "spectrum_err"], np.column_stack(lines).tolist())


def write_csv(content: bytes, path: str | PathLike[str]) -> None:
    with atomic_path(path) as temporary:
        temporary.write_bytes(content)


def _header(axes: Iterable[str], quantities: Iterable[tuple[str, str]]) -> list[str]:
    """Each quantity, the name of an observable and of its column, is followed by its error."""
    names = list(axes)
    for observable, text in quantities:
        # The apostrophe keeps a spreadsheet from running the cell as a formula.
        text = f"'{text}" if text.lstrip().startswith(_FORMULA_SIGNS) else text
        for name in (text, f"{text}_err"):
            if name in names:
                raise InputError(
                    f"the table would have two columns named {name!r}; "
                    f"rename the observable {observable!r}"
                )
            names.append(name)
    return names


def _rows(axes: Sequence[Reals], quantities: Iterable[Reals]) -> list[list[float]]:
    columns = (*np.meshgrid(*axes, indexing="ij"), *quantities)
    rows: list[list[float]] = np.column_stack([np.ravel(each) for each in columns]).tolist()
    return rows


def _map_rows(record: Record) -> Iterable[Sequence[float]]:
    maps, errors = map(as_superoperators, (record.findings.states, record.total_states_error()))
    indices = np.arange(maps.shape[1], dtype=float)
    parts = maps.real, errors.real, maps.imag, errors.imag
    rows = _rows([record.options.times, indices, indices], parts)
    return ((t, int(row), int(column), *numbers) for t, row, column, *numbers in rows)


def _table(names: Iterable[str], rows: Iterable[Sequence[float]]) -> bytes:
    """In UTF-8. Each number is the shortest text that reads back to the same bits."""
    lines = [",".join(map(_quoted, names)), *(",".join(map(repr, row)) for row in rows)]
    return ("\n".join(lines) + "\n").encode()


def _quoted(name: str) -> str:
    # More than the csv module quotes: some spreadsheets also split cells at ; and tab.
    if name != name.strip() or any(letter in name for letter in ',;"\t\r\n'):
        return '"' + name.replace('"', '""') + '"'
    return name
