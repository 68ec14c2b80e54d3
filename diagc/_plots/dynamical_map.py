"""The figure of a dynamical map."""

from os import PathLike

import numpy as np
from matplotlib.figure import Figure

from diagc._plots.diagnostics import figure_of_run
from diagc._plots.drawing import TOP_INCHES, label_times
from diagc._record.record import Record
from diagc._support.arrays import Matrix


def plot_map(record: Record, maps: Matrix, path: str | PathLike[str] | None) -> Figure:
    """Draw the singular values, which show how fast each part of a state is forgotten."""
    sizes = [np.linalg.svd(np.nan_to_num(each), compute_uv=False) for each in maps]
    with figure_of_run(record, path, [TOP_INCHES], shows_errors=False) as (figure, (top,)):
        axes = top.subplots()
        axes.plot(record.options.times, sizes)
        axes.set_title("Singular values of the dynamical map", size="medium")
        axes.grid(alpha=0.25)
        label_times(axes, record)
    return figure
