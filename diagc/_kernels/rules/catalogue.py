"""The modules of users' rules. They are named after the rules, and so are in no list."""

import re
from typing import Final

from diagc._kernels.catalogue import Family, Module
from diagc._kernels.targets import BATCH_TARGETS

# A rule is asked about every pairing, and the next order has 34 million.
MAX_ORDER: Final = 16

FAMILY: Final = Family("rules", {}, (), {}, interfaces=(), options=("rule",))

NAME: Final = re.compile(r"[A-Za-z]\w{0,63}", re.ASCII)


def module_of(name: str, order: int) -> Module:
    return Module(f"{name}_{order}", order, order, BATCH_TARGETS, is_built_in=False)


def parsed(module_name: str) -> tuple[str, int] | None:
    """Return the rule's name and the order, if a rule's module could have this name."""
    name, _, order = module_name.rpartition("_")
    is_order = order in map(str, range(2, MAX_ORDER + 1, 2))
    return (name, int(order)) if is_order and NAME.fullmatch(name) else None
