"""The Fourier transform of a signal over some of its axes, with errors and warnings."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from diagc._model.request import Request, Wait
from diagc._model.units import Units
from diagc._numerics.checks import finite_array
from diagc._record.record import Record
from diagc._spectra.band import DEGREE, MARGIN, Band, Wording, area, doubts_about, late_noise
from diagc._spectra.grids import round_numbers, span_of_power
from diagc._spectra.probes import FEWEST_PROBED_DELAYS
from diagc._spectra.signal import Signal, slices
from diagc._spectra.tails import Revival
from diagc._support.arrays import Matrix, Reals
from diagc._support.cpus import check_room
from diagc.errors import InputError, SpectrumWarning

_FEWEST_DELAYS = DEGREE + 1
_POINTS_OF_A_CURVE, _POINTS_OF_A_MAP = 400, 100
# The most bytes that a point of the signal or of a transform takes while the spectrum is found.
_POINT_BYTES = 224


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
    unit = (record.model.units or Units()).angular_frequency
    grids = checked_frequencies(record.request, omegas or default_frequencies(record, [name]))
    signal = Signal(record, name)
    axes = [
        (_Axis(signal, index, unit), unit * omega)
        for index, omega in enumerate(grids)
        if omega is not None
    ]

    def areas(sizes: Reals, but: _Axis | None = None) -> Reals:
        for axis, _ in axes:
            sizes = sizes if axis is but else axis.area(sizes)
        return sizes

    changes = signal.changes
    for axis, omega in axes:
        changes = [axis.transform(each, omega) for each in changes]
    # Errors without a sign could all lie at any one frequency.
    errors = np.max(np.abs(changes), axis=0) if changes else areas(signal.errors)
    for last, last_omega in axes:  # each axis gives its error when it is transformed last
        values = signal.values
        for axis, omega in axes:
            values = values if axis is last else axis.transform(values, omega)
        values, own = last.transform_with_error(values, last_omega)
        unseen = last.unseen(areas(np.abs(signal.values), but=last), last_omega)
        errors = np.hypot(np.hypot(errors, own), unseen)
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
    # The axes are transformed one at a time, so delays and frequencies meet in any mixture.
    delays = [len(axis) for axis in request.axes]
    shape = [
        count if grid is None else len(grid) for count, grid in zip(delays, grids, strict=True)
    ]
    largest = math.prod(map(max, delays, shape))
    check_room(
        _POINT_BYTES * largest,
        f"a spectrum of {' x '.join(f'{length:,}' for length in shape)} points",
        "take fewer frequencies or delays",
    )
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
        spans = {span_of_power(_Axis(signal, index, unit).band) for signal in signals}
        grids[index] = round_numbers(spans, max(high - low for low, high in spans) / points, unit)
    return grids


def axis_names(request: Request, stem: str = "t") -> list[str]:
    """Return "t" for a single axis, and else "t1", "t2" and so on."""
    count = len(request.axes)
    return [stem] if count == 1 else [f"{stem}{index + 1}" for index in range(count)]


class _Axis:
    """One axis of a signal, as a band with a curve for each point of the other axes."""

    def __init__(self, signal: Signal, index: int, unit: float) -> None:
        self._index, self._unit, self._times = index, unit, signal.delays[index]
        self._subject, self._name = repr(signal.name), axis_names(signal.request)[index]
        self._carrier, self._probe_misfit = signal.carrier(index)
        errors = np.nan_to_num(slices(signal.errors, index)).max(axis=1)
        rounding = 1e-9 * np.abs(signal.values).max()
        self._noise = errors + rounding
        # Error bars keep something of earlier times, under which a weak line could hide.
        changes = [np.abs(slices(each, index)).max(axis=1) for each in signal.changes]
        noise = late_noise(
            self._times, np.max(changes, axis=0) + rounding if changes else self._noise
        )
        waits = [step for step in signal.request.steps if isinstance(step, Wait)]
        is_last = index == len(signal.delays) - 1 and np.ndim(waits[-1].t)
        self._revival = signal.revival if is_last else Revival()
        self.band = Band(self._times, self._envelopes(signal.values), self._carrier, noise)

    def transform(self, values: Matrix, omega: Reals) -> Matrix:
        """Return `values` with the frequencies in place of this axis."""
        return self._in_place(self.band.transform(self._envelopes(values), omega), values)

    def transform_with_error(self, values: Matrix, omega: Reals) -> tuple[Matrix, Reals]:
        found, errors = self.band.transform_with_error(self._envelopes(values), omega)
        return self._in_place(found, values), self._in_place(errors, values)

    def area(self, sizes: Reals) -> Reals:
        """Return the integral over this axis, which keeps the length 1."""
        return np.expand_dims(area(self._times, sizes, self._index), self._index)

    def unseen(self, sizes: Reals, omega: Reals) -> Reals:
        """Return a bound on what lies between the delays, and on lines that outlive them."""
        share = self._probe_misfit / (self.band.size.max() or 1)
        share += self._revival.area / float(area(self._times, self.band.size) or 1)
        between = MARGIN * share * self.area(sizes)
        if not self.band.slow_lines:
            return between
        is_late = self._times >= self._times[-1] / 2
        late = sizes.compress(is_late, self._index).max(self._index, keepdims=True)
        heights = self.band.outliving(omega).reshape(-1, *[1] * (sizes.ndim - self._index - 1))
        with np.errstate(invalid="ignore"):
            lines = np.where(late > 0, late / self.band.size[is_late].max() * heights, 0)
        return np.hypot(between, lines)

    def doubts(self) -> list[SpectrumWarning]:
        words = Wording(
            self._subject,
            self._name,
            f"the spacing {{}} of {self._name}",
            "take longer delays",
            "take closer delays or, with an optical gap, only the raising or the lowering part of "
            "each operator",
        )
        found = doubts_about(
            [self.band], self._noise, self._probe_misfit, self._unit, words, self._revival
        )
        return [doubt for doubt in found if doubt]

    def _envelopes(self, values: Matrix) -> Matrix:
        return slices(values, self._index) * np.exp(1j * self._carrier * self._times)[:, None]

    def _in_place(self, curves: Any, like: Matrix) -> Any:
        """Undo `slices` of an array `like`, whatever the length of the curves has become."""
        others = np.delete(like.shape, self._index)
        return np.moveaxis(curves.reshape(len(curves), *others), 0, self._index)
