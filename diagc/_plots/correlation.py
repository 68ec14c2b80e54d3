"""The figure of a correlation and its spectrum."""

from os import PathLike

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from diagc._plots.diagnostics import figure_of_run
from diagc._plots.drawing import ROW_INCHES, TOP_INCHES, draw_band, energy_unit, label, units_of
from diagc._plots.dynamics import draw_curves
from diagc._record.curves import observable_curves
from diagc._record.record import Record
from diagc._spectra.correlation import Lines
from diagc._spectra.envelopes import constant_of, envelopes_of
from diagc._support.arrays import Reals

_MOST_BANDS = 3
_LOWEST_LINEAR = 2e-3  # of the peak; what is lower cannot be seen on a linear axis


def plot_correlation(
    record: Record, path: str | PathLike[str] | None, spectrum: Lines | None
) -> Figure:
    heights = [TOP_INCHES] if spectrum is None else [ROW_INCHES, ROW_INCHES]
    with figure_of_run(record, path, heights) as (figure, parts):
        _draw_correlation(parts[0].subplots(), record)
        if spectrum is not None:
            bands = _bands(spectrum.omega)
            panels = parts[1].subplots(1, len(bands), sharey=True, squeeze=False)[0]
            for axes, band in zip(panels, bands, strict=True):
                _draw_spectrum(axes, record, Lines(*(each[band] for each in spectrum)))
            _show_sidebands(panels[0], spectrum)
            panels[0].set_ylabel(label("S(ω)", units_of(record).time))
            parts[1].suptitle(_spectrum_title(record), size="medium")
    return figure


def _draw_correlation(axes: Axes, record: Record) -> None:
    times, title = record.options.times, "Correlation c(t)"
    real, imaginary = observable_curves(record)
    values = real.values + 1j * imaginary.values
    if carrier := _carrier(record):
        values *= np.exp(1j * carrier * times)
        errors = np.hypot(real.errors, imaginary.errors)
        real = real._replace(values=values.real, errors=errors)
        imaginary = imaginary._replace(values=values.imag, errors=errors)
        frequency = f"{carrier / units_of(record).angular_frequency:.6g}"
        title += f" without its carrier at {frequency} {energy_unit(record) or ''}".rstrip()
    axes.plot(times, np.abs(values), "k", lw=0.8, label="size", zorder=3)
    draw_curves(axes, record, title, ["|c|", "Re", "Im"], [real, imaginary])


def _carrier(record: Record) -> float:
    """That of nearly all of c(t), if the times are too coarse to draw it; else 0."""
    constant = constant_of(record).expect
    sizes = {each.carrier: np.abs(each.values).max() for each in envelopes_of(record, constant)}
    carrier = max(sizes, key=sizes.__getitem__)
    is_alone = sizes[carrier] > 0.99 * (sum(sizes.values()) + abs(constant))
    return carrier if is_alone and abs(carrier) * record.options.dt > 0.5 else 0.0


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
    axes.grid(alpha=0.25)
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
