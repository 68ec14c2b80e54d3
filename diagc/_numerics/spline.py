"""Cubic interpolation of tables. SciPy's takes 0.9 s to import, to save 1 ms on 1000 rows."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from diagc._support.accuracy import warn_of_accuracy
from diagc._support.deadline import check_deadline

_FEWEST_ROWS_TO_JUDGE = 9


@dataclass(frozen=True)
class Cubic:
    """The piecewise cubic with given values and slopes, held constant beyond its ends."""

    x: np.ndarray
    y: np.ndarray
    slopes: np.ndarray

    def __call__(self, points: np.ndarray) -> np.ndarray:
        row = np.searchsorted(self.x[1:-1], points, side="right")
        width = self.x[row + 1] - self.x[row]
        u = np.clip((points - self.x[row]) / width, 0, 1)
        left = self.y[row] * (1 + 2 * u) + self.slopes[row] * width * u
        right = self.y[row + 1] * (3 - 2 * u) - self.slopes[row + 1] * width * (1 - u)
        return left * (1 - u) ** 2 + right * u**2


def spline(x: np.ndarray, y: np.ndarray) -> Cubic:
    """Return the not-a-knot cubic spline: a line through two points, a parabola through three."""
    check_deadline()
    if len(x) < 4:
        return Cubic(x, y, np.gradient(y, x, edge_order=2 if len(x) == 3 else 1))
    h = np.diff(x)
    secants = np.diff(y) / h

    def end_condition(h: np.ndarray, secants: np.ndarray) -> complex:
        return ((3 * h[0] + 2 * h[1]) * h[1] * secants[0] + h[0] ** 2 * secants[1]) / (h[0] + h[1])

    lower = [0.0, *h[1:].tolist(), h[-1] + h[-2]]
    diagonal = [h[1], *(2 * (h[:-1] + h[1:])).tolist(), h[-2]]
    upper = [h[0] + h[1], *h[:-1].tolist()]
    inner = 3 * (h[1:] * secants[:-1] + h[:-1] * secants[1:])
    slopes = [end_condition(h, secants), *inner.tolist(), end_condition(h[::-1], secants[::-1])]
    for row in range(1, len(x)):
        factor = lower[row] / diagonal[row - 1]
        diagonal[row] -= factor * upper[row - 1]
        slopes[row] -= factor * slopes[row - 1]
    slopes[-1] /= diagonal[-1]
    for row in range(len(x) - 2, -1, -1):
        slopes[row] = (slopes[row] - upper[row] * slopes[row + 1]) / diagonal[row]
    return Cubic(x, y, np.array(slopes))


def non_negative_spline(x: np.ndarray, y: np.ndarray) -> Cubic:
    """Return the spline with slopes limited so that it neither rings at steps nor dips below 0."""
    h = np.diff(x)
    secants = np.diff(y) / h
    before, after = np.append(secants[0], secants), np.append(secants, secants[-1])
    limit = 3 * np.minimum(np.abs(before), np.abs(after))
    low = np.where((before > 0) & (after > 0), 0, -limit)
    high = np.where((before < 0) & (after < 0), 0, limit)
    low[:-1] = np.maximum(low[:-1], -3 * y[:-1] / h)
    high[1:] = np.minimum(high[1:], 3 * y[1:] / h)
    return Cubic(x, y, np.clip(spline(x, y).slopes, low, high))


def warn_if_coarse(
    name: str,
    interpolate: Callable[[np.ndarray, np.ndarray], Cubic],
    x: np.ndarray,
    y: np.ndarray,
    level: float,
) -> None:
    """Warn if every second row misses the rest by more than ``level``, in the relative L1 norm."""
    if len(x) < _FEWEST_ROWS_TO_JUDGE:
        return
    widths = np.gradient(x)
    left_out = slice(1, -1, 2)
    misfit = np.abs(interpolate(x[::2], y[::2])(x[left_out]) - y[left_out])
    error, norm = 2 * (misfit * widths[left_out]).sum(), (np.abs(y) * widths).sum()
    if error > level * norm:
        warn_of_accuracy(
            f"{name} is coarse or noisy: leaving out every second row changes it by "
            f"{error / norm:.0%}, so the values between its rows are uncertain",
            stacklevel=4,
        )


def mean_frequency(times: np.ndarray, values: np.ndarray) -> float:
    """Return w if the values go like exp(-i w t) too fast for a spline to follow, and else 0."""
    steps = np.diff(times)
    turn, power = np.vdot(values[1:], values[:-1]), np.vdot(values, values).real
    is_one_line = abs(turn) > 0.9 * power and np.ptp(steps) < 1e-6 * steps[0]
    return float(np.angle(turn) / steps[0]) if is_one_line and abs(np.angle(turn)) > 0.5 else 0.0
