"""A model of primitives.h that records a circuit's steps, and refuses any use against its rules."""

from collections import Counter
from dataclasses import dataclass, field
from typing import NamedTuple

from diagc._verify.fault import Fault


class Term(NamedTuple):
    """A step times a vertex. The partner is the point itself where an arc ends."""

    source: "Step"
    partner: int


@dataclass(eq=False)
class Step:
    """A sum of terms. It lies in scratch memory until `gap` multiplies it by Φ and stores it."""

    sweep: "Sweep"
    point: int
    claimed: frozenset[int]
    terms: tuple[Term, ...]  # none on the last point
    readers: int | None = None  # as `gap` was told
    read_by: set[int] = field(default_factory=set)

    def __add__(self, other: object) -> "Step":
        return self.sweep.add(self, other)


class Opening(NamedTuple):
    """As in C++, it is carried out only where it is used."""

    sweep: "Sweep"
    point: int
    term: Term

    def __add__(self, other: object) -> Step:  # type: ignore[override]
        return self.sweep.add(self.sweep.settled(self), other)


class Sweep:
    def __init__(self, order: int) -> None:
        self.order = order
        self.steps: list[Step] = []  # each after those that it reads
        self._layer = order
        self._scratch: Step | None = None

    def last(self) -> Step:
        return self._write(self.order - 1, frozenset([self.order - 1]), ())

    def closes(self, rows: Step, point: int) -> Step:
        self._read(rows, point, point)
        return self._write(point, rows.claimed | {point}, (Term(rows, point),))

    def opens(self, rows: Step, point: int, partner: int) -> Opening:
        if partner not in rows.claimed:
            raise Fault(f"an arc from point {point} goes to {partner}, where none ends")
        return Opening(self, point, Term(rows, partner))

    def settled(self, rows: Step | Opening) -> Step:
        if isinstance(rows, Step):
            return rows
        source, partner = rows.term
        self._read(source, rows.point, partner)
        return self._write(rows.point, source.claimed - {partner}, (rows.term,))

    def add(self, total: Step, opening: object) -> Step:
        self._take(total)
        if not isinstance(opening, Opening) or total.point in total.claimed:
            raise Fault(f"on point {total.point}, only arcs that start there can be added up")
        added = self.settled(opening)
        if (added.point, added.claimed) != (total.point, total.claimed):
            raise Fault(f"a sum on point {total.point} has terms that claim different points")
        return self._write(total.point, total.claimed, total.terms + added.terms)

    def gap(self, rows: Step | Opening, point: int, readers: int) -> Step:
        step = self._keep(rows, point)
        if point == 0:
            raise Fault("there is no gap before point 0")
        step.readers = readers
        return step

    def finish(self, rows: Step | Opening) -> None:
        if self._keep(rows, 0).claimed:
            raise Fault("the result still claims points")

    def check_complete(self) -> None:
        if sum(step.point == 0 for step in self.steps) != 1:
            raise Fault("the circuit must finish once")
        for step in self.steps[:-1]:
            needed = sum(1 << partner for partner in step.read_by)
            if step.readers != needed:
                raise Fault(
                    f"the step from point {step.point} with {sorted(step.claimed)} claimed names "
                    f"the readers {step.readers:#b}, but has {needed:#b}"
                )

    def census(self) -> tuple[tuple[int, int, int, int], ...]:
        """What the runtime must know to give the circuit its memory, and to plan its cost."""
        rows = []
        for labels in range(self.order // 2):
            steps = [s for s in self.steps if len(s.claimed - {self.order - 1}) == labels]
            opening = [step for step in steps if step.point not in step.claimed]
            widest = max(Counter(step.point for step in steps).values(), default=0)
            terms = sum(len(step.terms) for step in opening)
            rows.append((widest, len(steps) - len(opening), len(opening), terms))
        return tuple(rows)

    def _read(self, rows: Step, point: int, partner: int) -> None:
        if rows.readers is None or rows.point != point + 1:
            raise Fault(f"a vertex on point {point} does not follow the gap from point {point + 1}")
        rows.read_by.add(partner)

    def _write(self, point: int, claimed: frozenset[int], terms: tuple[Term, ...]) -> Step:
        # Two layers take turns, so going on to a point overwrites the last but one.
        if point > self._layer:
            raise Fault(f"point {point} comes after point {self._layer}, which has overwritten it")
        self._scratch = Step(self, point, claimed, terms)
        return self._scratch

    def _take(self, rows: Step) -> None:
        if rows is not self._scratch:
            raise Fault(f"a sum on point {rows.point} is used after it was overwritten")
        self._scratch = None

    def _keep(self, rows: Step | Opening, point: int) -> Step:
        step = self.settled(rows)
        self._take(step)
        if step.point != point:
            raise Fault(f"a vertex on point {step.point} is taken for one on point {point}")
        self._layer = point
        self.steps.append(step)
        return step
