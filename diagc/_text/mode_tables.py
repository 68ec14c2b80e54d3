"""Reads a list of vibrations: frequencies, Huang-Rhys factors and perhaps widths.

Such lists come with all sorts of other columns, and any positive numbers make a valid bath. So a
column is taken only if its header names it, or if the table can mean nothing else.
"""

import os
import re
from collections import Counter
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from diagc._text.column_names import cells_of, mode_column
from diagc._text.headings import Heading, in_brackets
from diagc._text.matrices import is_binary, read_binary
from diagc._text.tables import (
    SEPARATORS,
    Layout,
    content_lines,
    number_in,
    read_lines,
    read_rows,
    split,
    ungrouped,
)
from diagc._text.unit_names import unit_in
from diagc.errors import InputError

_COLUMNS = ("omega", "S", "width")
_MOST_NUMBERS = 2**22
_SAMPLED_LINES, _MOST_TITLE_LINES = 50, 2000
_LARGEST_LIKELY_FACTOR = 20  # more is a frequency in the wrong column, unless a header says so
_SCALED = re.compile(r"%|\d\d|\de", re.IGNORECASE)  # as in S (%), S/10^-3 or S (1e-3)
_NAME_THEM = "name the columns in a header, as omega, S and perhaps width"


class ModeTable(NamedTuple):
    """The columns of a file. `places` says where each row is, and `heading` has the units."""

    frequencies: np.ndarray
    huang_rhys: np.ndarray
    widths: np.ndarray | None
    places: list[str]
    heading: Heading | None = None


class _Header(NamedTuple):
    line: int
    cells: list[str]
    meanings: list[str | None]


def read_modes(file: str | os.PathLike[str], needs_widths: bool) -> ModeTable:
    """With `needs_widths`, a column that might hold them is not passed over."""
    path = os.fspath(file)
    if is_binary(path):
        return _from_array(path, read_binary(path, _MOST_NUMBERS))
    every_line = read_lines(path)
    lines = content_lines(every_line)
    start, separator, count = _first_row(path, lines)
    above = Heading.above(every_line, lines[start][0])
    header = _header(path, above, count)
    if header is None:
        if count > 4:
            raise InputError(f"{path} has {count} columns; {_NAME_THEM}, with a mode in each row")
        layout = Layout.plain(("mode",) * (count == 4) + _COLUMNS[:count], separator)
        table = read_rows(path, every_line, lines, start, layout)
        modes = _unnamed(path, table.values, [f"{path}, line {n}" for n in table.lines])
        return modes._replace(heading=_of_energies(table.heading))

    named = _positions(path, header, needs_widths)
    unnamed = count - len(header.cells)  # pandas and R give the row numbers no name
    positions = tuple(unnamed + position for position in named)
    layout = Layout(_COLUMNS[: len(named)], separator, count, positions)
    table = read_rows(path, every_line, lines, start, layout)
    if unnamed:
        numbers = read_rows(
            path, every_line, lines, start, Layout(("mode",), separator, count, (0,))
        )
        if not _counts_rows(numbers.values[:, 0]):
            raise _miscounted(path, header, count)
    frequencies, factors, *others = table.values.T
    widths = others[0] / (2 if "fwhm" in header.meanings else 1) if others else None
    heading = _of_energies(replace(table.heading, positions=named, width=len(header.cells)))
    return ModeTable(
        frequencies, factors, widths, [f"{path}, line {n}" for n in table.lines], heading
    )


def _first_row(path: str, lines: list[tuple[int, str]]) -> tuple[int, str, int]:
    """Return its index, and the separator and the number of fields that most rows have."""
    forms = Counter(filter(None, (_form(line) for _, line in lines[-_SAMPLED_LINES:][::-1])))
    for (separator, count), _ in forms.most_common(1):
        for index, (_, line) in enumerate(lines[:_MOST_TITLE_LINES]):
            fields = split(line, separator)
            if len(fields) == count and _count_numbers(fields) >= 2:
                return index, separator, count
    raise InputError(
        f"{path} has no rows of numbers; expected the columns omega, S and perhaps width"
    )


def _form(line: str) -> tuple[str, int] | None:
    """The right separator leaves the largest share of numbers."""
    splits = {separator: split(line, separator) for separator in SEPARATORS}
    shares = {
        separator: numbers / len(fields)
        for separator, fields in splits.items()
        if (numbers := _count_numbers(fields)) >= 2
    }
    best = max(shares, key=shares.__getitem__, default=None)
    return None if best is None else (best, len(splits[best]))


