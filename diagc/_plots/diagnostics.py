"""The lower panels of a figure: the baths, how the solver converged, and the errors."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from os import PathLike

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure, SubFigure

from diagc._numerics.checks import finite_correlation
from diagc._plots.drawing import ROW_INCHES, energy_unit, label, label_times, new_figure, units_of
from diagc._record.record import Record
from diagc._support.arrays import Matrix, Reals
from diagc.baths import Bath

_CORRELATION_POINTS = 1000
_DECADES_SHOWN = 6
_MOST_MARKERS = 100
# C(t) is drawn until it has fallen to this share of its peak.
_FADED = 3e-3


@contextmanager
def figure_of_run(
    record: Record,
    path: str | PathLike[str] | None,
    heights: Sequence[float],
    shows_errors: bool = True,
) -> Iterator[tuple[Figure, Sequence[SubFigure]]]:
    """Yield a `new_figure` and a part of each height, and then draw the diagnostics below them."""
    panels = _panels(record) + [_draw_errors] * shows_errors
    rows, columns = (1, len(panels)) if len(panels) <= 3 else (2, 2)
    heights = [*heights, rows * ROW_INCHES]
    with new_figure(path, sum(heights)) as figure:
        # Subfigures, so that a wide legend above does not squeeze the panels below.
        *parts, last = figure.subfigures(len(heights), height_ratios=heights, squeeze=False)[:, 0]
        yield figure, parts
        for axes, panel in zip(
            last.subplots(rows, columns, squeeze=False).flat, panels, strict=True
        ):
            panel(axes, record)
            axes.grid(alpha=0.25)
            if len(panels) == 3 and panel in (_draw_correlations, _draw_errors):
                axes.locator_params(axis="x", nbins=4)
        figure.suptitle(_title(record))


def _title(record: Record) -> str:
    members = record.findings.stats.get("members")
    effort = f"{members:,} members" if members else f"{record.order_samples.sum():,} samples"
    stopped = ", stopped by max_seconds" * record.ran_out_of_time
    return f"{record.solver.capitalize()}, {effort}{stopped}"


def _panels(record: Record) -> list[Callable[[Axes, Record], None]]:
    """Return the function of each panel for which the findings have something to show."""
    findings = record.findings
    is_shown = {
        _draw_correlations: True,
        _draw_kernel: findings.kernel is not None,
        _draw_orders: findings.tally is not None,
        _draw_fit: "fit_spectrum" in findings.arrays,
        _draw_rounds: "round_errors" in findings.arrays,
    }
    return [panel for panel, shown in is_shown.items() if shown]


def _squared_energy(record: Record) -> tuple[float, str]:
    """The size of that unit in the solver's, and its name."""
    name = energy_unit(record)
    text = "cm⁻²" if name == "cm⁻¹" else f"({name})²" if name and "/" in name else f"{name}²"
    return units_of(record).angular_frequency ** 2, text if name else ""


