"""The terms of Theorem 2: dotted boxes, and one rectangular box for the other points."""

from collections.abc import Iterator
from dataclasses import dataclass, field

from diagc.diagrams._box_diagrams import single_term
from diagc.diagrams._order import checked_order, checked_split
from diagc.diagrams._svg import MAX_POINTS
from diagc.errors import InputError

SHORTEST_BOX = 4


@dataclass(frozen=True, slots=True)
class Partition:
    """One term of Theorem 2: the product of its dotted boxes and its rectangular box.

    ``order`` is the number of points and ``boxes`` holds the dotted boxes from left to right.
    Each has an even length of at least 4, touches no other, and leaves out the last point.
    With a ``split``, the boxes lie below that point, and only there does the rectangular box leave
    out the arcs between neighbours.
    """

    order: int
    boxes: tuple[range, ...]
    split: int | None = field(default=None, repr=False)

    def __post_init__(self) -> None:
        object.__setattr__(self, "order", checked_order(self.order))
        if self.order % 2:
            raise InputError(f"a partition needs an even number of points, got {self.order}")
        if not isinstance(self.boxes, tuple):
            raise InputError(f"boxes must be a tuple of ranges, not {type(self.boxes).__name__}")
        below = checked_split(self.order, self.split)
        object.__setattr__(self, "split", None if below == self.order - 1 else below)
        earliest = 0
        for box in self.boxes:
            _check_box(box, earliest, self.order)
            if box.stop > below:
                raise InputError(f"dotted box {box} must lie below the split, {below}")
            earliest = box.stop + 1

    @property
    def rest(self) -> tuple[int, ...]:
        """The points of the rectangular box, in increasing order."""
        starts = [0, *(box.stop for box in self.boxes)]
        stops = [*(box.start for box in self.boxes), self.order]
        return tuple(point for gap in map(range, starts, stops) for point in gap)

    @property
    def vanishes(self) -> bool:
        """Whether the rectangular box is zero for all weights, being two adjacent points."""
        # Any larger box has a pairing with no adjacent points: its first half with its second.
        rest = self.rest
        return self.split is None and len(rest) == 2 and rest[1] - rest[0] == 1

    def _repr_svg_(self) -> str | None:
        if self.order > MAX_POINTS:
            return None  # Jupyter then shows the text
        return single_term(self)


def partitions(m: int, *, split: int | None = None) -> Iterator[Partition]:
    """Iterate over the terms of Theorem 2 for ``m`` points, those that vanish included.

    They come by increasing number of points in dotted boxes, and then from left to right. Their
    sum is the linked sum for m ≥ 4, or with ``split`` that of the original inchworm method.

    Examples
    --------
    >>> for term in diagc.diagrams.partitions(6):
    ...     print(term.boxes, term.rest, term.vanishes)
    () (0, 1, 2, 3, 4, 5) False
    (range(0, 4),) (4, 5) True
    (range(1, 5),) (0, 5) False
    """
    m = checked_order(m)
    below = checked_split(m, split)
    if m % 2:
        return iter(())
    return (
        Partition(m, boxes, split)
        for covered in (0, *range(SHORTEST_BOX, m, 2))
        for boxes in _placements(covered, 0, below)
    )


def _placements(covered: int, earliest: int, last: int) -> Iterator[tuple[range, ...]]:
    """Every way for dotted boxes to cover ``covered`` of the points earliest … last − 1."""
    if covered == 0:
        yield ()
        return
    for start in range(earliest, last - covered + 1):
        for length in range(SHORTEST_BOX, covered + 1, 2):
            box = range(start, start + length)
            if covered - length == 0 or covered - length >= SHORTEST_BOX:
                for others in _placements(covered - length, box.stop + 1, last):
                    yield (box, *others)


def _check_box(box: range, earliest: int, order: int) -> None:
    if not isinstance(box, range) or box.step != 1:
        raise InputError("a dotted box must be a range of consecutive points")
    if box.start < 0 or box.stop >= order:
        raise InputError(f"dotted box {box} must lie from point 0 to before the last, {order - 1}")
    if len(box) < SHORTEST_BOX or len(box) % 2:
        raise InputError(f"dotted box {box} must have an even length of at least {SHORTEST_BOX}")
    if box.start < earliest:
        raise InputError(f"dotted box {box} must follow the one before it, with a point between")
