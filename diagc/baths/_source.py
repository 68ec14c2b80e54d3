"""Turns the many ways of passing a function or a table into one or the other."""

import os
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from diagc._numerics.checks import finite_array
from diagc._text.headings import Heading, Scales
from diagc._text.matrices import is_binary, read_binary
from diagc._text.tables import read_table
from diagc.errors import InputError

_MOST_NUMBERS = 3 * 2**20  # as in a text file


@dataclass(frozen=True)
class Samples:
    """Values y at strictly ascending x, and where each came from."""

    x: np.ndarray
    y: np.ndarray
    file: str | None
    positions: np.ndarray  # line numbers in the file, or else indices
    heading: Heading | None = None  # of a text file, until its units are converted

    def where(self, row: int) -> str:
        if self.file is None:
            return f"index {self.positions[row]}"
        return f"{self.file}, {'index' if is_binary(self.file) else 'line'} {self.positions[row]}"

    def select(self, rows: np.ndarray | slice) -> "Samples":
        return replace(self, x=self.x[rows], y=self.y[rows], positions=self.positions[rows])

    def converted(self, powers: tuple[int, float], run: Scales | None) -> "Samples":
        """In the units of a run, where x and y are these `powers` of an energy."""
        if self.heading is None or (factors := self.heading.factors(powers, run)) == (1, 1):
            return self
        return replace(self, x=factors[0] * self.x, y=factors[1] * self.y, heading=None)


def read_source(
    data: tuple[Any, ...], x: Any, y: Any, file: Any, columns: tuple[str, ...]
) -> Callable[..., Any] | Samples:
    """Interpret positional ``data``, the keywords for x and y, and ``file``.

    ``columns`` names the columns of a file. If there are three, y is complex.
    """
    parts = [*data, *(part for part in (x, y) if part is not None)]
    if file is not None:
        if parts:
            raise InputError("give the bath either a file, or a function or arrays, not both")
        if not isinstance(file, str | os.PathLike):
            raise InputError(f"file must be a path, not {type(file).__name__}")
        parts = [file]
    if len(parts) == 1:
        if callable(parts[0]) or isinstance(parts[0], Samples):
            return parts[0]
        if isinstance(parts[0], str | os.PathLike):
            return _read_file(os.fspath(parts[0]), columns)
        parts = _columns_of(parts[0], columns)
    if not 2 <= len(parts) <= len(columns):
        raise InputError(f"the bath needs a file, a function or arrays of {', '.join(columns)}")
    return _samples(parts, columns, None, None)


def _read_file(path: str, columns: tuple[str, ...]) -> Samples:
    if not is_binary(path):
        table = read_table(path, columns)
        samples = _samples(list(table.values.T), columns, path, np.array(table.lines))
        return replace(samples, heading=table.heading)
    array = read_binary(path, _MOST_NUMBERS)
    try:
        parts = _columns_of(array, columns)
        if len(parts) < len(columns) and not array.imag.any():
            raise InputError(f"{columns[-1]} is missing; add it as a column, also if it is zero")
        return replace(_samples(parts, columns, None, None), file=path)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _columns_of(table: Any, columns: tuple[str, ...]) -> list[Any]:
    """Split a tuple of columns, or a two-dimensional array in either orientation."""
    widths = range(2, len(columns) + 1)
    if isinstance(table, tuple) and len(table) in widths:
        return list(table)
    array = finite_array("the table", table, allow_complex=True)
    if array.ndim == 2:
        as_rows, as_columns = array.shape[1] in widths, array.shape[0] in widths
        if as_rows and as_columns:
            raise InputError("so small a table can be read by rows or columns; pass each column")
        if as_rows or as_columns:
            return list(array.T if as_rows else array)
    raise InputError(
        f"a table needs the columns {', '.join(columns)}, but this one has shape {array.shape}"
    )


def _samples(
    parts: list[Any], columns: tuple[str, ...], file: str | None, lines: np.ndarray | None
) -> Samples:
    names = columns if len(parts) == len(columns) else (columns[0], "C")
    arrays = [_column(name, part) for name, part in zip(names, parts, strict=True)]
    if len({len(array) for array in arrays}) > 1:
        lengths = " and ".join(str(len(array)) for array in arrays)
        raise InputError(f"{' and '.join(names)} must have the same length, not {lengths}")
    y = arrays[1] + 1j * arrays[2] if len(arrays) == 3 else arrays[1]
    samples = Samples(arrays[0], y, file, np.arange(len(y)) if lines is None else lines)
    return _ascending(samples, columns[0])


def _column(name: str, values: Any) -> np.ndarray:
    array = finite_array(name, values, allow_complex=True)
    if array.ndim != 1:
        raise InputError(f"{name} must be a one-dimensional array, not of shape {array.shape}")
    if name == "C":
        return array.astype(complex)
    if array.imag.any():
        raise InputError(f"{name} must be real")
    return array.real


def _ascending(samples: Samples, name: str) -> Samples:
    # Grids joined end to end repeat a row, which is harmless.
    is_new = np.ones(len(samples.x), bool)
    is_new[1:] = (np.diff(samples.x) != 0) | (np.diff(samples.y) != 0)
    samples = samples.select(is_new)
    if len(samples.x) < 2:
        raise InputError(f"{samples.file or 'the table'} needs at least two different rows")
    steps = np.sign(np.diff(samples.x))
    direction = 1 if steps.sum() >= 0 else -1
    if (steps != direction).any():
        row = int(np.argmax(steps != direction)) + 1
        fault = "is repeated with another value" if steps[row - 1] == 0 else "is out of order"
        raise InputError(
            f"{samples.where(row)}: {name} = {samples.x[row]:g} {fault}; "
            f"the first column must be {name}, rising or falling throughout"
        )
    return samples.select(slice(None, None, direction))
