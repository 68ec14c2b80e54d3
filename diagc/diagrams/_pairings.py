"""Pairings of ordered points, and their enumeration.

Sets of points are bit masks here, and a *component* is the set of points of a largest group of
arcs that crossings connect.
"""

from collections.abc import Callable, Iterable, Iterator
from functools import partial
from operator import index
from typing import Self, TypeVar

from diagc.diagrams._arc_diagrams import arc_grid
from diagc.diagrams._counts import count_linked, count_pairings, count_unlinked
from diagc.diagrams._order import checked_order, checked_split
from diagc.diagrams._svg import MAX_POINTS
from diagc.errors import InputError

Arc = tuple[int, int]
_Diagram = TypeVar("_Diagram")


class Pairing(tuple[Arc, ...]):
    """Arcs ``(j, k)`` with ``j < k``, sorted, that use each of the points 0 … m − 1 once.

    The constructor takes the arcs, and the two ends of each, in any order.

    Examples
    --------
    >>> diagc.diagrams.Pairing([(0, 3), (1, 2)]).is_linked
    False
    """

    __slots__ = ()

    def __new__(cls, arcs: Iterable[Iterable[int]] = ()) -> Self:
        try:
            ends = [sorted(map(index, arc)) for arc in arcs]
            ordered = sorted((j, k) for j, k in ends)
        except (TypeError, ValueError):
            raise InputError("a pairing is a sequence of arcs, each a pair of integers") from None
        m = 2 * len(ordered)
        missing = set(range(m)).difference(*ordered)
        if missing:
            raise InputError(
                f"the arcs must use each of the points 0 to {m - 1} once, "
                f"but point {min(missing)} is on none"
            )
        return super().__new__(cls, ordered)

    @property
    def is_linked(self) -> bool:
        """Whether crossings connect all the arcs. One arc is linked; no arc is not."""
        return len(self._component_masks()) == 1

    @property
    def components(self) -> tuple[tuple[int, ...], ...]:
        """The points of each group of arcs that crossings connect, in order of their first."""
        points = range(2 * len(self))
        masks = sorted(self._component_masks(), key=_lowest)
        return tuple(tuple(point for point in points if mask >> point & 1) for mask in masks)

    @property
    def crossings(self) -> int:
        """The number of pairs of arcs that cross."""
        count = ends = 0
        for j, k in self:
            count += (ends & (1 << k) - (2 << j)).bit_count()
            ends |= 1 << k
        return count

    @property
    def sign(self) -> int:
        """The sign that the pairing has for fermions, (−1)^crossings."""
        return -1 if self.crossings % 2 else 1

    @property
    def is_irreducible(self) -> bool:
        """Whether an arc spans every cut between two neighbouring points. False for no arc."""
        reach = 0
        for j, k in self:
            if j > reach:
                return False
            reach = max(reach, k)
        return reach > 0

    def _component_masks(self) -> list[int]:
        components: list[int] = []
        for j, k in self:
            components = _with_arc(components, j, k)
        return components

    def __repr__(self) -> str:
        return f"Pairing({list(self)})"

    def _repr_svg_(self) -> str | None:
        if 2 * len(self) > MAX_POINTS:
            return None  # Jupyter then shows the text
        return arc_grid([(self, "linked" if self.is_linked else "unlinked")], repr(self))


class CountedPairings(Iterator[_Diagram]):
    """An iterator that knows how much is left, so that a refusal to draw it can give its size."""

    def __init__(self, source: Iterator[_Diagram], m: int, count: Callable[[int], int]) -> None:
        self._source = source
        self._m = m
        self._count = count
        self._taken = 0

    def __next__(self) -> _Diagram:
        pairing = next(self._source)
        self._taken += 1
        return pairing

    def remaining(self) -> int:
        return self._count(self._m) - self._taken

    def __repr__(self) -> str:
        return f"<iterator over pairings of {self._m} points>"


def pairings(m: int) -> Iterator[Pairing]:
    """Iterate over all pairings of ``m`` points, in lexicographic order.

    Examples
    --------
    >>> [tuple(each) for each in diagc.diagrams.pairings(4)]
    [((0, 1), (2, 3)), ((0, 2), (1, 3)), ((0, 3), (1, 2))]
    """
    m = checked_order(m)
    return CountedPairings(_search(m, split=0), m, count_pairings)


def linked_pairings(m: int, *, split: int | None = None) -> Iterator[Pairing]:
    """Iterate over the pairings whose arcs are connected by crossings, in lexicographic order.

    With ``split`` they are the diagrams of the original inchworm method: those in which every group
    of arcs connected by crossings has a point from ``split`` on.

    Examples
    --------
    >>> [tuple(each) for each in diagc.diagrams.linked_pairings(4)]
    [((0, 2), (1, 3))]
    >>> [tuple(each) for each in diagc.diagrams.linked_pairings(4, split=2)]
    [((0, 2), (1, 3)), ((0, 3), (1, 2))]
    """
    m = checked_order(m)
    found = _search(m, checked_split(m, split)) if m or split is not None else iter(())
    return CountedPairings(found, m, partial(count_linked, split=split))


def unlinked_pairings(m: int) -> Iterator[Pairing]:
    """Iterate over the pairings that are not linked, in lexicographic order.

    Examples
    --------
    >>> [tuple(each) for each in diagc.diagrams.unlinked_pairings(4)]
    [((0, 1), (2, 3)), ((0, 3), (1, 2))]
    """
    m = checked_order(m)
    unlinked = (pairing for pairing in _search(m, split=0) if not pairing.is_linked)
    return CountedPairings(unlinked, m, count_unlinked)


def _search(m: int, split: int) -> Iterator[Pairing]:
    """The pairings whose components all reach `split`: depth first, from the lowest free point."""
    if m % 2:
        return
    stack: list[tuple[tuple[Arc, ...], int, list[int]]] = [((), (1 << m) - 1, [])]
    while stack:
        arcs, free, components = stack.pop()
        if not free:
            yield tuple.__new__(Pairing, arcs)  # valid by construction, so skip the checks
            continue
        j = _lowest(free)
        for k in range(free.bit_length() - 1, j, -1):
            if not free >> k & 1:
                continue
            still_free = free ^ (1 << j | 1 << k)
            joined = _with_arc(components, j, k) if split else components
            if not split or _can_reach(split, joined, still_free):
                stack.append(((*arcs, (j, k)), still_free, joined))


def _with_arc(components: list[int], j: int, k: int) -> list[int]:
    """The components once (j, k) is added to arcs that all start left of j."""
    under_arc = (1 << k) - (2 << j)
    merged = 1 << j | 1 << k
    apart = []
    for component in components:
        if component & under_arc:
            merged |= component
        else:
            apart.append(component)
    return [*apart, merged]


def _can_reach(split: int, components: list[int], free: int) -> bool:
    """Whether some pairing of the free points leaves every component a point from `split` on.

    Later arcs can cross a component only if one of its points lies between two free ones, and they
    can join all such components. So the search has no dead ends and the first result comes at once.
    """
    span = (1 << free.bit_length()) - (1 << _lowest(free)) if free else 0
    joined = free
    for component in components:
        if component & span:
            joined |= component
        elif not component >> split:
            return False
    return not free or joined >> split > 0


def _lowest(points: int) -> int:
    return (points & -points).bit_length() - 1
