"""Finds the hierarchy's kernels, checks each, and tabulates what was found."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import NamedTuple

from diagc._inspect.columns import aligned
from diagc._inspect.hierarchy.sources import kernels_in_use, source_in_use
from diagc._kernels.hierarchy import catalogue as hierarchy_catalogue
from diagc._kernels.hierarchy.catalogue import BUILT_IN_LEVELS, MAX_LEVELS, module_name
from diagc._verify.checks import Outcome
from diagc._verify.fault import Fault
from diagc._verify.hierarchy import equation
from diagc._verify.hierarchy.binaries import check_binary
from diagc._verify.hierarchy.machine import Machine
from diagc._verify.hierarchy.pairings import check_hafnian, check_pairings, random_residues
from diagc._verify.hierarchy.reader import read_kernel
from diagc._verify.hierarchy.tables import generic_system
from diagc._verify.plan import Build, Subject, subject_of
from diagc._verify.report import Appendix, compiled_cell, source_cell

_MOST_POINTS = 6

# The kernel of any size is tried on the first that has none of its own.
_GENERAL_LEVELS = BUILT_IN_LEVELS + 1

_LEGEND = """\
hierarchy On symbols, the source gives each term of the equation. Run from point to point, it equals
          the sum over the enumerated pairings, and with commuting vertices the hafnian. Binaries
          run on the solver's tables and their transposes, against the enumerated pairings."""


class Row(NamedTuple):
    levels: int | None  # None for any number
    subject: Subject  # whose order is the number of points


def hierarchy_rows(max_order: int | None, directory: Path | None) -> list[Row]:
    """Return what to check in `directory`, or else among the kernels in use."""
    if directory is None:
        sources = {levels: source_in_use(levels) for levels in kernels_in_use()}
    else:
        kernels = [*range(2, MAX_LEVELS + 1), None]
        sources = {levels: directory / f"{module_name(levels)}.pyx" for levels in kernels}
        present = [levels or 2 for levels, source in sources.items() if source.exists()]
        highest = max(present, default=0)
        sources = {levels: each for levels, each in sources.items() if (levels or 2) <= highest}
    points = min(max_order or _MOST_POINTS, _MOST_POINTS)
    return [
        Row(levels, subject_of(points, source, directory is None, only_batches=True))
        for levels, source in sources.items()
    ]


def check_hierarchy(rows: list[Row], progress: Callable[[], object]) -> Appendix:
    """`progress` is called after each row."""
    if not rows:
        return Appendix("", [], 0)
    points = rows[0].subject.order
    table = [["levels", "hierarchy source", f"pairings of {points} points", "compiled"]]
    failures, count = [], 0
    for levels, subject in rows:
        source = check_source(subject.source, levels, points)
        # A kernel that reaches beyond its memory could crash.
        builds = [b for b in subject.builds if (b.binary or b.trouble) and not source.fault]
        binaries = {build.target.name: _check_build(subject, build, levels) for build in builds}
        cells = [source_cell(source), "not run", "not run"]
        if not source.fault:
            cells[1] = source_cell(source._replace(terms=None))
            cells[2] = compiled_cell(list(binaries.values()), len(subject.builds))
        table.append([str(levels or "any"), *cells])
        count += 1 + len(binaries)
        failures += [
            f"FAILED {subject.source.name} ({what}): {found.fault}"
            for what, found in {"source": source, **binaries}.items()
            if found.fault
        ]
        progress()
    return Appendix(
        f"{aligned(table)}\n\n{_LEGEND}", failures, count, [row.subject for row in rows]
    )


def check_source(source: Path, levels: int | None, points: int) -> Outcome:
    coordinates = (levels or _GENERAL_LEVELS) ** 2
    if levels:
        layout = hierarchy_catalogue.layout(levels)
    else:
        layout = hierarchy_catalogue.general_layout(coordinates)
    system = partial(generic_system, layout, coordinates, levels is None)
    try:
        machine = Machine(read_kernel(source, levels, layout.width), layout.width)
        symbols = system(equation.ENTRYWISE, equation.OTHERS, equation.Terms.symbol)
        terms = equation.check_equation(machine, symbols)
        residues = iter(random_residues(5 * layout.size**2))
        numbers = system(1, 1, lambda name: next(residues))
        check_hafnian(machine, numbers, points)
        return Outcome(terms=terms, false_pass=check_pairings(machine, numbers, points))
    except Fault as fault:
        return Outcome(fault=str(fault))


def _check_build(subject: Subject, build: Build, levels: int | None) -> Outcome:
    if build.binary is None:
        return Outcome(fault=build.trouble)
    try:
        return Outcome(error=check_binary(subject.source, build.binary, levels or _GENERAL_LEVELS))
    except Fault as fault:
        return Outcome(fault=str(fault))