def _count_numbers(fields: list[str]) -> int:
    return sum(number_in(ungrouped(field)) is not None for field in fields)


def _header(path: str, above: tuple[tuple[int, str], ...], count: int) -> _Header | None:
    """The nearest line that names both columns, or else the nearest that names any."""
    headers = [
        _Header(number, cells, list(map(mode_column, cells)))
        for number, line in reversed(above)
        for width in (count, count - 1, count + 1)
        if (cells := cells_of(line, width))
    ]
    whole = [each for each in headers if {"omega", "S"} <= set(each.meanings)]
    for header in whole:
        if len(header.cells) <= count:
            return header
    if whole and all(whole[0].meanings):
        raise _miscounted(path, whole[0], count)
    return next((x for x in headers if len(x.cells) == count and any(x.meanings)), None)


def _miscounted(path: str, header: _Header, count: int) -> InputError:
    return InputError(
        f"{path}, line {header.line}: the header names {len(header.cells)} columns, "
        f"but the rows have {count}"
    )


def _positions(path: str, header: _Header, needs_widths: bool) -> tuple[int, ...]:
    where = f"{path}, line {header.line}"
    meanings = ["width" if each == "fwhm" else each for each in header.meanings]
    for column, content in zip(_COLUMNS, ("frequency", "Huang-Rhys factor", "width"), strict=True):
        if (found := meanings.count(column)) > 1 or (not found and column != "width"):
            raise InputError(
                f"{where}: {'more than one' if found else 'none'} of the columns "
                f"{', '.join(map(repr, header.cells))} is named as the {content}; {_NAME_THEM}"
            )
    factor = header.cells[meanings.index("S")]
    if _SCALED.search(factor) or any(unit_in(text, 1) for text in in_brackets(factor)):
        raise InputError(f"{where}: the column {factor!r} must hold plain Huang-Rhys factors")
    if needs_widths and "width" not in meanings and None in meanings:
        raise InputError(
            f"{where}: the column {header.cells[meanings.index(None)]!r} is not understood; name "
            "it width if it holds the rates at which the modes decay, or else give widths, "
            "which may be 0"
        )
    return tuple(meanings.index(column) for column in _COLUMNS if column in meanings)


def _of_energies(heading: Heading) -> Heading:
    """Keep only the columns that have a unit."""
    kept = [index for index, name in enumerate(heading.columns) if name in ("omega", "width")]
    return replace(
        heading,
        columns=tuple(heading.columns[index] for index in kept),
        positions=tuple(heading.positions[index] for index in kept),
    )


def _from_array(path: str, array: np.ndarray) -> ModeTable:
    if array.imag.any() or not np.isfinite(array).all():
        raise InputError(f"{path} must hold finite real numbers")
    fitting = [each for each in (array.real, array.real.T) if each.shape[1:] in ((2,), (3,))]
    if len(fitting) == 2:
        raise InputError(f"{path}: so small a table can be read by rows or columns; give lists")
    if not fitting or not array.size:
        raise InputError(
            f"{path} needs the columns omega, S and perhaps width, but has shape {array.shape}"
        )
    return _unnamed(path, fitting[0], [f"{path}, index {n}" for n in range(len(fitting[0]))])


def _unnamed(path: str, rows: np.ndarray, places: list[str]) -> ModeTable:
    remedy = "give the columns as lists" if is_binary(path) else _NAME_THEM
    if rows.shape[1] == 4:
        if not _counts_rows(rows[:, 0]):
            raise InputError(f"{path} has 4 columns; {remedy}, with a mode in each row")
        rows = rows[:, 1:]
    elif rows.shape[1] == 3 and len(rows) > 1 and _counts_rows(rows[:, 0]):
        raise InputError(f"{path}: the first column may be mode numbers or frequencies; {remedy}")
    frequencies, factors, *widths = rows.T
    if factors.max() > _LARGEST_LIKELY_FACTOR:
        raise InputError(
            f"{places[factors.argmax()]}: {factors.max():g} is unlikely for a Huang-Rhys factor, "
            f"so the columns may be in another order; {remedy}"
        )
    return ModeTable(frequencies, factors, widths[0] if widths else None, places)


def _counts_rows(column: np.ndarray) -> bool:
    """In any order, since the rows may have been sorted by another column."""
    return bool(column[0] % 1 == 0 and (np.diff(np.sort(column)) == 1).all())
