"""Time against order for each way to compute the two sums, and how fast it grows."""

import math
import time
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

import diagc
from paper.report import COLOURS, Report, panels, table
from paper.setting import CASE_1, T_MAX, Effort

_SUMS = {"Hafnian": diagc.hafnian, "Linked sum": diagc.linked}
_METHODS = ("direct", "inclusion-exclusion", "circuit")
# The order from which the paper's MATLAB code for its theorems beats direct summation.
_PAPERS_CROSSOVERS = {"Hafnian": 12, "Linked sum": 16}
# Above this order direct summation searches for its diagrams, which costs more for each.
_HIGHEST_LISTED_ORDER = 12
_WIDEST_VECTOR = 8
_BATCH_ENTRIES = 2**17
# Below this order the time is mostly that of reading and checking the matrix.
_LOWEST_FITTED_ORDER, _FITTED_ORDERS = 8, 4


@dataclass(frozen=True)
class Curve:
    total: str
    method: str
    seconds: dict[int, float]  # per matrix, by order

    @property
    def fitted_orders(self) -> list[int]:
        orders = [order for order in self.seconds if order >= _LOWEST_FITTED_ORDER]
        searched = [order for order in orders if order > _HIGHEST_LISTED_ORDER]
        is_enough = self.method == "direct" and len(searched) > 1
        return (searched if is_enough else orders)[-_FITTED_ORDERS:]

    def growth(self, cost: Callable[[int], float]) -> float:
        """The factor by which `cost` grows for two more points, from a fit to its logarithm."""
        orders = self.fitted_orders
        return math.exp(2 * np.polyfit(orders, [math.log(cost(m)) for m in orders], 1)[0])

    def law(self) -> tuple[str, Callable[[int], float]]:
        """The operation count up to a constant, in words and as a function."""
        if self.method == "circuit":
            return "m² 2^(m/2)", lambda m: m**2 * 2 ** (m / 2)
        if self.method == "direct" and self.total == "Hafnian":
            return "pairings", diagc.diagrams.count_pairings
        if self.method == "direct":
            return "linked pairings", diagc.diagrams.count_linked
        if self.total == "Hafnian":
            return "2^m", lambda m: 2**m
        alpha = diagc.diagrams.growth_constant()
        return f"{alpha:.5f}^(m/2)", lambda m: alpha ** (m / 2)


def run(effort: Effort) -> Report:
    orders = list(range(4, effort.highest_timed_order + 1, 2))
    curves = [_measure(total, method, orders, effort) for total in _SUMS for method in _METHODS]

    figure, (row,) = panels(2, heights=(4.4,), sharey=True)
    for total, axes in zip(_SUMS, row, strict=True):
        _draw(axes, [curve for curve in curves if curve.total == total], orders)
        axes.set(title=total, xlabel="order m", xticks=orders, yscale="log")
    row[0].set_ylabel("seconds per matrix")

    names = [f"{curve.total}, {curve.method}" for curve in curves]
    time_rows = [
        [m, *(f"{curve.seconds[m]:.2e}" if m in curve.seconds else "" for curve in curves)]
        for m in orders
    ]
    growth_rows = []
    for name, curve in zip(names, curves, strict=True):
        (words, law), span = curve.law(), curve.fitted_orders
        rates = (f"{curve.growth(cost):.2f}" for cost in (curve.seconds.__getitem__, law))
        growth_rows.append([name, f"{span[0]} to {span[-1]}", *rates, words])
    seconds = {(curve.total, curve.method): curve.seconds for curve in curves}
    crossover_rows = [
        [
            total,
            _crossover(seconds[total, "direct"], seconds[total, "inclusion-exclusion"]),
            printed,
        ]
        for total, printed in _PAPERS_CROSSOVERS.items()
    ]
    blocks = [
        f"Seconds per complex matrix in a batch, on one thread with {diagc.instruction_set()}.",
        table(["m", *names], time_rows),
        "The factor by which the time grows from m to m + 2, and the same fit to the cost's law.",
        table(["", "Fitted over m", "Measured", "Predicted", "Law"], growth_rows),
        "The order from which inclusion-exclusion is faster than direct summation.",
        table(["", "Measured", "In the paper"], crossover_rows),
    ]
    return Report(figure, "Time against order", blocks)


def _crossover(direct: dict[int, float], theorem: dict[int, float]) -> str:
    last_lost = max((order for order in direct if direct[order] <= theorem[order]), default=2)
    return f"above {last_lost}" if last_lost == max(direct) else str(last_lost + 2)


def _measure(total: str, method: str, orders: list[int], effort: Effort) -> Curve:
    evaluate = partial(_SUMS[total], method=method, threads=1)
    if method == "direct":
        orders = [order for order in orders if order <= effort.highest_direct_order]
    with warnings.catch_warnings():
        # Inclusion-exclusion loses most digits at the last orders, which does not change its time.
        warnings.simplefilter("ignore", diagc.errors.CancellationWarning)
        seconds = {m: _seconds_per_matrix(evaluate, m, effort.seconds_per_timing) for m in orders}
    return Curve(total, method, seconds)


def _seconds_per_matrix(evaluate: Callable[[Any], object], order: int, budget: float) -> float:
    """The best of at least two calls, on batches that grow until one takes a tenth of `budget`."""
    points = np.sort(np.random.default_rng(order).uniform(0, 2 * T_MAX, order))
    batch = np.tile(CASE_1.weights(points), (_WIDEST_VECTOR, 1, 1))
    timings: list[float] = []
    spent = 0.0
    while len(timings) < 2 or spent < budget:
        start = time.perf_counter()
        evaluate(batch)
        seconds = time.perf_counter() - start
        # The first call also loads the kernel.
        spent += seconds if timings else 0
        timings.append(seconds / len(batch))
        if seconds < budget / 10 and 2 * batch.size <= _BATCH_ENTRIES:
            batch = np.concatenate([batch, batch])
    return min(timings)


def _draw(axes: Any, curves: list[Curve], orders: list[int]) -> None:
    for curve, colour, marker in zip(curves, COLOURS, "sod", strict=False):
        label = f"{curve.method}: ×{curve.growth(curve.seconds.__getitem__):.1f} per two points"
        axes.plot(*zip(*curve.seconds.items(), strict=True), marker + "-", c=colour, label=label)
        (_, law), last = curve.law(), max(curve.seconds)
        shown = [order for order in orders if order >= _LOWEST_FITTED_ORDER]
        axes.plot(shown, [curve.seconds[last] * law(m) / law(last) for m in shown], ":", c=colour)
    axes.plot([], [], ":", color="0.4", label="the cost's law, through the last point")
    axes.legend(frameon=False, loc="upper left")
