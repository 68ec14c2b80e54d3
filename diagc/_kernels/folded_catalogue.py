"""Which kernels of the folded sum exist. The compiler and the runtime both go by this."""

from typing import Final

# Each two points more take about four times the work, for every bath.
MAX_ORDER: Final = 18
BUILT_IN_ORDER: Final = 14

# Above this order a circuit is a loop over tables, which stays in the CPU's instruction cache.
STRAIGHT_LINE_ORDER: Final = 6


def module_name(order: int) -> str:
    return f"folded_{order}"


def refusal(order: int) -> str:
    return (
        f"the folded sum stops at order {MAX_ORDER}, not {order}: "
        "every two points more take about four times the work"
    )
