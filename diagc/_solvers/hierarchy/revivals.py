"""Looks past the last delay for a signal that has died and comes back, which a spectrum would miss.

The members at the last delay know what has only left the observables, and not decayed. That is the
rest of rho, and the arcs of modes that ring. What slow modes have dispersed does not return.
"""

import math

import numpy as np

from diagc._solvers.hierarchy.control.question import Question
from diagc._solvers.hierarchy.control.rounds import Round
from diagc._solvers.hierarchy.evolution.reading import last_roots
from diagc._support.arrays import Matrix, Reals

_UNDECAYED = 0.02  # of the state at the start of the wait
# The further waits, in units of the last delay. The first only shows what still moves.
_STRETCHES = np.array([0.125, *[1] * 8])


def revivals(question: Question, found: Round) -> Reals:
    """Return for each observable when it is largest after the last delay, its size and its area.

    It is empty if nothing is left that could return.
    """
    hierarchy, schedule = found.hierarchy, question.schedule
    index, stage = len(schedule.stages) - 1, schedule.stages[-1]
    if len(stage.delays) < 2 or stage.motion.depends_on_time or found.solution is None:
        return np.zeros(0)
    decays, turns = hierarchy.equations.table.rates.T
    dispersing_arcs = hierarchy.lattice.summed_over_arcs(1.0 * (np.abs(turns) <= np.abs(decays)))
    can_return = hierarchy.lattice.by_slot(1.0 * (dispersing_arcs == 0)) > 0

    def signal(roots: Matrix) -> Matrix:
        return question.of_observables(schedule.ended(roots))

    assert found.forward.roots is not None
    earlier, end = signal(found.forward.roots), stage.delays[-1]
    state, peaks = found.forward.last, np.abs(earlier - earlier[-1]).max(axis=0)
    times, sizes = [np.array([end])], [np.zeros((1, len(peaks)))]
    for stretch in _STRETCHES:
        count = math.ceil(stretch * len(stage.delays))
        delays, start = np.linspace(0, stretch * end, count + 1)[1:], times[-1][-1]
        evolution = hierarchy.evolution(index, state, 0.0, math.inf)
        roots, _ = last_roots(hierarchy, evolution, delays, start)
        if math.isinf(evolution.error):
            break
        before, state = state, evolution.state
        times.append(start + delays)
        sizes.append(np.abs(signal(roots) - earlier[-1]))
        moving = np.linalg.norm((state - before)[can_return]) / found.forward.gains[index]
        # A signal that is itself still moving has its own warning.
        is_visible = len(times) == 2 and (sizes[-1].max(axis=0) >= moving * peaks / 2).all()
        if moving < _UNDECAYED or is_visible:
            break
    if len(times) <= 2:
        return np.zeros(0)
    later, size = np.concatenate(times), np.concatenate(sizes)
    return np.column_stack(
        [later[size.argmax(axis=0)], size.max(axis=0), np.diff(later) @ size[1:]]
    )
