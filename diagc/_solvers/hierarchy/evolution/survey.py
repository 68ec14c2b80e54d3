"""Measures how large each member is, forward from the start and backward from the observables.

A survey follows one path through the program. Where an axis branches it goes on with a mixture of
a few delays, and it starts from a mixture of all starts or of all observables.
"""

import math
from typing import NamedTuple

import numpy as np

from diagc._solvers.hierarchy.equations.program import Program, Stage
from diagc._solvers.hierarchy.evolution.hierarchy import Hierarchy
from diagc._support.arrays import Matrix, Reals

_MIXED_DELAYS = 4
_GOLDEN = (math.sqrt(5) - 1) / 2
_NO_GAIN = 1e-100  # stands for zero, and can be divided by


class Survey(NamedTuple):
    """One direction's measurements.

    Attributes:
        powers: by stage. An infinite wait has two.
        gains: by stage, the norm of the part of rho or of the observable that steps can change.
        slowest: the longest time that anything takes to decay in an infinite wait.
        lasting: the size of what never settles in one.
        end: the root block that the survey ended with.
        errors: of the steps, which are inf for an unstable hierarchy.
        roots: going forward, rho at each delay of the last stage, to which `errors` belong.
        steps: going forward, how many the finite waits took.
    """

    powers: list[list[Reals]]
    gains: list[float]
    slowest: float
    lasting: float
    end: Matrix
    errors: Reals
    roots: Matrix | None = None
    steps: int = 0


def probe_of(program: Program, observables: Matrix, is_hermitian: bool) -> Matrix:
    """Return the transpose of an observable of norm 1 that feels these and every entry of rho.

    `is_hermitian` says whether rho is.
    """
    levels = program.system.levels
    phases = np.triu(np.exp(2j * np.pi * _scattered(levels**2).reshape(levels, levels)), 1)
    generic = phases + phases.conj().T + np.diag(_signs(levels) * (1 + _scattered(levels) / 2))
    mixture = np.tensordot(
        _signs(len(observables)) * (1 + _scattered(len(observables)) / 2), _unit(observables), 1
    )
    blocks = program.block_before_end(np.array([mixture, generic]))
    if is_hermitian and np.array_equal(pattern := program.stages[-1].sector.pattern, pattern.T):
        # Such a rho feels an observable's two Hermitian parts apart, so one mixture serves both.
        blocks = (1 - 1j * _GOLDEN) * blocks
        blocks = blocks + blocks.conj().swapaxes(1, 2)
    blocks = _unit(blocks)
    agree = np.vdot(blocks[0], blocks[1]).real >= 0
    probe = _unit(blocks[0] + (1 if agree else -1) * blocks[1])
    return np.asarray(probe * np.linalg.norm(program.left, 2) * np.linalg.norm(program.right, 2))


def survey_backward(hierarchy: Hierarchy, probe: Matrix) -> Survey:
    """`probe` is the observable, as a state of the last stage."""
    stages = hierarchy.equations.program.stages
    state, powers, gains, slowest, errors = probe, [], [], 0.0, []
    for index, stage in reversed(list(enumerate(stages))):
        if stage.is_infinite:
            relaxed = hierarchy.relaxed(index, state, math.inf, adjoint=True, measures=True)
            state, slowest = relaxed.state, max(slowest, relaxed.slowest)
            powers.append(relaxed.powers)
            gains.append(gain_of(stage, state))
            errors.append(relaxed.error + relaxed.residual)
        else:
            gains.append(gain_of(stage, state))
            clock = stage.clock + stage.delays[-1]
            evolution = hierarchy.evolution(index, state, clock, math.inf, True, True)
            delays = _few(stage.delays) if index else stage.delays[-1:]
            state = _mixed(list(hierarchy.states(index, evolution, delays, adjoint=True)), 1)
            powers.append([evolution.powers()])
            errors.append(evolution.error)
        end = state[0]
        state = stage.left.T @ state @ stage.right.T if index else state
    return Survey(powers[::-1], gains[::-1], slowest, 0.0, end, np.array(errors))


def survey_forward(hierarchy: Hierarchy, local: float, gains: list[float]) -> Survey:
    """`local` is the error that one step may add to the result, given the backward `gains`."""
    program, lattice = hierarchy.equations.program, hierarchy.lattice
    state, powers, sizes = _mixed(list(program.starts[:, None]), 1), [], []
    slowest, lasting, error, steps = 0.0, 0.0, 0.0, 0
    for index, (stage, gain) in enumerate(zip(program.stages, gains, strict=True)):
        state = stage.left @ state @ stage.right
        sizes.append(max(float(np.linalg.norm(lattice.rho(state))), _NO_GAIN))
        tolerance = local / gain
        if stage.is_infinite:
            relaxed = hierarchy.relaxed(index, state, tolerance, adjoint=False, measures=True)
            state, slowest = relaxed.state, max(slowest, relaxed.slowest)
            lasting = max(lasting, relaxed.lasting / sizes[-1])
            roots = lattice.rho(state)[None]
            errors = np.array([gain * relaxed.error + relaxed.residual])
            powers.append(relaxed.powers)
        else:
            evolution = hierarchy.evolution(index, state, stage.clock, tolerance, measures=True)
            if stage is program.stages[-1]:
                roots, errors = evolution.roots(stage.delays)
                roots, errors = hierarchy.turned_roots(index, roots, stage.delays), gain * errors
            else:
                states = list(hierarchy.states(index, evolution, _few(stage.delays)))
                state = _mixed(states, lattice.slots.readings)
                errors = np.array([gain * evolution.error])
            powers.append([evolution.powers()])
            steps += evolution.steps
        errors = errors + error
        error = errors[-1]
    return Survey(powers, sizes, slowest, lasting, roots[-1], errors, roots, steps)


def gain_of(stage: Stage, state: Matrix) -> float:
    """The steps keep the trace exactly, so a multiple of the identity feels none of their error."""
    sector = stage.sector
    identity = sector.block_of(np.eye(len(sector.pattern), dtype=np.complex128))
    share = np.vdot(identity, state[0]) / max(len(sector.populations), 1)
    return max(float(np.linalg.norm(state[0] - share * identity)), _NO_GAIN)


def _few(delays: Reals) -> Reals:
    chosen = np.linspace(0, len(delays) - 1, min(len(delays), _MIXED_DELAYS))
    return np.asarray(delays[chosen.round().astype(int)])


def _mixed(states: list[Matrix], readings: int) -> Matrix:
    """Return a mixture whose rho, the sum of the first `readings` slots, is as large as any."""
    if len(states) == 1:
        return states[0]
    mixture = np.tensordot(_signs(len(states)) * (1 + _scattered(len(states))), states, 1)
    own, *sizes = (np.linalg.norm(each[:readings].sum(axis=0)) for each in (mixture, *states))
    return np.asarray(mixture * max(sizes) / (max(own, max(sizes) / 10) or 1))


def _scattered(count: int) -> Reals:
    """Return fixed numbers in [0, 1) that follow no pattern that a problem could share."""
    return np.asarray(np.arange(count) ** 2 * _GOLDEN % 1)


def _signs(count: int) -> Reals:
    return np.where(_scattered(count) < 0.5, 1.0, -1.0)


def _unit(matrices: Matrix) -> Matrix:
    norms = np.linalg.norm(matrices, axis=(-2, -1), keepdims=True)
    return np.asarray(matrices / np.where(norms > 0, norms, 1))
