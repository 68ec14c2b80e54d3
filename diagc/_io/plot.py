"""The figure of a result: its curves, a correlation's spectrum, and the panels of diagnostics."""

from os import PathLike

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from diagc._io import plot_diagnostics
from diagc._io.drawing import (
    BAND_ERRORS,
    ROW_INCHES,
    TOP_INCHES,
    draw_band,
    draw_curve,
    name_curves,
    new_figure,
)
from diagc._io.plot_diagnostics import energy_unit, label, units_of
from diagc._record.currents import heat_currents, steady_heat_currents
from diagc._record.findings import Currents
from diagc._record.record import Record
from diagc._spectra.correlation import Lines
from diagc._spectra.envelopes import constant_of, envelopes_of
from diagc._support.arrays import Reals

_MOST_BANDS = 3
_LOWEST_LINEAR = 2e-3  # of the peak; what is lower cannot be seen on a linear axis


def plot(
    record: Record, path: str | PathLike[str] | None = None, spectrum: Lines | None = None
) -> Figure:
    has_middle = spectrum is not None or record.findings.currents is not None
    heights = [ROW_INCHES, ROW_INCHES] if has_middle else [TOP_INCHES]
    heights.append(plot_diagnostics.rows(record) * ROW_INCHES)
    with new_figure(path, sum(heights)) as figure:
        return _draw(figure, heights, record, spectrum)


def _draw(figure: Figure, heights: list[int], record: Record, spectrum: Lines | None) -> Figure:
    # Subfigures, so that a wide legend above does not squeeze the panels below.
    parts = figure.subfigures(len(heights), 1, height_ratios=heights, squeeze=False)[:, 0]
    (_draw_correlation if record.is_correlation else _draw_observables)(parts[0].subplots(), record)
    if spectrum is not None:
        bands = _bands(spectrum.omega)
        panels = parts[1].subplots(1, len(bands), sharey=True, squeeze=False)[0]
        for axes, band in zip(panels, bands, strict=True):
            _draw_spectrum(axes, record, Lines(*(each[band] for each in spectrum)))
        _show_sidebands(panels[0], spectrum)
        panels[0].set_ylabel(label("S(ω)", units_of(record).time))
        parts[1].suptitle(_spectrum_title(record), size="medium")
    if currents := heat_currents(record):
        _draw_currents(parts[1].subplots(), record, currents)
    plot_diagnostics.draw(parts[-1], record)
    for axes in figure.axes:
        axes.grid(alpha=0.25)
    title = plot_diagnostics.title(record)
    figure.suptitle(title + (", stopped by max_seconds" if record.ran_out_of_time else ""))
    return figure


def _draw_observables(axes: Axes, record: Record) -> None:
    times, names, errors = record.options.times, [], []
    for index, (name, part, operator) in enumerate(record.request.columns):
        report = record.real_report(operator)
        errors.append(record.published_error(report))
        draw_curve(axes, index, times, report.expect, errors[-1])
        if limit := record.limit(operator):
            _mark_limit(axes, limit.expect.real, f"C{index}")
        names.append(f"{part.capitalize()} {name}" if part else name)
    kind = "Observables" if record.request.observables else "Populations"
    _annotate(axes, record, kind, names, np.array(errors))


def _draw_currents(axes: Axes, record: Record, currents: Currents) -> None:
    limits, energy, time = steady_heat_currents(record), energy_unit(record), units_of(record).time
    for index, (values, errors) in enumerate(zip(*currents, strict=True)):
        draw_curve(axes, index, record.options.times, values, errors)
        if limits:
            _mark_limit(axes, limits.values[index], f"C{index}")
    names = [f"bath {index}" for index in range(len(currents.values))]
    _annotate(axes, record, "Heat current out of each bath", names, currents.errors)
    axes.set_ylabel(f"{energy} per {time}" if time else "")


