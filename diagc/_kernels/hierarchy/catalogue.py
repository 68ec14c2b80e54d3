"""Which kernels of the hierarchy exist."""

from typing import Final, NamedTuple

from diagc._kernels.catalogue import Family, Module
from diagc._kernels.targets import BATCH_TARGETS, PORTABLE

# Beyond this a member is far more than the vector registers hold, and gains nothing.
MAX_LEVELS: Final = 12
BUILT_IN_LEVELS: Final = 8
# Up to this many levels, L is so small a matrix that the kernel multiplies by all of it.
DENSE_LEVELS: Final = 4

GENERAL_MODULE: Final = Module("hierarchy_any", None, 2, BATCH_TARGETS, unit="levels")
GENERAL_LINES: Final = 4  # that kernel takes this many lines at a time

SOLVER_SOURCE: Final = "hierarchy/hierarchy.pyx"
STAGES_SOURCE: Final = "hierarchy/stages.pyx"

# By the number of levels, which is None for any.
MODULES: Final[dict[int | None, Module]] = {
    d: Module(f"hierarchy_{d}", d, d, BATCH_TARGETS, d <= BUILT_IN_LEVELS, unit="levels")
    for d in range(2, MAX_LEVELS + 1)
}
MODULES[None] = GENERAL_MODULE

FAMILY: Final = Family(
    "hierarchy",
    {"hierarchy": "hierarchy"},
    tuple(MODULES.values()),
    callers={SOLVER_SOURCE: (PORTABLE.batch,), STAGES_SOURCE: BATCH_TARGETS},
    sizes=f"the hierarchy has kernels for 2 to {MAX_LEVELS} levels, and hierarchy_any for more",
    entry="diagc._api.hierarchy_derivative",
)


class Layout(NamedTuple):
    """How a kernel stores a member: `size` doubles, in lines of `width`."""

    size: int
    width: int
    is_dense: bool


def layout(levels: int) -> Layout:
    """Return the layout of the kernel for this many levels."""
    width = 4 if levels <= 3 else 8
    return Layout(-(-(levels**2) // width) * width, width, levels <= DENSE_LEVELS)


def general_layout(coordinates: int) -> Layout:
    """Return the layout in which the kernel of any size stores this many coordinates."""
    group = 8 * GENERAL_LINES
    return Layout(-(-coordinates // group) * group, 8, False)
