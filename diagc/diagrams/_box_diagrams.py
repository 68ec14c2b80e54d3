"""Theorem 2 drawn in rounded, dotted and rectangular boxes."""

from collections.abc import Sequence
from itertools import pairwise
from math import ceil, sqrt
from typing import Protocol

from diagc.diagrams import _svg
from diagc.diagrams._svg import BLUE, GREY, INK, MARGIN, ORANGE, SPACING

_PAD = 6  # from a point to the wall of its box
_BRIDGE_UNDERSIDE = -9
_BRIDGE_TOP = -13
_SPLIT_HEIGHT = 17
_GAP = 40
_ROW_HEIGHT = 38
_LEGEND_ROW_HEIGHT = 22
_LEGEND_WIDTH, _SPLIT_LEGEND_WIDTH = 400, 480
_PAGE_WIDTH = 760
_PALE = {BLUE: "#e3edfa", ORANGE: "#fdeee3", GREY: "#fff"}


class Term(Protocol):
    """What drawing needs of a ``Partition``, which imports this module to display itself."""

    @property
    def order(self) -> int: ...
    @property
    def boxes(self) -> tuple[range, ...]: ...
    @property
    def split(self) -> int | None: ...
    @property
    def rest(self) -> tuple[int, ...]: ...
    @property
    def vanishes(self) -> bool: ...


def single_term(term: Term) -> str:
    """SVG text for one term by itself."""
    width = _svg.axis_length(term.order) + 2 * MARGIN
    title = f"A term of Theorem 2 for {term.order} points"
    return _svg.document(width, _ROW_HEIGHT, title, [_term(MARGIN, _ROW_HEIGHT - MARGIN, term)])


def expansion(m: int, terms: Sequence[Term], signed: bool) -> str:
    """SVG text for the equation "rounded box = sum of terms", with a legend under it."""
    step = _svg.axis_length(m) + _GAP
    # Fill the width of a page, and go beyond it only to keep a long sum from being a ribbon.
    columns = max(_PAGE_WIDTH // step - 1, round(sqrt(len(terms) * _ROW_HEIGHT / step / 2)), 1)
    columns = min(columns, len(terms))
    left, top = MARGIN + _PAD, MARGIN - _BRIDGE_TOP
    whole = _rounded(m) + _svg.axis(m) + _svg.split_line(terms[0].split, _SPLIT_HEIGHT)
    elements = [_svg.placed(left, top, "sum", whole)]
    for position, term in enumerate(terms):
        row, column = divmod(position, columns)
        x, y = left + (column + 1) * step, top + row * _ROW_HEIGHT
        sign = "M-4 0h8M0 -4v8" if position else "M-4 -2h8M-4 2h8"
        colour = GREY if term.vanishes else INK
        elements.append(
            _svg.placed(x - _GAP / 2, y, "sign", f'<path d="{sign}" stroke="{colour}"/>')
        )
        elements.append(_term(x, y, term))

    y = top + ceil(len(terms) / columns) * _ROW_HEIGHT
    for sample, meaning in _legend(terms, signed):
        label = _svg.text(_svg.axis_length(4) + 3 * _PAD, 4, meaning)
        elements.append(_svg.placed(left, y, "legend", sample + label))
        y += _LEGEND_ROW_HEIGHT
    legend_width = _LEGEND_WIDTH if terms[0].split is None else _SPLIT_LEGEND_WIDTH
    width = max(2 * left + (columns + 1) * step - _GAP, legend_width)
    title = f"Theorem 2: the linked sum of {m} points in dotted and rectangular boxes"
    return _svg.document(width, y, title, elements)


def _legend(terms: Sequence[Term], signed: bool) -> list[tuple[str, str]]:
    is_split = terms[0].split is not None
    whole = "sum whose every connected group passes the split" if is_split else "linked sum"
    box = ("Pfaffian" if signed else "hafnian") + " without arcs between neighbours"
    entries = [
        (_rounded(4) + _svg.axis(4), whole + ", with signs" * signed),
        (_rectangular(range(4), BLUE) + _svg.axis(4), box + " below the split" * is_split),
    ]
    if any(term.boxes for term in terms):
        entries.append(
            (_dotted(range(4), ORANGE) + _svg.axis(4), "signed sum of products of linked sums")
        )
    if any(term.vanishes for term in terms):
        entries.append(
            (_rectangular(range(2), GREY) + _svg.axis(2, GREY), "zero: only two neighbours")
        )
    return entries


def _term(x: int, y: int, term: Term) -> str:
    dotted, rectangular, ink = (GREY, GREY, GREY) if term.vanishes else (ORANGE, BLUE, INK)
    content = "".join(_dotted(box, dotted) for box in term.boxes)
    content += _rectangular(term.rest, rectangular) + _svg.axis(term.order, ink)
    content += _svg.split_line(term.split, _SPLIT_HEIGHT)
    return _svg.placed(x, y, "term vanishing" if term.vanishes else "term", content)


def _rounded(m: int) -> str:
    return f'<rect class="rounded" {_extent(range(m))} rx="{_PAD}" stroke="{INK}" fill="#f0f2f4"/>'


def _dotted(box: range, colour: str) -> str:
    return (
        f'<rect class="dotted" {_extent(box)} stroke="{colour}" fill="{_PALE[colour]}" '
        'stroke-width="1.6" stroke-dasharray="0.1 3.1"/>'
    )


def _extent(box: range) -> str:
    width = _svg.axis_length(len(box)) + 2 * _PAD
    return f'x="{box.start * SPACING - _PAD}" y="{-_PAD}" width="{width}" height="{2 * _PAD}"'


def _rectangular(points: Sequence[int], colour: str) -> str:
    """One outline round all the points, with a bridge over each gap between them."""
    if not points:
        return ""
    gaps = [(a, b) for a, b in pairwise(points) if b - a > 1]
    outline = f"M{points[0] * SPACING - _PAD} {_BRIDGE_TOP if gaps else -_PAD}V{_PAD}"
    for before, after in gaps:
        outline += f"H{before * SPACING + _PAD}V{_BRIDGE_UNDERSIDE}"
        outline += f"H{after * SPACING - _PAD}V{_PAD}"
    outline += f"H{points[-1] * SPACING + _PAD}V{_BRIDGE_TOP if gaps else -_PAD}Z"
    return f'<path class="rectangular" d="{outline}" stroke="{colour}" fill="{_PALE[colour]}"/>'
