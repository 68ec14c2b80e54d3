"""A result as columns of numbers, whatever file they go to."""

from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from diagc._record.curves import Curve
from diagc._support.arrays import Reals
from diagc.errors import InputError

_FORMULA_SIGNS = ("=", "+", "-", "@")


class Table(NamedTuple):
    """A row for each point of a grid, in which the last axis varies fastest."""

    names: Sequence[str]  # of the axes, and then of the columns
    axes: Sequence[NDArray[Any]]
    columns: Sequence[Reals]  # each has the shape of the grid
    last_row: Sequence[float] = ()


def header(axes: Iterable[str], quantities: Iterable[tuple[str, str]]) -> list[str]:
    """Return the names of the columns, or raise InputError if two would be the same.

    A quantity is the name of an observable and of its column, which is followed by its error.
    """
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


def table_of_curves(names: Sequence[str], axes: Sequence[Reals], curves: Sequence[Curve]) -> Table:
    """Return the table whose last row, at t = inf, holds the limits if there are any."""
    columns = [column for curve in curves for column in (curve.values, curve.errors)]
    if not any(curve.limit for curve in curves):
        return Table(names, axes, columns)
    limits = [float(number) for curve in curves for number in curve.limit or (np.nan, np.nan)]
    return Table(names, axes, columns, [np.inf, *limits])
