"""Replaces a bath's C(t), which may be slow or untrusted, by a checked fit on [0, t_max]."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from diagc._numerics.checks import check_initial_value, finite_correlation
from diagc._numerics.piecewise import Function, Piecewise, fit, probe, union
from diagc._support.accuracy import warn_of_accuracy
from diagc.baths._base import Bath, Sketch, ThermalBath, is_ours, parts_of, sketch_of
from diagc.baths._exponentials import Exponentials
from diagc.errors import InputError

USELESS = 1e-2  # a relative error of C at which a warning is not enough
_PANEL_TOLERANCE = 1e-9
_NOTICEABLE = 1e-3
_FEWEST_PROBES = 512
_MOST_PROBES = 2**16
_GOLDEN_RATIO = (1 + 5**0.5) / 2
_EARLIEST = 2.0**-200  # a C(t) with weight before this fraction of t_max is not integrable
_QUICK_PANEL_TOLERANCE = 1e-8
_QUICK_TOLERANCE = 1e-7
_QUICK_WARNING_LEVEL = 1e-5
_PHASE_PER_PANEL = 6.0
_MOST_SKETCHED_PANELS = 30_000
_EVEN_PROBES = 4096


def resolve(bath: Bath, t_max: float) -> Piecewise:
    """Fit C as a function of t / t_max. C is never evaluated at t = 0."""
    correlation = _of_fraction(bath.correlation_function, t_max)
    series = _first_fit(correlation, t_max)
    count = int(np.clip(8 * _inverse_width(series), _FEWEST_PROBES, _MOST_PROBES))
    return probe(correlation, series, _PANEL_TOLERANCE, _jittered(count))


def resolve_quickly(bath: Bath, t_max: float) -> Piecewise:
    """Like `resolve`, but to about 1e-7 in the relative L1 norm, and with its own warnings."""
    sketch = sketch_of(bath, t_max)
    correlation = _of_fraction(sketch.correlation if sketch else bath.correlation_function, t_max)
    if sketch:
        series = fit(correlation, _edges(sketch, t_max), _QUICK_PANEL_TOLERANCE)
    else:
        series = _first_fit(correlation, t_max)
        series = probe(correlation, series, _PANEL_TOLERANCE, _thinning_probes(series))
    if sketch and 2 * _QUICK_TOLERANCE < series.error < USELESS:  # the sum over many panels
        series = fit(correlation, series.edges, _QUICK_TOLERANCE / len(series.edges))
    if series.error > USELESS:
        raise too_rough(t_max, series.error)
    if series.error > _QUICK_WARNING_LEVEL:
        warn_of_roughness(t_max, series.error, _QUICK_TOLERANCE)
    if not sketch:
        warn_if_conjugated(series)
    return series


def correlation_quickly(bath: Bath, t: np.ndarray) -> np.ndarray:
    """Return C at times t > 0 without preparing a quadrature, to about 1e-9 of its first peak."""
    sketch = sketch_of(bath, t.max())
    return finite_correlation(sketch.correlation if sketch else bath.correlation_function, t)


def rotating_correlations(bath: Bath, t: np.ndarray, carrier: float = 0.0) -> np.ndarray:
    """Return C_minus(t) and conj(C_plus(t)), both times exp(i carrier t), for times t > 0.

    They are the transforms (1/pi) int_0^inf J(w) x exp(-i (w - carrier) t) dw of x = n + 1 and of
    x = n, where n(w) is the number of thermal quanta. C is C_minus + C_plus.
    """
    check_rotating_wave(bath)
    return np.asarray(sum(_halves(part, t) for part in parts_of(bath)) * np.exp(1j * carrier * t))


def _halves(bath: Bath, t: np.ndarray) -> np.ndarray:
    if isinstance(bath, Exponentials):
        return np.array([half._correlation(t) for half in bath._halves()])
    assert isinstance(bath, ThermalBath)
    absorption = np.zeros(len(t)) if math.isinf(bath.beta) else bath._absorption(t)
    return np.array([bath._correlation(t) - absorption.conj(), absorption])


def check_rotating_wave(bath: Bath) -> None:
    """Refuse a bath whose C(t) cannot be split into emission and absorption."""
    for part in parts_of(bath):
        if not (isinstance(part, ThermalBath | Exponentials) and is_ours(part)):
            raise InputError(
                f"a rotating wave needs emission and absorption apart, and a {type(part).__name__} "
                "has only their sum C(t); give a bath with a J and a temperature, or damped modes "
                "as diagc.baths.Exponentials"
            )
        if isinstance(part, Exponentials):
            part._halves()


def _edges(sketch: Sketch, t_max: float) -> np.ndarray:
    """Return panels that mostly need no halving, since each round of that has a fixed cost."""
    peak = min(sketch.shortest / t_max, 1)
    onset = peak * 4.0 ** -np.arange(math.ceil(-math.log(sketch.onset, 4)) + 1)
    ringing = min(sketch.ringing / t_max, 1)
    count = math.ceil(sketch.frequency * t_max * ringing / _PHASE_PER_PANEL)
    count, octaves = min(count, _MOST_SKETCHED_PANELS), math.ceil(-math.log2(peak))
    even = ringing * (np.arange(count + 1) / max(count, 1))
    return union(onset, peak ** (np.arange(octaves + 1) / max(octaves, 1)), even)


def _of_fraction(function: Callable[..., Any], t_max: float) -> Function:
    def correlation(fraction: np.ndarray) -> np.ndarray:
        if fraction.min() < _EARLIEST:
            raise InputError("the correlation function diverges too fast at t = 0 to be integrated")
        # Some libraries take the last time of a call for the largest.
        order = np.argsort(fraction)
        values = np.empty((1, len(fraction)), complex)
        values[0, order] = finite_correlation(function, t_max * fraction[order])
        return values

    return correlation


def _first_fit(correlation: Function, t_max: float) -> Piecewise:
    # t_max goes first, so that a table that ends too early is reported against it.
    initial = correlation(np.array([2.0**-40, 1.0]))[0, 0]
    series = fit(correlation, np.append(0.0, 8.0 ** np.arange(-10, 1)), _PANEL_TOLERANCE)
    if series.error > USELESS:
        raise too_rough(t_max, series.error)
    if abs(initial) > 1e-3 * series.norm:  # anything smaller may be rounding in a 0/0
        check_initial_value(initial)
    return series


def warn_if_conjugated(series: Piecewise) -> None:
    nodes, weights = series.quadrature()
    if looks_conjugated(weights * series(nodes)[0]):
        warn_of_accuracy(
            "Im C(t) has the sign of a negative J or temperature; C(t) = <W(t) W(0)> goes like "
            "exp(-i omega t), so data in the opposite convention must be conjugated",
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


def warn_of_roughness(t_max: float, error: float, tolerance: float) -> None:
    warn_of_accuracy(
        f"C(t) is too rough or oscillates too fast to tabulate up to t = {t_max:g}: "
        f"the relative error is {error:.0e} instead of {tolerance:.0e}",
        stacklevel=3,
    )


def _inverse_width(series: Piecewise) -> float:
    """Of the first peak. Probes must be close enough to meet a revival, which is as wide."""
    nodes, weights = series.quadrature()
    return (weights * np.abs(series(nodes)[0] / series.norm) ** 2).sum() if series.norm > 0 else 0


def _thinning_probes(series: Piecewise) -> np.ndarray:
    """Over a very long time, cover the first thousand widths closely and the rest ever less."""
    count = max(int(4 * _inverse_width(series)), _FEWEST_PROBES // 4)
    if count <= 2 * _EVEN_PROBES:
        return _jittered(count)
    share, probes = _EVEN_PROBES / count, _jittered(_EVEN_PROBES)
    return np.append(share * probes, share ** (1 - probes))


def _jittered(count: int) -> np.ndarray:
    cells = np.arange(count)
    return (cells + 0.25 + cells * _GOLDEN_RATIO % 1 / 2) / count
