"""Fits a function of time about which nothing is known, without stepping over its features."""

import math
from typing import NamedTuple

import numpy as np

from diagc._numerics.piecewise import Function, Piecewise, fit, probe, union
from diagc._support.accuracy import warn_of_accuracy
from diagc.drives._base import PANEL_TOLERANCE, apart, between
from diagc.errors import InputError

# Errors relative to the area under the function.
_DOUBTFUL, _USELESS = 1e-5, 1e-3
_SMALLEST_STEP = 1e-7  # of the function's range; the fit itself closes in on smaller ones
_MAX_HALVINGS = 80


class Known(NamedTuple):
    """What tables and shapes inside a function tell about it."""

    landmarks: np.ndarray  # probes that were aimed at features
    corners: np.ndarray  # times at which it jumps or bends sharply


def probing_times(end: float, fewest: int) -> np.ndarray:
    """Return times just after round numbers, where people put their pulses and also their 0/0."""
    decade = 10.0 ** math.floor(math.log10(end / fewest))
    spacing = max(step for step in (1, 2, 5) if step == 1 or step * decade <= end / fewest) * decade
    times = (np.arange(math.ceil(end / spacing)) + 1e-5) * spacing
    return np.append(times[times < end - spacing / 2], end - 1e-5 * spacing)


def search(
    function: Function,
    end: float,
    probes: np.ndarray,
    values: np.ndarray,
    known: Known,
    subject: str,
) -> Piecewise:
    """Fit `function` on [0, end], given its `values` at the `probes`. Messages say `subject`."""
    changes = np.abs(np.diff(values)).sum(axis=0)
    span = float(np.ptp(values, axis=1).sum())
    steps = _steps(function, probes, values, changes, _SMALLEST_STEP * span)
    edges = apart(between(end, union(np.zeros(1), steps, known.corners)))
    series = fit(function, edges, PANEL_TOLERANCE)
    if series.error <= _USELESS:
        # A low bar, so that even the far tail of a pulse leads to its peak.
        cached = lambda t: values if t is probes else function(t)  # noqa: E731
        series = probe(cached, series, PANEL_TOLERANCE / 10, probes)
    if not series.error <= _DOUBTFUL:
        worst = np.abs(series(probes) - values).sum(axis=0).argmax()
        fault = (
            f"{subject} is too noisy, singular or fast to resolve, most of all near "
            f"t = {probes[worst]:.6g} (relative error {series.error:.0e})"
        )
        if not series.error <= _USELESS:
            raise InputError(f"{fault}; check the units, or move to a rotating frame")
        warn_of_accuracy(fault, stacklevel=2)
    _warn_of_narrow_pulses(probes, changes, span, known, subject)
    return series


def _steps(
    function: Function, probes: np.ndarray, values: np.ndarray, changes: np.ndarray, least: float
) -> np.ndarray:
    """Return the times of square edges, to rounding, so that each costs one panel and not 40."""
    padded = np.pad(changes, 1, mode="reflect")
    cells = np.flatnonzero(changes > 4 * np.minimum(padded[:-2], padded[2:]) + least)
    left, right = probes[cells], probes[cells + 1]
    before, after, heights = values[:, cells], values[:, cells + 1], changes[cells]
    for _ in range(_MAX_HALVINGS):
        middle = (left + right) / 2
        if not ((left < middle) & (middle < right)).any():
            break
        between_them = function(middle)
        first, second = (np.abs(between_them - side).sum(axis=0) for side in (before, after))
        early = first >= second
        left, before = np.where(early, left, middle), np.where(early, before, between_them)
        right, after = np.where(early, middle, right), np.where(early, between_them, after)
        stays = np.maximum(first, second) > heights / 2  # a smooth slope shrinks with the cell
        left, right, heights = left[stays], right[stays], heights[stays]
        before, after = before[:, stays], after[:, stays]
    return right


def _warn_of_narrow_pulses(
    probes: np.ndarray, changes: np.ndarray, span: float, known: Known, subject: str
) -> None:
    """A pulse that only one probe met was found by luck, unless that probe was aimed at it."""
    peak = np.minimum(changes[1:-2], changes[2:-1])
    lonely = (peak > 0.01 * span) & (peak > 1e4 * np.maximum(changes[:-3], changes[3:]))
    lonely[lonely] = ~np.isin(probes[2:-2][lonely], known.landmarks)
    spacing = np.diff(probes).max()
    if not span:
        finding = "is constant wherever it was sampled, and pulses"
    elif lonely.any():
        finding = f"has a very short pulse at t = {probes[lonely.argmax() + 2]:.6g}, and others"
    else:
        return
    warn_of_accuracy(
        f"{subject} {finding} shorter than {spacing:.2g} may have been missed; "
        "give such pulses as diagc.drives.Gaussian or Table",
        stacklevel=2,
    )
