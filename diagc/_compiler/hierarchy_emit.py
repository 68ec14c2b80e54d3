"""Renders the sources of the hierarchy's kernel for one number of levels."""

from itertools import combinations
from pathlib import Path
from typing import Any, NamedTuple

from diagc._compiler.emit import Files, render
from diagc._kernels import catalogue
from diagc._kernels.hierarchy import catalogue as hierarchy_catalogue
from diagc._kernels.targets import Target, build_targets


class Line(NamedTuple):
    """Neighbouring coordinates of a member, which the kernel moves together."""

    offset: int
    entries: str  # which entries of rho they are, when a member has all of them


class Counts(NamedTuple):
    """The multiply-adds of whole lines for one hop, one link and one entrywise vertex."""

    hop: int
    link: int
    vertex: int


def emit_hierarchy_through(max_levels: int) -> Files:
    """Return the text of each file by its path in a kernel directory."""
    return {
        name: text for each in _kernels(max_levels) for name, text in emit_hierarchy(each).items()
    }


def emit_hierarchy_interfaces() -> Files:
    """Return the declarations for type checkers, which serve whatever is generated later."""
    kernels = _kernels(hierarchy_catalogue.MAX_LEVELS)
    return {name: text for each in kernels for name, text in _interface(each).items()}


def hierarchy_modules(max_levels: int, directory: Path) -> dict[Path, list[Target]]:
    names = map(hierarchy_catalogue.module_name, _kernels(max_levels))
    return {directory / f"{name}.pyx": build_targets(looped=False) for name in names}


def _kernels(max_levels: int) -> list[int | None]:
    return [*range(2, max_levels + 1), None] if max_levels else []


def emit_hierarchy(levels: int | None) -> Files:
    """Return the text of each file by its path. None stands for any number of levels."""
    if levels is None:
        layout, template = hierarchy_catalogue.general_layout(1), "hierarchy/any.pyx.j2"
    else:
        layout, template = hierarchy_catalogue.layout(levels), "hierarchy/module.pyx.j2"
    lines = _lines(levels or 0, layout)
    context = _common(levels) | layout._asdict() | {"lines": lines, "counts": counts(len(lines))}
    return _interface(levels) | {f"{context['module']}.pyx": render(template, context)}


def _interface(levels: int | None) -> Files:
    context = _common(levels)
    return {f"{context['module']}.pyi": render("hierarchy/module.pyi.j2", context)}


def counts(lines: int) -> Counts:
    return Counts(lines, 2 * lines, 2 * lines)


def _common(levels: int | None) -> dict[str, Any]:
    return {
        "module": hierarchy_catalogue.module_name(levels),
        "levels": levels,
        "command": f"diagc generate --max-levels {levels or hierarchy_catalogue.BUILT_IN_LEVELS}",
        "generator_version": catalogue.GENERATOR_VERSION,
    }


def _lines(levels: int, layout: hierarchy_catalogue.Layout) -> list[Line]:
    coherences = [pair for pair in combinations(range(levels), 2) for _ in ("Re", "Im")]
    names = [f"({j},{k})" for j, k in coherences + [(j, j) for j in range(levels)]]
    return [
        Line(offset, " ".join(dict.fromkeys(names[offset : offset + layout.width])))
        for offset in range(0, layout.size, layout.width)
    ]
