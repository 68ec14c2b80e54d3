"""What is checked of the hierarchy's kernels."""

from functools import partial
from pathlib import Path

from diagc._kernels.hierarchy import catalogue
from diagc._kernels.targets import Target
from diagc._verify.claims import Claim, Outcome, Subject, Table
from diagc._verify.hierarchy import equation
from diagc._verify.hierarchy.binaries import check_binary
from diagc._verify.hierarchy.machine import Machine
from diagc._verify.hierarchy.pairings import check_hafnian, check_pairings, random_residues
from diagc._verify.hierarchy.reader import read_kernel
from diagc._verify.hierarchy.tables import generic_system
from diagc._verify.scope import Scope

_MOST_POINTS = 6

# The kernel of any size is tried on the first that has none of its own.
_GENERAL_LEVELS = catalogue.BUILT_IN_LEVELS + 1

_LEGEND = """\
hierarchy On symbols, the source gives each term of the equation. Run from point to point, it equals
          the sum over the enumerated pairings, and with commuting vertices the hafnian. Binaries
          run on the solver's tables and their transposes, against the enumerated pairings."""


def table(scope: Scope) -> Table:
    points = min(scope.max_order or _MOST_POINTS, _MOST_POINTS)
    rows = []
    for module in scope.modules(catalogue.FAMILY):
        label = str(module.size or "any")
        claim = Claim(
            scope.subject(module),
            f"{label} levels",
            partial(check_source, levels=module.size, points=points),
            partial(_check_binary, levels=module.size),
        )
        rows.append(([label], [claim]))
    header = ["levels", "hierarchy source", f"pairings of {points} points", "compiled"]
    return Table(header, rows, _LEGEND, shows_both=True)


def check_source(subject: Subject, levels: int | None, points: int) -> Outcome:
    coordinates = (levels or _GENERAL_LEVELS) ** 2
    layout = catalogue.layout(levels) if levels else catalogue.general_layout(coordinates)
    system = partial(generic_system, layout, coordinates, levels is None)
    machine = Machine(read_kernel(subject.source, levels, layout.width), layout.width)
    symbols = system(equation.ENTRYWISE, equation.OTHERS, equation.Terms.symbol)
    terms = equation.check_equation(machine, symbols)
    residues = iter(random_residues(5 * layout.size**2))
    numbers = system(1, 1, lambda name: next(residues))
    check_hafnian(machine, numbers, points)
    return Outcome(terms=terms, false_pass=check_pairings(machine, numbers, points))


def _check_binary(source: Path, binary: Path, target: Target, levels: int | None) -> float:
    return check_binary(source, binary, levels or _GENERAL_LEVELS)
