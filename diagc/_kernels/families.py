"""The table of sums. Whatever generates, imports, shows or verifies a sum finds it here."""

from typing import Final

from diagc._kernels.folded.catalogue import FAMILY as FOLDED
from diagc._kernels.hierarchy.catalogue import FAMILY as HIERARCHY
from diagc._kernels.loops.catalogue import FAMILY as LOOPS
from diagc._kernels.pairings.catalogue import FAMILY as PAIRINGS

# Where two families have a sum of the same name, the first that takes the options given serves.
FAMILIES: Final = (PAIRINGS, LOOPS, FOLDED, HIERARCHY)

SUM_NAMES: Final = tuple(dict.fromkeys(name for family in FAMILIES for name in family.sums))
