"""The one kernel of the side arcs."""

from typing import Final

from diagc._kernels.catalogue import Family, Module
from diagc._kernels.targets import BATCH_TARGETS

NAME: Final = "side_arcs"
GROUP: Final = 16  # modes, as in copies.h

MODULE: Final = Module(NAME, None, 2, BATCH_TARGETS, is_public=False, unit="levels")
FAMILY: Final = Family("arcs", {NAME: "side arcs"}, (MODULE,), callers={})
