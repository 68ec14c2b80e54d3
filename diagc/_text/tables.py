"""Reads tables of numbers as people save them, and refuses to guess where one is ambiguous."""

import csv
import math
import os
import re
from dataclasses import dataclass

import numpy as np

from diagc._text.column_names import one_word_each, positions_of
from diagc._text.encodings import read_text
from diagc._text.headings import Heading
from diagc.errors import InputError

_MAX_LINES = 2**20
_MAX_PREAMBLE = 10**6  # characters above the first row, and in any one line
_MAX_PREAMBLE_LINES = 2000
SEPARATORS = {";": "semicolons", ",": "commas", " ": "spaces or tabs", "|": "bars"}
_PLAIN_CHARACTERS = str.maketrans(
    dict.fromkeys("\u2212\u2010\u2011\u2012\u2013\uff0d", "-")
    | dict.fromkeys("\t\u00a0\u2007\u2009\u202f\u3000", " ")
    | dict.fromkeys("'\u2018\u2019\u201c\u201d", '"')
    | dict.fromkeys("\u200b\u200e\u200f\ufeff", "")
)
# What spreadsheets write into a cell that failed. It starts like a comment but is a lost value.
_FAILED_CELL = r"#(?:N/A|NV\b|[A-Z/0]+[!?]|#+\s*[,;]\s*-?\d)"
_COMMENT = re.compile(rf'^\s*"?(?:[%!]|//|```|(?!{_FAILED_CELL})#).*|(?<=[\s,;])(?:[#!]|//).*')
_NUMBER = re.compile(
    # Fortran writes D for E, and drops the letter before an exponent of three digits.
    r"([-+]?(?:\d+(?:[.,]\d*)?|[.,]\d+))(?:(?:[ed]|\*\^)([-+]?\d+))?"
    r"|([-+]?\d*\.\d+)([-+]\d{3})",
    re.IGNORECASE | re.ASCII,
)
_PLAIN_LINE = re.compile(r"[-+0-9.eE,;| ]+")
_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2},\d{3}")
# With both marks in one number, there is no doubt which of them groups the thousands.
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}(?:(?:,\d{3})+\.|(?:\.\d{3})+,)\d+", re.ASCII)
_GROUPED_OTHERWISE = re.compile(r'[-+]?[1-9]\d{0,2}(?:[ ,."_]\d{3})+(?:[.,]\d+)?')
_GROUPED_IN_LINE = re.compile(r"(?<![\d.])[1-9]\d{0,2}(?:,\d{3}){1,5}\.\d")
_MISSING = r"(?:[-+]?(?:nan|inf|infinity)|n/?a|null|none)\b"
# A leading digit suggests a value, except in a date or in a unit such as 1/cm.
_LIKE_A_VALUE = re.compile(
    rf"(?!1/[a-z]|\d+[-/.]\d+[-/.]\d)[-+<>~(\[]*[.,]?\d|{_MISSING}", re.IGNORECASE
)
_WORD = re.compile(rf"\b(?!{_MISSING})[^\W\d_]{{2,}}", re.IGNORECASE)


@dataclass(frozen=True)
class Table:
    """The numbers in a file, one row each, the line that each row came from, and what is above."""

    values: np.ndarray
    lines: tuple[int, ...]
    heading: Heading


@dataclass(frozen=True)
class Layout:
    """How many fields a row has, what separates them, and which of them hold the columns."""

    columns: tuple[str, ...]
    separator: str
    width: int
    positions: tuple[int, ...]

    @classmethod
    def plain(cls, columns: tuple[str, ...], separator: str) -> "Layout":
        return cls(columns, separator, len(columns), tuple(range(len(columns))))

    def cells(self, line: str) -> list[str]:
        """Return the fields that hold the columns, or none if the line has another width."""
        fields = split(line, self.separator)
        if len(fields) != self.width:
            return []
        return [ungrouped(fields[index]) for index in self.positions]

    def is_row(self, line: str) -> bool:
        cells = self.cells(line)
        return bool(cells) and all(number_in(cell) is not None for cell in cells)

    def fault(self, line: str) -> str:
        for name, cell in zip(self.columns, self.cells(line), strict=False):
            if not cell:
                return f"the value of {name} is missing"
            if number_in(cell) is None and _GROUPED_OTHERWISE.fullmatch(cell):
                return f"{cell[:40]!r} in column {name} has thousands separators; remove them"
            if number_in(cell) is None:
                return f"{cell[:40]!r} in column {name} is not a finite number"
        found = len(split(line, self.separator))
        names = ", ".join(self.columns) if self.width == len(self.columns) else "as in the header"
        separated = f" separated by {SEPARATORS[self.separator]}" * (found > 1)
        is_grouped = self.separator == "," and found > self.width and _GROUPED_IN_LINE.search(line)
        return (
            f"expected {self.width} columns ({names}){separated}, found {found} in {line[:60]!r}"
            + "; remove the commas that group thousands" * bool(is_grouped)
        )


