"""The spectrum of a correlation, with its errors and a grid of frequencies that shows it."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from diagc._estimates.fourier import interpolant, pieces, transform
from diagc._model.options import Options
from diagc._model.units import Units
from diagc._record.envelopes import Envelope, constant_of, envelopes_of
from diagc._record.findings import Bounds
from diagc._record.record import Record
from diagc._record.tails import SlowLine, slow_exchange, slow_lines
from diagc._support.arrays import Matrix, Reals
from diagc.errors import InputError, SpectrumWarning

# The spectrum is that of a quintic spline, and its distance from a cubic's is an error.
_DEGREE, _CHECK_DEGREE = 5, 3
# Beyond these shares of the peak of c - c(inf), or of its area, the spectrum is distorted.
_LEFT_AT_THE_END, _AREA_CUT_OFF, _MISFIT = 0.02, 0.05, 0.01
# A grid spans all that reaches this share of the highest line, and these quantiles of the weight.
_VISIBLE, _QUANTILES = 3e-3, (0.03, 0.97)
# A sideband is low, but holds this share of the weight within a factor e of its detuning.
_SIDEBAND, _FAINT_SIDEBAND = 0.012, 5e-4
_FEWEST_POINTS, _MOST_POINTS, _MOST_SURVEYED_TIMES = 400, 4000, 1 << 17


class Lines(NamedTuple):
    """A spectrum on a grid."""

    omega: Reals
    values: Reals
    errors: Reals


class _Tail(NamedTuple):
    size: float
    lifetime: float  # at most t_max


def has_spectrum(options: Options) -> bool:
    return bool(options.times[0] == 0)


def check_times(options: Options) -> None:
    if not has_spectrum(options):
        raise InputError(
            f"a spectrum needs c(t) from t = 0 on, but the times start at {options.times[0]:g}"
        )


class Spectrum:
    """2 Re of the integral of exp(i omega t) (c(t) - c(inf)), for omega in the unit of energy."""

    def __init__(self, record: Record) -> None:
        self._record, self._times = record, record.options.times
        check_times(record.options)
        self._unit = (record.model.units or Units()).angular_frequency
        self._constant = constant_of(record)
        self._envelopes = envelopes_of(record, self._constant.expect)
        size = np.sum([np.abs(envelope.values) for envelope in self._envelopes], axis=0)
        self._peak, self._area = float(size.max()), _area(self._times, size)
        self._misfit = sum(_misfit(self._times, each.values) for each in self._envelopes)
        self._measured_misfit = float(record.findings.stats.get("interpolation_error", 0))
        report = record.report(*record.request.observables.values())
        self._noise = np.nan_to_num(np.abs(report.total_error)) + 1e-9 * np.abs(report.expect).max()
        self._slow_lines = list(self._find_slow_lines())
        self._hidden_line = self._find_hidden_line()

    def at(self, omega: Reals) -> Lines:
        angular = omega * self._unit
        values, groups, systematic, coarseness, cut = (
            np.sum(terms, axis=0)
            for terms in zip(*(self._terms(each, angular) for each in self._envelopes), strict=True)
        )
        tally = self._record.findings.tally
        sampling = tally.standard_error_of(groups) if tally else np.zeros_like(values)
        # What only the solver saw, between the output times, may lie at any frequency.
        duration = self._area / self._peak if self._peak else self._times[-1]
        hidden = 2 * duration * max(self._measured_misfit - 4 * self._misfit, 0)
        lines = filter(None, [*self._slow_lines, self._hidden_line])
        cut = np.maximum(cut, sum(line.height(angular) for line in lines))
        errors = np.hypot.reduce([sampling, *systematic, coarseness, cut, self._bound(angular)])
        return Lines(omega, values, np.hypot(errors, hidden))

    def doubts(self) -> Iterator[SpectrumWarning]:
        noise, t_max = self._noise, self._times[-1]
        tails = [_tail(self._times, envelope.values) for envelope in self._envelopes]
        left, lost = sum(tail.size for tail in tails), sum(math.prod(tail) for tail in tails)
        lost += t_max * sum(envelope.offset for envelope in self._envelopes)
        distorts = left > _LEFT_AT_THE_END * self._peak or lost > _AREA_CUT_OFF * self._area
        if distorts and left > 3 * noise[self._times >= 0.9 * t_max].max():
            yield SpectrumWarning(
                f"c(t) has not decayed by t_max = {t_max:g}: {left / self._peak:.1%} of it is "
                "left, so the spectrum rings and its lines are too wide; raise t_max, or add a "
                "jump if nothing damps it"
            )
        elif self._slow_lines:
            size, frequency, _, blur = max(self._slow_lines)
            omega = frequency / self._unit if abs(frequency) > blur else 0
            yield SpectrumWarning(
                f"c(t) has not decayed by t_max = {t_max:g}: a part of size {size:.2g} lives far "
                f"longer, so the spectrum lacks a narrow line at omega = {omega:.6g}, which may be "
                "its highest; raise t_max"
            )
        elif (line := self._hidden_line) and line.size > _AREA_CUT_OFF * self._area * line.rate:
            yield SpectrumWarning(
                f"weak jumps take a time of {1 / line.rate:.2g} or more to settle, beyond t_max = "
                f"{t_max:g}, so the spectrum may lack a narrow line at omega = 0, with a height up "
                f"to about {2 * line.size / line.rate:.2g}; raise t_max"
            )
        misfit = max(self._misfit, self._measured_misfit)
        if misfit > max(_MISFIT * self._peak, noise.max()):
            yield SpectrumWarning(
                f"dt = {np.diff(self._times).max():g} is too coarse for the frequencies in c(t): "
                f"it is uncertain by {misfit:.2g} between the times, so lines may be distorted or "
                "at the wrong frequency; lower dt"
            )

    def frequencies(self) -> Reals:
        """Round numbers that cover and resolve the lines, with gaps between far-apart bands.

        They are evenly spaced, except that lines too sharp for a wide sideband's grid get a finer.
        """
        surveys = [_survey(self._times, envelope) for envelope in self._envelopes]
        highest = max(np.abs(values).max() for _, values in surveys)
        weight = max(np.abs(values).sum() for _, values in surveys)
        surveys = [each for each in surveys if np.abs(each[1]).sum() >= _VISIBLE * weight]
        size = np.sum([np.abs(envelope.values) for envelope in self._envelopes], axis=0)
        resolution = 1 / max(self._times[size >= 1e-3 * self._peak][-1], self._times[1])
        bands = [_span(omega, values, highest) for omega, values in surveys]
        grid = _round_numbers(bands, resolution, self._unit)
        if max(high - low for low, high in bands) > _MOST_POINTS * resolution:
            peaks = (omega[np.abs(values) >= _VISIBLE * highest] for omega, values in surveys)
            lines = [(each[0] - resolution, each[-1] + resolution) for each in peaks if each.size]
            grid |= _round_numbers(lines, resolution, self._unit)
        return np.array(sorted(grid))

    def _find_slow_lines(self) -> Iterator[SlowLine]:
        noise = self._noise[self._times >= 0.75 * self._times[-1]].max()
        for each in self._envelopes:
            floor = np.hypot(noise, abs(self._constant.error) * (each.carrier == 0))
            for line in slow_lines(self._times, each.values, floor):
                yield line._replace(frequency=line.frequency + each.carrier)

    def _find_hidden_line(self) -> SlowLine | None:
        """Return the largest line from slow jumps that the errors of c(t) leave room for."""
        rate = slow_exchange(self._record.model, self._times[-1])
        resting = [each.values[-1] for each in self._envelopes if each.carrier == 0]
        if rate is None or not resting or self._record.steady is None:
            return None
        size = abs(resting[0]) + np.hypot(self._noise[-1], abs(self._constant.error))
        return SlowLine(float(size), 0.0, rate, 0.0)

    def _bound(self, angular: Reals) -> Reals:
        """Return what the errors without a sign may add. They could lie at any frequency."""
        findings, t_max = self._record.findings, self._times[-1]
        bounds = [each.columns for each in findings.errors.values() if isinstance(each, Bounds)]
        if not bounds:
            return np.zeros_like(angular)
        # Unlike a signed error, that of the constant does not cancel against those of c(t).
        offset = abs(self._constant.error) if self._record.steady else 0
        size = np.hypot.reduce(np.concatenate(bounds))
        return 2 * (
            _area(self._times, size) + offset * t_max / np.maximum(1, abs(angular) * t_max / 2)
        )

    def _terms(self, envelope: Envelope, angular: Reals) -> tuple[Reals, ...]:
        """What one envelope adds to the spectrum, and to each of its errors."""
        times, values, omega = self._times, envelope.values[:, None], angular - envelope.carrier
        # The last two lifetimes, faded in, have about the transform of all that would follow.
        lifetime = _tail(times, envelope.values).lifetime
        window = min(max(2 * lifetime, times[-1] / 10), times[-1] / 2)
        fade = np.sin(np.pi / 2 * np.clip((times - times[-1]) / window + 1, 0, 1)) ** 2
        smooth = pieces(times, np.hstack([values, values * fade[:, None]]), _DEGREE)
        check = smooth[:1].copy()
        check[:, : _CHECK_DEGREE + 1] -= pieces(times, values, _CHECK_DEGREE)
        whole, ending, difference = 2 * transform(times, np.vstack([smooth, check]), omega)
        signed = np.hstack([envelope.deviations, envelope.systematic])
        errors = np.zeros((0, len(omega)))
        if signed.size:
            errors = 2 * transform(times, pieces(times, signed, 1), omega).real
        groups, systematic = np.split(errors, [envelope.deviations.shape[1]])
        cut = np.abs(ending) * max(1, 2 * lifetime / window)
        cut += 2 * envelope.offset * times[-1] / np.maximum(1, np.abs(omega) * times[-1] / 2)
        return whole.real, groups, systematic, np.abs(difference), cut


def _area(times: Reals, size: Reals) -> float:
    return float((np.diff(times) * (size[1:] + size[:-1])).sum() / 2)


def _misfit(times: Reals, values: Matrix) -> float:
    middles = (times[1:] + times[:-1]) / 2
    fine, coarse = (interpolant(times, values, each)(middles) for each in (_DEGREE, _CHECK_DEGREE))
    return float(np.abs(fine - coarse).max())


def _tail(times: Reals, values: Matrix) -> _Tail:
    t_max = times[-1]
    size = np.interp(t_max * np.linspace(0.6, 1, 400), times, np.abs(values))
    before, after = (np.hypot.reduce(half) for half in np.split(size, 2))
    folds = math.log(before / after) if before > after > 0 else 0.0
    return _Tail(float(size[-50:].max()), t_max / max(5 * folds, 1))


def _round_numbers(spans: list[tuple[float, float]], resolution: float, unit: float) -> set[float]:
    """Return multiples of one round step in the unit of energy that cover all the spans."""
    widest = max(high - low for low, high in spans)
    wanted = max(min(widest / _FEWEST_POINTS, resolution), widest / _MOST_POINTS) / unit
    exponent = math.floor(math.log10(wanted))
    digit = max(digit for digit in (1, 2, 5) if digit == 1 or digit * 10.0**exponent <= wanted)
    step = digit * 10.0**exponent * unit
    return {
        float(f"{digit * multiple}e{exponent}")
        for low, high in spans
        for multiple in range(math.floor(low / step), math.ceil(high / step) + 1)
    }


def _survey(times: Reals, envelope: Envelope) -> tuple[Reals, Reals]:
    """An envelope's spectrum, roughly and at all frequencies that the times can hold."""
    count = min(round(times[-1] / np.diff(times).min()), _MOST_SURVEYED_TIMES) + 1
    even, step = np.linspace(0, times[-1], count, retstep=True)
    # Faded out, so that ringing does not widen the grid.
    values = np.interp(even, times, envelope.values) * np.cos(np.pi / 2 * even / times[-1]) ** 2
    values[0] /= 2
    length = 4 << count.bit_length()
    heights = np.fft.fftshift(np.fft.ifft(values, length)).real
    return envelope.carrier + 2 * np.pi * np.fft.fftshift(np.fft.fftfreq(length, step)), heights


def _span(omega: Reals, values: Reals, highest: float) -> tuple[float, float]:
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


def _faint_sideband(values: Reals, start: int, least: float) -> NDArray[np.intp]:
    """Return its detunings, as indices from `start` on into one side of a line."""
    detunings, total = np.arange(start, len(values)), values.cumsum()
    # The weight within a factor e, in which noise cancels.
    low, high = (np.interp(np.exp(x) * detunings, range(len(total)), total) for x in (-0.5, 0.5))
    weights = np.abs(high - low)
    # That of a line's own tail falls like 1 / detuning, and a sideband rises above it.
    rises = weights * detunings > 3 * np.minimum.accumulate(weights * detunings)
    top = weights[rises].max(initial=0)
    return detunings[(weights > max(top / 5, least / 2)) & (top > least)]
