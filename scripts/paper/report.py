"""What an experiment hands back: one figure and some Markdown."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure

# Okabe and Ito's colours, which colour-blind readers can tell apart.
COLOURS = ("#0072B2", "#E69F00", "#009E73", "#CC79A7", "#D55E00")


@dataclass(frozen=True)
class Report:
    figure: Figure
    title: str
    blocks: Sequence[str]

    @property
    def markdown(self) -> str:
        return "\n\n".join([f"### {self.title}", *self.blocks]) + "\n"

    def save(self, directory: Path, name: str) -> None:
        (directory / f"{name}.md").write_text(self.markdown, encoding="utf-8")
        self.figure.savefig(directory / f"{name}.png", dpi=120)


def table(header: Sequence[object], rows: Iterable[Sequence[object]]) -> str:
    lines = [header, ["---"] * len(header), *rows]
    return "\n".join("| " + " | ".join(map(str, cells)) + " |" for cells in lines)


def panels(columns: int, heights: Sequence[float] = (3.8,), **options: Any) -> tuple[Figure, Any]:
    """A figure and its axes, by row and column. `heights` are those of the rows, in inches."""
    figure = Figure(figsize=(1.6 + 4.2 * columns, sum(heights)), layout="constrained")
    grid = figure.subplots(len(heights), columns, squeeze=False, height_ratios=heights, **options)
    for axes in grid.flat:
        axes.spines[["top", "right"]].set_visible(False)
        axes.grid(color="0.92")
        axes.set_axisbelow(True)
    return figure, grid
