"""Tables as CSV in UTF-8. Each number is the shortest text that reads back to the same bits."""

import math
from collections.abc import Iterable, Iterator
from os import PathLike

import numpy as np

from diagc._questions.table import Table
from diagc._support.atomic import atomic_path

# As text a number takes ten times its memory, so a table is written in pieces of so many.
_NUMBERS_AT_ONCE = 1 << 16


def write_csv(table: Table, path: str | PathLike[str]) -> None:
    with atomic_path(path) as temporary, temporary.open("wb") as file:
        file.writelines(csv_pieces(table))


def csv_pieces(table: Table) -> Iterator[bytes]:
    yield (",".join(map(_quoted, table.names)) + "\n").encode()
    shape = [len(axis) for axis in table.axes]
    rows, at_once = math.prod(shape), max(_NUMBERS_AT_ONCE // len(table.names), 1)
    for start in range(0, rows, at_once):
        places = np.unravel_index(np.arange(start, min(start + at_once, rows)), shape or [1])
        columns = [axis[place] for axis, place in zip(table.axes, places, strict=False)]
        columns += [np.atleast_1d(column)[places] for column in table.columns]
        yield _lines(zip(*(column.tolist() for column in columns), strict=True))
    if table.last_row:
        yield _lines([table.last_row])


def _lines(rows: Iterable[Iterable[float]]) -> bytes:
    return "".join(",".join(map(repr, row)) + "\n" for row in rows).encode()


def _quoted(name: str) -> str:
    # More than the csv module quotes: some spreadsheets also split cells at ; and tab.
    if name != name.strip() or any(letter in name for letter in ',;"\t\r\n'):
        return '"' + name.replace('"', '""') + '"'
    return name
