"""The table of sums. Whatever generates, imports, shows or verifies a sum finds it here."""

import re
from typing import Final

from diagc._kernels.arcs.catalogue import FAMILY as ARCS
from diagc._kernels.catalogue import Family
from diagc._kernels.folded.catalogue import FAMILY as FOLDED
from diagc._kernels.hierarchy.catalogue import FAMILY as HIERARCHY
from diagc._kernels.loops.catalogue import FAMILY as LOOPS
from diagc._kernels.pairings.catalogue import FAMILY as PAIRINGS
from diagc._kernels.rules.catalogue import FAMILY as RULES

# Where two families have a sum of the same name, the first that takes the options given serves.
FAMILIES: Final = (PAIRINGS, LOOPS, FOLDED, HIERARCHY, ARCS, RULES)

SUM_NAMES: Final = tuple(dict.fromkeys(name for family in FAMILIES for name in family.sums))


def family_of(module_name: str) -> Family | None:
    """Return the family with a public module that has this name, or would for another size."""
    for family in FAMILIES:
        stems = (_without_size(module.name) for module in family.modules if module.is_public)
        if _without_size(module_name) in stems:
            return family
    return None


def _without_size(name: str) -> str:
    return re.sub(r"_[1-9]\d*$", "_#", name)
