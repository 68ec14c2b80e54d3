"""The figure of a result: observables, bath correlations, the size of each order, and errors."""

import textwrap
from collections.abc import Mapping
from os import PathLike

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from diagc._atomic import atomic_path
from diagc._io.outputs import PLOT_EXTENSIONS, check_output
from diagc._record.record import Reals, Record, Reported
from diagc.baths._checks import finite_correlation

_SIZE_INCHES = (10.5, 7)
_BAND_STANDARD_ERRORS = 2
_CORRELATION_POINTS = 1000
_DECADES_SHOWN = 6
_LINE_STYLES = ("-", "--", ":", "-.")
_LEGEND_ROWS = 16
_NAME_WIDTH = 32


def plot(record: Record, path: str | PathLike[str] | None = None) -> Figure:
    if path is None:
        # Only pyplot's figures appear in notebooks and on plt.show().
        from matplotlib import pyplot

        return _draw(pyplot.figure(figsize=_SIZE_INCHES, layout="constrained"), record)
    extension = check_output(path, PLOT_EXTENSIONS)
    figure = _draw(Figure(figsize=_SIZE_INCHES, layout="constrained"), record)
    with atomic_path(path) as temporary:
        figure.savefig(temporary, format=extension[1:], dpi=130)
    return figure


def _draw(figure: Figure, record: Record) -> Figure:
    # Two subfigures, so that a wide legend above does not squeeze the panels below.
    above, below = figure.subfigures(2, 1, height_ratios=(4, 3))  # type: ignore[misc]
    observables, (correlations, orders, errors) = above.subplots(), below.subplots(1, 3)
    for narrow in (correlations, errors):
        narrow.locator_params(axis="x", nbins=4)
    reports = record.reported()
    _draw_observables(observables, record, reports)
    _draw_correlations(correlations, record)
    _draw_orders(orders, record)
    _draw_errors(errors, record.options.times, reports)
    for axes in (observables, correlations, orders, errors):
        axes.set(xlabel="t", xlim=(0, record.options.times[-1]))
        axes.grid(alpha=0.25)
    title = f"{record.method.capitalize()}, {record.findings.tally.samples.sum():,} samples"
    figure.suptitle(title + (", stopped by max_seconds" if record.ran_out_of_time else ""))
    return figure


def _draw_observables(axes: Axes, record: Record, reports: Mapping[str, Reported]) -> None:
    for index, (values, errors, *_) in enumerate(reports.values()):
        style = _LINE_STYLES[index // 10 % len(_LINE_STYLES)]  # colours repeat after ten
        (line,) = axes.plot(record.options.times, values, style, label=str(index))
        band = np.where(np.isfinite(errors), _BAND_STANDARD_ERRORS * errors, np.nan)
        axes.fill_between(
            record.options.times,
            values - band,
            values + band,
            color=line.get_color(),
            alpha=0.25,
            lw=0,
        )
    kind = "Observables" if record.model.observables else "Populations"
    axes.set_title(f"{kind}, with bands of {_BAND_STANDARD_ERRORS} standard errors", size="medium")
    columns = 1 + (len(reports) - 1) // _LEGEND_ROWS
    legend = axes.legend(loc="upper left", bbox_to_anchor=(1, 1), ncols=columns, frameon=False)
    # Set afterwards: Matplotlib drops labels that start with _ and typesets those with $.
    for text, name in zip(legend.get_texts(), reports, strict=True):
        shown = name if len(name) <= _NAME_WIDTH else textwrap.fill(name, _NAME_WIDTH)
        printable = "".join(c if c.isprintable() or c == "\n" else " " for c in shown)
        text.set(text=printable, parse_math=False, usetex=False)


def _draw_correlations(axes: Axes, record: Record) -> None:
    # Without t = 0, where C may be infinite.
    times = np.linspace(0, record.options.times[-1], _CORRELATION_POINTS + 1)[1:]
    for index, snapshot in enumerate(record.baths):
        values = finite_correlation(snapshot.bath().correlation_function, times)
        which = f", bath {index}" if len(record.baths) > 1 else ""
        axes.plot(times, values.real, "-", color=f"C{index}", label=f"Re{which}")
        axes.plot(times, values.imag, "--", color=f"C{index}", label=f"Im{which}")
    axes.set_title("Bath correlation C(t)", size="medium")
    axes.legend(fontsize="small", loc="upper right")


def _draw_orders(axes: Axes, record: Record) -> None:
    axes.set_title("Contribution of order m to ρ(t)", size="medium")
    sizes = np.abs(record.findings.tally.contributions()).max(axis=(2, 3))
    curves = _visible(axes, dict(zip(map(str, record.orders), sizes, strict=True)))
    colours = matplotlib.colormaps["viridis"](np.linspace(0, 0.9, len(curves)))
    for (order, size), colour in zip(curves.items(), colours, strict=True):
        axes.plot(record.options.times, size, ".-", ms=3, color=colour, label=order)
    if curves:
        axes.legend(
            title="m",
            loc="upper left",
            bbox_to_anchor=(1, 1),
            ncols=1 + (len(curves) - 1) // 9,
            fontsize="small",
            frameon=False,
            handlelength=1,
            columnspacing=0.8,
            borderaxespad=0.2,
        )


def _draw_errors(axes: Axes, times: Reals, reports: Mapping[str, Reported]) -> None:
    axes.set_title("Largest errors", size="medium")
    # Without t = 0, where they are only rounding.
    _, *sizes = np.max(list(reports.values()), axis=0)[:, 1:]
    styles = {"sampling": "k-", "time step": "C3--", "truncation": "C4:"}
    curves = _visible(axes, dict(zip(styles, sizes, strict=True)))
    for kind, size in curves.items():
        axes.plot(times[1:], size, styles[kind], marker=".", ms=3, label=kind)
    if curves:
        axes.legend(fontsize="small", loc="best")


def _visible(axes: Axes, curves: Mapping[str, Reals]) -> dict[str, Reals]:
    """Give `axes` a logarithmic scale for the largest curves, and return those that reach it."""
    curves = {
        name: np.where(np.isfinite(size) & (size > 0), size, np.nan)
        for name, size in curves.items()
    }
    sizes = np.array(list(curves.values()))
    if np.isnan(sizes).all():
        axes.text(0.5, 0.5, "zero or unknown", ha="center", transform=axes.transAxes)
        axes.set_yticks([])
        return {}
    floor = max(np.nanmax(sizes) * 10.0**-_DECADES_SHOWN, np.nanmin(sizes) / 3)
    axes.set(yscale="log", ylim=(floor, np.nanmax(sizes) * 3))
    return {name: size for name, size in curves.items() if (size > floor).any()}
