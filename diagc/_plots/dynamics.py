"""The figure of observables and heat currents against time."""

from collections.abc import Sequence
from os import PathLike

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from diagc._plots.diagnostics import figure_of_run
from diagc._plots.drawing import (
    BAND_ERRORS,
    ROW_INCHES,
    TOP_INCHES,
    draw_curve,
    energy_unit,
    label,
    label_times,
    name_curves,
    units_of,
)
from diagc._record.curves import Curve, current_curves, observable_curves
from diagc._record.record import Record


def plot_dynamics(record: Record, path: str | PathLike[str] | None) -> Figure:
    request, currents = record.request, current_curves(record)
    rows = 1 + bool(currents) + (record.findings.bath_energy is not None)
    heights = [ROW_INCHES] * rows if rows > 1 else [TOP_INCHES]
    with figure_of_run(record, path, heights) as (figure, parts):
        title = "Observables" if request.observables else "Populations"
        names = [f"{part.capitalize()} {x}" if part else x for x, part, _ in request.columns]
        draw_curves(parts[0].subplots(), record, title, names, observable_curves(record))
        if currents:
            axes, time = parts[1].subplots(), units_of(record).time
            names = [f"bath {index}" for index in range(len(currents))]
            draw_curves(axes, record, "Heat current out of each bath", names, currents)
            axes.set_ylabel(f"{energy_unit(record)} per {time}" if time else "")
        if record.findings.bath_energy is not None:
            _draw_bath_energy(parts[-1].subplots(), record)
    return figure


def _draw_bath_energy(axes: Axes, record: Record) -> None:
    energy, frequencies = record.findings.bath_energy, record.request.bath_frequencies
    assert energy is not None and frequencies is not None
    for index, (values, errors) in enumerate(zip(energy.values, energy.errors, strict=True)):
        draw_curve(axes, index, frequencies, values[-1], errors[-1])
    title = f"Energy that each bath has gained by t = {record.options.t_max:g}"
    axes.set_title(f"{title}, with bands of {BAND_ERRORS} total errors", size="medium")
    axes.set(xlabel=label("ω", energy_unit(record)), ylabel="per unit of frequency")
    axes.grid(alpha=0.25)
    name_curves(axes, [f"bath {index}" for index in range(len(energy.values))])


def draw_curves(
    axes: Axes, record: Record, title: str, names: Sequence[str], curves: Sequence[Curve]
) -> None:
    """Draw curves against the output times. `names` also name any that are drawn already."""
    for index, (values, errors, limit) in enumerate(curves):
        draw_curve(axes, index, record.options.times, values, errors)
        if limit:
            edge = axes.get_yaxis_transform()
            axes.plot(1, limit.expect, "<", color=f"C{index}", transform=edge, clip_on=False)
    which = "total" if record.findings.has_total_error else "standard"
    bands, errors = f"bands of {BAND_ERRORS} {which} errors", np.array([x.errors for x in curves])
    if not (is_known := np.isfinite(errors)).all():
        # The start is known exactly, which is no band.
        bands = f"{bands} where they are known" if errors[is_known].any() else "unknown errors"
    steady = "; the triangles mark t = ∞" * (record.steady is not None)
    axes.set_title(f"{title}, with {bands}{steady}", size="medium")
    axes.grid(alpha=0.25)
    label_times(axes, record)
    name_curves(axes, names)
