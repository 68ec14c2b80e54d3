"""Pairings drawn as arcs over a line of points."""

from collections.abc import Sequence
from math import ceil, sqrt

from diagc.diagrams import _svg
from diagc.diagrams._svg import MARGIN, SPACING

_GAP = 28
_PAGE_WIDTH = 900
_FLATTENING = 0.75
_LOOP_HEIGHT = 9
_COLOURS = {"linked": _svg.BLUE, "unlinked": _svg.ORANGE, "looped": _svg.GREEN}


def arc_grid(
    diagrams: Sequence[tuple[Sequence[tuple[int, int]], str]],
    title: str,
    split: int | None = None,
    signs: Sequence[int] = (),
) -> str:
    """SVG text for ``(arcs, kind)`` diagrams, in rows of equal cells. An arc (j, j) is a loop."""
    width = _svg.axis_length(max((_points(arcs) for arcs, _ in diagrams), default=0))
    height = ceil(max((_rise(j, k) for arcs, _ in diagrams for j, k in arcs), default=0))
    step_x, step_y = width + _GAP, height + MARGIN
    # Fill the width of a page, and go beyond it only to keep a large grid from being a ribbon.
    columns = max(_PAGE_WIDTH // step_x, round(sqrt(len(diagrams) * step_y / step_x / 2)), 1)
    rows = max(ceil(len(diagrams) / columns), 1)
    columns = max(ceil(len(diagrams) / rows), 1)
    cells = []
    for position, (arcs, kind) in enumerate(diagrams):
        row, column = divmod(position, columns)
        content = f'<path class="arcs" d="{_outline(arcs)}" stroke="{_COLOURS[kind]}"/>'
        content += _svg.axis(_points(arcs)) + _svg.split_line(split, height)
        if signs:
            content += _svg.text(-14, -4, "+" if signs[position] > 0 else "−")
        cells.append(_svg.placed(MARGIN + column * step_x, (row + 1) * step_y, kind, content))
    return _svg.document(columns * step_x - _GAP + 2 * MARGIN, rows * step_y + MARGIN, title, cells)


def _points(arcs: Sequence[tuple[int, int]]) -> int:
    return sum(len(set(arc)) for arc in arcs)


def _outline(arcs: Sequence[tuple[int, int]]) -> str:
    # Half ellipses of one shape meet exactly when their arcs cross, as half circles do.
    return "".join(
        f"M{j * SPACING} 0A{(k - j) * SPACING / 2:g} {_rise(j, k):g} 0 0 1 {k * SPACING} 0"
        if j != k
        else f"M{j * SPACING} 0c-10 -{4 * _LOOP_HEIGHT / 3:g} 10 -{4 * _LOOP_HEIGHT / 3:g} 0 0"
        for j, k in arcs
    )


def _rise(j: int, k: int) -> float:
    return _FLATTENING * (k - j) * SPACING / 2 if j != k else _LOOP_HEIGHT
