"""Time against error, with a panel for each problem."""

from pathlib import Path
from typing import Any

from matplotlib.figure import Figure
from matplotlib.ticker import NullFormatter

from solver_peers.measuring import SOLVERS

STYLES = {
    "solve": ("o-", "C0"),
    "heom": ("s--", "C1"),
    "tempo": ("^--", "0.5"),
    "ace": ("D--", "C2"),
    "folded": ("o:", "C9"),
}


def draw(problems: dict[str, list[dict[str, Any]]], path: Path) -> None:
    """Runs that hit a cap are left out."""
    figure = Figure(figsize=(max(2.6 * len(problems), 6), 3.5), layout="constrained")
    panels = figure.subplots(1, len(problems), sharey=True, squeeze=False)[0]
    lines = {}
    for axes, (name, rows) in zip(panels, problems.items(), strict=True):
        for solver, (style, colour) in STYLES.items():
            done = [row for row in rows if row["solver"] == solver and "failure" not in row]
            if done:
                errors, seconds = ([row[key] for row in done] for key in ("error", "seconds"))
                (lines[solver],) = axes.loglog(errors, seconds, style, color=colour, markersize=4)
        axes.set(title=name, xlabel="largest error")
        axes.xaxis.set_minor_formatter(NullFormatter())
        axes.invert_xaxis()
        axes.grid(alpha=0.3)
    panels[0].set_ylabel("seconds, one thread")
    drawn = [solver for solver in STYLES if solver in lines]
    figure.legend(
        [lines[solver] for solver in drawn],
        [SOLVERS[solver].title for solver in drawn],
        loc="outside lower center",
        ncols=len(drawn),
        frameon=False,
    )
    figure.savefig(path, dpi=130)
