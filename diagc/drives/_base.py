"""What the shapes that are plain data share."""

import math
import reprlib
from abc import ABC, abstractmethod
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from diagc._numerics.checks import finite_array
from diagc._numerics.piecewise import Piecewise, fit
from diagc._text.headings import Scales
from diagc.drives._tracing import TracedTime
from diagc.errors import InputError

PANEL_TOLERANCE = 1e-10
LARGEST = 1e60  # as for baths


class BuiltinShape(ABC):
    """An immutable real f(t) that knows where its features are."""

    _latest: tuple[float, Piecewise] | None = None

    def __call__(self, t: ArrayLike) -> Any:
        """Return f(t) for a time or an array of times."""
        if isinstance(t, TracedTime):
            t.note_shape(self)
        times = finite_array("t", t)
        return self._values(times.ravel()).reshape(times.shape)[()]

    @property
    def period(self) -> float | None:
        """None unless f repeats exactly."""
        return None

    def pieces(self, end: float) -> Piecewise:
        """Return f on [0, end] as the polynomials that the solver reads."""
        latest = self._latest
        if latest is None or latest[0] != end:
            self.__dict__["_latest"] = latest = end, self._fit(end)
        return latest[1]

    def _fit(self, end: float) -> Piecewise:
        return fit(lambda t: self._values(t)[None], self._edges(end), PANEL_TOLERANCE)

    @abstractmethod
    def _values(self, t: np.ndarray) -> np.ndarray:
        """Return f for a vector of times."""

    @abstractmethod
    def _edges(self, end: float) -> np.ndarray:
        """Return times from 0 to `end` between which f has no feature left to find."""

    @abstractmethod
    def _arguments(self) -> dict[str, Any]:
        """Return the keyword arguments that build this shape again."""

    def _support(self) -> tuple[float, float]:
        """Return the times outside which f is zero."""
        return -math.inf, math.inf

    def _constant(self) -> float | None:
        """Return f if it is the same at all times."""
        return None

    def _check_reach(self, end: float) -> None:  # noqa: B027 (a formula reaches any time)
        """Refuse an `end` at which f is not known."""

    def _with_table_in(self, run: Scales | None, power: float) -> "BuiltinShape":
        """Convert from the units in a file's header, where f is this `power` of an energy."""
        return self

    def _with_frequencies_times(self, factor: float) -> "BuiltinShape":
        arguments = self._arguments()
        if "frequency" not in arguments:
            return self
        return type(self)(**arguments | {"frequency": factor * arguments["frequency"]})

    def __setattr__(self, name: str, value: object) -> None:
        # A result holds the shape itself, and must stay true to its run.
        if name in self.__dict__:
            raise AttributeError(f"a shape cannot be changed; make a new one with another {name}")
        super().__setattr__(name, value)

    def __repr__(self) -> str:
        arguments = ", ".join(
            f"{name}=<{value.size} values>" if isinstance(value, np.ndarray) else f"{name}={value}"
            for name, value in self._arguments().items()
        )
        return f"{type(self).__name__}({arguments})"


def signed_number(name: str, value: Any) -> float:
    if isinstance(value, np.ndarray) and not value.ndim:
        value = value[()]
    if isinstance(value, bool) or not isinstance(value, Real):
        shown = " ".join(reprlib.repr(value).split())
        raise InputError(f"{name} must be a real number, not {shown}")
    try:
        number = float(value)
    except OverflowError:
        number = math.inf
    if not abs(number) <= LARGEST:
        raise InputError(f"{name} must be finite and at most {LARGEST:g} in size, not {number:g}")
    return number


def between(end: float, edges: np.ndarray) -> np.ndarray:
    """Return 0, the ascending `edges` that lie inside by more than rounding, and `end`."""
    return np.concatenate([[0.0], edges[(edges > 0) & (edges < end * (1 - 1e-14))], [end]])


def apart(edges: np.ndarray) -> np.ndarray:
    """Return the ascending `edges` without those that only rounding sets off from the next."""
    return edges[np.append(np.diff(edges) > 1e-14 * edges[1:], True)]
