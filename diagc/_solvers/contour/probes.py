"""Estimates of the two systematic errors, each a difference between two cheaper solves."""

import math

import numpy as np

from diagc._estimates.replica import Estimate
from diagc._solvers.contour.allocation import Adaptive
from diagc._solvers.contour.blind_spots import BlindSpots
from diagc._solvers.contour.costs import sample_costs
from diagc._solvers.contour.sample_loop import Plan, SampleLoop
from diagc._solvers.contour.scaled_model import ScaledModel
from diagc._solvers.contour.series import STEP, TRUNCATION, Key, Series, floor_cost
from diagc._solvers.sobol import BLOCK
from diagc._support.arrays import Matrix, Reals

FEWEST_PROBES = 8
# The step error comes from the curvature of the propagators, which order 2 already shows, and
# with almost no noise.
STEP_PROBE_ORDER = 2
_RESOLVED_ANGLE = 1.5
# Limits on the time and the memory of a grid that is refined more than twice.
_MOST_EXTRA_STEPS, _MOST_EXTRA_ROWS = 400, 2000


def finer_grid(scaled: ScaledModel, steps: int) -> int:
    """The steps to compare with: twice as many, or more if those would miss an oscillation."""
    wanted = math.ceil(scaled.fastest_transition / _RESOLVED_ANGLE / steps)
    affordable = min(_MOST_EXTRA_STEPS, _MOST_EXTRA_ROWS // scaled.levels) // steps
    return steps * max(2, min(wanted, affordable))


class StepProbe(Series):
    """The error of inchworm's time step, by Richardson's rule from a solve on a finer grid."""

    name = STEP

    def __init__(self, loop: SampleLoop, seed: int, coarse: Adaptive, fine: Adaptive) -> None:
        super().__init__(loop, seed, FEWEST_PROBES, floor_cost(fine, loop))
        self._allocations = coarse, fine
        self._ratio = fine.cells.steps // coarse.cells.steps
        # The error falls like this power of dt, which is lower where C dies well within a step.
        self.power = 3 if loop.scaled.envelope.memory > coarse.cells.step / 3 else 1

    def _make_plans(self, weight: float) -> tuple[Plan, ...]:
        costs = sample_costs(self.loop)
        return tuple(
            allocation.plan(allocation.timed_rates(weight / 2, costs))
            for allocation in self._allocations
        )

    def _estimate(self, plans: tuple[Plan, ...], key: Key) -> Estimate:
        coarse, fine = (self.loop.solve(plan, key)[0].sum(axis=0) for plan in plans)
        return _without_orders((coarse - fine[:: self._ratio]) / (1 - self._ratio**-self.power))


class TruncationProbe(Series):
    """What the sampler's orders above `kept` add."""

    name = TRUNCATION

    def __init__(self, loop: SampleLoop, seed: int, allocation: Adaptive, kept: int) -> None:
        self._allocation, self._costs = allocation, sample_costs(loop)
        self._extra = loop.orders > kept
        self.bound = float(allocation.bounds()[self._extra].sum())
        self._blind_spots = BlindSpots(loop, allocation.bounds(), allocation.cells.count)
        few_blocks = 4 * BLOCK * self._costs[self._extra][0]
        super().__init__(loop, seed, FEWEST_PROBES, max(floor_cost(allocation, loop), few_blocks))

    def unseen(self, weight: float) -> float:
        samples = self._allocation.by_order(self._extra_rates(weight))
        return float(self._blind_spots.errors(samples)[self._extra].max())

    def _extra_rates(self, weight: float) -> Reals:
        return self._allocation.rates(0.75 * weight, self._costs * self._extra)

    def _make_plans(self, weight: float) -> tuple[Plan, ...]:
        allocation, extra = self._allocation, self._extra_rates(weight)
        if not self.loop.linked:
            return (allocation.plan(extra),)
        # Inchworm's orders feed each other. Both solves share their samples of the kept ones.
        kept = allocation.timed_rates(weight / 8, self._costs * ~self._extra)
        return allocation.plan(kept + extra), allocation.plan(kept)

    def _estimate(self, plans: tuple[Plan, ...], key: Key) -> Estimate:
        more, *fewer = (self.loop.solve(plan, key)[0].sum(axis=0) for plan in plans)
        return _without_orders(more - sum(fewer))


def _without_orders(difference: Matrix) -> Estimate:
    return Estimate(difference, np.zeros((0, *difference.shape), complex), np.zeros(0, np.int64))