def _draw_correlation(axes: Axes, record: Record) -> None:
    times, (later,) = record.options.times, record.request.observables.values()
    report, limit = record.report(later), record.limit(later)
    values, errors, kind = report.expect, report.total_error, "Correlation c(t)"
    if carrier := _carrier(record):
        values, errors = values * np.exp(1j * carrier * times), np.abs(errors) * (1 + 1j)
        frequency = f"{carrier / units_of(record).angular_frequency:.6g}"
        kind += f" without its carrier at {frequency} {energy_unit(record) or ''}".rstrip()
    for colour, part in (("C0", np.real), ("C1", np.imag)):
        axes.plot(times, part(values), color=colour, label=colour)
        draw_band(axes, times, part(values), part(errors), colour)
        if limit:
            _mark_limit(axes, part(limit.expect), colour)
    axes.plot(times, np.abs(values), "k", lw=0.8, label="size")
    _annotate(axes, record, kind, ["Re", "Im", "|c|"], errors)


def _carrier(record: Record) -> float:
    """That of nearly all of c(t), if the times are too coarse to draw it; else 0."""
    constant = constant_of(record).expect
    sizes = {each.carrier: np.abs(each.values).max() for each in envelopes_of(record, constant)}
    carrier = max(sizes, key=sizes.__getitem__)
    is_alone = sizes[carrier] > 0.99 * (sum(sizes.values()) + abs(constant))
    return carrier if is_alone and abs(carrier) * record.options.dt > 0.5 else 0.0


def _mark_limit(axes: Axes, value: float, colour: str) -> None:
    axes.plot(1, value, "<", color=colour, transform=axes.get_yaxis_transform(), clip_on=False)


def _annotate(axes: Axes, record: Record, kind: str, names: list[str], errors: Reals) -> None:
    which = "total" if record.findings.has_total_error else "standard"
    bands = f"bands of {BAND_ERRORS} {which} errors"
    if not (is_known := np.isfinite(errors)).all():
        # The start is known exactly, which is no band.
        bands = f"{bands} where they are known" if errors[is_known].any() else "unknown errors"
    steady = "; the triangles mark t = ∞" * (record.steady is not None)
    axes.set_title(f"{kind}, with {bands}{steady}", size="medium")
    axes.set(xlabel=label("t", units_of(record).time), xlim=(0, record.options.times[-1]))
    name_curves(axes, names)


def _bands(omega: Reals) -> list[np.ndarray]:
    """The indices of ascending stretches of the grid, split where a gap would fill the panel."""
    order = np.argsort(omega)
    gaps = np.diff(omega[order])
    if len(gaps) < 100:
        return [order]
    wide = np.flatnonzero(gaps > max(100 * np.median(gaps), gaps.sum() / 5))
    return np.split(order, wide + 1) if len(wide) < _MOST_BANDS else [order]


def _draw_spectrum(axes: Axes, record: Record, lines: Lines) -> None:
    axes.plot(lines.omega, lines.values, color="C0")
    draw_band(axes, *lines, "C0")
    axes.set_xlabel(label("ω", energy_unit(record)))
    axes.margins(x=0)
    axes.ticklabel_format(axis="x", useOffset=False)


def _show_sidebands(axes: Axes, lines: Lines) -> None:
    """Make the axis logarithmic if a sharp line would leave the rest of the panel empty."""
    peak, typical = np.abs(lines.values).max(initial=0), 0.0
    if len(lines.omega) > 1 and np.ptp(lines.omega):
        order = np.argsort(lines.omega)
        band = max(_bands(lines.omega), key=lambda band: np.ptp(lines.omega[band]))
        even = np.linspace(lines.omega[band[0]], lines.omega[band[-1]], 201)
        typical = np.quantile(np.interp(even, lines.omega[order], lines.values[order]), 0.9)
    if 0 < typical < _LOWEST_LINEAR * peak:
        axes.set(yscale="log", ylim=(typical / 100, 3 * peak))


def _spectrum_title(record: Record) -> str:
    constant = constant_of(record)
    return f"Spectrum, without the constant c(∞) = {constant}" if constant.expect else "Spectrum"
