"""What is checked of the loop hafnian."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path

from diagc._kernels.loops.catalogue import FAMILY
from diagc._kernels.targets import Target
from diagc._verify.claims import Claim, Outcome, Subject, Table
from diagc._verify.loops.binaries import check_binary
from diagc._verify.loops.sources import Shape, check_at_random_points, check_polynomial
from diagc._verify.pairings.sources import HIGHEST_POLYNOMIAL_ORDER
from diagc._verify.reader import read_module
from diagc._verify.scope import Scope

_LEGEND = """\
loops     As above, without repeats and with them, and also for one point less. Through 8 points
          the source runs for every way to repeat couples; rows from 30 points have only repeats."""


def _compositions(total: int) -> Iterator[Shape]:
    for last in range(1, total):
        yield from ((*others, last) for others in _compositions(total - last))
    yield (total,)


# How many couples of each kind are tried, by the number of points.
_SHAPES: dict[int, list[Shape]] = {
    **{2 * couples: list(_compositions(couples)) for couples in range(1, 5)},
    10: [(1,) * 5, (2, 1, 2)],
    12: [(1,) * 6, (2, 2, 2), (3, 1, 2)],
    16: [(1,) * 8, (1, 2, 2, 3)],
    20: [(1,) * 10, (2,) * 5],
    30: [(4, 5, 6)],
    40: [(10, 10)],
    100: [(50,)],
}


def table(scope: Scope) -> Table:
    subjects = list(map(scope.subject, scope.modules(FAMILY)))
    rows = []
    for points in filter(scope.reaches, _SHAPES if subjects else ()):
        checks = partial(_check_source, points=points), partial(_check_binary, points=points)
        rows.append(
            ([str(points)], [Claim(each, f"{points} points", *checks) for each in subjects])
        )
    header = ["points", "loop hafnian source", "real source", "compiled", "real compiled"]
    return Table(header, rows, _LEGEND)


def _check_source(subject: Subject, points: int) -> Outcome:
    module = read_module(subject.source, ())
    # Points come first: a wrong circuit's polynomial can have millions of terms.
    false_pass = max(check_at_random_points(module, shape) for shape in _SHAPES[points])
    if points > HIGHEST_POLYNOMIAL_ORDER:
        return Outcome(false_pass=false_pass)
    return Outcome(terms=max(check_polynomial(module, shape) for shape in _SHAPES[points]))


def _check_binary(source: Path, binary: Path, target: Target, points: int) -> float:
    return max(check_binary(source, binary, target, (*shape, *shape)) for shape in _SHAPES[points])
