"""Finds the results for every start and every combination of delays.

Where the last waits have a constant H, they are taken backward from the observables, once. Every
state that comes forward then only needs a product with what they have become.
"""

import math
from collections import deque
from collections.abc import Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from functools import partial
from itertools import islice
from typing import NamedTuple

import numpy as np

from diagc._solvers.hierarchy.equations.schedule import Schedule
from diagc._solvers.hierarchy.evolution.hierarchy import Hierarchy
from diagc._solvers.hierarchy.evolution.reading import last_roots
from diagc._support.arrays import Matrix, Reals
from diagc._support.operators import norm_of


class Pacing(NamedTuple):
    """The error that one step may add to the result, and the `gains` of the two passes."""

    step_tolerance: float
    forward: list[float]
    backward: list[float]


class Grid(NamedTuple):
    """A state, or else the observables, for each start and delays. The last wait varies fastest."""

    values: Matrix
    errors: Reals  # of the steps


class _Branch(NamedTuple):
    """A state on its way into a stage, numbered among all that come to that stage."""

    stage: int
    number: int
    state: Matrix
    clock: float
    error: float


def turning_stage(schedule: Schedule, observables: int) -> int:
    """Return the first stage that is taken backward, or the number of stages if none is."""
    starts, counts = len(schedule.starts), schedule.counts
    axes = [index for index, count in enumerate(counts) if count > 1]
    if starts > 1 or not axes:
        return len(counts)
    turn = axes[-1] + (len(axes) == 1)
    is_constant = not any(stage.motion.depends_on_time for stage in schedule.stages[turn:])
    return turn if is_constant and math.prod(counts[:turn]) > observables else len(counts)


def evaluate(
    hierarchy: Hierarchy, observables: Matrix, pacing: Pacing, share: tuple[int, int] = (0, 1)
) -> Grid:
    """Fill in the grid. With the share (k, n), only every n-th branch from k is not zero."""
    return _Walk(hierarchy, observables, pacing).fill(share)


