"""How often Poisson sampling meets large orders: the paper's Tables 2 and 3."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from paper import runs
from paper.report import COLOURS, Report, panels, table
from paper.setting import (
    CASE_1,
    CASE_2,
    DT,
    FULL,
    ORDERS,
    STEPS,
    Case,
    Effort,
    Reals,
    poisson_masses,
)

_TABLE_2 = np.array([195123, 44427, 9197, 1820])
_TABLE_3 = np.array([17710, 5336, 1492, 395])
_LARGE = ORDERS >= 20

# The length of the contour in each step of a solve.
_DYSON_LENGTHS = [2 * k * DT for k in range(1, STEPS + 1)]
# diagc steps along one branch in quarters of DT, and across the tip over one triangle.
_INCHWORM_LENGTHS = [k * DT / 4 for k in range(1, 4 * STEPS + 1)] + [
    (j + k) * DT for k in range(1, STEPS + 1) for j in range(1, k + 1)
]
_WHOLE_GRID_LENGTHS = [(k - j) * DT for k in range(2 * STEPS + 1) for j in range(k)]


def run(effort: Effort) -> Report:
    figure, ((left, right),) = panels(2, heights=(4.2,))
    blocks = [
        *_table_2(left, effort),
        *_table_3(right, effort),
    ]
    return Report(figure, "Counts of large orders", blocks)


def _table_2(axes: Any, effort: Effort) -> list[str]:
    found = runs.order_counts("dyson", CASE_1, effort.dyson_poisson, effort)
    scale = FULL.dyson_poisson // effort.dyson_poisson
    expected = _expected(CASE_1, _DYSON_LENGTHS, FULL.dyson_poisson)
    _draw(axes, "Table 2: Dyson, Case 1", found, scale, _TABLE_2, {"Law": expected})
    rows = [
        *_found_rows(found, scale),
        _row("Law", expected[_LARGE]),
        *_paper_rows(_TABLE_2, expected),
        _scores("diagc minus paper", scale * found[_LARGE] - _TABLE_2, (scale + 1) * expected),
    ]
    return [
        f"**Table 2.** Dyson on Case 1 with B = {CASE_1.poisson_b} and {FULL.dyson_poisson:,} "
        "samples per output time. σ is the standard deviation of a difference, for independent "
        "draws from the Poisson law.",
        table(["m", *ORDERS[_LARGE]], rows),
    ]


def _table_3(axes: Any, effort: Effort) -> list[str]:
    found = runs.order_counts("inchworm", CASE_2, effort.inchworm, effort)
    scale = FULL.inchworm // effort.inchworm
    laws = {
        f"Law, {grid} {len(lengths):,} steps": _expected(CASE_2, lengths, FULL.inchworm)
        for grid, lengths in (
            ("diagc's", _INCHWORM_LENGTHS),
            ("all", _WHOLE_GRID_LENGTHS),
        )
    }
    _draw(axes, "Table 3: inchworm, Case 2", found, scale, _TABLE_3, laws)
    _, whole_grid = laws.values()
    rows = [
        *_found_rows(found, scale),
        *(_row(name, counts[_LARGE]) for name, counts in laws.items()),
        *_paper_rows(_TABLE_3, whole_grid),
    ]
    return [
        f"**Table 3.** Inchworm on Case 2 with B = {CASE_2.poisson_b} and {FULL.inchworm:,} "
        "samples per step.",
        table(["m", *ORDERS[_LARGE]], rows),
        f"With shift invariance and conjugate symmetry diagc takes {len(_INCHWORM_LENGTHS)} steps, "
        "so it draws fewer samples. The paper does not state its number of steps. Its counts are "
        f"compared with the law for one step per pair of the contour's {2 * STEPS + 1} nodes.",
    ]


def _expected(case: Case, lengths: Sequence[float], samples: int) -> Reals:
    return samples * np.sum([poisson_masses(case.poisson_b, x) for x in lengths], axis=0)


def _row(name: str, counts: Iterable[float]) -> list[str]:
    return [name, *(f"{count:,.0f}" for count in counts)]


def _found_rows(found: Any, scale: int) -> list[list[str]]:
    if scale == 1:
        return [_row("diagc", found[_LARGE])]
    return [
        _row(f"diagc, with 1/{scale} of the samples", found[_LARGE]),
        _row(f"diagc, times {scale}", scale * found[_LARGE]),
    ]


def _paper_rows(printed: Any, expected: Reals) -> list[list[str]]:
    return [
        _row("Paper", printed),
        _scores("Paper minus law", printed - expected[_LARGE], expected),
    ]


def _scores(name: str, differences: Any, variances: Reals) -> list[str]:
    scores = differences / np.sqrt(variances[_LARGE])
    return [f"{name}, in σ", *(f"{score:+.1f}" for score in scores)]


def _draw(
    axes: Any, title: str, found: Any, scale: int, printed: Any, laws: dict[str, Reals]
) -> None:
    for (name, counts), style in zip(laws.items(), ("-", "--"), strict=False):
        axes.plot(ORDERS, counts, style, color="0.45", linewidth=1, label=name)
    label = "diagc" + f", times {scale}" * (scale > 1)
    axes.plot(ORDERS, scale * found, "o", color=COLOURS[0], label=label)
    axes.plot(ORDERS[_LARGE], printed, "x", color=COLOURS[4], markersize=9, mew=1.8, label="paper")
    axes.set(title=title, xlabel="order m", ylabel="samples", xticks=ORDERS, yscale="log")
    axes.legend(frameon=False, loc="lower left")
