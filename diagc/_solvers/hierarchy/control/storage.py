"""How many members fit in the memory."""

import math

from diagc._solvers.hierarchy.control.question import Question
from diagc._solvers.hierarchy.equations.assembly import Equations
from diagc._solvers.hierarchy.equations.schedule import LEAST_COPIES
from diagc._solvers.hierarchy.evolution.grid import turning_stage
from diagc.errors import InputError

_KRYLOV_COPIES = 30  # the fewest with which a limit is found
_ENERGY_COPIES = 40  # about the vectors of one bath's energies; those in a panel take 4 times that
_MOST = 20_000_000  # beyond this the tables' 32-bit indices could overflow


def most_members(question: Question, equations: Equations, spare_bytes: float, threads: int) -> int:
    """Return the members that fit in half of these bytes. Refuse a problem where none would."""
    schedule, table = question.schedule, equations.table
    modes = len(table.conjugates)
    doubles = max(each.size for each in equations.liouvilles)
    copies = LEAST_COPIES + _KRYLOV_COPIES * schedule.has_limit
    if len(schedule.stages) > 1:
        copies += 12  # the blocks between two waits, which are complex
    if schedule.branches > 1:
        copies *= 1 + threads
    if schedule.bath_frequencies is not None:
        copies += _ENERGY_COPIES * (4 + len(schedule.system.reservoirs))
    each = 8 * doubles * copies
    if (turn := turning_stage(schedule, len(question.observables))) < len(schedule.stages):
        block = math.prod(schedule.stages[turn - 1].sector.block_shape)
        each += 16 * block * len(schedule.stages[turn].delays) * len(question.observables)
    # The links of both directions, the candidates, and the squared norms of each stage.
    each += 2500 + 16 * (1 + 2 * table.couplings) * (3 + len(schedule.stages))
    most = int(spare_bytes / 2 / each)
    if most <= modes:
        raise InputError(
            f"the smallest hierarchy of this problem has {1 + modes:,} members and would take "
            f"{2 * each * (1 + modes) / 1e9:,.2f} GB of memory, where {spare_bytes / 1e9:,.2f} GB "
            "are left; use fewer levels, baths or delays, or allow more memory"
        )
    return min(most, _MOST)
