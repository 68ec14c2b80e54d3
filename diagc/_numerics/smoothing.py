"""Smooths a correlation function, so that a fit gives little weight to its fastest parts."""

from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre

from diagc._numerics.piecewise import TERMS, Piecewise

_DEGREES = np.arange(TERMS)
_IDENTITY, _INFLOW = np.eye(TERMS), (_DEGREES + 0.5)[:, None]
_AT_LEFT = (-1.0) ** _DEGREES
_DERIVATIVE = np.vstack([legendre.legder(np.eye(TERMS)), np.zeros(TERMS)])


class Smoothed(NamedTuple):
    """F(t) = omega * integral over v > 0 of exp(-omega v) C(t + v), which solves F - F'/omega = C.

    F has the same exponents as C, and is finite where C diverges at t = 0. The components of
    `series` are those of F, followed by those of its derivative.
    """

    series: Piecewise
    omega: float

    @property
    def end(self) -> float:
        return float(self.series.edges[-1])

    @property
    def start(self) -> np.ndarray:
        """F(0), by component."""
        coefficients = self.series.coefficients
        return np.asarray(coefficients[: len(coefficients) // 2, 0] @ _AT_LEFT)

    def __call__(self, t: np.ndarray) -> np.ndarray:
        """Return F and its derivative, with the shape (2, components, times)."""
        return self.series(t).reshape(2, len(self.series.coefficients) // 2, len(t))


def smoothed(correlation: Piecewise, omega: float) -> Smoothed:
    """Integrate backward from the end of the table, by Galerkin's method on each panel."""
    widths = omega * (correlation.edges[1:] - correlation.edges[:-1])[:, None, None] / 2
    given = correlation.coefficients.transpose(1, 2, 0)
    sources = np.empty((len(given), TERMS, given.shape[2] + 1), given.dtype)
    sources[:, :, :-1], sources[:, :, -1:] = widths * given, _INFLOW
    solved = np.linalg.solve(widths * _IDENTITY - _DERIVATIVE + _INFLOW, sources)
    driven, free = solved[:, :, :-1], solved[:, :, -1:]

    # Past the table C is taken to go on in a straight line.
    slope = (_DERIVATIVE @ given[-1]).sum(axis=0) / max(widths[-1].item(), 1.0)
    value = given[-1].sum(axis=0) + slope
    at_right = np.empty((len(given), 1, given.shape[2]), given.dtype)
    driven_left, free_left = _AT_LEFT @ driven, _AT_LEFT @ free
    for panel in reversed(range(len(given))):
        at_right[panel] = value
        value = driven_left[panel] + free_left[panel] * value
    smooth = driven + free * at_right
    both = np.concatenate([smooth, omega * (smooth - given)], axis=2).transpose(2, 0, 1)
    series = Piecewise(correlation.edges, both.copy(), correlation.norm, correlation.error)
    return Smoothed(series, omega)
