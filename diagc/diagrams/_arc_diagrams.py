"""Pairings drawn as arcs over a line of points."""

from collections.abc import Sequence
from math import ceil, sqrt

from diagc.diagrams import _svg
from diagc.diagrams._svg import MARGIN, SPACING

_GAP = 28
_PAGE_WIDTH = 900
_FLATTENING = 0.75


def arc_grid(diagrams: Sequence[tuple[Sequence[tuple[int, int]], bool]], title: str) -> str:
    """SVG text for ``(arcs, is_linked)`` diagrams, in rows of equal cells."""
    width = _svg.axis_length(max((2 * len(arcs) for arcs, _ in diagrams), default=0))
    height = ceil(max((_rise(j, k) for arcs, _ in diagrams for j, k in arcs), default=0))
    step_x, step_y = width + _GAP, height + MARGIN
    # Fill the width of a page, and go beyond it only to keep a large grid from being a ribbon.
    columns = max(_PAGE_WIDTH // step_x, round(sqrt(len(diagrams) * step_y / step_x / 2)), 1)
    rows = max(ceil(len(diagrams) / columns), 1)
    columns = max(ceil(len(diagrams) / rows), 1)
    cells = []
    for position, (arcs, is_linked) in enumerate(diagrams):
        row, column = divmod(position, columns)
        kind, colour = ("linked", _svg.BLUE) if is_linked else ("unlinked", _svg.ORANGE)
        content = f'<path class="arcs" d="{_outline(arcs)}" stroke="{colour}"/>'
        content += _svg.axis(2 * len(arcs))
        cells.append(_svg.placed(MARGIN + column * step_x, (row + 1) * step_y, kind, content))
    return _svg.document(columns * step_x - _GAP + 2 * MARGIN, rows * step_y + MARGIN, title, cells)


def _outline(arcs: Sequence[tuple[int, int]]) -> str:
    # Half ellipses of one shape meet exactly when their arcs cross, as half circles do.
    return "".join(
        f"M{j * SPACING} 0A{(k - j) * SPACING / 2:g} {_rise(j, k):g} 0 0 1 {k * SPACING} 0"
        for j, k in arcs
    )


def _rise(j: int, k: int) -> float:
    return _FLATTENING * (k - j) * SPACING / 2
