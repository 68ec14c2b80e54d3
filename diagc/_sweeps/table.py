"""A sweep as CSV: the axes, `converged`, the times, and each quantity with its error."""

import csv
import io
import re
from collections.abc import Iterable, Iterator
from os import PathLike
from typing import Any

import numpy as np
from numpy.typing import NDArray

from diagc._io.csv_table import csv_pieces
from diagc._questions.table import Table, header
from diagc._support.atomic import atomic_path
from diagc._sweeps.grid import Grid, checked_axes
from diagc._sweeps.point import COORDINATES, LIMITS, QUANTITIES, Arrays, Point, Status
from diagc._text.encodings import read_text
from diagc.errors import InputError

_MARK = "converged"


def column_headings(
    axes: Iterable[str], coordinates: Iterable[str], quantities: Iterable[tuple[str, str]]
) -> list[str]:
    """Return the header, or raise InputError if two columns would have one name."""
    axes, coordinates = list(axes), list(coordinates)
    if clashes := set(axes) & set(coordinates):
        raise InputError(f"rename the parameter {clashes.pop()!r}: the table has such a column")
    return header([*axes, _MARK, *coordinates], quantities)


def write_table(grid: Grid, path: str | PathLike[str]) -> None:
    with atomic_path(path) as temporary, temporary.open("wb") as file:
        file.writelines(table_pieces(grid))


def table_pieces(grid: Grid) -> Iterator[bytes]:
    """Points without an answer get the same rows as the others, if those all have the same."""
    headings, columns, limits = [], [], []
    unknown = np.full(grid.size, complex(np.nan, np.nan))
    for name, values in grid.group("expect").items():
        parts = {"_re": np.real, "_im": np.imag} if np.iscomplexobj(values) else {"": np.real}
        for suffix, part in parts.items():
            headings.append((name, name + suffix))
            columns += [part(grid.arrays[group, name]) for group in QUANTITIES]
            limits += [part(grid.arrays.get((group, name), unknown)) for group in LIMITS]
    own, shared = grid.group(COORDINATES), grid.shared_coordinates()
    names, has_limits = column_headings(grid.axes, own, headings), bool(grid.group(LIMITS[0]))
    for number in range(grid.size):
        front = [*grid.parameters(number).values(), int(grid.status[number] == Status.CONVERGED)]
        times = [_known(own[x][number]) if y is None else y for x, y in shared.items()]
        block = (number, *[None] * len(front), *(slice(len(each)) for each in times))
        last_row = [*front, np.inf, *(float(each[number]) for each in limits)] * has_limits
        axes = [*(np.array([each]) for each in front), *times]
        pieces = csv_pieces(Table(names, axes, [each[block] for each in columns], last_row))
        if number:
            next(pieces)  # the header
        yield from pieces


def _known(padded: NDArray[Any]) -> NDArray[Any]:
    return padded[: max(np.isfinite(padded).sum(), 1)]


def read_table(path: str | PathLike[str]) -> Grid:
    """The rows may be in any order. A table does not say why a point is marked."""
    names, rows = _cells(path)
    mark = names.index(_MARK)
    followed = (x for x in range(mark + 1, len(names) - 1) if names[x + 1] == _error_of(names[x]))
    first = next(followed, len(names))
    if not mark or not names[first:] or names[first + 1 :: 2] != [*map(_error_of, names[first::2])]:
        raise InputError(f"{path} does not have the columns of a sweep's table")
    try:
        numbers = np.array(rows, float)
        places, axes = zip(*(_distinct([row[x] for row in rows]) for x in range(mark)), strict=True)
        grid = Grid(checked_axes(dict(zip(names, axes, strict=False))))
        points = np.asarray(np.ravel_multi_index(places, grid.shape))
        order = np.argsort(points, kind="stable")
        for own in np.split(order, np.flatnonzero(np.diff(points[order])) + 1):
            grid.put(int(points[own[0]]), _point(names[mark:], numbers[own, mark:], first - mark))
    except ValueError as error:
        raise InputError(f"{path}: {error}") from None
    return grid


def _error_of(name: str) -> str:
    return f"{name}_err"


def _cells(path: str | PathLike[str]) -> tuple[list[str], list[list[str]]]:
    try:
        lines = [row for row in csv.reader(io.StringIO(read_text(path))) if "".join(row).strip()]
    except csv.Error as error:
        raise InputError(f"{path}: {error}") from None
    if len(lines) < 2 or _MARK not in lines[0]:
        raise InputError(
            f"{path} is not a diagc result file, nor the table of a sweep, which starts with "
            f"a row of names between commas, one of them {_MARK!r}"
        )
    names, *rows = lines
    for index, row in enumerate(rows, start=2):
        if len(row) != len(names):
            raise InputError(f"{path}: row {index} has {len(row)} cells, and not {len(names)}")
    return names, rows


def _distinct(cells: list[str]) -> tuple[list[int], list[Any]]:
    """Return the place of each cell among the distinct values, and those in their order."""
    is_whole = all(cell.strip().lstrip("-").isdecimal() for cell in cells)
    places: dict[Any, int] = {}
    own = [places.setdefault(int(x) if is_whole else float(x), len(places)) for x in cells]
    return own, list(places)


def _point(names: list[str], rows: NDArray[Any], first: int) -> Point:
    """`rows` start at the column of the mark, and the quantities start at `first`."""
    if np.isnan(rows[:, first:]).all():
        return Point(Status.FAILED, {}, "the table has no values here")
    is_limit = np.isinf(rows[:, 1:first]).any(axis=1)
    limit, rows = rows[is_limit], rows[~is_limit]
    found = [np.unique(column, return_inverse=True) for column in rows[:, 1:first].T]
    places = tuple(inverse for _, inverse in found)
    shape = tuple(len(distinct) for distinct, _ in found)
    if len(rows) != np.prod(shape) or len(np.unique(rows[:, :first], axis=0)) != len(rows):
        raise ValueError("some rows are missing or repeated")
    arrays: Arrays = {(COORDINATES, x): y for x, (y, _) in zip(names[1:], found, strict=False)}
    ordered = rows[np.lexsort(places[::-1])] if places else rows
    for name, parts in _quantities(names, first).items():
        for offset, (group, limit_group) in enumerate(zip(QUANTITIES, LIMITS, strict=True)):
            own, kind = [x + offset for x in parts], complex if len(parts) == 2 else float
            arrays[group, name] = ordered.take(own, axis=1).view(kind).reshape(shape)
            if len(limit):
                arrays[limit_group, name] = limit[0].take(own).view(kind).reshape(())
    if rows[:, 0].all():
        return Point(Status.CONVERGED, arrays)
    return Point(Status.WARNED, arrays, "the table marks it as not converged")


def _quantities(names: list[str], first: int) -> dict[str, list[int]]:
    """Return the column of each quantity, or the two of a complex one."""
    found: dict[str, list[int]] = {}
    for index in range(first, len(names), 2):
        name, stem = names[index], names[index][:-3]
        if name == f"{stem}_im" and names[index - 2] == f"{stem}_re" and index > first:
            found[stem] = [*found.pop(f"{stem}_re"), index]
        else:
            found[name] = [index]
    # Without the apostrophe that keeps a spreadsheet from running a name as a formula.
    return {re.sub(r"^'(?=\s*[=+@-])", "", name): parts for name, parts in found.items()}
