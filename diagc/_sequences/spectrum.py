"""The Fourier transform of a signal over some of its axes, with errors and warnings."""

import math
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from diagc._estimates.fourier import interpolant, pieces, transform
from diagc._model.request import Request
from diagc._model.units import Units
from diagc._numerics.checks import finite_array
from diagc._record.record import Record
from diagc._record.tails import slow_lines
from diagc._sequences.grid import FEWEST_PROBED_DELAYS
from diagc._sequences.signal import DEGREE, Signal, slices
from diagc._support.arrays import Matrix, Reals
from diagc.errors import InputError, SpectrumWarning

# The transform is that of a quintic spline, and its distance from a cubic's is an error.
_CHECK_DEGREE, _FEWEST_DELAYS = 3, DEGREE + 1
# Beyond these shares of the signal's peak, or of its area, the spectrum is distorted.
_LEFT_AT_THE_END, _AREA_CUT_OFF, _MISFIT = 0.02, 0.05, 0.01
# What is estimated from the last lifetimes, or from a few probes, may be twice as large.
_MARGIN = 2
# A default grid spans all that reaches this share of the highest power, with so many points.
_VISIBLE, _POINTS_OF_A_CURVE, _POINTS_OF_A_MAP = 5e-3, 400, 100
_MOST_SURVEYED = 1 << 22


class Transform(NamedTuple):
    """A spectrum on a grid. An axis that was left alone has its delays as its coordinates."""

    name: str
    coordinates: list[Reals]
    is_frequency: list[bool]
    values: Matrix
    errors: Reals  # of the modulus
    doubts: list[SpectrumWarning]


def spectrum_of(record: Record, name: object, omegas: Sequence[Any]) -> Transform:
    """Return the integral of exp(i omega t) times an observable, over each axis with an omega.

    The frequencies are in the unit of energy. Without any, `default_frequencies` are taken.
    """
    signal = Signal(record, name)
    unit = (record.model.units or Units()).angular_frequency
    grids = checked_frequencies(record.request, omegas or default_frequencies(record, [name]))
    axes = [
        (_Axis(signal, index, unit), unit * omega)
        for index, omega in enumerate(grids)
        if omega is not None
    ]

    def transformed(values: Matrix, but: _Axis | None = None) -> Matrix:
        for axis, omega in axes:
            values = values if axis is but else axis.transform(values, omega)
        return values

    def areas(sizes: Reals, but: _Axis | None = None) -> Reals:
        for axis, _ in axes:
            sizes = sizes if axis is but else axis.area(sizes)
        return sizes

    values = transformed(signal.values)
    # The solver's errors have no sign, and so could all lie at any one frequency.
    errors = np.broadcast_to(areas(signal.errors), values.shape)
    for axis, omega in axes:
        errors = np.hypot(errors, axis.error(transformed(signal.values, but=axis), omega))
        errors = np.hypot(errors, axis.unseen(areas(np.abs(signal.values), but=axis), omega))
    coordinates = []
    for index, grid in enumerate(grids):
        coordinates.append(record.request.axes[index] if grid is None else grid)
        if grid is None:
            order = signal.given_order[index]
            values, errors = values.take(order, index), errors.take(order, index)
    doubts = [doubt for axis, _ in axes for doubt in axis.doubts()]
    is_frequency = [omega is not None for omega in grids]
    return Transform(signal.name, coordinates, is_frequency, values, errors, doubts)


def checked_frequencies(request: Request, omegas: Sequence[Any]) -> list[Reals | None]:
    """Return a flat array or None for each axis, if those axes can be transformed."""
    count = len(request.axes)
    if len(omegas) != count:
        raise InputError(
            f"the sequence has {count} {'axis' if count == 1 else 'axes'}, so a spectrum takes "
            f"frequencies or None for each, not for {len(omegas)}"
        )
    grids = [None if x is None else finite_array("omega", x).ravel() for x in omegas]
    if all(grid is None for grid in grids):
        raise InputError("a spectrum needs frequencies for at least one axis")
    for name, axis, grid in zip(axis_names(request), request.axes, grids, strict=True):
        if grid is not None and axis.min() > 0:
            raise InputError(f"a spectrum needs {name} from 0 on, but it starts at {axis.min():g}")
        if grid is not None and len(np.unique(axis)) < _FEWEST_DELAYS:
            raise InputError(f"a spectrum needs at least {_FEWEST_DELAYS} delays of {name}")
    return grids


