"""What the templates need to know about the hierarchy's kernel for one number of levels."""

from itertools import combinations
from typing import NamedTuple

from diagc._compiler.templates import Context
from diagc._kernels.catalogue import Module
from diagc._kernels.hierarchy import catalogue


class Line(NamedTuple):
    """Neighbouring coordinates of a member, which the kernel moves together."""

    offset: int
    entries: str  # which entries of rho they are, when a member has all of them


class Counts(NamedTuple):
    """The multiply-adds of whole lines for one hop, one link and one entrywise vertex."""

    hop: int
    link: int
    vertex: int


def context_of(module: Module) -> Context:
    layout = catalogue.layout(module.size) if module.size else catalogue.general_layout(1)
    lines = _lines(module.size or 0, layout)
    context = layout._asdict() | {"lines": lines, "counts": counts(len(lines))}
    return context if module.size else context | {"template": "hierarchy/any.pyx.j2"}


def counts(lines: int) -> Counts:
    return Counts(lines, 2 * lines, 2 * lines)


def _lines(levels: int, layout: catalogue.Layout) -> list[Line]:
    coherences = [pair for pair in combinations(range(levels), 2) for _ in ("Re", "Im")]
    names = [f"({j},{k})" for j, k in coherences + [(j, j) for j in range(levels)]]
    return [
        Line(offset, " ".join(dict.fromkeys(names[offset : offset + layout.width])))
        for offset in range(0, layout.size, layout.width)
    ]
