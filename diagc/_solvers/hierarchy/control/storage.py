"""How many members fit in the memory."""

import math

from diagc._solvers.hierarchy.control.question import Question
from diagc._solvers.hierarchy.equations.assembly import Equations
from diagc._solvers.hierarchy.equations.footprint import LEAST_COPIES
from diagc._solvers.hierarchy.evolution.grid import turning_stage
from diagc.errors import InputError

_KRYLOV_COPIES = 30  # the fewest with which a limit is found
_ENERGY_COPIES = 40  # about the vectors of one bath's energies; those in a panel take 4 times that
_EIGEN_COPIES = 20  # in a stepper that takes fast motion exactly
_MOST = 20_000_000  # beyond this the tables' 32-bit indices could overflow


def most_members(
    question: Question, equations: Equations, spare_bytes: float, threads: int, runs: int = 1
) -> int:
    """Return the members that fit in these bytes.

    Refuse a problem where the smallest hierarchy would not, or with two `runs` its check.
    """
    fixed, each = _bytes(question, equations, threads)
    fewest = runs * (1 + len(equations.carriers))
    if (needed := fixed + fewest * each) > spare_bytes:
        raise InputError(
            f"this problem needs a hierarchy of at least {fewest:,} members, which would take "
            f"{needed / 1e9:,.2f} GB of memory, where {spare_bytes / 1e9:,.2f} GB "
            "are left; use fewer levels, baths or delays, or allow more memory"
        )
    return min(int((spare_bytes - fixed) / each), _MOST)


def bytes_of_side_slot(question: Question, equations: Equations, threads: int) -> float:
    """Return what one lane of a side arc's copy takes, with a margin."""
    return _bytes(question, equations, threads, is_side=True)[1]


def _bytes(
    question: Question, equations: Equations, threads: int, is_side: bool = False
) -> tuple[float, float]:
    """Return what any hierarchy takes, and what each member adds, both with a margin."""
    schedule, request = question.schedule, question.request
    stages, slot = schedule.stages, 8 * max(each.size for each in equations.liouvilles)
    is_one_wait = len(stages) == 1 and schedule.branches == 1 and not schedule.has_limit
    is_plain = is_one_wait and not request.reads_baths
    is_real = is_plain and (request.is_hermitian or stages[0].sector.is_one_sided)
    parts = 1 if is_real else 2
    copies = parts * (LEAST_COPIES + _EIGEN_COPIES * any(each.fast for each in stages))
    copies //= 1 + is_side  # whose steps are in single precision
    copies += _KRYLOV_COPIES * schedule.has_limit
    if len(stages) > 1:
        copies += 12  # the blocks between two waits, which are complex
    at_once = 1 + threads if schedule.branches > 1 else 1
    copies *= at_once
    if schedule.bath_frequencies is not None:
        copies += _ENERGY_COPIES * (4 + len(schedule.system.reservoirs))
    # A member's squared norms: a few rows wait during a run, and growth works on more of them.
    row = 8 * (1 + 2 * equations.table.couplings)
    links = 2500  # of both directions, and the candidates
    each = max(slot * copies + row * 2 * len(stages), slot + row * 7) + links
    each = slot * copies if is_side else each
    if (turn := turning_stage(schedule, len(question.observables))) < len(stages):
        block = math.prod(stages[turn - 1].sector.block_shape)
        each += 16 * block * len(stages[turn].delays) * len(question.observables)
    fixed = sum(x.table_bytes for x in set(equations.liouvilles))
    fixed += parts * threads * max(x.work_bytes for x in equations.liouvilles)
    # The rest is for the results, and in other runs also for a Krylov space or kept states.
    share = 3 / 4 if is_plain else 1 / 2
    return fixed / share, each / share
