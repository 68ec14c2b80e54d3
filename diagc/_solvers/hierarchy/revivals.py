"""Looks past the last delay for a signal that has died and comes back, which a spectrum would miss.

The members at the last delay know what has only left the observables, and not decayed. That is the
rest of rho, and the arcs of modes that ring. What slow modes have dispersed does not return.
"""

import math

import numpy as np

from diagc._solvers.hierarchy.control.question import Question
from diagc._solvers.hierarchy.control.rounds import Round
from diagc._solvers.hierarchy.equations.cumulants import cumulant_of
from diagc._solvers.hierarchy.equations.schedule import Schedule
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
    grids = [np.linspace(0, x * end, math.ceil(x * len(stage.delays)) + 1)[1:] for x in _STRETCHES]
    starts = end * np.cumsum([1, *_STRETCHES[:-1]])
    later = [start + delays for start, delays in zip(starts, grids, strict=True)]
    if (factors := _factors(schedule, [stage.delays, *later])) is None:
        return np.zeros(0)
    earlier = earlier * factors[0][:, None]
    state, peaks = found.forward.last, np.abs(earlier - earlier[-1]).max(axis=0)
    times, sizes = [np.array([end])], [np.zeros((1, len(peaks)))]
    for number, (start, delays) in enumerate(zip(starts, grids, strict=True), 1):
        evolution = hierarchy.evolution(index, state, 0.0, math.inf)
        roots, _ = last_roots(hierarchy, evolution, delays, start)
        if math.isinf(evolution.error):
            break
        before, state = state, evolution.state
        times.append(start + delays)
        sizes.append(np.abs(signal(roots) * factors[number][:, None] - earlier[-1]))
        ahead = np.concatenate(factors[number:])
        moving = np.abs(ahead).max() * np.linalg.norm((state - before)[can_return])
        moving += np.abs(ahead - ahead[0]).max() * np.linalg.norm(state[can_return])
        moving /= found.forward.gains[index]
        # A signal that is itself still moving has its own warning.
        is_visible = len(times) == 2 and (sizes[-1].max(axis=0) >= moving * peaks / 2).all()
        if moving < _UNDECAYED or is_visible:
            break
    if len(times) <= 2:
        return np.zeros(0)
    time, size = np.concatenate(times), np.concatenate(sizes)
    return np.column_stack([time[size.argmax(axis=0)], size.max(axis=0), np.diff(time) @ size[1:]])


def _factors(schedule: Schedule, stretches: list[Reals]) -> list[Matrix] | None:
    """Return the cumulant's factors at these delays of the last wait, if C(t) is known so far."""
    factors = np.ones(sum(map(len, stretches)), np.complex128)
    if own := schedule.cumulant:
        delays = [*(stage.delays[:1] for stage in schedule.stages[:-1]), np.concatenate(stretches)]
        if (longer := cumulant_of(own.reservoirs, own.sides, delays, _UNDECAYED)) is None:
            return None
        factors = longer.factors
    return np.split(factors, np.cumsum([len(each) for each in stretches[:-1]]))
