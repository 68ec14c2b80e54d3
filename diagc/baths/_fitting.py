"""Tabulates a bath's C(t) as a fit by exponentials needs it."""

import hashlib
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace

import numpy as np

from diagc._numerics.checks import check_initial_value
from diagc._numerics.piecewise import Function, Piecewise, fit, probe
from diagc.baths._base import Bath, BuiltinBath, is_ours, parts_of, sketch_of
from diagc.baths._correlation import Correlation
from diagc.baths._resolve import (
    USELESS,
    _edges,
    _of_fraction,
    _thinning_probes,
    rotating_correlations,
    too_rough,
    warn_if_conjugated,
)
from diagc.baths._source import Samples
from diagc.baths._spectral_density import SpectralDensity
from diagc.baths._sums import Sum, added
from diagc.errors import InputError

# Is told about how many multiply-adds were done, and may raise to end the work.
Pause = Callable[[float], None]

_COARSEST, _FINEST = 1e-4, 1e-13  # the error of one panel, beside the integral of |C|
_USUAL_PANELS = 30
_GRADED = np.append(0.0, 8.0 ** np.arange(-10, 1))
_TIMES_PER_CALL = 2048
_WORK_PER_TIME = 2e5  # of an integral over J


def sketched(bath: Bath, end: float, pause: Pause) -> Piecewise | None:
    """Return the first try of a table up to `end`, against t / end, if the bath has a sketch."""
    if sketch := sketch_of(bath, end):
        with suppress(InputError):  # `tabulated` may do with less, and else reports it
            function = _pausing(_of_fraction(sketch.correlation, end), pause)
            return fit(function, _edges(sketch, end), _COARSEST)
    return None


def tabulated(
    bath: Bath, span: float, end: float, accuracy: float, pause: Pause,
    first_try: Piecewise | None = None,
) -> Piecewise:  # fmt: skip
    """Return Re C and Im C up to `end`, or as far as they are known if that reaches `span`.

    `accuracy` is the integral of their error that may remain. `first_try` is from `sketched`.
    """
    for part in parts_of(bath):
        if isinstance(part, Correlation) and isinstance(part._source, Samples):
            end = min(end, max(span, part._source.x[-1]))
    try:
        series = _tabulate(bath, end, accuracy, pause, first_try)
    except InputError:
        if not 0 < span < end:
            raise
        series = _tabulate(bath, span, accuracy, pause)
    parts = np.concatenate([series.coefficients.real, series.coefficients.imag])
    return replace(series, coefficients=parts)


def tabulated_wave(
    bath: Bath, carrier: float, end: float, accuracy: float, pause: Pause
) -> Piecewise:
    """Return the two components of `rotating_correlations`, as `tabulated` does."""

    def halves(fraction: np.ndarray) -> np.ndarray:
        return rotating_correlations(bath, end * fraction, carrier)

    return _in_time(_searched(_pausing(halves, pause), end, accuracy), end)


def _tabulate(
    bath: Bath, end: float, accuracy: float, pause: Pause, first_try: Piecewise | None = None
) -> Piecewise:
    sketch = sketch_of(bath, end)
    function = _pausing(_of_fraction(_quickest(bath, end, accuracy), end), pause)
    if sketch:
        series = first_try or fit(function, _edges(sketch, end), _COARSEST)
        return _in_time(_refined(function, series, end, accuracy), end)
    # The end goes first, so that a table that stops too early is reported against it.
    initial = function(np.array([2.0**-40, 1.0]))[0, 0]
    series = _searched(function, end, accuracy)
    if abs(initial) > 1e-3 * series.norm:  # anything smaller may be rounding in a 0/0
        check_initial_value(initial)
    warn_if_conjugated(series)
    return _in_time(series, end)


def _quickest(bath: Bath, end: float, accuracy: float) -> Function:
    """Return the fastest way to C(t) up to `end`."""
    if sketch := sketch_of(bath, end):
        return sketch.correlation
    if type(bath) is SpectralDensity:
        return bath._integral.coarsened(accuracy / end)
    if type(bath) is Sum:
        return added([_quickest(part, end, accuracy / len(bath.parts)) for part in bath.parts])
    return bath.correlation_function


def _searched(function: Function, end: float, accuracy: float) -> Piecewise:
    """Fit a function of t / end, whose features must first be found."""
    series = fit(function, _GRADED, _COARSEST)
    wanted = _relative(accuracy, series, end)
    share = float(np.clip(wanted / _USUAL_PANELS, _FINEST, _COARSEST))
    series = fit(function, series.edges, share)
    series = probe(function, series, share / _USUAL_PANELS, _thinning_probes(series))
    return _refined(function, series, end, accuracy)


def _refined(function: Function, series: Piecewise, end: float, accuracy: float) -> Piecewise:
    """Improve the fit of a function of t / end, if it lacks this accuracy."""
    if (wanted := _relative(accuracy, series, end)) < series.error:
        finer = fit(function, series.edges, max(wanted / len(series.edges), _FINEST))
        series = min(series, finer, key=lambda each: each.error)
    if series.error * series.norm * end > max(accuracy, USELESS * series.norm * end):
        raise too_rough(end, series.error)
    return series


def _relative(accuracy: float, series: Piecewise, end: float) -> float:
    return min(accuracy / (series.norm * end or 1), USELESS)


def _in_time(series: Piecewise, end: float) -> Piecewise:
    return replace(series, edges=end * series.edges, norm=end * series.norm)


def _pausing(function: Function, pause: Pause) -> Function:
    def in_parts(x: np.ndarray) -> np.ndarray:
        parts = []
        for start in range(0, len(x), _TIMES_PER_CALL):
            parts.append(function(x[start : start + _TIMES_PER_CALL]))
            pause(_WORK_PER_TIME * parts[-1].shape[1])
        return np.concatenate(parts, axis=1)

    return in_parts


def usual_rate(bath: Bath) -> float:
    """Return one over the width of the first peak of C(t), or 0 if that is not known."""
    sketches = (sketch_of(part, 1.0) for part in parts_of(bath))
    return max(1 / sketch.shortest if sketch else 0.0 for sketch in sketches)


def fingerprint(bath: Bath) -> str | None:
    """Return a text that only baths with the same C(t) share, or None for one that is code."""
    if not (isinstance(bath, BuiltinBath) and is_ours(bath)):
        return None
    if isinstance(bath, Sum):
        marks = [mark for part in bath.parts if (mark := fingerprint(part))]
        return "+".join(sorted(marks)) if len(marks) == len(bath.parts) else None
    digest = hashlib.sha256(type(bath).__name__.encode())
    for name, value in bath._arguments().items():
        if callable(value):
            return None
        data = value.tobytes() if isinstance(value, np.ndarray) else repr(value).encode()
        digest.update(f"{name} {len(data)} ".encode() + data)
    return digest.hexdigest()
