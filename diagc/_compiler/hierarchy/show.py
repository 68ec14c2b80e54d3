"""What `diagc show` and `diagc info` tell about the hierarchy's kernels."""

from numbers import Integral

from diagc._compiler.hierarchy import emit
from diagc._compiler.request import Request, origins, whole_source
from diagc._kernels.dispatch import is_built, source_in_use
from diagc._kernels.hierarchy import catalogue
from diagc._kernels.hierarchy.modules import serving
from diagc._support.columns import aligned
from diagc.errors import InputError

_BYTES_PER_DOUBLE = 8


def checked_levels(request: Request) -> int | None:
    """Return the number of levels that a request names, or None for "any"."""
    levels = request.size
    if not isinstance(request.given_method, str | None) or request.method != "circuit":
        raise InputError(f"the hierarchy has one method only; leave out {request.given_method!r}")
    if isinstance(levels, str) and levels == "any":
        return None
    if isinstance(levels, bool) or not isinstance(levels, Integral) or int(levels) < 2:
        raise InputError(
            f"the number of levels must be a whole number from 2 up, or 'any', not {levels!r}"
        )
    return int(levels)


def source(request: Request) -> str:
    module = serving(checked_levels(request))
    return whole_source(module.name, source_in_use(module))


def svg(request: Request) -> str:
    checked_levels(request)
    raise InputError(
        "the hierarchy sums the pairings of every order; "
        "`diagc show hafnian M --as svg` draws those of M points"
    )


def in_use() -> str:
    return aligned([["levels", "hierarchy"], *origins(filter(is_built, catalogue.FAMILY.modules))])


def counts(request: Request) -> str:
    """Tabulate a member of this many levels or, for "any", the smallest that the kernel stores."""
    levels = checked_levels(request)
    coordinates = levels**2 if levels else catalogue.general_layout(1).size
    own = serving(levels).size
    layout = catalogue.layout(own) if own else catalogue.general_layout(coordinates)
    lines = layout.size // layout.width
    each = emit.counts(lines)
    rows = [
        ["real coordinates", coordinates],
        [f"lines of {layout.width} doubles", lines],
        ["bytes", _BYTES_PER_DOUBLE * layout.size],
        ["multiply-adds for a hop", each.hop],
        ["multiply-adds for a link", each.link],
        ["multiply-adds for a diagonal coupling", each.vertex],
    ]
    notes = [
        "A multiply-add acts on a whole line. A hop is a term that moves an arc to another mode,",
        "and a link one that opens or closes an arc. A coupling acts once on all its links.",
    ]
    if layout.is_dense:
        rows.append(["multiply-adds for any other coupling", 2 * lines * coordinates])
        rows.append(["multiply-adds for L", lines * coordinates])
    else:
        notes.append("L and the other couplings are sparse, and cost as many as they have entries,")
        notes.append("with one member in each lane of a vector.")
    if not own:
        notes.append("A diagonal coupling and its links skip the lines on which it is zero.")
    what = (
        f"A member of {levels} levels" if levels else f"Each {coordinates} coordinates of a member"
    )
    return "\n\n".join(
        [
            f"{what}, in {catalogue.MODULES[own].name}",
            aligned([[str(name), f"{number:,}"] for name, number in rows], right=[1]),
            "\n".join(notes),
        ]
    )
