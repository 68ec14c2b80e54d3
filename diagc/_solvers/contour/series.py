"""Endless sequences of replicas, and the one that estimates rho(t)."""

import time
from abc import ABC, abstractmethod

import numpy as np
from numpy.typing import NDArray

from diagc._estimates.replica import Estimate, Replica
from diagc._solvers.contour.allocation import FEWEST_OF_ORDER_2, Adaptive, Allocation
from diagc._solvers.contour.blind_spots import BlindSpots
from diagc._solvers.contour.costs import sample_costs
from diagc._solvers.contour.envelope import Reals
from diagc._solvers.contour.sample_loop import Plan, SampleLoop
from diagc._solvers.interface import FEWEST_IN_A_HURRY

# Only append: the position of a name is part of the key of its random numbers.
SERIES = MAIN, STEP, TRUNCATION = "main", "step", "truncation"

# Enough for an error bar that is itself good to about 12%.
FEWEST_REPLICAS = 32
# In nominal seconds.
_SHORTEST_REPLICA, _LONGEST_REPLICA = 2e-3, 1.0

Key = NDArray[np.unsignedinteger]


class Series(ABC):
    """An endless sequence of replicas of one quantity."""

    name: str

    def __init__(self, loop: SampleLoop, seed: int, generation: int, first_budget: float) -> None:
        self.loop, self.seed = loop, seed
        self._generation, self._first_budget = generation, max(first_budget, _SHORTEST_REPLICA)
        self._doublings = max(0, round(np.log2(_LONGEST_REPLICA / self._first_budget)))
        self._plans: dict[float, tuple[Plan, ...]] = {}

    def weight(self, index: int) -> float:
        """The nominal seconds of a replica. They double with each generation, up to a limit.

        Short ones answer easy problems at once. Long ones gain more from Sobol points and need
        fewer messages. The tolerance plays no part, so a tighter one continues the same sequence.
        """
        return self._first_budget * 2 ** min(index // self._generation, self._doublings)

    def run(self, index: int) -> Replica:
        start, weight = time.perf_counter(), self.weight(index)
        if weight not in self._plans:
            self._plans[weight] = self._make_plans(weight)
        seeds = np.random.SeedSequence(self.seed, spawn_key=self._spawn_key(index))
        estimate = self._estimate(self._plans[weight], seeds.generate_state(2, np.uint64))
        return Replica(estimate, weight, time.perf_counter() - start)

    def unseen(self, weight: float) -> float:
        """What replicas of this total weight may have missed without their spread showing it."""
        return 0.0

    def _spawn_key(self, index: int) -> tuple[int, ...]:
        return SERIES.index(self.name), index

    @abstractmethod
    def _make_plans(self, weight: float) -> tuple[Plan, ...]: ...

    @abstractmethod
    def _estimate(self, plans: tuple[Plan, ...], key: Key) -> Estimate: ...


class Dynamics(Series):
    """rho(t) itself."""

    name = MAIN
    length: int | None = None

    def __init__(self, loop: SampleLoop, seed: int, allocation: Allocation, bounds: Reals) -> None:
        """`bounds` are the pilot's estimates of what each order adds."""
        self.order = int(loop.orders[-1])
        self.blind_spots = BlindSpots(loop, bounds, allocation.cells.count)
        self._allocation, self._costs = allocation, sample_costs(loop)
        self._free_states = loop.scaled.free_states(allocation.cells.steps)
        super().__init__(loop, seed, FEWEST_REPLICAS, floor_cost(allocation, loop))

    def _make_plans(self, weight: float) -> tuple[Plan, ...]:
        allocation = self._allocation
        return (allocation.plan(allocation.timed_rates(weight, self._costs)),)

    def _estimate(self, plans: tuple[Plan, ...], key: Key) -> Estimate:
        contributions, samples = self.loop.solve(plans[0], key)
        return Estimate(self._free_states + contributions.sum(axis=0), contributions, samples)

    def nominal_seconds(self, weight: float) -> float:
        return weight


class CandidateDynamics(Dynamics):
    """rho(t) through one of the orders that the search tries."""

    def __init__(self, loop: SampleLoop, seed: int, allocation: Adaptive, is_last: bool) -> None:
        super().__init__(loop, seed, allocation, allocation.bounds())
        self.name, self.is_last = f"order-{self.order}", is_last

    def _spawn_key(self, index: int) -> tuple[int, ...]:
        # The last candidate has all orders, and continues the replicas of the main series.
        return SERIES.index(MAIN), index, *([] if self.is_last else [self.order])


class CountedDynamics(Dynamics):
    """rho(t) from a given number of samples per cell. A replica's weight is its share of them."""

    length: int

    def __init__(
        self, loop: SampleLoop, seed: int, allocation: Allocation, bounds: Reals, samples: int
    ) -> None:
        super().__init__(loop, seed, allocation, bounds)
        self._samples = samples
        rates = allocation.counted_rates(samples, len(self._costs))
        self._seconds = allocation.total(rates, self._costs)
        self._equal_replicas = max(FEWEST_REPLICAS, int(self._seconds / _LONGEST_REPLICA))
        # Long replicas come after short ones, so that a run cut short has something to show.
        self._opening: list[int] = []
        share = samples // (self._equal_replicas + FEWEST_IN_A_HURRY)
        while share > 1 and self.nominal_seconds(share) > 10 * self._first_budget:
            share //= 2
            self._opening[:0] = [share] * FEWEST_IN_A_HURRY
        self.length = len(self._opening) + self._equal_replicas

    def weight(self, index: int) -> float:
        if index < len(self._opening):
            return self._opening[index]
        rest = self._samples - sum(self._opening)
        share, left_over = divmod(rest, self._equal_replicas)
        return share + (index >= self.length - left_over) if share else rest / self._equal_replicas

    def _make_plans(self, weight: float) -> tuple[Plan, ...]:
        allocation = self._allocation
        return (allocation.plan(allocation.counted_rates(weight, len(self._costs))),)

    def nominal_seconds(self, weight: float) -> float:
        return self._seconds * weight / self._samples


def floor_cost(allocation: Allocation, loop: SampleLoop) -> float:
    """Twice what the fewest samples in every cell cost: a shorter replica is mostly overhead."""
    return 2 * FEWEST_OF_ORDER_2 * allocation.cells.count * float(sample_costs(loop)[0])
