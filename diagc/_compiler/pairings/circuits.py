"""Straight-line circuits: expand a set of points at one pivot, and memoise on the set."""

from collections.abc import Callable, Iterator
from functools import cache, partial

from diagc._compiler.program import (
    Program,
    Step,
    Term,
    Value,
    braces,
    loop,
    product,
    weight,
    without_unused,
)
from diagc._kernels.pairings.wanted import Sum

Points = tuple[int, ...]
PivotRule = Callable[[Points], int]


def circuit(name: str, order: int) -> Program:
    """The shortest circuit that any pivot rule gives."""
    builders: dict[str, Callable[[Points, PivotRule], Program]] = {
        "hafnian": _hafnian_circuit,
        "linked": partial(_linked_circuit, split=order, signed=False),
        "loop_hafnian": _loop_hafnian_circuit,
    }
    return _shortest(builders[name], order)


def split_circuit(wanted: Sum) -> Program:
    """The same for a linked sum with any split, with or without signs."""
    # With the split at the last point, a run that holds that point may as well count too.
    split = wanted.order if wanted.after_split == 1 else wanted.split
    return _shortest(partial(_linked_circuit, split=split, signed=wanted.signed), wanted.order)


def _shortest(build: Callable[[Points, PivotRule], Program], order: int) -> Program:
    candidates = [build(tuple(range(order)), rule) for rule in (_lone_or_lowest, min)]
    return min(candidates, key=lambda program: program.multiplications)


def _lone_or_lowest(points: Points) -> int:
    return max((point for point in points if point ^ 1 not in points), default=points[0])


def _hafnian_circuit(everything: Points, pivot_of: PivotRule) -> Program:
    steps: list[Step] = []

    @cache
    def hafnian(points: Points) -> Value:
        if len(points) == 2:
            return weight(*points)
        pivot = pivot_of(points)
        terms = tuple(
            product(weight(pivot, other), hafnian(_without(points, (pivot, other))))
            for other in points
            if other != pivot
        )
        steps.append(Step(_named("haf", points), terms))
        return steps[-1].value

    result = hafnian(everything)
    return Program(tuple(steps), result)


def _loop_hafnian_circuit(everything: Points, pivot_of: PivotRule) -> Program:
    steps: list[Step] = []

    def times_rest(factor: Value, points: Points, removed: Points) -> Term:
        rest = _without(points, removed)
        return product(factor, loop_hafnian(rest)) if rest else product(factor)

    @cache
    def loop_hafnian(points: Points) -> Value:
        if len(points) == 1:
            return loop(*points)
        pivot = pivot_of(points)
        terms = tuple(
            times_rest(
                loop(pivot) if other == pivot else weight(pivot, other), points, (pivot, other)
            )
            for other in points
        )
        steps.append(Step(_named("lhaf", points), terms))
        return steps[-1].value

    result = loop_hafnian(everything)
    return Program(tuple(steps), result)


def _linked_circuit(everything: Points, pivot_of: PivotRule, split: int, signed: bool) -> Program:
    steps: list[Step] = []

    def is_run(points: Points) -> bool:
        return _is_run(points) and points[-1] < split

    def terms_of(points: Points) -> Iterator[Term]:
        pivot = pivot_of(points)
        for other in points:
            arc = min(pivot, other), max(pivot, other)
            if other != pivot and not is_run(arc) and (rest := runless(_without(points, arc))):
                between = points.index(arc[1]) - points.index(arc[0]) - 1
                yield product(weight(*arc), rest, sign=(-1) ** between if signed else 1)
        for run in _proper_runs(points, pivot):
            if is_run(run) and (rest := runless(_without(points, run))) and (linked := expand(run)):
                yield product(linked, rest, sign=-1)

    def runless(points: Points) -> Value | None:
        """N(points), or None where it is zero by structure."""
        return None if is_run(points) else expand(points)

    @cache
    def expand(points: Points) -> Value | None:
        if len(points) == 2:
            return weight(*points)
        if not (terms := tuple(terms_of(points))):
            return None
        steps.append(Step(_named("Lc" if is_run(points) else "N", points), terms))
        return steps[-1].value

    result = expand(everything)
    assert result is not None
    return without_unused(steps, result)


def _proper_runs(points: Points, pivot: int) -> Iterator[Points]:
    for length in range(4, len(points), 2):
        for start in range(len(points) - length + 1):
            run = points[start : start + length]
            if pivot in run and _is_run(run):
                yield run


def _is_run(points: Points) -> bool:
    return points[-1] - points[0] == len(points) - 1


def _without(points: Points, removed: Points) -> Points:
    return tuple(point for point in points if point not in removed)


def _named(symbol: str, points: Points) -> Value:
    return Value("_".join([symbol, *map(str, points)]), f"{symbol}({braces(points)})")
