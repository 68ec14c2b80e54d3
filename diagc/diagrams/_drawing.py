"""The two drawing functions: they check a request, and refuse one that is too large."""

from collections.abc import Iterable, Sized
from itertools import islice

from diagc.diagrams._arc_diagrams import arc_grid
from diagc.diagrams._box_diagrams import expansion
from diagc.diagrams._counts import count_partitions
from diagc.diagrams._loop_pairings import LoopPairing
from diagc.diagrams._order import checked_order, checked_split
from diagc.diagrams._pairings import CountedPairings, Pairing
from diagc.diagrams._partitions import partitions
from diagc.diagrams._picture import Picture
from diagc.diagrams._svg import MAX_POINTS
from diagc.errors import InputError

# A few megabytes of SVG, which a browser still scrolls.
MAX_DIAGRAMS = 3000


def draw_pairings(
    pairings: Iterable[Iterable[Iterable[int]]], *, split: int | None = None, signed: bool = False
) -> Picture:
    """Draw pairings as a grid of arc diagrams, the linked in blue and the unlinked in orange.

    Each item is a ``Pairing``, the arcs of one, or a ``LoopPairing``, which is drawn in green. A
    picture holds up to 3,000 diagrams of up to 64 points.

    With ``split``, a dashed line stands before that point, and the diagrams of
    ``linked_pairings(m, split=split)`` are blue. With ``signed``, each has its fermionic sign.

    Examples
    --------
    >>> diagc.diagrams.draw_pairings(diagc.diagrams.pairings(6)).save("pairings.svg")
    """
    if isinstance(pairings, Pairing | LoopPairing):
        raise InputError("expected an iterable of pairings, got one pairing; put it in a list")
    if not isinstance(pairings, Iterable):
        raise InputError(
            f"expected an iterable of pairings, such as pairings(6), not {type(pairings).__name__}"
        )
    drawn = [_with_kind(arcs, split) for arcs in islice(pairings, MAX_DIAGRAMS + 1)]
    if len(drawn) > MAX_DIAGRAMS:
        raise InputError(
            f"cannot draw {_size(pairings, len(drawn))} pairings: a picture holds "
            f"{MAX_DIAGRAMS:,}; take some with itertools.islice"
        )
    title = "One pairing" if len(drawn) == 1 else f"{len(drawn):,} pairings"
    plain = [arcs for arcs, _ in drawn if isinstance(arcs, Pairing)]
    if (signed or split is not None) and len(plain) < len(drawn):
        raise InputError("a pairing with loops has neither a split nor a sign")
    return Picture(arc_grid(drawn, title, split, [arcs.sign for arcs in plain if signed]))


def draw_expansion(m: int, *, split: int | None = None, signed: bool = False) -> Picture:
    """Draw Theorem 2 for an even ``m`` from 4 to 24, with the terms that vanish in grey.

    ``split`` and ``signed`` are those of `diagc.linked`.

    Examples
    --------
    >>> diagc.diagrams.draw_expansion(10).save("theorem2.svg")
    """
    m = checked_order(m)
    if m < 4 or m % 2:
        raise InputError(f"Theorem 2 needs an even number of points, at least 4, got {m}")
    _check_points(m)
    terms = count_partitions(m, split=split)
    if terms > MAX_DIAGRAMS:
        raise InputError(
            f"cannot draw the {terms:,} terms for {m} points: a picture holds {MAX_DIAGRAMS:,}"
        )
    return Picture(expansion(m, list(partitions(m, split=split)), signed))


def _with_kind(
    arcs: Iterable[Iterable[int]], split: int | None
) -> tuple[Pairing | LoopPairing, str]:
    if isinstance(arcs, LoopPairing):
        _check_points(arcs.order)
        return arcs, "looped"
    pairing = Pairing(arcs)
    _check_points(2 * len(pairing))
    first = checked_split(2 * len(pairing), split)
    is_kept = (
        pairing.is_linked
        if split is None
        else all(max(group) >= first for group in pairing.components)
    )
    return pairing, "linked" if is_kept else "unlinked"


def _check_points(m: int) -> None:
    if m > MAX_POINTS:
        raise InputError(f"cannot draw a diagram of {m:,} points: the limit is {MAX_POINTS}")


def _size(pairings: object, taken: int) -> str:
    """The size of a request, without running through an iterator that may never end."""
    if isinstance(pairings, CountedPairings):
        return f"{taken + pairings.remaining():,}"
    if isinstance(pairings, Sized):
        return f"{len(pairings):,}"
    return f"{taken:,} or more"
