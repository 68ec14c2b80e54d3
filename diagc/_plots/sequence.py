"""The figures of a sequence: its observables or their spectra, as points, curves or maps."""

from collections.abc import Sequence
from os import PathLike
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure, SubFigure

from diagc._plots.diagnostics import figure_of_run
from diagc._plots.drawing import (
    BAND_ERRORS,
    ROW_INCHES,
    TOP_INCHES,
    draw_curve,
    energy_unit,
    label,
    name_curves,
    new_figure,
    units_of,
    verbatim,
)
from diagc._record.record import Record
from diagc._spectra.sequence import Transform, axis_names
from diagc._spectra.signal import Signal, named_operators
from diagc._support.arrays import Reals

_MAPS_IN_A_ROW, _MOST_ROWS = 3, 4
# A map is no wider, and Matplotlib notices no signal while it draws one.
_MOST_PIXELS = 800
# A carrier is left out of a plot if it turns by more radians than this between two delays.
_LARGEST_TURN = 0.5


class _Axis(NamedTuple):
    name: str
    unit: str | None
    points: Reals  # ascending


class _Quantity(NamedTuple):
    """Real values with their errors, on all the axes."""

    name: str
    values: Reals
    errors: Reals


class _Panel(NamedTuple):
    """Quantities to draw against the `shown` axes. The others are cut at some of their points."""

    title: str
    axes: list[_Axis]
    shown: list[int]
    quantities: list[_Quantity]

    @property
    def height(self) -> float:
        if len(self.shown) < 2:
            return TOP_INCHES
        return (ROW_INCHES + 0.5) * -(-len(self.cuts()) // self.maps_in_a_row)

    @property
    def maps_in_a_row(self) -> int:
        return 2 if len(self.quantities) % 2 == 0 else _MAPS_IN_A_ROW

    def cuts(self) -> list[_Quantity]:
        """Return each quantity at a few points, evenly chosen, of the axes that are not shown."""
        hidden = [index for index in range(len(self.axes)) if index not in self.shown]
        shape = [len(self.axes[index].points) for index in hidden]
        most = _MOST_ROWS * self.maps_in_a_row
        count, room = int(np.prod(shape)), max(most // len(self.quantities), 1)
        found = []
        for flat in np.linspace(0, count - 1, min(count, room)).round().astype(int):
            place = dict(zip(hidden, np.unravel_index(flat, shape), strict=True))
            cut = tuple(place.get(index, slice(None)) for index in range(len(self.axes)))
            where = [f"{self.axes[i].name} = {self.axes[i].points[j]:g}" for i, j in place.items()]
            found += [
                _Quantity(", ".join([name, *where]), values[cut], errors[cut])
                for name, values, errors in self.quantities
            ]
        return found[:most] if len(self.shown) == 2 else found


def plot_sequence(
    record: Record, path: str | PathLike[str] | None, transforms: Sequence[Transform] = ()
) -> Figure:
    """Draw the observables, any spectra, and the panels of diagnostics."""
    panels = [_signal_panel(record), *(_spectrum_panel(record, each) for each in transforms)]
    heights = [panel.height for panel in panels]
    with figure_of_run(record, path, heights, shows_errors=False) as (figure, parts):
        for part, panel in zip(parts, panels, strict=True):
            _draw(part, panel)
    return figure


def plot_transform(
    record: Record, transform: Transform, path: str | PathLike[str] | None
) -> Figure:
    """Draw one spectrum alone."""
    panel = _spectrum_panel(record, transform)
    with new_figure(path, panel.height + 0.5) as figure:
        _draw(figure, panel)
    return figure


def _signal_panel(record: Record) -> _Panel:
    signals = [Signal(record, name) for name in named_operators(record)]
    units, quantities = units_of(record), []
    for signal in signals:
        values, name, carriers = signal.values, signal.name, []
        for index, delays in enumerate(signal.delays if not signal.is_real else ()):
            carrier = signal.carrier(index).frequency
            if abs(carrier) * np.diff(delays).max(initial=0) > _LARGEST_TURN:
                shape = (-1, *[1] * (values.ndim - index - 1))
                values = values * np.exp(1j * carrier * delays).reshape(shape)
                carriers.append(f"{carrier / units.angular_frequency:.6g}")
        if carriers:
            frequencies = f"{', '.join(carriers)} {energy_unit(record) or ''}".rstrip()
            name += f" without its carrier at {frequencies}"
        quantities += _parts(name, values, signal.errors, signal.is_real)
    names = axis_names(record.request)
    axes = [
        _Axis(x, units.time, points) for x, points in zip(names, signals[0].delays, strict=True)
    ]
    title = "Observables" if record.request.observables else "Populations"
    return _Panel(title, axes, _longest(axes, range(len(axes))), quantities)


def _spectrum_panel(record: Record, transform: Transform) -> _Panel:
    names = zip(axis_names(record.request), axis_names(record.request, "ω"), strict=True)
    units = units_of(record).time, energy_unit(record)
    axes, indices = [], []
    for both, points, is_frequency in zip(
        names, transform.coordinates, transform.is_frequency, strict=True
    ):
        ascending, firsts = np.unique(points, return_index=True)
        axes.append(_Axis(both[is_frequency], units[is_frequency], ascending))
        indices.append(firsts)
    grid = np.ix_(*indices)
    quantities = _parts(transform.name, transform.values[grid], transform.errors[grid], False)
    shown = _longest(axes, np.flatnonzero(transform.is_frequency).tolist())
    return _Panel("Spectrum", axes, shown or _longest(axes, range(len(axes))), quantities)


def _parts(name: str, values: np.ndarray, errors: Reals, is_real: bool) -> list[_Quantity]:
    if is_real:
        return [_Quantity(name, values.real, errors)]
    return [
        _Quantity(f"Re {name}", values.real, errors),
        _Quantity(f"Im {name}", values.imag, errors),
    ]


def _longest(axes: Sequence[_Axis], among: Sequence[int]) -> list[int]:
    """Return up to two of the axes that have several points, in their own order."""
    able = [index for index in among if len(axes[index].points) > 1]
    return sorted(sorted(able, key=lambda index: -len(axes[index].points))[:2])


def _draw(figure: Figure | SubFigure, panel: _Panel) -> None:
    cuts, shown = panel.cuts(), [panel.axes[index] for index in panel.shown]
    if len(shown) == 2:
        columns = min(len(cuts), panel.maps_in_a_row)
        for index, cut in enumerate(cuts):
            axes = figure.add_subplot(-(-len(cuts) // columns), columns, index + 1)
            _draw_map(axes, shown[0], shown[1], cut)
        figure.suptitle(panel.title, size="medium")
        return
    axes = figure.subplots()
    for index, (_, values, errors) in enumerate(cuts):
        if shown:
            draw_curve(axes, index, shown[0].points, values, errors)
        else:
            axes.errorbar(index, values, BAND_ERRORS * errors, fmt="o", label=str(index))
    if shown:
        axes.set_xlabel(label(shown[0].name, shown[0].unit))
        axes.margins(x=0)
        axes.ticklabel_format(axis="x", useOffset=False)
    else:
        axes.set_xticks([])
    marks = "bands" if shown else "bars"
    axes.set_title(f"{panel.title}, with {marks} of {BAND_ERRORS} total errors", size="medium")
    axes.grid(alpha=0.25)
    name_curves(axes, [cut.name for cut in cuts])


def _draw_map(axes: Axes, x: _Axis, y: _Axis, quantity: _Quantity) -> None:
    name, values, errors = quantity
    # No finer than the errors, so that noise does not look like a signal.
    top = float(np.nan_to_num(np.abs([values, errors]), posinf=0).max()) or 1.0
    across, up = (slice(None, None, -(-len(each.points) // _MOST_PIXELS)) for each in (x, y))
    mesh = axes.pcolormesh(
        x.points[across],
        y.points[up],
        values[across, up].T,
        cmap="RdBu_r",
        vmin=-top,
        vmax=top,
        rasterized=True,
    )
    axes.figure.colorbar(mesh, ax=axes)
    axes.set(xlabel=label(x.name, x.unit), ylabel=label(y.name, y.unit))
    axes.ticklabel_format(useOffset=False)
    axes.locator_params(nbins=5)
    axes.title.set(**verbatim(f"{name}; errors up to {errors.max():.1g}", 48), size="medium")
