"""Replaces a bath's C(t), which may be slow or untrusted, by a checked fit on [0, t_max]."""

import warnings

import numpy as np

from diagc.baths._base import Bath
from diagc.baths._checks import check_initial_value, finite_correlation
from diagc.baths._piecewise import Piecewise, fit, probe
from diagc.errors import AccuracyWarning, InputError

USELESS = 1e-2  # a relative error of C at which a warning is not enough
_PANEL_TOLERANCE = 1e-9
_NOTICEABLE = 1e-3
_FEWEST_PROBES = 512
_MOST_PROBES = 2**16
_GOLDEN_RATIO = (1 + 5**0.5) / 2
_EARLIEST = 2.0**-200  # a C(t) with weight before this fraction of t_max is not integrable


def resolve(bath: Bath, t_max: float) -> Piecewise:
    """Fit C as a function of t / t_max. C is never evaluated at t = 0."""

    def correlation(fraction: np.ndarray) -> np.ndarray:
        if fraction.min() < _EARLIEST:
            raise InputError("the correlation function diverges too fast at t = 0 to be integrated")
        # Some libraries take the last time of a call for the largest.
        order = np.argsort(fraction)
        values = np.empty((1, len(fraction)), complex)
        values[0, order] = finite_correlation(bath.correlation_function, t_max * fraction[order])
        return values

    # t_max goes first, so that a table that ends too early is reported against it.
    initial = correlation(np.array([2.0**-40, 1.0]))[0, 0]
    series = fit(correlation, np.append(0.0, 8.0 ** np.arange(-10, 1)), _PANEL_TOLERANCE)
    if series.error > USELESS:
        raise too_rough(t_max, series.error)
    if abs(initial) > 1e-3 * series.norm:  # anything smaller may be rounding in a 0/0
        check_initial_value(initial)
    return probe(correlation, series, _PANEL_TOLERANCE, _probes(series))


def resolve_quickly(bath: Bath, t_max: float) -> Piecewise:
    """Like `resolve`, to about 1e-7 in the relative L1 norm, and with `warn_if_conjugated`."""
    series = resolve(bath, t_max)
    warn_if_conjugated(series)
    return series


def warn_if_conjugated(series: Piecewise) -> None:
    nodes, weights = series.quadrature()
    if looks_conjugated(weights * series(nodes)[0]):
        warnings.warn(
            "Im C(t) has the sign of a negative J or temperature; C(t) = <W(t) W(0)> goes like "
            "exp(-i omega t), so data in the opposite convention must be conjugated",
            AccuracyWarning,
            stacklevel=3,
        )


def looks_conjugated(pieces: np.ndarray) -> bool:
    """Judge C by its integrals over successive times: J >= 0 keeps that of Im C below 0."""
    integral = np.cumsum(pieces.imag)
    return bool(integral.max() > max(-integral.min(), _NOTICEABLE * np.abs(pieces).sum()))


def too_rough(t_max: float, error: float) -> InputError:
    return InputError(
        f"C(t) is too noisy or oscillates too fast to tabulate up to t = {t_max:g} "
        f"(relative error {error:.0e}); check that the bath and t_max use the same unit"
    )


def _probes(series: Piecewise) -> np.ndarray:
    """Return times close enough to meet any revival, which is as wide as the first peak."""
    nodes, weights = series.quadrature()
    count = _FEWEST_PROBES
    if series.norm > 0:
        inverse_width = (weights * np.abs(series(nodes)[0] / series.norm) ** 2).sum()
        count = int(np.clip(8 * inverse_width, _FEWEST_PROBES, _MOST_PROBES))
    cells = np.arange(count)
    return (cells + 0.25 + cells * _GOLDEN_RATIO % 1 / 2) / count
