"""Which kernels of the folded sum exist."""

from typing import Final

from diagc._kernels.catalogue import Family, Module
from diagc._kernels.targets import BATCH_TARGETS

# Each two points more take about four times the work, for every bath.
MAX_ORDER: Final = 18
BUILT_IN_ORDER: Final = 14

# Above this order a circuit is a loop over tables, which stays in the CPU's instruction cache.
STRAIGHT_LINE_ORDER: Final = 6

MARCH_SOURCE: Final = "folded/march.pyx"

MODULES: Final = {
    order: Module(f"folded_{order}", order, order, BATCH_TARGETS, order <= BUILT_IN_ORDER)
    for order in range(2, MAX_ORDER + 1, 2)
}
FAMILY: Final = Family(
    "folded",
    {"folded": "folded sum"},
    tuple(MODULES.values()),
    callers={MARCH_SOURCE: BATCH_TARGETS},
    sizes=f"orders are even, to {MAX_ORDER}",
    entry="diagc._kernels.folded.sums",
)


def refusal(order: int) -> str:
    return (
        f"the folded sum stops at order {MAX_ORDER}, not {order}: "
        "every two points more take about four times the work"
    )
