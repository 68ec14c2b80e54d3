"""Time steps that are chosen once and then kept, so that results are smooth in the inputs."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any

import numpy as np

from diagc._kernels.hierarchy.stepper import Pace, work_of_pass
from diagc._numerics.piecewise import union
from diagc._solvers.hierarchy import tuning
from diagc._solvers.hierarchy.evolution.hierarchy import Hierarchy
from diagc._solvers.hierarchy.evolution.stepping import Evolution
from diagc._support.arrays import Matrix, Reals

# A state at rest allows any step, but a nearby one or a derivative does not.
_MOST_RADIANS = 1.5
_SLIVER = 1e-11  # of the time; a step this short comes only from rounding
_STEPS_BETWEEN_CHECKS = 32


def chosen_steps(hierarchy: Hierarchy, step_tolerance: float, gains: list[float]) -> list[Reals]:
    """Return for each stage where adaptive steps end, as shares of its longest delay."""
    schedule, frequency = hierarchy.equations.schedule, hierarchy.equations.fits.frequency
    longest = _MOST_RADIANS * tuning.SHORTENING**hierarchy.shortenings / frequency
    weights = np.cos(np.arange(len(schedule.starts)) ** 2)
    state, grids = np.tensordot(weights, schedule.starts, 1)[None], []
    for index, (stage, gain) in enumerate(zip(schedule.stages, gains, strict=True)):
        state, tolerance = stage.left @ state @ stage.right, step_tolerance / gain
        if stage.is_infinite:
            state = hierarchy.relaxed(index, state, tolerance, False, False).state
            grids.append(np.zeros(0))
            continue
        evolution = hierarchy.evolution(index, state, stage.clock, tolerance)
        times, states = [0.0], []
        for delay in union(stage.delays[[0, -1]]):
            ends = [
                _ends(hierarchy, index, x, stage.clock + delay, longest) for x in evolution.steppers
            ]
            times += [end - stage.clock for end in max(ends, key=len)]
            states.append(hierarchy.turned(index, evolution.state, delay))
        state = np.mean(states, axis=0)
        grids.append(np.array(times) / (stage.delays[-1] or 1))
    return grids


def finer_than(grid: Reals, rough: Reals) -> Reals:
    """Return a check's steps. Rounding a few steps up to a whole number can leave them the same."""
    steps, least = len(grid) - 1, (len(rough) - 1) / math.sqrt(tuning.SHORTENING)
    if steps < 1 or steps >= least:
        return grid
    places = np.linspace(0, steps, math.ceil((len(rough) - 1) / tuning.SHORTENING) + 1)
    return np.interp(places, np.arange(len(grid)), grid)


def _ends(
    hierarchy: Hierarchy, index: int, stepper: Any, end: float, longest: float
) -> list[float]:
    liouville, ends = hierarchy.equations.liouvilles[index], []
    work, nothing = 4 * work_of_pass(hierarchy.lattice, liouville), _no_outputs(liouville.size)
    stepper.longest = min(stepper.longest, longest)
    while stepper.time != end and not stepper.is_unstable:
        before = stepper.time
        stepper.advance(end, *nothing, 1)
        if stepper.time != before:
            ends.append(stepper.time)
            if len(ends) % _STEPS_BETWEEN_CHECKS == 0:
                hierarchy.meter.add(_STEPS_BETWEEN_CHECKS * work)
    return ends


def _no_outputs(size: int) -> tuple[Reals, ...]:
    return np.zeros(0), np.zeros((0, size)), np.zeros(0)


@dataclass(frozen=True, eq=False)
class FixedHierarchy(Hierarchy):
    """A hierarchy whose finite waits take the steps of `grids`, from `chosen_steps`."""

    grids: Sequence[Reals] = ()

    @classmethod
    def of(cls, hierarchy: Hierarchy, grids: Sequence[Reals]) -> "FixedHierarchy":
        return cls(**{x.name: getattr(hierarchy, x.name) for x in fields(Hierarchy)}, grids=grids)

    def evolution(
        self, index: int, state: Matrix, clock: float, tolerance: float,
        adjoint: bool = False, measures: bool = False,
    ) -> Evolution:  # fmt: skip
        if self.equations.schedule.stages[index].is_infinite:  # no limit depends on the steps
            return super().evolution(index, state, clock, tolerance, adjoint, measures)
        return _FixedEvolution(self, index, state, clock, adjoint)

    def pace(self, index: int, adjoint: bool) -> Pace:
        """Return the pace at which every step is accepted."""
        weights = self.weights[adjoint] * [1, 0]
        pace = Pace(math.inf, weights, math.inf, math.inf, self.threads, self.meter.add)
        return pace._replace(eigenbasis=self.eigenbasis(index))

    def stops(self, index: int, clock: float, adjoint: bool = False) -> Reals:
        """Return the ascending times at which steps end, in a wait that sets out at `clock`."""
        delays = self.grids[index] * self.equations.schedule.stages[index].delays[-1]
        if adjoint:  # which is only ever under a constant H
            return clock - delays[::-1]
        edges = self.equations.liouvilles[index].shapes.rights
        times = clock + delays
        return union(edges, apart_from(times, np.sort(edges))) if len(edges) else times

    def step(self, index: int, stepper: Any, end: float, outputs: Sequence[Reals] = ()) -> None:
        """Take one step."""
        if stepper.time in self._edges[index]:  # a drive may jump here
            written = stepper.outputs
            stepper.restart(stepper.time)
            stepper.outputs = written
        stepper.advance(end, *(outputs or self._nothing[index]), 1)
        if stepper.steps % _STEPS_BETWEEN_CHECKS == 0:
            work = work_of_pass(self.lattice, self.equations.liouvilles[index])
            self.meter.add(4 * _STEPS_BETWEEN_CHECKS * work)

    @cached_property
    def _edges(self) -> list[set[float]]:
        return [set(each.shapes.rights.tolist()) for each in self.equations.liouvilles]

    @cached_property
    def _nothing(self) -> list[tuple[Reals, ...]]:
        return [_no_outputs(each.size) for each in self.equations.liouvilles]


def apart_from(times: Reals, others: Reals) -> Reals:
    """Return the times that differ by more than rounding from all the ascending others."""
    first, last = (others.searchsorted(times + x * _SLIVER * np.abs(times)) for x in (-1, 1))
    return times[first == last]


class _FixedEvolution(Evolution):
    def __init__(
        self, hierarchy: FixedHierarchy, index: int, state: Matrix, clock: float, adjoint: bool
    ) -> None:
        liouville, pace = hierarchy.equations.liouvilles[index], hierarchy.pace(index, adjoint)
        super().__init__(hierarchy.lattice, liouville, pace, state, clock, adjoint)
        self._hierarchy, self._index = hierarchy, index
        self._stops = hierarchy.stops(index, clock, adjoint)

    def advance(self, stepper: Any, end: float, *outputs: Reals) -> None:
        if stepper.time == end:
            return
        low, high = sorted((stepper.time, end))
        inner = self._stops[self._stops.searchsorted(low, "right") : self._stops.searchsorted(high)]
        inner = apart_from(inner, np.array([low, high]))
        # A check must also change the steps that end on delays.
        if len(inner) < (least := 2 * self._hierarchy.shortenings):
            inner = union(inner, np.linspace(low, high, least + 2)[1:-1])
        for time in [*inner[:: stepper.direction].tolist(), end]:
            while stepper.time != time and not stepper.is_unstable:
                self._hierarchy.step(self._index, stepper, time, outputs)
