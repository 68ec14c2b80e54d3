"""The two-point correlation functions of the two cases."""

import numpy as np

from paper.report import COLOURS, Report, panels, table
from paper.setting import CASE_1, CASE_2, T_MAX, Effort

_TABULATED = np.array([0, 0.5, 1, 1.5, 2, T_MAX])


def run(_: Effort) -> Report:
    figure, (row,) = panels(2, sharey=True)
    times = np.linspace(0, 2 * T_MAX, 401)
    rows = []
    for case, axes in zip((CASE_1, CASE_2), row, strict=True):
        values = case.bath.correlation_function(times)
        axes.plot(times, np.abs(values), color="black", linewidth=2, label="|B|")
        axes.plot(times, values.real, "--", color=COLOURS[0], label="Re B")
        axes.plot(times, values.imag, "-.", color=COLOURS[1], label="Im B")
        title = rf"{case.name}: $\xi$ = {case.xi}, $\beta$ = {case.beta}, $\omega_c$ = "
        axes.set(xlabel=r"$\Delta\tau$", xlim=(0, times[-1]), title=f"{title}{case.omega_c}")
        sizes = np.abs(case.bath.correlation_function(_TABULATED))
        rows.append([case.name, *(f"{size:.4f}" for size in sizes)])
    row[0].set_ylabel(r"$B(\Delta\tau)$")
    row[0].legend(frameon=False)
    header = ["Δτ", *(f"{time:g}" for time in _TABULATED)]
    return Report(figure, "Correlation functions", ["The modulus of B(Δτ).", table(header, rows)])
