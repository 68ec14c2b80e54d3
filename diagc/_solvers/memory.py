"""The memory that a run takes, which is known before it starts."""

import os

from diagc._solvers.model import Model
from diagc._solvers.options import Options
from diagc._solvers.tally import GROUPS
from diagc.errors import InputError

MAX_BYTES = 8e9
# Arrays over the cells, while the samples are allotted.
_BYTES_PER_CELL = 100


def affordable_threads(method: str, model: Model, options: Options, wanted: int) -> int:
    """As many of the wanted threads as fit in half of the machine. Refuses a run too large."""
    matrix = 16 * model.levels**2
    history = (options.steps + 1) * matrix
    # The groups of three series, and a copy of one while errors are computed.
    shared = 4 * GROUPS * history
    # The stages of one replica's contributions, and those that wait to be added.
    per_thread = 10 * (options.highest_order // 2 + 2) * history
    if method == "inchworm":
        nodes = (2 * options.steps + 2) ** 2  # the step error is estimated at half the step
        shared += _BYTES_PER_CELL * nodes // 2
        per_thread += nodes * matrix + 16 * (len(model.baths) + 2) * history
    if shared + per_thread > MAX_BYTES:
        raise InputError(
            f"{options.steps} steps with {model.levels} levels would take "
            f"{(shared + per_thread) / 1e9:,.1f} GB of memory by {method}, and the limit is "
            f"{MAX_BYTES / 1e9:g} GB; raise dt or shorten t_max"
        )
    machine = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    return max(1, min(wanted, (machine // 2 - shared) // per_thread))