def read_table(path: str | os.PathLike[str], columns: tuple[str, ...]) -> Table:
    """Read the named columns, which a file has in that order unless its header says otherwise.

    Text may precede the first row of numbers. From there on, every line that is neither
    empty nor a comment must be a complete row, so no row is ever skipped.
    """
    every_line = read_lines(path)
    lines = content_lines(every_line)
    return read_rows(path, every_line, lines, *_find_first_row(path, lines, columns))


def read_rows(
    path: str | os.PathLike[str],
    every_line: list[str],
    lines: list[tuple[int, str]],
    start: int,
    layout: Layout,
) -> Table:
    """Read the `content_lines` from the index `start` on, and check that no row lies above it."""
    for index, (number, line) in enumerate(lines[:start]):
        if _may_be_a_row(line, layout, next_to_data=index == start - 1):
            raise InputError(
                f"{path}, line {number}: {layout.fault(line)}; "
                "if the line is not data, start it with #"
            )
    above = Heading.above(every_line, lines[start][0])
    heading = Heading(os.fspath(path), above, layout.columns, layout.positions, layout.width)
    if (plain := _plain_rows([line for _, line in lines[start:]], layout)) is not None:
        return Table(plain, tuple(number for number, _ in lines[start:]), heading)
    rows = []
    for number, line in lines[start:]:
        cells = layout.cells(line)
        values = [number_in(cell) for cell in cells]
        if not values or None in values:
            raise InputError(f"{path}, line {number}: {layout.fault(line)}")
        rows.append((number, cells, values))
    check_decimal_marks(path, [(number, cells) for number, cells, _ in rows], layout.separator)
    return Table(np.array([row[2] for row in rows]), tuple(row[0] for row in rows), heading)


def read_lines(path: str | os.PathLike[str]) -> list[str]:
    text = read_text(path)
    if (count := text.count("\n")) > _MAX_LINES:
        raise InputError(
            f"{path} has {count:,} lines and the limit is {_MAX_LINES:,}; thin it out, "
            "since cubics join the rows and their spacing is free"
        )
    lines = text.split("\n")
    if len(longest := max(lines, key=len)) > _MAX_PREAMBLE:
        number = lines.index(longest) + 1
        raise InputError(f"{path}, line {number}: too long; a table has one row on each line")
    return lines


def content_lines(every_line: list[str]) -> list[tuple[int, str]]:
    """Return the lines that are neither empty nor comments, with their numbers."""
    lines = []
    for number, line in enumerate(every_line, 1):
        line = line.replace("\t", " ")
        if not _PLAIN_LINE.fullmatch(line):
            line = _COMMENT.sub("", line.translate(_PLAIN_CHARACTERS))
        if line.strip(' \f,;|"'):
            lines.append((number, line.strip()))
    return lines


def _plain_rows(lines: list[str], layout: Layout) -> np.ndarray | None:
    """Read rows of ordinary numbers in one go. Return None if any line needs a closer look."""
    if not all(map(_PLAIN_LINE.fullmatch, lines)):
        return None
    try:
        values = np.loadtxt(lines, delimiter=layout.separator.strip() or None, ndmin=2)
    except ValueError:
        return None
    is_whole = values.shape == (len(lines), layout.width) and np.isfinite(values).all()
    return values[:, layout.positions] if is_whole else None


def ungrouped(field: str) -> str:
    if "," in field and _GROUPED.fullmatch(field):
        return field.replace(min(",.", key=field.index), "")
    return field


