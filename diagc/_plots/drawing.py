"""What all figures share: their file or window, bands of errors, labels and legends."""

import textwrap
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from os import PathLike
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from diagc._model.units import Units
from diagc._plots import PLOT_EXTENSIONS
from diagc._record.record import Record
from diagc._support.arrays import Reals
from diagc._support.atomic import atomic_path, check_output

ROW_INCHES, TOP_INCHES = 3, 4
BAND_ERRORS = 2
_WIDTH_INCHES = 10.5
_LINE_STYLES = ("-", "--", ":", "-.")
_LEGEND_ROWS = 16
_NAME_WIDTH = 32


@contextmanager
def new_figure(path: str | PathLike[str] | None, height: float) -> Iterator[Figure]:
    """Yield a figure that is then written to `path`, or without one left open in pyplot."""
    size = (_WIDTH_INCHES, height)
    if path is None:
        # Only pyplot's figures appear in notebooks and on plt.show().
        from matplotlib import pyplot

        yield pyplot.figure(figsize=size, layout="constrained")
        return
    extension = check_output(path, PLOT_EXTENSIONS)
    figure = Figure(figsize=size, layout="constrained")
    yield figure
    with atomic_path(path) as temporary:
        figure.savefig(temporary, format=extension[1:], dpi=130)


def draw_curve(axes: Axes, index: int, x: Reals, values: Reals, errors: Reals) -> None:
    """Draw one of several curves with its band. `name_curves` gives them their legend."""
    style = _LINE_STYLES[index // 10 % len(_LINE_STYLES)]  # colours repeat after ten
    axes.plot(x, values, style, color=f"C{index}", label=str(index))
    draw_band(axes, x, values, errors, f"C{index}")


def draw_band(axes: Axes, x: Reals, values: Reals, errors: Reals, colour: str) -> None:
    band = np.where(np.isfinite(errors), BAND_ERRORS * errors, np.nan)
    axes.fill_between(x, values - band, values + band, color=colour, alpha=0.25, lw=0)


def name_curves(axes: Axes, names: Sequence[str]) -> None:
    """Put a legend beside `axes`, with a name for each curve that has a label."""
    ncols = 1 + (len(names) - 1) // _LEGEND_ROWS
    size = "small" if len(names) > 12 else "medium"
    legend = axes.legend(
        loc="upper left", bbox_to_anchor=(1, 1), ncols=ncols, frameon=False, fontsize=size
    )
    # Set afterwards: Matplotlib drops labels that start with _.
    for text, name in zip(legend.get_texts(), names, strict=True):
        text.set(**verbatim(name))


def verbatim(name: str, width: int = _NAME_WIDTH) -> dict[str, Any]:
    """Return the properties of a text that shows `name` as it is, also if it holds a $."""
    shown = name if len(name) <= width else textwrap.fill(name, width)
    printable = "".join(c if c.isprintable() or c == "\n" else " " for c in shown)
    return {"text": printable, "parse_math": False, "usetex": False}


def units_of(record: Record) -> Units:
    return record.model.units or Units()


def energy_unit(record: Record) -> str | None:
    units = units_of(record)
    name = units.energy or (units.time and f"rad/{units.time}")
    return "cm⁻¹" if name == "cm-1" else name


def label(quantity: str, unit: str | None) -> str:
    return f"{quantity} ({unit})" if unit else quantity


def label_times(axes: Axes, record: Record) -> None:
    axes.set(xlabel=label("t", units_of(record).time), xlim=(0, record.options.times[-1]))