def default_axes(request: Request) -> list[int]:
    """Return the first and the last of the axes that start at 0 and are long enough."""
    able = [
        index
        for index, axis in enumerate(request.axes)
        if axis.min() == 0 and len(np.unique(axis)) >= FEWEST_PROBED_DELAYS
    ]
    if not able:
        raise InputError(
            f"a spectrum needs a wait with {FEWEST_PROBED_DELAYS} or more delays, from 0 on"
        )
    return sorted({able[0], able[-1]})


def default_frequencies(record: Record, names: Sequence[object]) -> list[Reals | None]:
    """Return round frequencies that cover the lines of some observables, on the `default_axes`."""
    chosen, unit = default_axes(record.request), (record.model.units or Units()).angular_frequency
    signals = [Signal(record, name) for name in names]
    points = _POINTS_OF_A_CURVE if len(chosen) == 1 else _POINTS_OF_A_MAP
    grids: list[Reals | None] = [None] * len(record.request.axes)
    for index in chosen:
        spans = {_Axis(signal, index, unit).span() for signal in signals}
        wanted = max(high - low for low, high in spans) / points / unit
        exponent = math.floor(math.log10(wanted))
        digit = max(digit for digit in (1, 2, 5) if digit == 1 or digit * 10.0**exponent <= wanted)
        step = digit * 10.0**exponent * unit
        multiples = {
            multiple
            for low, high in spans
            for multiple in range(math.floor(low / step), math.ceil(high / step) + 1)
        }
        grids[index] = np.array([float(f"{digit * x}e{exponent}") for x in sorted(multiples)])
    return grids


def axis_names(request: Request, stem: str = "t") -> list[str]:
    """Return "t" for a single axis, and else "t1", "t2" and so on."""
    count = len(request.axes)
    return [stem] if count == 1 else [f"{stem}{index + 1}" for index in range(count)]


