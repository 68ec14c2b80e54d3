"""Refuses a problem of many levels before its tables, which can be large too, are made."""

from collections.abc import Iterable

import numpy as np

from diagc._kernels.hierarchy.liouville import table_bytes, work_bytes
from diagc._kernels.hierarchy.sectors import Sector
from diagc._solvers.hierarchy.equations.motion import Motion
from diagc._solvers.hierarchy.equations.system import System
from diagc._support.cpus import check_room
from diagc._support.operators import is_diagonal
from diagc._support.sparse import FEW_LEVELS

# Of each slot: four in a stepper and one of squared norms. A complex state has two such parts.
LEAST_COPIES = 5


def check_footprint(system: System, waits: Iterable[tuple[Motion, Sector]], modes: int) -> None:
    """Refuse what has no room for one member of each of these modes, and as many to check them."""
    if system.levels <= FEW_LEVELS:
        return
    couplings = [each for reservoir in system.reservoirs for each in reservoir.couplings]
    others = [each for each in couplings if not is_diagonal(each)]
    motion, sector = max(waits, key=lambda wait: wait[1].coordinates)
    members, size = 2 * (1 + modes), sector.coordinates
    # An entry of rho is reached from those of its row and of its column.
    entries = sum(map(np.count_nonzero, [*motion.operators, *others, *others]))
    terms = size * entries // system.levels * (1 if sector.is_one_sided else 2)
    needed = 8 * LEAST_COPIES * members * size + work_bytes(size, len(others))
    needed += table_bytes(size, len(couplings) - len(others), terms)
    subject = f"a hierarchy of only {members:,} members, each with {size:,} entries of rho,"
    check_room(needed, subject, "use fewer levels or baths")
