"""Measures how large each member is, forward from the start and backward from the observables.

A pass follows one path through the schedule. Where an axis branches it goes on with a mixture of
its delays, and it starts from a mixture of all starts or of all observables.
"""

import math
from collections.abc import Iterable, Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from diagc._kernels.hierarchy.lattice import Lattice
from diagc._numerics.piecewise import union
from diagc._solvers.hierarchy import tuning
from diagc._solvers.hierarchy.equations.schedule import Schedule, Stage
from diagc._solvers.hierarchy.evolution.hierarchy import Decay, Hierarchy
from diagc._solvers.hierarchy.evolution.reading import last_roots
from diagc._support.arrays import Matrix, Reals
from diagc._support.operators import frobenius

_MIXED_DELAYS = 12
_GOLDEN = (math.sqrt(5) - 1) / 2
NO_GAIN = 1e-100  # stands for zero, and can be divided by


class Pass(NamedTuple):
    """One direction's measurements.

    Attributes:
        squared_norms: by stage. An infinite wait has two.
        gains: by stage, the norm of the part of rho or of the observable that steps can change.
        slowest: the longest time that anything takes to decay in an infinite wait.
        lasting: the size of what never settles in one.
        ends: by stage, the block of rho or of the observable once the pass has been through it.
        errors: of the steps, which are inf for an unstable hierarchy.
        roots: going forward, rho at each delay of the last stage, to which `errors` belong.
        steps: going forward, how many the finite waits took.
        last: going forward, all slots after the last delay, in the rotating frame.
        decays: going forward, that of each infinite wait, beside the size of its start.
        forgetting: going backward, that of `Relaxed`, if the last wait is infinite.
    """

    squared_norms: list[list[Reals]]
    gains: list[float]
    slowest: float
    lasting: float
    ends: list[Matrix]
    errors: Reals
    roots: Matrix | None = None
    steps: int = 0
    last: Matrix = np.zeros(0, np.complex128)
    decays: Sequence[Decay] = ()
    forgetting: float = math.inf


def probe_of(schedule: Schedule, observables: Matrix, is_hermitian: bool) -> Matrix:
    """Return the transpose of an observable of norm near 1 that feels these and all of rho.

    `is_hermitian` says whether rho is.
    """
    levels = schedule.system.levels
    phases = np.triu(np.exp(2j * np.pi * _scattered(levels**2).reshape(levels, levels)), 1)
    generic = phases + phases.conj().T + np.diag(_weights(levels))
    weights = _weights(len(observables)) / np.where((norms := frobenius(observables)) > 0, norms, 1)
    mixture = np.tensordot(weights, observables, 1)
    blocks = schedule.block_before_end(np.array([mixture, generic]))
    if is_hermitian and np.array_equal(pattern := schedule.stages[-1].sector.pattern, pattern.T):
        # Such a rho feels an observable's two Hermitian parts apart, so one mixture serves both.
        blocks = (1 - 1j * _GOLDEN) * blocks
        blocks = blocks + blocks.conj().swapaxes(1, 2)
    blocks = _unit(_without_identity(schedule.stages[-1], blocks))
    agree = np.vdot(blocks[0], blocks[1]).real >= 0
    probe = _unit(blocks[0] + (1 if agree else -1) * blocks[1])
    if len(schedule.stages) > 1:
        # Operators between the waits turn an earlier error into one of the trace.
        probe += _unit(schedule.stages[-1].sector.identity.astype(np.complex128))
    return np.asarray(probe * schedule.last_gain)


def backward_pass(hierarchy: Hierarchy, probe: Matrix) -> Pass:
    """`probe` is the observable, as a state of the last stage."""
    stages = hierarchy.equations.schedule.stages
    state, squared_norms, gains, slowest, errors = probe, [], [], 0.0, []
    ends, forgetting = [], math.inf
    plainness = tuning.NEGLIGIBLE / 2 * hierarchy.equations.schedule.tolerance
    plainness *= min(float(np.linalg.norm(probe[0])), 1)
    for index, stage in reversed(list(enumerate(stages))):
        if stage.is_infinite:
            relaxed = hierarchy.relaxed(
                index, state, math.inf, True, True, plainness=plainness * (stage is stages[-1])
            )
            forgetting = min(forgetting, relaxed.forgetting)
            state, slowest = relaxed.state, max(slowest, relaxed.slowest)
            squared_norms.append(relaxed.squared_norms)
            gains.append(_gain(stage, state))
            errors.append(relaxed.error + relaxed.residual)
        else:
            gains.append(_gain(stage, state))
            clock = stage.clock + stage.delays[-1]
            evolution = hierarchy.evolution(index, state, clock, math.inf, True, True)
            # What follows is observed after every delay, and a late reset hides none of them.
            longest = stage.delays[-1]
            earlier = longest - _some(stage.delays)[-2::-1]
            # Errors build up, so the last counts most. The others together cannot cancel it.
            weights = np.concatenate((_weights(len(earlier) + 1)[1:] / _MIXED_DELAYS, [0]))
            rows = slice(None if index else 1)  # only rho is there at the start
            state = evolution.with_sources(np.concatenate((earlier, [longest])), weights, rows)
            state = hierarchy.turned(index, state, longest, True, rows)
            squared_norms.append([evolution.squared_norms()])
            errors.append(evolution.error)
        ends.append(state[0])
        state = stage.left.T @ state @ stage.right.T if index else state
    found = Pass(squared_norms[::-1], gains[::-1], slowest, 0.0, ends[::-1], np.array(errors))
    return found._replace(forgetting=forgetting)


