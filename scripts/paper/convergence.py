"""How <sigma_z(t)> converges with the truncation order, for both solvers."""

from typing import Any

import numpy as np

import diagc
from paper import runs
from paper.report import COLOURS, Report, panels, table
from paper.setting import CASE_1, CASE_2, T_MAX, Case, Effort

_TRUNCATIONS = (2, 4, 6, 8)
_TICKS = np.array([0.005, 0.01, 0.03, 0.1, 0.3, 1])


def run_dyson(effort: Effort) -> Report:
    return _study("dyson", [CASE_1], effort.dyson_per_order, effort.dyson_poisson, effort)


def run_inchworm(effort: Effort) -> Report:
    return _study("inchworm", [CASE_1, CASE_2], effort.inchworm, effort.inchworm, effort)


def _study(
    method: str, cases: list[Case], per_order: int, poisson_samples: int, effort: Effort
) -> Report:
    figure, (tops, bottoms) = panels(len(cases), heights=(3.8, 3.2), sharex=True)
    rows = []
    for case, top, bottom in zip(cases, tops, bottoms, strict=True):
        results = {f"m ≤ {m}": runs.truncated(method, case, m, per_order) for m in _TRUNCATIONS}
        results[f"Poisson, B = {case.poisson_b}"] = runs.poisson(
            method, case, poisson_samples, effort.highest_poisson_order, runs.THEOREMS
        )
        _draw(top, bottom, case, results)
        top.set_title(f"{method.capitalize()}, {case.name}")
        rows += [[case.name, name, *_errors(case, result)] for name, result in results.items()]

    unit = "output time" if method == "dyson" else "step"
    header = ["", "Orders", "Deviation", "Standard error", "Truncation estimate", "Step estimate"]
    if method == "dyson":  # it has no time-step error
        header, rows = header[:-1], [row[:-1] for row in rows]
    blocks = [
        f"Samples per {unit}: {per_order:,} of each order in a fixed truncation, and "
        f"{poisson_samples:,} in all with Poisson, through m = {effort.highest_poisson_order}. "
        f"The sums are by Theorem {1 if method == 'dyson' else 2}. Each entry is the largest over "
        f"t ≤ {T_MAX} for ⟨σz⟩: its deviation from HEOM, then the errors that diagc reports.",
        table(header, rows),
    ]
    return Report(figure, f"{method.capitalize()}: convergence with the order", blocks)


def _errors(case: Case, result: diagc.Result) -> list[str]:
    deviation = np.abs(result.expect["sz"] - case.reference())
    reported = (result.error["sz"], result.truncation_error["sz"], result.step_error["sz"])
    return [f"{errors.max():.1e}" for errors in (deviation, *reported)]


def _draw(top: Any, bottom: Any, case: Case, results: dict[str, diagc.Result]) -> None:
    reference = case.reference()
    for (name, result), colour in zip(results.items(), COLOURS, strict=True):
        times, values, band = result.times, result.expect["sz"], 2 * result.error["sz"]
        style = "-" if name.startswith("Poisson") else "--"
        for axes, curve in ((top, values), (bottom, values - reference)):
            axes.plot(times, curve, style, color=colour, label=name)
            axes.fill_between(times, curve - band, curve + band, color=colour, alpha=0.2, lw=0)
    top.plot(times, reference, "o", color="black", markersize=3, label="HEOM")
    top.set(ylabel=r"$\langle\sigma_z(t)\rangle$", xlim=(0, T_MAX))
    top.legend(frameon=False, loc="upper right")
    bottom.axhline(0, color="black", linewidth=0.8)
    reach = max(0.1, 1.2 * np.abs(bottom.get_ylim()).max())
    bottom.set_yscale("symlog", linthresh=0.01)
    bottom.set_yticks([0, *_TICKS, *-_TICKS])
    bottom.yaxis.set_major_formatter("{x:g}")
    bottom.set(xlabel="t", ylabel="minus HEOM (linear within 0.01)", ylim=(-reach, reach))
