"""Estimates of the two systematic errors, each a difference between two cheaper solves."""

import numpy as np

from diagc._solvers.allocation import Adaptive
from diagc._solvers.costs import sample_costs
from diagc._solvers.model import Matrix
from diagc._solvers.replicas import STEP, TRUNCATION, Estimate, Key, Series, floor_cost
from diagc._solvers.sampling import Plan, Sampler
from diagc._solvers.sobol import BLOCK

FEWEST_PROBES = 8
# The step error comes from the curvature of the propagators, which order 2 already shows, and
# with almost no noise.
STEP_PROBE_ORDER = 2


class StepProbe(Series):
    """The error of inchworm's time step, by Richardson's rule from a solve at half the step."""

    name = STEP

    def __init__(self, sampler: Sampler, seed: int, coarse: Adaptive, fine: Adaptive) -> None:
        super().__init__(sampler, seed, FEWEST_PROBES, floor_cost(fine, sampler))
        self._allocations = coarse, fine

    def _make_plans(self, weight: float) -> tuple[Plan, ...]:
        costs = sample_costs(self.sampler)
        return tuple(
            allocation.plan(allocation.with_floor(allocation.rates(weight / 2, costs)))
            for allocation in self._allocations
        )

    def _estimate(self, plans: tuple[Plan, ...], key: Key) -> Estimate:
        coarse, fine = (self.sampler.solve(plan, key)[0].sum(axis=0) for plan in plans)
        # The error falls like dt^3.
        return _without_orders(8 / 7 * (coarse - fine[::2]))


class TruncationProbe(Series):
    """What the sampler's orders above `kept` add."""

    name = TRUNCATION

    def __init__(self, sampler: Sampler, seed: int, allocation: Adaptive, kept: int) -> None:
        self._allocation, self._costs = allocation, sample_costs(sampler)
        self._extra = sampler.orders > kept
        few_blocks = 4 * BLOCK * self._costs[self._extra][0]
        super().__init__(
            sampler, seed, FEWEST_PROBES, max(floor_cost(allocation, sampler), few_blocks)
        )

    def _make_plans(self, weight: float) -> tuple[Plan, ...]:
        allocation = self._allocation
        extra = allocation.rates(0.75 * weight, self._costs * self._extra)
        if not self.sampler.linked:
            return (allocation.plan(extra),)
        # Inchworm's orders feed each other. Both solves share their samples of the kept ones.
        kept = allocation.with_floor(allocation.rates(weight / 8, self._costs * ~self._extra))
        return allocation.plan(kept + extra), allocation.plan(kept)

    def _estimate(self, plans: tuple[Plan, ...], key: Key) -> Estimate:
        more, *fewer = (self.sampler.solve(plan, key)[0].sum(axis=0) for plan in plans)
        return _without_orders(more - sum(fewer))


def _without_orders(difference: Matrix) -> Estimate:
    return Estimate(difference, np.zeros((0, *difference.shape), complex), np.zeros(0, np.int64))
