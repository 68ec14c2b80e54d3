"""Which kernels of the hierarchy exist. The compiler and the runtime both go by this."""

from typing import Final, NamedTuple

# Beyond this a member is far more than the vector registers hold, and gains nothing.
MAX_LEVELS: Final = 12
BUILT_IN_LEVELS: Final = 8
# Up to this many levels, L is so small a matrix that the kernel multiplies by all of it.
DENSE_LEVELS: Final = 4

GENERAL_MODULE: Final = "hierarchy_any"
GENERAL_LINES: Final = 4  # that kernel takes this many lines at a time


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


def module_name(levels: int | None) -> str:
    return GENERAL_MODULE if levels is None else f"hierarchy_{levels}"


def refusal(levels: int) -> str:
    return (
        f"the hierarchy has kernels for 2 to {MAX_LEVELS} levels, not {levels}; "
        f"{GENERAL_MODULE} serves any number"
    )
