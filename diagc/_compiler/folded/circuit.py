"""Lowers the matrix-valued linked sum to a circuit that sweeps from the last point to the first.

Cut the points in two. The arcs that cross the cut have claimed some later points, and fall into
groups that crossings connect so far. The sum over all linked ways to go on depends on nothing else,
so it is computed once for each such cut.
"""

from collections import Counter
from functools import cache
from typing import NamedTuple

# Bit masks of claimed points, the innermost group first.
Groups = tuple[int, ...]


class Edge(NamedTuple):
    """A vertex on `Step.point`, times the step `source` of the next point."""

    partner: int  # where its arc ends; the point itself if one ends here
    source: int


class Step(NamedTuple):
    """The sum of its edges, times the propagator from the point before."""

    point: int
    claimed: int
    edges: tuple[Edge, ...]  # none on the last point
    readers: int  # a bit for the partner of each edge that has this step as its source

    @property
    def closes(self) -> bool:
        return bool(self.claimed >> self.point & 1)


class Census(NamedTuple):
    """The steps that have some number of claimed points besides the last one."""

    widest: int  # the most on one point
    closing: int
    opening: int
    edges: int  # of the opening ones


class FoldedCircuit(NamedTuple):
    layers: tuple[tuple[Step, ...], ...]  # by point

    @property
    def order(self) -> int:
        return len(self.layers)

    @property
    def products(self) -> int:
        return sum(map(len, self.layers[1:]))

    @property
    def edges(self) -> int:
        return 1 + sum(len(step.edges) for layer in self.layers for step in layer)

    def census(self) -> list[Census]:
        """With B baths a step that claims k points stands for B^k, so cost and memory go by k."""

        def labels(step: Step) -> int:
            return (step.claimed & ~(1 << self.order - 1)).bit_count()

        by_layer = [Counter(map(labels, layer)) for layer in self.layers]
        rows = []
        for count in range(self.order // 2):
            steps = [step for layer in self.layers for step in layer if labels(step) == count]
            opening = [step for step in steps if not step.closes]
            edges = sum(len(step.edges) for step in opening)
            widest = max(counts[count] for counts in by_layer)
            rows.append(Census(widest, len(steps) - len(opening), len(opening), edges))
        return rows


@cache
def folded_circuit(order: int) -> FoldedCircuit:
    # Cuts that go on in the same ways share a step, even if their groups differ.
    numbers: list[dict[tuple[int, tuple[Edge, ...]], int]] = [{} for _ in range(order)]

    @cache
    def step_at(point: int, groups: Groups) -> int | None:
        """None if no linked pairing goes through this cut."""
        claimed = sum(groups)
        if point == order - 1:
            edges: tuple[Edge, ...] = ()
            if claimed != 1 << point:
                return None
        else:
            sources = ((k, step_at(point + 1, after)) for k, after in _moves(point, groups, order))
            edges = tuple(Edge(k, source) for k, source in sources if source is not None)
            if not edges:
                return None
        return numbers[point].setdefault((claimed, edges), len(numbers[point]))

    step_at(0, ())
    layers, readers = [], Counter[int]()
    for point, steps in enumerate(numbers):
        layers.append(tuple(Step(point, *step, readers[number]) for step, number in steps.items()))
        edges = {edge for _, edges in steps for edge in edges}
        readers = Counter()
        for partner, source in edges:
            readers[source] |= 1 << partner
    return FoldedCircuit(tuple(layers))


def _moves(point: int, groups: Groups, order: int) -> list[tuple[int, Groups]]:
    claimed = sum(groups)
    if claimed >> point & 1:
        # A group that ends before the last point could never be linked to the rest.
        rest = groups[0] - (1 << point)
        return [(point, (rest, *groups[1:]))] if rest else []
    # A new arc crosses each group that has a point before its partner: the innermost ones.
    moves, crossed, outer = [], 0, groups
    for partner in range(point + 1, order):
        if not claimed >> partner & 1:
            moves.append((partner, (crossed | 1 << partner, *outer)))
        elif outer and outer[0] >> partner & 1:
            crossed, outer = crossed | outer[0], outer[1:]
    return moves
