"""The figure of a result: observables, bath correlations and the size of each order."""

from os import PathLike

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from diagc._io.atomic import atomic_path
from diagc._io.outputs import PLOT_EXTENSIONS, check_output
from diagc._solvers.result import Result

_SIZE_INCHES = (9, 7)
_BAND_STANDARD_ERRORS = 2
_CORRELATION_POINTS = 400
_DECADES_OF_ORDERS = 8
_LINE_STYLES = ("-", "--", ":", "-.")


def plot(result: Result, path: str | PathLike[str] | None = None) -> Figure:
    if path is None:
        # Only pyplot's figures appear in notebooks and on plt.show().
        from matplotlib import pyplot

        return _draw(pyplot.figure(figsize=_SIZE_INCHES, layout="constrained"), result)
    extension = check_output(path, PLOT_EXTENSIONS)
    figure = _draw(Figure(figsize=_SIZE_INCHES, layout="constrained"), result)
    with atomic_path(path) as temporary:
        figure.savefig(temporary, format=extension[1:], dpi=130)
    return figure


def _draw(figure: Figure, result: Result) -> Figure:
    grid = figure.add_gridspec(2, 2, height_ratios=(3, 2))
    _draw_observables(figure.add_subplot(grid[0, :]), result)
    _draw_correlations(figure.add_subplot(grid[1, 0]), result)
    _draw_orders(figure.add_subplot(grid[1, 1]), result)
    for axes in figure.axes:
        axes.set(xlabel="$t$", xlim=(0, result.times[-1]))
        axes.grid(alpha=0.25)
    title = f"{result._record.method.capitalize()}, {result.order_samples.sum():.3g} samples"
    figure.suptitle(title + (", stopped by max_seconds" if result._ran_out_of_time else ""))
    return figure


def _draw_observables(axes: Axes, result: Result) -> None:
    operators = result._reported_operators()
    for index, operator in enumerate(operators.values()):
        values, errors = result.observable(operator)
        style = _LINE_STYLES[index // 10 % len(_LINE_STYLES)]  # colours repeat after ten
        (line,) = axes.plot(result.times, values, style, label=str(index))
        band = np.where(np.isfinite(errors), _BAND_STANDARD_ERRORS * errors, np.nan)
        axes.fill_between(
            result.times, values - band, values + band, color=line.get_color(), alpha=0.25, lw=0
        )
    kind = "Observables" if result.expect else "Populations"
    axes.set_title(f"{kind}, with bands of {_BAND_STANDARD_ERRORS} standard errors", size="medium")
    legend = axes.legend(
        loc="upper left", bbox_to_anchor=(1, 1), ncols=1 + (len(operators) - 1) // 16, frameon=False
    )
    # Set afterwards: Matplotlib drops labels that start with _ and typesets those with $.
    for text, name in zip(legend.get_texts(), operators, strict=True):
        text.set(text=name, parse_math=False, usetex=False)


def _draw_correlations(axes: Axes, result: Result) -> None:
    baths = result._record.model.baths
    # Without t = 0, where C may be infinite.
    times = np.linspace(0, result.times[-1], _CORRELATION_POINTS + 1)[1:]
    for index, bath in enumerate(baths):
        values = np.asarray(bath.correlation_function(times))
        which = f", bath {index}" if len(baths) > 1 else ""
        axes.plot(times, values.real, "-", color=f"C{index}", label=f"Re{which}")
        axes.plot(times, values.imag, "--", color=f"C{index}", label=f"Im{which}")
    axes.set_title("Bath correlation $C(t)$", size="medium")
    axes.legend(fontsize="small")


def _draw_orders(axes: Axes, result: Result) -> None:
    axes.set_title(r"Each order's largest contribution to $\rho(t)$", size="medium")
    sizes = np.abs(result.order_contributions).max(axis=(2, 3))
    sizes[~np.isfinite(sizes)] = 0
    floor = sizes.max() * 10.0**-_DECADES_OF_ORDERS
    shown = np.flatnonzero(sizes.max(axis=1) > floor)
    if shown.size == 0:
        axes.text(0.5, 0.5, "every order is zero", ha="center", transform=axes.transAxes)
        return
    colours = matplotlib.colormaps["viridis"](np.linspace(0, 0.9, shown.size))
    for index, colour in zip(shown, colours, strict=True):
        size = np.where(sizes[index] > 0, sizes[index], np.nan)
        axes.semilogy(result.times, size, ".-", ms=3, color=colour, label=str(result.orders[index]))
    axes.set_ylim(max(floor, sizes[sizes > 0].min() / 3), sizes.max() * 3)
    axes.legend(
        title="$m$",
        loc="upper left",
        bbox_to_anchor=(1, 1),
        ncols=1 + (shown.size - 1) // 9,
        fontsize="small",
        frameon=False,
    )
