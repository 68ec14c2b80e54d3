"""The figure of a sweep: curves for one axis, and maps for two."""

import math
from collections.abc import Iterator, Mapping
from os import PathLike
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from diagc._numerics.checks import finite_array
from diagc._support.spelling import unknown_name
from diagc._sweeps.grid import Grid
from diagc._sweeps.point import COORDINATES, LIMITS, QUANTITIES, Status
from diagc.errors import InputError

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_MAPS = 12


class _Quantity(NamedTuple):
    """One real number at each point."""

    name: str
    values: NDArray[Any]
    errors: NDArray[Any]


def plotted_axes(grid: Grid) -> list[str]:
    """Return the names of the axes that vary, or refuse a grid that has no figure."""
    names = [name for name, axis in grid.axes.items() if len(axis) > 1]
    if len(names) > 2:
        raise InputError(f"a sweep can be drawn against one or two axes, not {', '.join(names)}")
    return names or list(grid.axes)[:1]


def plot_sweep(grid: Grid, path: str | PathLike[str] | None, at: Mapping[str, float]) -> "Figure":
    from diagc._plots.drawing import TOP_INCHES, new_figure, verbatim

    names = plotted_axes(grid)
    quantities, title = _chosen(grid, at)
    if len(names) == 2 and len(quantities) > _MOST_MAPS:
        title += f"; the first {_MOST_MAPS} of {len(quantities)} quantities"
        quantities = quantities[:_MOST_MAPS]
    if (grid.status != Status.CONVERGED).any():
        title += "; crosses mark points that did not converge"
    rows = math.ceil(len(quantities) / 2) if len(names) == 2 else 1
    with new_figure(path, (TOP_INCHES + 1) * rows) as figure:
        (_draw_maps if len(names) == 2 else _draw_curves)(figure, grid, names, quantities)
        figure.suptitle("", size="medium").set(**verbatim(title, width=120))
    return figure


def _chosen(grid: Grid, at: Mapping[str, float]) -> tuple[list[_Quantity], str]:
    """Return the quantities at the nearest times to `at`, or else at each point's last."""
    coordinates = grid.group(COORDINATES)
    for name in at.keys() - coordinates.keys():
        raise unknown_name("coordinate", name, coordinates)
    if math.inf in at.values():
        if not grid.group(LIMITS[0]):
            raise InputError("this sweep holds no steady states")
        return list(_parts(grid, LIMITS, ())), "Values in the steady state"
    places, words = [np.arange(grid.size)], []
    for name, rows in coordinates.items():
        closeness = -abs(rows - finite_array(name, at[name])) if name in at else rows
        places.append(np.nan_to_num(closeness, nan=-np.inf).argmax(axis=1))
        taken = rows[places[0], places[-1]]
        first, last = np.nanmin(taken), np.nanmax(taken)
        words.append(f"{name} = {first:g}" + f" to {last:g}" * bool(last > first))
    title = "Values" + f" at {', '.join(words)}" * bool(words)
    return list(_parts(grid, QUANTITIES, tuple(places))), title


def _parts(grid: Grid, groups: tuple[str, str], places: tuple[Any, ...]) -> Iterator[_Quantity]:
    for name in grid.group(groups[0]):
        values, errors = (grid.arrays[group, name][places] for group in groups)
        if np.iscomplexobj(values):
            yield _Quantity(f"Re {name}", values.real, errors.real)
            yield _Quantity(f"Im {name}", values.imag, errors.imag)
        else:
            yield _Quantity(name, values, errors.real)


def _draw_curves(
    figure: "Figure", grid: Grid, names: list[str], quantities: list[_Quantity]
) -> None:
    from diagc._plots.drawing import draw_curve, name_curves, verbatim

    axes, order = figure.subplots(), np.argsort(grid.axes[names[0]])
    x, is_marked = grid.axes[names[0]][order], grid.status[order] != Status.CONVERGED
    for index, (_, values, errors) in enumerate(quantities):
        draw_curve(axes, index, x, values[order], errors[order])
        axes.plot(x, values[order], ".", color=f"C{index}", markersize=3)  # shows a lone point too
    if is_marked.any():
        edge = axes.get_xaxis_transform()
        axes.plot(x[is_marked], 0 * x[is_marked], "rx", transform=edge, clip_on=False)
    axes.xaxis.label.set(**verbatim(names[0]))
    axes.grid(alpha=0.25)
    name_curves(axes, [each.name for each in quantities])


def _draw_maps(figure: "Figure", grid: Grid, names: list[str], quantities: list[_Quantity]) -> None:
    from diagc._plots.drawing import verbatim

    x, y = (grid.axes[name] for name in names)
    order, columns = np.ix_(np.argsort(x), np.argsort(y)), min(len(quantities), 2)
    marked = np.nonzero(grid.status.reshape(len(x), len(y)) != Status.CONVERGED)
    for index, (name, values, _) in enumerate(quantities, start=1):
        axes = figure.add_subplot(math.ceil(len(quantities) / columns), columns, index)
        plane = values.reshape(len(x), len(y))[order].T
        mesh = axes.pcolormesh(np.sort(x), np.sort(y), plane, shading="nearest", rasterized=True)
        axes.plot(x[marked[0]], y[marked[1]], "rx", markersize=4)
        figure.colorbar(mesh, ax=axes)
        for text, words in zip((axes.xaxis.label, axes.yaxis.label), names, strict=True):
            text.set(**verbatim(words))
        axes.title.set(**verbatim(name))