def forward_pass(
    hierarchy: Hierarchy, step_tolerance: float, gains: list[float], measures: bool,
    drift: float = 0.0,
) -> Pass:  # fmt: skip
    """`step_tolerance` is the error that one step may add, given the backward `gains`.

    A last wait that is infinite may leave this `drift` for each unit of time, beside its start.
    """
    schedule, lattice = hierarchy.equations.schedule, hierarchy.lattice
    state, squared_norms, sizes = (
        _mixed(lattice, schedule.starts[:, None], len(schedule.starts)),
        [],
        [],
    )
    slowest, lasting, error, steps = 0.0, 0.0, 0.0, 0
    ends, decays = [], []
    for index, (stage, gain) in enumerate(zip(schedule.stages, gains, strict=True)):
        state = stage.left @ state @ stage.right
        sizes.append(max(float(np.linalg.norm(lattice.rho(state))), NO_GAIN))
        tolerance = step_tolerance / gain
        if stage.is_infinite:
            allowed = drift * min(sizes[-1], 1) if stage is schedule.stages[-1] else 0.0
            relaxed = hierarchy.relaxed(index, state, tolerance, False, measures, allowed)
            state, slowest = relaxed.state, max(slowest, relaxed.slowest)
            lasting = max(lasting, relaxed.lasting / sizes[-1])
            decays.append(relaxed.decay._replace(size=relaxed.decay.size / sizes[-1]))
            roots = lattice.rho(state)[None]
            errors = np.array([gain * relaxed.error + relaxed.residual])
            squared_norms.append(relaxed.squared_norms)
        else:
            evolution = hierarchy.evolution(index, state, stage.clock, tolerance, measures=measures)
            if stage is schedule.stages[-1]:
                roots, errors = last_roots(hierarchy, evolution, stage.delays)
                errors = gain * errors
                state = evolution.state if measures else state
            else:
                delays = _some(stage.delays)
                state = _mixed(lattice, hierarchy.states(index, evolution, delays), len(delays))
                errors = np.array([gain * evolution.error])
            squared_norms.append([evolution.squared_norms()] if measures else [])
            steps += evolution.steps
        ends.append(lattice.rho(state))
        errors = errors + error
        error = errors[-1]
    return Pass(squared_norms, sizes, slowest, lasting, ends, errors, roots, steps, state, decays)


def _gain(stage: Stage, state: Matrix) -> float:
    return max(float(np.linalg.norm(_without_identity(stage, state[:1]))), NO_GAIN)


def _without_identity(stage: Stage, blocks: Matrix) -> Matrix:
    """Every hierarchy keeps the trace exactly, so a multiple of the identity feels no error."""
    sector = stage.sector
    identity = sector.identity
    shares = (identity * blocks).sum(axis=(1, 2), keepdims=True) / max(len(sector.populations), 1)
    return np.asarray(blocks - shares * identity)


def _some(delays: Reals) -> Reals:
    """Return the last delay and some others, at uneven distances that match no period."""
    if len(delays) <= _MIXED_DELAYS:
        return delays
    return np.asarray(delays[_uneven_places(len(delays))])


@lru_cache(maxsize=16)
def _uneven_places(count: int) -> np.ndarray:
    shares = (np.arange(_MIXED_DELAYS) + 1 - _scattered(_MIXED_DELAYS)[::-1]) / _MIXED_DELAYS
    return union(np.ceil(shares * count)).astype(int) - 1


def _mixed(lattice: Lattice, states: Iterable[Matrix], count: int) -> Matrix:
    """Return a mixture of so many states, whose rho is as large as that of any."""
    if count == 1:
        return next(iter(states))
    mixture, largest = np.zeros((1, 1, 1), np.complex128), 0.0
    for weight, state in zip(_weights(count), states, strict=True):
        mixture = mixture + weight * state
        largest = max(largest, float(np.linalg.norm(lattice.rho(state))))
    own = float(np.linalg.norm(lattice.rho(mixture)))
    return np.asarray(mixture * (largest / (max(own, largest / 10) or 1)))


def _scattered(count: int) -> Reals:
    """Return fixed numbers in [0, 1) that follow no pattern that a problem could share."""
    return np.asarray(np.arange(count) ** 2 * _GOLDEN % 1)


@lru_cache(maxsize=16)
def _weights(count: int) -> Reals:
    """Return numbers of about one size with scattered signs. The first is 1.

    Sums of squares coincide, so without the sine two groups of levels could have the same mean.
    """
    scattered = _scattered(count)
    weights = np.where(scattered < 0.5, 1.0, -1.0) * (1 + np.sin(scattered) / 2)
    weights.flags.writeable = False
    return weights


def _unit(matrices: Matrix) -> Matrix:
    norms = np.linalg.norm(matrices, axis=(-2, -1), keepdims=True)
    return np.asarray(matrices / np.where(norms > 0, norms, 1))
