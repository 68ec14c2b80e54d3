"""A shape given by rows of t and f."""

import os
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from diagc._numerics.spline import Cubic, spline
from diagc._support.accuracy import warn_of_accuracy
from diagc._text.headings import Scales
from diagc.baths._source import Samples, read_source
from diagc.drives._base import LARGEST, BuiltinShape, between
from diagc.errors import InputError

END_SLACK = 1e-5  # the last time may have been rounded to six digits
_COARSE = 0.03
_FEW_ROWS = 256  # each stays an edge, so that results do not jump when a flat stretch is varied
_MAX_ROWS = 2**20


class Table(BuiltinShape):
    """``Table(t, f)``, or ``Table("pulse.csv")`` with the columns t and f.

    It takes up to 2²⁰ rows, with any spacing. They are joined by cubics that do not ring at a steep
    edge, so two close rows make a square one, and are never extrapolated. If the cubics differ from
    straight lines by over 3% of the area, a warning says that the table is too coarse.

    Examples
    --------
    >>> ramp = diagc.drives.Table([0, 1, 2], [0, 2, 4])
    >>> print(round(ramp(0.5), 6))
    1.0
    """

    def __init__(
        self,
        t: ArrayLike | str | os.PathLike[str] | None = None,
        f: ArrayLike | None = None,
        *,
        file: str | os.PathLike[str] | None = None,
    ) -> None:
        if isinstance(t, str | os.PathLike) and file is None:
            t, file = None, t
        given = (t is not None, f is not None, file is not None)
        if given not in ((True, True, False), (False, False, True)):
            raise InputError("a drive's table needs either the arrays t and f, or a file")
        rows = read_source((), t, f, file, ("t", "f"))
        assert isinstance(rows, Samples)
        self._join(rows)
        self._warn_if_coarse()

    @classmethod
    def _of(cls, rows: Samples) -> "Table":
        table = cls.__new__(cls)
        table._join(rows)
        return table

    def _with_table_in(self, run: Scales | None, power: float) -> "Table":
        rows = self._rows.converted((-1, power), run)
        return self if rows is self._rows else Table._of(rows)

    def _join(self, rows: Samples) -> None:
        self._rows, self._name = rows, rows.file or "the drive's table"
        if len(rows.x) > _MAX_ROWS:
            raise InputError(f"{self._name} has {len(rows.x)} rows and the limit is {_MAX_ROWS}")
        if rows.x[0] > 1e-9 * (rows.x[1] - rows.x[0]):
            raise InputError(
                f"{self._name} starts at t = {rows.x[0]:g}, after t = 0; it is never "
                "extrapolated, so add a row at 0"
            )
        with np.errstate(all="ignore"):
            self._cubic = _without_ringing(rows.x, rows.y)
        if not np.abs([rows.x, rows.y, self._cubic.slopes]).max() <= LARGEST:
            raise InputError(f"{self._name} has a value or a slope beyond {LARGEST:g}")

    def _warn_if_coarse(self) -> None:
        t, f = self._cubic.x, self._cubic.y
        steps = np.diff(t)
        # Off the middle, where an S-shaped cubic meets the straight line.
        bulge = sum(
            np.abs(self._cubic(t[:-1] + share * steps) - f[:-1] - share * np.diff(f))
            for share in (0.25, 0.75)
        )
        doubt, area = (bulge * steps).sum(), ((np.abs(f[:-1]) + np.abs(f[1:])) * steps).sum()
        if doubt > _COARSE * area:
            warn_of_accuracy(
                f"{self._name} is coarse: its rows are joined by cubics, which differ from "
                f"straight lines by {doubt / area:.0%}; add rows where f bends",
                stacklevel=3,
            )

    def _values(self, t: np.ndarray) -> np.ndarray:
        if t.size:
            self._check_reach(t.max())
            if t.min() < min(self._cubic.x[0], 0):
                raise InputError(f"{self._name} starts after t = {t.min():g}")
        return self._cubic(t)

    def _check_reach(self, end: float) -> None:
        refuse_beyond(self._cubic.x[-1], end, self._name)

    def _edges(self, end: float) -> np.ndarray:
        self._check_reach(end)
        t, f = self._cubic.x, self._cubic.y
        if len(t) <= _FEW_ROWS:
            return between(end, t)
        is_flat = np.zeros(len(t), bool)
        is_flat[1:-1] = (f[:-2] == f[1:-1]) & (f[1:-1] == f[2:])
        return between(end, t[~is_flat])

    def _arguments(self) -> dict[str, Any]:
        return {"t": self._cubic.x, "f": self._cubic.y}


def read_parts(file: str | os.PathLike[str]) -> list[tuple[complex, Table]]:
    """Return (1, Re f) and (1j, Im f) from a file with the columns t, Re f and Im f."""
    rows = read_source((), None, None, file, ("t", "Re f", "Im f"))
    assert isinstance(rows, Samples)
    floor = 1e-12 * np.abs(rows.y).max()  # a part that is only rounding is left out
    parts = ((1, rows.y.real), (1j, rows.y.imag))
    tables = [
        (unit, Table._of(replace(rows, y=f))) for unit, f in parts if np.abs(f).max() >= floor
    ]
    for _, table in tables:
        table._warn_if_coarse()
    return tables


def refuse_beyond(last: float, end: float, name: str) -> None:
    if end > last * (1 + END_SLACK):
        raise InputError(
            f"{name} ends at t = {last:g}, before t = {end:g}; it is never extrapolated, "
            "so extend it or lower t_max"
        )


def _without_ringing(t: np.ndarray, f: np.ndarray) -> Cubic:
    """The spline, with slopes limited so that it rises or stays flat wherever the rows do."""
    secants = np.diff(f) / np.diff(t)
    before, after = np.append(secants[0], secants), np.append(secants, secants[-1])
    limit = 3 * np.minimum(np.abs(before), np.abs(after))
    low = np.where((before > 0) & (after > 0), 0, -limit)
    high = np.where((before < 0) & (after < 0), 0, limit)
    return Cubic(t, f, np.clip(spline(t, f).slopes, low, high))
