"""Grids of round frequencies that show the lines of a spectrum."""

import math
from collections.abc import Collection, Sequence

import numpy as np

from diagc._spectra.band import Band
from diagc._spectra.fourier import interpolant
from diagc._support.arrays import Indices, Matrix, Reals

Span = tuple[float, float]  # the lowest and the highest frequency, in radians per unit of time

# A grid spans all that reaches this share of the highest line, and these quantiles of the weight.
_VISIBLE, _QUANTILES = 3e-3, (0.03, 0.97)
# A sideband is low, but holds this share of the weight within a factor e of its detuning.
_SIDEBAND, _FAINT_SIDEBAND = 0.012, 5e-4
# Where many curves share a grid, it spans all that reaches this share of their highest power.
_VISIBLE_POWER = 5e-3
_FEWEST_POINTS, _MOST_POINTS = 400, 4000
_MOST_SURVEYED_TIMES, _MOST_SURVEYED_NUMBERS = 1 << 17, 1 << 22


def resolving_grid(bands: Sequence[Band], unit: float) -> Reals:
    """Return frequencies that cover and resolve the lines of the sum of some bands of one curve.

    They are evenly spaced, with gaps between bands that lie far apart. Lines that are too sharp
    for the grid of a wide sideband get a finer one.
    """
    times, size = bands[0].times, np.sum([band.size for band in bands], axis=0)
    resolution = 1 / max(times[size >= 1e-3 * size.max()][-1], times[1])

    def covering(spans: list[Span]) -> Reals:
        widest = max(high - low for low, high in spans)
        spacing = max(min(widest / _FEWEST_POINTS, resolution), widest / _MOST_POINTS)
        return round_numbers(spans, spacing, unit)

    surveys = [_survey(band, _MOST_SURVEYED_TIMES) for band in bands]
    curves = [(omega, values[:, 0].real) for omega, values in surveys]
    highest = max(np.abs(values).max() for _, values in curves)
    weight = max(np.abs(values).sum() for _, values in curves)
    curves = [each for each in curves if np.abs(each[1]).sum() >= _VISIBLE * weight]
    spans = [_span(omega, values, highest) for omega, values in curves]
    if max(high - low for low, high in spans) <= _MOST_POINTS * resolution:
        return covering(spans)
    peaks = (omega[np.abs(values) >= _VISIBLE * highest] for omega, values in curves)
    lines = [(each[0] - resolution, each[-1] + resolution) for each in peaks if each.size]
    return np.union1d(covering(spans), covering(lines))


def span_of_power(band: Band) -> Span:
    """Return the span of the strong lines of a band of many curves."""
    omega, values = _survey(band, 16 * len(band.times))
    power = (np.abs(values) ** 2).sum(axis=1)
    shown = omega[power >= _VISIBLE_POWER * power.max()]
    return shown.min(), shown.max()


def round_numbers(spans: Collection[Span], spacing: float, unit: float) -> Reals:
    """Return multiples of one round step in the unit of energy, at most `spacing` apart."""
    wanted = spacing / unit
    exponent = math.floor(math.log10(wanted))
    digit = max(digit for digit in (1, 2, 5) if digit == 1 or digit * 10.0**exponent <= wanted)
    step = digit * 10.0**exponent * unit
    ranges = (range(math.floor(low / step), math.ceil(high / step) + 1) for low, high in spans)
    return np.unique([float(f"{digit * x}e{exponent}") for each in ranges for x in each])


def _survey(band: Band, most_times: int) -> tuple[Reals, Matrix]:
    """Return rough spectra of the strongest curves, at all frequencies that the times can hold."""
    times, end = band.times, band.times[-1]
    count = round(min(end / np.diff(times).min(), most_times)) + 1
    even, step = np.linspace(0, end, count, retstep=True)
    length = 4 << count.bit_length()
    order = np.argsort(-np.abs(band.envelopes).sum(axis=0), kind="stable")
    strongest = band.envelopes[:, order[: max(_MOST_SURVEYED_NUMBERS // length, 1)]]
    # Faded out, so that ringing does not widen the grid.
    faded = interpolant(times, strongest, 1)(even) * np.cos(np.pi / 2 * even / end)[:, None] ** 2
    faded[0] /= 2
    omega = band.carrier + 2 * np.pi * np.fft.fftshift(np.fft.fftfreq(length, step))
    return omega, np.fft.fftshift(np.fft.ifft(faded, length, axis=0), axes=0)


def _span(omega: Reals, values: Reals, highest: float) -> Span:
    heights = np.abs(values)
    if not heights.any():
        return omega[0], omega[-1]
    ends = np.searchsorted(heights.cumsum(), np.multiply(_QUANTILES, heights.sum()))
    weights = heights * np.abs(np.arange(len(omega)) - heights.argmax())
    # The ends of the survey hold only the line's own tail, folded back.
    floor = 3 * max(weights[0], weights[-1])
    is_shown = (weights > max(_SIDEBAND * heights.sum(), floor)) | (heights >= _VISIBLE * highest)
    is_shown[ends] = True
    first, last = np.flatnonzero(is_shown)[[0, -1]]
    peak, least = heights.argmax(), max(_FAINT_SIDEBAND * heights.sum(), floor)
    for side in (np.arange(peak, -1, -1), np.arange(peak, len(omega))):
        is_shown[side[_faint_sideband(values[side], last - first + 1, least)]] = True
    shown = omega[is_shown]
    margin = 0.05 * np.ptp(shown) + omega[1] - omega[0]
    return shown.min() - margin, shown.max() + margin


def _faint_sideband(values: Reals, start: int, least: float) -> Indices:
    """Return its detunings, as indices from `start` on into one side of a line."""
    detunings, total = np.arange(start, len(values)), values.cumsum()
    # The weight within a factor e, in which noise cancels.
    low, high = (np.interp(np.exp(x) * detunings, range(len(total)), total) for x in (-0.5, 0.5))
    weights = np.abs(high - low)
    # That of a line's own tail falls like 1 / detuning, and a sideband rises above it.
    rises = weights * detunings > 3 * np.minimum.accumulate(weights * detunings)
    top = weights[rises].max(initial=0)
    return detunings[(weights > max(top / 5, least / 2)) & (top > least)]