def split(line: str, separator: str) -> list[str]:
    if '"' in line and len(line) < csv.field_size_limit():
        fields = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
    else:
        fields = line.split(None if separator == " " else separator)
    fields = [field.strip() for field in fields]
    while fields and not fields[-1]:
        fields.pop()
    return fields


def number_in(field: str) -> float | None:
    match = _NUMBER.fullmatch(field)
    if match is None:
        return None
    value = float("e".join(part for part in match.groups() if part).replace(",", "."))
    return value if math.isfinite(value) else None


def _find_first_row(
    path: str | os.PathLike[str], lines: list[tuple[int, str]], columns: tuple[str, ...]
) -> tuple[int, Layout]:
    """Return the index of the first complete row, whose layout then holds for the file."""
    plain = [Layout.plain(columns, separator) for separator in SEPARATORS]
    named: list[Layout] = []
    lengths = np.cumsum([len(line) for _, line in lines[:_MAX_PREAMBLE_LINES]])
    searched = lines[: min(int(np.searchsorted(lengths, _MAX_PREAMBLE)) + 1, len(lengths))]
    for index, (_, line) in enumerate(searched):
        reordered = any(layout.positions != plain[0].positions for layout in named)
        for layout in named if reordered else named + plain:
            if layout.is_row(line):
                return index, layout
        if not _LIKE_A_VALUE.match(line):
            named = _layouts_named_by(line, columns) or named
    for number, line in searched:
        if _LIKE_A_VALUE.match(line.lstrip('",;| ')):
            likeliest = max(named + plain, key=lambda layout: _count_numbers(line, layout))
            raise InputError(f"{path}, line {number}: {likeliest.fault(line)}")
    extent = f" up to line {searched[-1][0]}" if len(searched) < len(lines) else ""
    raise InputError(
        f"{path} has no rows of numbers{extent}; expected the columns {', '.join(columns)}"
    )


def _layouts_named_by(header: str, columns: tuple[str, ...]) -> list[Layout]:
    layouts = []
    for separator in SEPARATORS:
        names = split(one_word_each(header), separator)
        positions = positions_of(columns, names)
        if positions is not None:
            layouts.append(Layout(columns, separator, len(names), positions))
    return layouts


def _count_numbers(line: str, layout: Layout) -> int:
    return sum(number_in(field) is not None for field in split(line, layout.separator))


def _may_be_a_row(line: str, layout: Layout, next_to_data: bool) -> bool:
    """Whether a line above the first complete row could be a damaged row rather than a title."""
    fields = split(line, layout.separator)
    is_number = [number_in(ungrouped(field)) is not None for field in fields]
    fits = len(fields) == layout.width
    if is_number[:2] == [True, True] or (fits and is_number[0]):
        return True
    if len(_WORD.findall(line)) >= 2:
        return False
    if _LIKE_A_VALUE.match(line.lstrip('",;| ')):
        return True
    return fits and any(is_number) and (next_to_data or not _WORD.search(line))


def is_title(line: str, separator: str, width: int) -> bool:
    """Whether a line above a matrix is text, and no damaged row."""
    could_be_text = _WORD.search(line) or not re.search(r"[\d#]", line)
    layout = Layout.plain(("",) * width, separator)
    return bool(could_be_text) and not _may_be_a_row(line, layout, next_to_data=True)


def check_decimal_marks(
    path: str | os.PathLike[str], rows: list[tuple[int, list[str]]], separator: str
) -> None:
    """Refuse commas that could as well group thousands."""
    with_comma = [(number, field) for number, fields in rows for field in fields if "," in field]
    if not with_comma:
        return
    number, field = with_comma[0]
    for other_number, fields in rows:
        for other in fields:
            if "." in other:
                raise InputError(
                    f"{path}, line {number}: {field!r} has a comma but {other!r} on line "
                    f"{other_number} has a point; use one decimal mark and no thousands separator"
                )
    if separator != ";" and all(_THOUSANDS.fullmatch(field) for _, field in with_comma):
        raise InputError(
            f"{path}, line {number}: the comma in {field!r} may mark decimals or thousands; "
            "use a decimal point and no thousands separator"
        )