class _Axis:
    """The transform along one axis, and what the signal's behaviour along it does to the result."""

    def __init__(self, signal: Signal, index: int, unit: float) -> None:
        self._index, self._unit, self._times = index, unit, signal.delays[index]
        self._subject, self._name = repr(signal.name), axis_names(signal.request)[index]
        self._carrier, self._probe_misfit = signal.carrier(index)
        times, end = self._times, self._times[-1]
        self._envelopes = self._unwound(slices(signal.values, index))
        size = np.abs(self._envelopes).max(axis=1)
        self._peak, self._area = float(size.max()), float(_weights(times) @ size)
        self._noise = np.nan_to_num(slices(signal.errors, index)).max(axis=1) + 1e-9 * self._peak

        middles = (times[1:] + times[:-1]) / 2
        fine, coarse = (interpolant(times, self._envelopes, x) for x in (DEGREE, _CHECK_DEGREE))
        self._misfit = float(np.abs(fine(middles) - coarse(middles)).max())

        tail = np.interp(end * np.linspace(0.6, 1, 400), times, size)
        before, after = (np.hypot.reduce(half) for half in np.split(tail, 2))
        folds = math.log(before / after) if before > after > 0 else 0.0
        self._left, self._lifetime = float(tail[-50:].max()), end / max(5 * folds, 1)
        late = times >= end / 2
        longest = self._envelopes[:, np.abs(self._envelopes[late]).sum(axis=0).argmax()]
        self._slow_lines = slow_lines(times, longest, self._noise[late].max())

    def transform(self, values: Matrix, omega: Reals, degree: int = DEGREE) -> Matrix:
        """Return `values` with the frequencies in place of this axis."""
        times, envelopes = self._times, self._unwound(slices(values, self._index))
        detunings = omega - self._carrier
        if envelopes.shape[1] <= len(times):
            found = transform(times, pieces(times, envelopes, degree), detunings).T
        else:  # the transform is linear, and there are fewer delays than curves
            basis = pieces(times, np.eye(len(times), dtype=complex), degree)
            found = np.einsum("tf,tc->fc", transform(times, basis, detunings), envelopes)
        others = np.delete(values.shape, self._index)
        return np.moveaxis(found.reshape(len(omega), *others), 0, self._index)

    def area(self, sizes: Reals) -> Reals:
        """Return the integral over this axis, which keeps the length 1."""
        return (sizes * self._along(_weights(self._times), sizes)).sum(self._index, keepdims=True)

    def error(self, values: Matrix, omega: Reals) -> Reals:
        """Return the error of the transform from the spacing of the delays, and from their end."""
        times, end = self._times, self._times[-1]
        coarseness = self.transform(values, omega) - self.transform(values, omega, _CHECK_DEGREE)
        # The last two lifetimes, faded in, have about the transform of all that would follow.
        window = min(max(2 * self._lifetime, end / 10), end / 2)
        fade = np.sin(np.pi / 2 * np.clip((times - end) / window + 1, 0, 1)) ** 2
        ending = self.transform(values * self._along(fade, values), omega)
        cut = _MARGIN * np.abs(ending) * max(1, 2 * self._lifetime / window)
        return np.hypot(np.abs(coarseness), cut)

    def unseen(self, sizes: Reals, omega: Reals) -> Reals:
        """Return a bound on what lies between the delays, and on lines that outlive them."""
        hidden = _MARGIN * self._probe_misfit / (self._peak or 1)
        bound = hidden * self.area(sizes)
        if self._slow_lines:
            late = sizes.compress(self._times >= self._times[-1] / 2, self._index)
            # A line's `height` is that in twice the real part of the transform.
            heights = sum(line.height(omega - self._carrier) / 2 for line in self._slow_lines)
            share = late.max(self._index, keepdims=True) / self._late_peak()
            with np.errstate(invalid="ignore"):
                lines = np.where(share > 0, share * self._along(heights, sizes), 0)
            bound = np.hypot(bound, lines)
        return bound

    def doubts(self) -> Iterator[SpectrumWarning]:
        times, end, noise = self._times, self._times[-1], self._noise
        undecayed = f"{self._subject} has not decayed by {self._name} = {end:g}"
        distorts = self._left > _LEFT_AT_THE_END * self._peak
        distorts |= self._left * self._lifetime > _AREA_CUT_OFF * self._area
        if distorts and self._left > 3 * noise[times >= 0.9 * end].max():
            yield SpectrumWarning(
                f"{undecayed}: {self._left / self._peak:.1%} of it is left, so the spectrum rings "
                "and its lines are too wide; take longer delays, or add a jump if nothing damps it"
            )
        elif self._slow_lines:
            line = max(self._slow_lines)
            omega = (line.frequency + self._carrier) / self._unit
            yield SpectrumWarning(
                f"{undecayed}: a part of size {line.size:.2g} lives far longer, so the spectrum "
                f"lacks a narrow line at omega = {omega:.6g}, which may be its highest; take "
                "longer delays"
            )
        misfit = max(self._misfit, self._probe_misfit)
        if misfit > max(_MISFIT * self._peak, noise.max()):
            yield SpectrumWarning(
                f"the spacing {np.diff(times).max():g} of {self._name} is too coarse for the "
                f"frequencies in {self._subject}: it is uncertain by {misfit:.2g} between the "
                "delays, so lines may be distorted or misplaced; take closer delays or, with an "
                "optical gap, only the raising or the lowering part of each operator"
            )

    def span(self) -> tuple[float, float]:
        """Return the lowest and the highest frequency of the lines, in radians per unit of time."""
        times, end = self._times, self._times[-1]
        count = round(min(end / np.diff(times).min(), 16 * len(times))) + 1
        even, step = np.linspace(0, end, count, retstep=True)
        length = 4 << count.bit_length()
        order = np.argsort(-np.abs(self._envelopes).sum(axis=0), kind="stable")
        strongest = self._envelopes[:, order[: max(_MOST_SURVEYED // length, 1)]]
        # Faded out, so that ringing does not widen the span.
        faded = (
            interpolant(times, strongest, 1)(even) * np.cos(np.pi / 2 * even / end)[:, None] ** 2
        )
        faded[0] /= 2
        power = (np.abs(np.fft.ifft(faded, length, axis=0)) ** 2).sum(axis=1)
        shown = 2 * np.pi * np.fft.fftfreq(length, step)[power >= _VISIBLE * power.max()]
        return self._carrier + shown.min(), self._carrier + shown.max()

    def _late_peak(self) -> float:
        return float(np.abs(self._envelopes[self._times >= self._times[-1] / 2]).max())

    def _unwound(self, curves: Matrix) -> Matrix:
        return curves * np.exp(1j * self._carrier * self._times)[:, None]

    def _along(self, vector: Any, like: Any) -> Any:
        """Return `vector` in a shape that multiplies this axis of an array `like`."""
        return np.reshape(vector, (-1, *[1] * (like.ndim - self._index - 1)))


def _weights(times: Reals) -> Reals:
    """Return those of the trapezoid rule."""
    return np.convolve(np.diff(times), [0.5, 0.5])
