"""Reads rho at the delays of the last wait, without ever holding more of it than is kept."""

import math

import numpy as np

from diagc._solvers.hierarchy.equations.readout import MOST_ENTRIES
from diagc._solvers.hierarchy.evolution.hierarchy import Hierarchy
from diagc._solvers.hierarchy.evolution.stepping import Evolution
from diagc._support.arrays import Matrix, Reals


def last_roots(
    hierarchy: Hierarchy, evolution: Evolution, delays: Reals, since: float = 0.0
) -> tuple[Matrix, Reals]:
    """Return what `Schedule.ended` takes, and its errors. The wait began `since` before."""
    schedule = hierarchy.equations.schedule
    index = len(schedule.stages) - 1
    if schedule.readout is None:
        roots, errors = evolution.roots(delays)
        return hierarchy.turned_roots(index, roots, since + delays), errors
    entries = len(delays) * math.prod(schedule.stages[index].sector.block_shape)
    values, all_errors = [], []
    for some in np.array_split(delays, min(math.ceil(entries / MOST_ENTRIES), len(delays))):
        for each in evolution.steppers:
            each.outputs = 0
        roots, errors = evolution.roots(some)
        values.append(schedule.readout(hierarchy.turned_roots(index, roots, since + some)))
        all_errors.append(errors)
    errors = np.concatenate(all_errors)
    return np.concatenate(values), errors + (0 if math.isfinite(evolution.error) else math.inf)
