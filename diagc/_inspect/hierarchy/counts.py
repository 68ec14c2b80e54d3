"""What one member costs in a kernel of the hierarchy."""

from diagc._compiler.hierarchy_emit import counts
from diagc._inspect.columns import aligned
from diagc._inspect.hierarchy.sources import serving
from diagc._kernels.hierarchy import catalogue as hierarchy_catalogue

_BYTES_PER_DOUBLE = 8


def hierarchy_counts(levels: int | None) -> str:
    """Tabulate a member of this many levels or, for None, the smallest that the kernel stores."""
    coordinates = levels**2 if levels else hierarchy_catalogue.general_layout(1).size
    own = serving(levels)
    if own:
        layout = hierarchy_catalogue.layout(own)
    else:
        layout = hierarchy_catalogue.general_layout(coordinates)
    lines = layout.size // layout.width
    each = counts(lines)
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
            f"{what}, in {hierarchy_catalogue.module_name(own)}",
            aligned([[str(name), f"{number:,}"] for name, number in rows], right=[1]),
            "\n".join(notes),
        ]
    )
