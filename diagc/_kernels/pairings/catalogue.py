"""Which kernels of the hafnian and the linked sum exist."""

import math
import re
from decimal import Decimal
from typing import Final

from diagc._kernels.catalogue import BUILT_IN_ORDER, Family, Module
from diagc._kernels.pairings.wanted import Sum
from diagc._kernels.targets import BATCH_TARGETS, SINGLE_TARGETS, WIDE_TARGETS

SUMS: Final = {"hafnian": "hafnian", "linked": "linked sum"}

MAX_ORDER: Final = 48
HIGHEST_ORDER: Final = {"circuit": MAX_ORDER, "inclusion-exclusion": 26, "direct": 20}
HIGHEST_GRADIENT_ORDER: Final = 26

# Through this order a module lists its diagrams. Above it, the one for any order searches for them.
HIGHEST_LISTED_ORDER: Final = 12

# Above this order a circuit is loops, and is also built for one matrix at a time.
STRAIGHT_LINE_ORDER: Final = 12

# Beyond it the tables of a whole vector of matrices take too much memory to be worth it.
HIGHEST_VECTOR_ORDER: Final = 36

# From this order, two threads can share the circuit of one matrix.
LOWEST_SHARED_ORDER: Final = 32

# From this order the loops for any order beat straight-line code on one matrix, or on real ones.
LOWEST_GENERIC_ORDER: Final = 12

CONTOUR_SOURCE: Final = "contour/replica.pyx"


def _module(order: int) -> Module:
    targets = BATCH_TARGETS if order <= HIGHEST_VECTOR_ORDER else ()
    targets += SINGLE_TARGETS if order > STRAIGHT_LINE_ORDER else ()
    return Module(f"order_{order}", order, order, targets, is_built_in=order <= BUILT_IN_ORDER)


ORDER_MODULES: Final = {order: _module(order) for order in range(2, MAX_ORDER + 1, 2)}
GENERIC_MODULE: Final = Module(
    "any_order", None, LOWEST_GENERIC_ORDER, BATCH_TARGETS + SINGLE_TARGETS, is_public=False
)
REAL_MODULE: Final = GENERIC_MODULE._replace(name="any_order_real")
# For one complex matrix, where a vector holds four numbers.
WIDE_MODULE: Final = GENERIC_MODULE._replace(name="any_order_wide", targets=WIDE_TARGETS)

# These would lengthen the install, so they are built when they are first needed.
SPLIT_THEOREM_MODULE: Final = Module(
    "split_theorem",
    None,
    BUILT_IN_ORDER,
    BATCH_TARGETS,
    is_built_in=False,
    is_public=False,
    is_built_on_use=True,
)
GRADIENT_MODULE: Final = SPLIT_THEOREM_MODULE._replace(
    name="gradients", targets=BATCH_TARGETS + SINGLE_TARGETS
)
REAL_GRADIENT_MODULE: Final = GRADIENT_MODULE._replace(name="gradients_real")
FIRST_USE_MODULES: Final = (SPLIT_THEOREM_MODULE, GRADIENT_MODULE, REAL_GRADIENT_MODULE)

FAMILY: Final = Family(
    "pairings",
    SUMS,
    (*ORDER_MODULES.values(), GENERIC_MODULE, REAL_MODULE, WIDE_MODULE, *FIRST_USE_MODULES),
    callers={CONTOUR_SOURCE: BATCH_TARGETS},
    sizes=f"orders are even, to {MAX_ORDER}",
    entry="diagc._api.sums",
    interfaces=("pxd", "pyi"),
    options=("split", "signed"),
    claims=("claims", "splits"),
)


def straight_line_module(wanted: Sum, gradient: bool, real: bool = False) -> Module:
    """Return the module of one small sum, which is also built when it is first needed."""
    name = f"linked_{wanted.order}_split_{wanted.split}"
    name += "_signed" * wanted.signed + "_gradient" * gradient + "_real" * real
    return SPLIT_THEOREM_MODULE._replace(name=name, size=wanted.order)


def straight_line_sum(name: str) -> tuple[Sum, bool, bool] | None:
    """Return the arguments of `straight_line_module` that give this name, if any do."""
    if not (match := re.fullmatch(r"linked_(\d+)_split_(\d+)(_signed)?(_gradient)?(_real)?", name)):
        return None
    return Sum(int(match[1]), int(match[2]), bool(match[3])), bool(match[4]), bool(match[5])


def methods_of(order: int) -> list[str]:
    return [method for method, highest in HIGHEST_ORDER.items() if order <= highest]


def methods_in(module: Module) -> list[str]:
    """Return the methods whose kernels a module holds for both sums."""
    if module.size is None:
        return ["circuit", "direct"] if module == GENERIC_MODULE else ["circuit"]
    is_listed = module.size <= HIGHEST_LISTED_ORDER
    return [method for method in methods_of(module.size) if method != "direct" or is_listed]


def rough_operations(order: int, method: str) -> Decimal:
    """Complex operations per matrix, to a factor of two. Decimals do not overflow at any order."""
    if method == "direct":
        return math.prod(map(Decimal, range(1, order, 2)), start=Decimal(order // 2))
    if method == "inclusion-exclusion":
        return 8 * Decimal(2) ** order
    return order**2 * Decimal(2) ** (order // 2) / 5


def rough_gigabytes(order: int) -> Decimal:
    """The working memory of a circuit for one matrix."""
    return 32 * Decimal(2) ** (order // 2) / 10**9


def refusal(order: int, method: str) -> str:
    limit = f"method {method!r} stops at order {HIGHEST_ORDER[method]}"
    operations = rough_operations(order, method)
    cost = f"order {order} would take about {operations:.0e} complex operations"
    if order <= MAX_ORDER:
        return f"{limit}: {cost}; use method='circuit'"
    return f"{limit}: {cost} and {rough_gigabytes(order):.2g} GB"