def _draw_correlations(axes: Axes, record: Record) -> None:
    baths = record.baths_as_run()
    end = float(record.findings.stats.get("memory") or record.options.t_max)
    end = max(_lifetime(bath, end) for bath in baths)
    # Without t = 0, where C may be infinite.
    times = np.linspace(0, end, _CORRELATION_POINTS + 1)[1:]
    size, unit = _squared_energy(record)
    curves: dict[bytes, tuple[Matrix, list[int]]] = {}
    for index, bath in enumerate(baths):
        values = finite_correlation(bath.correlation_function, times) / size
        curves.setdefault(values.tobytes(), (values, []))[1].append(index)
    for index, (values, alike) in enumerate(curves.values()):
        which = f", bath{'s' * (len(alike) > 1)} {', '.join(map(str, alike))}"
        if len(curves) > 3:
            real, imaginary = which[2:], "_"
        else:
            real, imaginary = (part + which * (len(curves) > 1) for part in ("Re", "Im"))
        axes.plot(times, values.real, "-", color=f"C{index}", label=real)
        axes.plot(times, values.imag, "--", color=f"C{index}", label=imaginary)
    copies = f", {len(baths)} alike" * (len(baths) > len(curves) == 1)
    axes.set_title(f"Bath correlation C(t){copies}", size="medium")
    axes.set(xlabel=label("t", units_of(record).time), ylabel=unit, xlim=(0, end))
    axes.legend(fontsize="small", loc="upper right", ncols=1 + (len(curves) - 1) // 8)


def _lifetime(bath: Bath, end: float) -> float:
    """How much of [0, end] is worth drawing."""
    for _ in range(3):
        times = np.linspace(0, end, _CORRELATION_POINTS + 1)[1:]
        size = np.abs(finite_correlation(bath.correlation_function, times))
        alive = times[size >= _FADED * size.max()][-1]
        if alive > end / 4:
            break
        end = 2 * alive
    return float(end)


def _draw_kernel(axes: Axes, record: Record) -> None:
    kernel = record.findings.kernel
    assert kernel is not None
    size, unit = _squared_energy(record)
    axes.set_title("Size of order m of the memory kernel K(τ)", size="medium")
    names = [
        str(2 * index + 2) + f", weight {weight:.2g}" * bool(weight != 1)
        for index, weight in enumerate(kernel.weights)
    ]
    _draw_by_order(axes, kernel.lags, names, kernel.sizes / size)
    axes.set(xlabel=label("τ", units_of(record).time), ylabel=unit)
    axes.set_xlim(0, kernel.lags[-1] or None)


def _draw_orders(axes: Axes, record: Record) -> None:
    is_state = record.request.is_hermitian
    whole = "ρ(t)" if is_state else "c(t)"
    axes.set_title(f"Contribution of order m to {whole}", size="medium")
    contributions = record.order_contributions()
    if not is_state:
        sizes = np.abs(
            np.einsum("ji,mtij->mt", *record.request.observables.values(), contributions)
        )
    else:
        sizes = np.abs(contributions).max(axis=(2, 3))
    _draw_by_order(axes, record.options.times, list(map(str, record.orders)), sizes)
    label_times(axes, record)


def _draw_fit(axes: Axes, record: Record) -> None:
    arrays, unit = record.findings.arrays, units_of(record).angular_frequency
    omega, drawn = arrays["fit_frequencies"] / unit, set[bytes]()
    for exact, fit in zip(arrays["bath_spectrum"], arrays["fit_spectrum"], strict=True):
        if exact.tobytes() not in drawn:
            colour, hidden = f"C{len(drawn)}", "_" * bool(drawn)
            axes.plot(omega, exact / unit, color=colour, lw=4, alpha=0.3, label=f"{hidden}bath")
            axes.plot(omega, fit / unit, "--", color=colour, label=f"{hidden}fit")
            drawn.add(exact.tobytes())
    axes.set_title("Spectrum of each bath, and of its fit", size="medium")
    axes.set(xlabel=label("ω", energy_unit(record)), ylabel=energy_unit(record) or "")
    axes.margins(x=0)
    if drawn:
        axes.legend(fontsize="small")


def _draw_rounds(axes: Axes, record: Record) -> None:
    members, errors = (record.findings.arrays[f"round_{name}"] for name in ("members", "errors"))
    is_drawn = np.isfinite(errors) & (errors > 0)
    axes.plot(members[is_drawn], errors[is_drawn], "o-", color="C4", ms=4, label="estimate")
    if tolerance := record.options.tolerance:
        axes.axhline(tolerance, color="k", ls=":", label="tolerance")
    axes.set_title("Error as the hierarchy grew", size="medium")
    axes.set(xlabel="members", xscale="log" if is_drawn.any() else "linear", yscale="log")
    axes.tick_params(axis="x", which="minor", labelbottom=False)
    if is_drawn.any():  # whole decades, so that at least two ticks have a label
        decades = np.log10(members[is_drawn])
        axes.set_xlim(10 ** np.floor(decades.min()), 10 ** (np.floor(decades.max()) + 1))
    axes.legend(fontsize="small")


def _draw_by_order(axes: Axes, x: Reals, names: list[str], sizes: Reals) -> None:
    curves = _visible(axes, dict(zip(names, sizes, strict=True)))
    colours = matplotlib.colormaps["viridis"](np.linspace(0, 0.9, len(curves)))
    for (name, size), colour in zip(curves.items(), colours, strict=True):
        axes.plot(x, size, marker=_marker(x), ms=3, color=colour, label=name)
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


def _draw_errors(axes: Axes, record: Record) -> None:
    axes.set_title("Largest errors", size="medium")
    label_times(axes, record)
    reports = [record.real_report(column.operator) for column in record.request.columns]
    later = record.options.times > 0  # at t = 0 they are only rounding
    times, (_, *sizes, _) = record.options.times[later], np.max(reports, axis=0)[:, later]
    styles = {"sampling": "k-", "time step": "C3--", "truncation": "C4:", "memory": "C2-."}
    curves = _visible(axes, dict(zip(styles, sizes, strict=True)))
    for kind, size in curves.items():
        axes.plot(times, size, styles[kind], marker=_marker(times), ms=3, label=kind)
    if curves and record.findings.has_total_error:
        axes.legend(fontsize="small", loc="upper left", bbox_to_anchor=(1, 1), frameon=False)
    elif curves:
        axes.legend(fontsize="small", loc="best")


def _marker(x: Reals) -> str:
    return "." if len(x) <= _MOST_MARKERS else ""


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
