"""The paper's estimate of each order's weight, against the Poisson laws that stand in for it."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

import diagc
from paper.report import COLOURS, Report, panels, table
from paper.setting import (
    CASE_1,
    CASE_2,
    ORDERS,
    T_MAX,
    Case,
    Effort,
    Reals,
    poisson_masses,
)

_LENGTH = 2 * T_MAX
_CANDIDATES = np.arange(1, 101) / 100


def order_masses(method: str, case: Case) -> Reals:
    """The simplex's volume times the size of the diagram sum at evenly spaced points."""
    total: Callable[..., Any] = diagc.hafnian if method == "dyson" else diagc.linked
    sizes = []
    for order in ORDERS.tolist():
        # Inchworm's last point is fixed at the end of the contour.
        free = order if method == "dyson" else order - 1
        points = np.arange(1, order + 1) * _LENGTH / (free + 1)
        sizes.append(_LENGTH**free / math.factorial(free) * abs(total(case.weights(points))))
    return np.array(sizes) / sum(sizes)


def run(_: Effort) -> Report:
    figure, (row,) = panels(3, sharey=True)
    subjects = (("dyson", CASE_1), ("inchworm", CASE_1), ("inchworm", CASE_2))
    mass_rows, fit_rows = [], []
    for (method, case), axes in zip(subjects, row, strict=True):
        title, masses = f"{method.capitalize()}, {case.name}", order_masses(method, case)
        _draw(axes, masses, case.poisson_b)
        axes.set(title=title, xlabel="order m", xticks=ORDERS[::2])
        mass_rows.append([title, *(f"{mass:.2g}" for mass in masses)])
        best = _CANDIDATES[np.argmin([_distance(masses, b) for b in _CANDIDATES])]
        fits = [f"{b:g} ({_distance(masses, b):.2f})" for b in (case.poisson_b, best)]
        fit_rows.append([title, f"{masses @ ORDERS:.2f}", *fits])
    row[0].set_ylabel(f"probability at t = {T_MAX}")
    blocks = [
        f"The paper's estimate of the probability that each order deserves at t = {T_MAX}.",
        table(["m", *ORDERS], mass_rows),
        "The Poisson constant B, with the total variation distance from that estimate in brackets.",
        table(["", "Mean m", "The paper's B", "The nearest B"], fit_rows),
    ]
    return Report(figure, "Order distributions", blocks)


def _distance(masses: Reals, b_constant: float) -> float:
    return float(np.abs(masses - poisson_masses(b_constant, _LENGTH)).sum() / 2)


def _draw(axes: Any, masses: Reals, chosen: float) -> None:
    axes.bar(ORDERS, masses, width=1.5, color="0.8", label="evenly spaced points")
    for b_constant, colour in zip((chosen - 0.1, chosen, chosen + 0.1), COLOURS, strict=False):
        is_chosen = b_constant == chosen
        label = f"Poisson, B = {b_constant:.1f}" + " (the paper's)" * is_chosen
        style = "o-" if is_chosen else ".--"
        axes.plot(ORDERS, poisson_masses(b_constant, _LENGTH), style, color=colour, label=label)
    axes.legend(frameon=False)
