"""A table that holds one period of a shape."""

import math
from typing import Any

import numpy as np

from diagc.drives._base import BuiltinShape, apart, between
from diagc.drives._table import END_SLACK, Table
from diagc.errors import InputError

_TYPING = 1e-5  # of the largest value; rows may have been rounded to six digits
_MAX_PANELS = 2**20


class Repeated(BuiltinShape):
    """The first period of a table, again and again."""

    def __init__(self, table: Table, period: float) -> None:
        t, f = table._cubic.x, table._cubic.y
        if t[-1] * (1 + END_SLACK) < period:
            raise InputError(
                f"{table._name} ends at t = {t[-1]:g}, before the end of the period {period:g}"
            )
        is_later = t > period * (1 + END_SLACK)
        rounds = np.floor(t[is_later] / period)
        # A row at a whole number of periods may stand for the end of one, or the start of the next.
        phases = [np.clip(t[is_later] - (rounds + x) * period, 0, period) for x in (0, 1, -1)]
        slack = END_SLACK * t[is_later]
        is_near = [t[is_later] > 0, phases[0] > period - slack, phases[0] < slack]
        misfits = np.abs(table._cubic(np.ravel(phases)).reshape(3, -1) - f[is_later])
        misfits = np.where(is_near, misfits, np.inf).min(axis=0)
        if (is_off := misfits > _TYPING * np.abs(f).max()).any():
            raise InputError(
                f"{table._name} does not repeat with the period {period:g}, as its row at "
                f"t = {t[is_later][is_off.argmax()]:g} shows; correct the period, or give the rows "
                "of only one"
            )
        self.table, self._period = table, period

    @property
    def period(self) -> float:
        return self._period

    def _values(self, t: np.ndarray) -> np.ndarray:
        return self.table._values(t % self._period)

    def _edges(self, end: float) -> np.ndarray:
        own, count = self.table._edges(self._period)[:-1], math.ceil(end / self._period)
        if count * len(own) > _MAX_PANELS:
            raise InputError(
                f"{count:,} periods of {self.table._name} have more than {_MAX_PANELS:,} rows; "
                "take fewer rows or a shorter time"
            )
        return between(end, apart(np.add.outer(self._period * np.arange(count), own).ravel()))

    def _arguments(self) -> dict[str, Any]:
        return {"table": self.table, "period": self._period}