class _Walk:
    def __init__(self, hierarchy: Hierarchy, observables: Matrix, pacing: Pacing) -> None:
        self._hierarchy, self._pacing = hierarchy, pacing
        self._schedule = schedule = hierarchy.equations.schedule
        self._turn = turning_stage(schedule, len(observables))
        self._is_turned = self._turn < len(schedule.stages)
        tail = (len(observables),) if self._is_turned else schedule.ended_shape
        points = schedule.branches * schedule.counts[-1]
        self._grid = Grid(np.zeros((points, *tail), np.complex128), np.zeros(points))
        self._observables = observables
        self._covectors: Future[tuple[Matrix, Reals]] = Future()
        self._early: list[_Branch] = []  # that came to the turn before the observables did
        self._most_waiting = 2 * hierarchy.threads

    def fill(self, share: tuple[int, int]) -> Grid:
        hierarchy = self._hierarchy
        if hierarchy.threads == 1:
            self._covectors.set_result(self._backward())
            for branch in self._first_branches(share):
                self._finish(hierarchy, branch)
            return self._grid
        finish, tasks = partial(self._finish, hierarchy.alone()), deque[Future[None]]()
        with ThreadPoolExecutor(hierarchy.threads, thread_name_prefix="diagc") as pool:
            try:
                self._covectors = pool.submit(self._backward)
                for branch in self._first_branches(share):
                    tasks.append(pool.submit(finish, branch))
                    if len(tasks) > self._most_waiting:
                        tasks.popleft().result()
                for task in tasks:
                    task.result()
                self._covectors.result()
                list(pool.map(finish, self._early))
            except BaseException:
                hierarchy.meter.cancel()
                raise
        return self._grid

    def _first_branches(self, share: tuple[int, int]) -> Iterator[_Branch]:
        """Return the branches where there first are several, each of which is a task of its own."""
        starts = [
            _Branch(0, i, each[None], 0.0, 0.0) for i, each in enumerate(self._schedule.starts)
        ]
        branches = iter(starts)
        if len(starts) == 1:
            branches = self._through(self._hierarchy, self._to_fork(self._hierarchy, starts[0]))
        return islice(branches, share[0], None, share[1])

    def _to_fork(self, hierarchy: Hierarchy, branch: _Branch) -> _Branch:
        """Go through waits that have one delay, in a loop, since a train of pulses has many."""
        while branch.stage < self._turn and self._schedule.counts[branch.stage] == 1:
            (branch,) = self._through(hierarchy, branch)
        return branch

    def _through(self, hierarchy: Hierarchy, branch: _Branch) -> Iterator[_Branch]:
        """Yield what a branch becomes at each delay of its next stage."""
        index = branch.stage
        stage, gain = self._schedule.stages[index], self._pacing.backward[index]
        state, tolerance = (
            stage.left @ branch.state @ stage.right,
            self._pacing.step_tolerance / gain,
        )
        if stage.is_infinite:
            relaxed = hierarchy.relaxed(index, state, tolerance, adjoint=False, measures=False)
            error = branch.error + gain * relaxed.error + relaxed.residual
            yield _Branch(index + 1, branch.number, relaxed.state, 0.0, error)
            return
        evolution = hierarchy.evolution(index, state, branch.clock, tolerance)
        for i, state in enumerate(hierarchy.states(index, evolution, stage.delays)):
            number, clock = branch.number * len(stage.delays) + i, branch.clock + stage.delays[i]
            yield _Branch(index + 1, number, state, clock, branch.error + gain * evolution.error)

    def _finish(self, hierarchy: Hierarchy, branch: _Branch) -> None:
        """Fill in all that follows from a branch."""
        schedule, branch = self._schedule, self._to_fork(hierarchy, branch)
        index, error = branch.stage, branch.error
        if index == len(schedule.stages):
            values = schedule.ended(hierarchy.lattice.rho(branch.state)[None])
            errors = np.array([error])
        elif index == self._turn:
            if not self._covectors.done() and len(self._early) < 2 * self._most_waiting:
                self._early.append(branch)
                return
            covectors, own = self._covectors.result()
            values, errors = (covectors @ branch.state.ravel()).reshape(len(own), -1), error + own
        elif index == len(schedule.stages) - 1:
            stage, gain = schedule.stages[index], self._pacing.backward[index]
            state, tolerance = (
                stage.left @ branch.state @ stage.right,
                self._pacing.step_tolerance / gain,
            )
            evolution = hierarchy.evolution(index, state, branch.clock, tolerance)
            roots, own = last_roots(hierarchy, evolution, stage.delays)
            values = schedule.ended(roots)
            errors = error + gain * own
        else:
            for later in self._through(hierarchy, branch):
                self._finish(hierarchy, later)
            return
        rows = slice(branch.number * len(errors), (branch.number + 1) * len(errors))
        self._grid.values[rows], self._grid.errors[rows] = values, errors

    def _backward(self) -> tuple[Matrix, Reals]:
        """Return what each observable is at each delay of the turning stage, with its error."""
        schedule, hierarchy, observables = self._schedule, self._hierarchy, self._observables
        if not self._is_turned:
            return np.zeros(0, np.complex128), np.zeros(0)
        size = hierarchy.slots * math.prod(schedule.stages[self._turn - 1].sector.block_shape)
        count = len(schedule.stages[self._turn].delays)
        covectors = np.empty((count, len(observables), size), np.complex128)
        errors = np.zeros(count)
        for number, observable in enumerate(observables):
            scale = norm_of(observable) or 1.0
            state = hierarchy.lattice.observing(schedule.block_before_end(observable / scale))
            error = 0.0
            for index in range(len(schedule.stages) - 1, self._turn, -1):
                ((state, own),) = self._back_through(index, state)
                error += own
            for delay, (each, own) in enumerate(self._back_through(self._turn, state)):
                covectors[delay, number] = scale * each.ravel()
                errors[delay] = max(errors[delay], error + own)
        return covectors.reshape(-1, size), errors

    def _back_through(self, index: int, state: Matrix) -> Iterator[tuple[Matrix, float]]:
        stage, gain = self._schedule.stages[index], self._pacing.forward[index]
        hierarchy, tolerance = self._hierarchy, self._pacing.step_tolerance / gain
        if stage.is_infinite:
            relaxed = hierarchy.relaxed(index, state, tolerance, adjoint=True, measures=False)
            yield (
                stage.left.T @ relaxed.state @ stage.right.T,
                gain * (relaxed.error + relaxed.residual),
            )
            return
        evolution = hierarchy.evolution(index, state, 0.0, tolerance, adjoint=True)
        for each in hierarchy.states(index, evolution, stage.delays, adjoint=True):
            yield stage.left.T @ each @ stage.right.T, gain * evolution.error
