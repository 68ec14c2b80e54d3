"""What `diagc show` and `diagc info` tell about the kernel of the side arcs."""

from diagc._compiler.hierarchy.show import checked_levels
from diagc._compiler.request import Request, origin, whole_source
from diagc._kernels.arcs.catalogue import GROUP, MODULE
from diagc._kernels.dispatch import source_in_use
from diagc._support.columns import aligned
from diagc.errors import InputError

_BYTES_PER_LINE = 2 * GROUP * 4


def source(request: Request) -> str:
    checked_levels(request)
    return whole_source(MODULE.name, source_in_use(MODULE))


def svg(request: Request) -> str:
    checked_levels(request)
    raise InputError(
        "the side arcs stand in pairings of every order; "
        "`diagc show hafnian M --as svg` draws those of M points"
    )


def in_use() -> str:
    return aligned([["levels", "side arcs"], ["any", origin(MODULE)]])


def counts(request: Request) -> str:
    """Tabulate the copies of one member of this many levels or, for "any", of one coordinate."""
    levels = checked_levels(request)
    lines = levels**2 if levels else 1
    rows = [
        [f"lines of {GROUP} complex numbers", lines],
        ["bytes", _BYTES_PER_LINE * lines],
        ["multiply-adds for a hop", lines],
        ["multiply-adds for a link, at most", 2 * lines],
        ["multiply-adds to open and close the side arc, at most", 4 * lines],
    ]
    what = f"a member of {levels} levels" if levels else "one coordinate of a member"
    notes = (
        "A multiply-add acts on a whole line, in single precision. L and the vertices are sparse,\n"
        "and cost one for each entry. A link skips the coordinates that its coupling does not read."
    )
    table = aligned([[str(name), f"{number:,}"] for name, number in rows], right=[1])
    return f"The copies of {what} for {GROUP} modes, in {MODULE.name}\n\n{table}\n\n{notes}"
