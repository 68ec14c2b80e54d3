"""Which kernels of the loop hafnian exist."""

from typing import Final

from diagc._kernels.catalogue import BUILT_IN_ORDER, Family, Module
from diagc._kernels.targets import BATCH_TARGETS, PORTABLE, SINGLE_TARGETS, WIDE_TARGETS

NAME: Final = "loop_hafnian"

# Each serves every order and every pattern of repeats.
REAL_MODULE: Final = Module(
    "loop_hafnian_real", None, BUILT_IN_ORDER, BATCH_TARGETS + SINGLE_TARGETS, is_public=False
)
COMPLEX_MODULE: Final = REAL_MODULE._replace(name=NAME, targets=REAL_MODULE.targets + WIDE_TARGETS)
PLANNER_SOURCE: Final = "loops/planner.pyx"

FAMILY: Final = Family(
    "loops",
    {NAME: "loop hafnian", "hafnian": "hafnian"},  # a hafnian with repeats has loops of weight zero
    (COMPLEX_MODULE, REAL_MODULE),
    callers={PLANNER_SOURCE: (PORTABLE.batch,)},
    options=("repeat",),
)

# Several minutes for one value. Without repeats it allows 58 points.
MOST_OPERATIONS: Final = 1e12

# Each kind of couple at least doubles the work, so no circuit within that limit has more.
MAX_KINDS: Final = 40
