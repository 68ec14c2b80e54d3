"""Shapes given by a formula."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from diagc._numerics.checks import real_number
from diagc._numerics.piecewise import union
from diagc.drives._base import BuiltinShape, apart, between, signed_number
from diagc.errors import InputError

_RADIANS_PER_PANEL = math.pi
_OFF_ROUND = 0.0137  # results jump with the number of panels, which must not be at round values
_MAX_PANELS = 2**18
_REACH = 9.0  # in widths; beyond it a Gaussian is below the rounding of its peak
_NARROWEST = 1e-10  # of the centre, whose rounding would otherwise distort the pulse


class Cosine(BuiltinShape):
    r"""A periodic drive. Unlike a function, it tells the solver that it repeats.

    .. math:: f(t) = \text{amplitude} \cdot \cos(\text{frequency} \cdot t + \text{phase})

    Examples
    --------
    >>> sx, sz = np.array([[0, 1], [1, 0]]), np.diag([1, -1])
    >>> H = [sz / 2, [sx, diagc.drives.Cosine(amplitude=0.1, frequency=1)]]
    """

    def __init__(self, amplitude: float, frequency: float, phase: float = 0.0) -> None:
        self.amplitude = signed_number("amplitude", amplitude)
        self.frequency = signed_number("frequency", frequency)
        self.phase = signed_number("phase", phase)

    @property
    def period(self) -> float | None:
        period = 2 * math.pi / abs(self.frequency) if self.frequency else math.inf
        return period if math.isfinite(period) else None

    def _values(self, t: np.ndarray) -> np.ndarray:
        return self.amplitude * np.cos(self.frequency * t + self.phase)

    def _edges(self, end: float) -> np.ndarray:
        return np.linspace(0, end, _carrier_panels(self.frequency, end) + 1)

    def _constant(self) -> float | None:
        return None if self.amplitude and self.frequency else float(self(0))

    def _arguments(self) -> dict[str, Any]:
        return {"amplitude": self.amplitude, "frequency": self.frequency, "phase": self.phase}


class Gaussian(BuiltinShape):
    r"""A pulse, with an optional carrier.

    .. math::
        f(t) = \text{amplitude} \cdot e^{-(t - \text{centre})^2 / (2 \, \text{width}^2)}
        \cos(\text{frequency} \cdot (t - \text{centre}) + \text{phase})

    The width must be at least 1e-10 of the centre, and a carrier may have 131,072 periods.

    Examples
    --------
    >>> pulse = diagc.drives.Gaussian(amplitude=2, centre=3, width=0.5)
    >>> print(pulse(3))
    2.0
    """

    def __init__(
        self,
        amplitude: float,
        centre: float,
        width: float,
        frequency: float = 0.0,
        phase: float = 0.0,
    ) -> None:
        self.amplitude = signed_number("amplitude", amplitude)
        self.centre = signed_number("centre", centre)
        self.width = real_number("width", width)
        self.frequency = signed_number("frequency", frequency)
        self.phase = signed_number("phase", phase)
        if self.width < _NARROWEST * self.centre:
            raise InputError(
                f"a pulse of width {self.width:g} at t = {self.centre:g} is lost in the rounding "
                f"of t; widen it to {_NARROWEST * self.centre:g} at the same area"
            )

    def _values(self, t: np.ndarray) -> np.ndarray:
        delay = t - self.centre
        widths = np.minimum(np.abs(delay) / self.width, _REACH)
        envelope = np.where(widths < _REACH, np.exp(-(widths**2) / 2), 0)
        return self.amplitude * envelope * np.cos(self.frequency * delay + self.phase)

    def _support(self) -> tuple[float, float]:
        return self.centre - _REACH * self.width, self.centre + _REACH * self.width

    def _edges(self, end: float) -> np.ndarray:
        start, stop = np.clip(self._support(), 0, end)
        widths = round((stop - start) / (2 * self.width) + _OFF_ROUND)
        panels = max(_carrier_panels(self.frequency, stop - start), widths)
        return between(end, np.linspace(start, stop, panels + 1))

    def _constant(self) -> float | None:
        return None if self.amplitude else 0.0

    def _arguments(self) -> dict[str, Any]:
        names = ("amplitude", "centre", "width", "frequency", "phase")
        return {name: getattr(self, name) for name in names}


class Squared(BuiltinShape):
    """f(t)^2, which is the rate of the Lindblad operator f(t) c."""

    def __init__(self, root: BuiltinShape) -> None:
        self.root = root

    @property
    def period(self) -> float | None:
        return self.root.period

    def _values(self, t: np.ndarray) -> np.ndarray:
        return self.root._values(t) ** 2

    def _edges(self, end: float) -> np.ndarray:
        return self.root._edges(end)

    def _check_reach(self, end: float) -> None:
        self.root._check_reach(end)

    def _arguments(self) -> dict[str, Any]:
        return {"root": self.root}


class Sum(BuiltinShape):
    """A weighted sum of shapes, such as a train of pulses or a noisy field."""

    def __init__(self, terms: Sequence[tuple[float, BuiltinShape]]) -> None:
        self.terms = tuple(terms)

    def _values(self, t: np.ndarray) -> np.ndarray:
        order = np.argsort(t)
        ascending, total = t[order], np.zeros(len(t))
        for weight, shape in self.terms:
            part = slice(*ascending.searchsorted(shape._support()))
            total[order[part]] += weight * shape._values(ascending[part])
        return total

    def _edges(self, end: float) -> np.ndarray:
        # The panels of the fastest cosine serve the slower ones.
        waves = [shape for _, shape in self.terms if isinstance(shape, Cosine)]
        others = [shape for _, shape in self.terms if not isinstance(shape, Cosine)]
        fastest = sorted(waves, key=lambda wave: abs(wave.frequency))[-1:]
        return apart(union(*(shape._edges(end) for shape in (*fastest, *others))))

    def _arguments(self) -> dict[str, Any]:
        return {"terms": self.terms}


def _carrier_panels(frequency: float, duration: float) -> int:
    panels = abs(frequency) * duration / _RADIANS_PER_PANEL
    if panels > _MAX_PANELS:
        raise InputError(
            f"a drive goes through {panels / 2:.3g} periods and the limit is {_MAX_PANELS // 2}; "
            "check the units, or move to a rotating frame"
        )
    return max(math.ceil(panels - _OFF_ROUND), 1)
