"""The sampling, truncation and memory errors that a plan's replicas show."""

import math
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from diagc._estimates.tally import Tally
from diagc._methods.folded.collocation import Reals
from diagc._methods.folded.plan import CUTS, Layout, Plan
from diagc._methods.folded.problem import FoldedProblem
from diagc._methods.folded.resummation import Scheme, remainder_factor, schemes

# No density matrix has a larger norm than 1.
_LARGEST_NORM = 1.5
# Other weights are taken only if they promise an error this much smaller.
_WORTH_CHANGING = 0.7
_MEMORY_MARGIN = 1.5
_SLOWEST_DECAY = 0.85
# A tail of C this many times what the cuts removed is a revival, of which they tell nothing.
_REVIVAL = 20


class Error(NamedTuple):
    """A systematic error, as a combination of the changes."""

    factors: Reals
    size: float
    noise: float

    @property
    def certain(self) -> float:
        """What is left if the noise worked against it."""
        return max(self.size - 2 * self.noise, 0)


class Assessment:
    """Sizes are the largest over the quantities and times. The steady state has no say in them."""

    def __init__(self, problem: FoldedProblem, plan: Plan, tally: Tally) -> None:
        tally = replace(  # a copy, since it may grow
            tally,
            group_sums=tally.group_sums[: tally.groups].copy(),
            group_weights=tally.group_weights[: tally.groups].copy(),
            contribution_sums=tally.contribution_sums.copy(),
            samples=tally.samples.copy(),
        )
        self.problem, self.plan, self.tally, self.replicas = problem, plan, tally, tally.replicas
        layout = Layout(problem, plan)
        self.groups, changes = layout.groups(tally)
        self.means = layout.means(tally)
        self._changes = problem.quantities(changes, problem.checks)[:, :, :-1]
        self._mean_changes = self._changes.mean(axis=0)

    @cached_property
    def states(self) -> Reals:
        return np.asarray(self.tally.states()[: self.groups.shape[1]])

    @cached_property
    def is_bounded(self) -> bool:
        norms = np.sqrt((self.groups[:, :-1] ** 2).sum(axis=(2, 3)))
        return bool(norms.max() <= _LARGEST_NORM * self.problem.kick_norm)

    @property
    def has_steady_state(self) -> bool:
        return bool(self.means.uniqueness[0] > 1 - 1e-9)

    @cached_property
    def sampling_errors(self) -> Reals:
        """[row, quantity]"""
        return self.standard_error(self.problem.quantities(self.groups, slice(None)))

    @property
    def sampling(self) -> float:
        return float(self.sampling_errors[:-1].max())

    @cached_property
    def variances(self) -> Reals:
        """Of one replica's response to each order."""
        errors = self.standard_error(self._changes[:, :-CUTS])
        return np.asarray(self.replicas * errors.max(axis=(1, 2)) ** 2)

    def standard_error(self, of_groups: Reals) -> Reals:
        if self.replicas == 1:  # nothing was sampled
            return np.zeros(of_groups.shape[1:])
        return self.tally.standard_error_of(of_groups)

    def signed(self, error: Error) -> Reals:
        """As a state on every row."""
        return np.einsum("c,c...->...", error.factors, self.means.changes)

    def truncation(self, scheme: Scheme) -> Error:
        """It may have fewer terms than the plan's, or other weights."""
        last, before = (self._factors(scheme.last_change(fewer)) for fewer in (0, 1))
        factor = remainder_factor(scheme, self._size(last), self._size(before))
        return self._error(factor * last)

    @cached_property
    def best_scheme(self) -> Scheme:
        def merit(scheme: Scheme) -> float:
            last, before = (self._size(self._factors(scheme.last_change(n))) for n in (0, 1))
            size = last * remainder_factor(scheme, last, before)
            return size * (_WORTH_CHANGING if scheme == self.plan.scheme else 1)

        return min(schemes(self.plan.scheme.terms), key=merit)

    def change_between(self, first: Scheme, second: Scheme) -> float:
        return self._size(self._factors(first.weights()) - self._factors(second.weights()))

    @cached_property
    def negativity(self) -> float:
        """How far rho is from positive: an error that needs no estimate."""
        if self.problem.parts > 1:
            return 0.0
        checks = self.problem.checks[:-1]
        return max(
            -float(np.linalg.eigvalsh(self.problem.matrices(self.states[checks], None)).min()), 0
        )

    @cached_property
    def memory(self) -> Error:
        problem, grid = self.problem, self.plan.grid
        if problem.kicks_steady_state:
            return self.memory_beyond(problem.memory.tail_beyond_horizon)
        if grid.lags >= grid.cells_until(problem.t_max):
            return self._error(self._factors(np.zeros(0)))
        return self.memory_beyond(0)

    def memory_beyond(self, unknown_tail: float) -> Error:
        """The effect of the last stretches of the kernel, scaled to what lies after them."""
        tail = min(
            self._tail(self.plan.grid.lags) + unknown_tail, 1e9 * self.problem.memory.strength
        )
        candidates = []
        for number, cut in enumerate(self.plan.grid.cuts):
            removed = self._tail(cut) - self._tail(self.plan.grid.lags)
            ratio = tail / max(removed, 1e-12 * tail, 1e-300)
            if number == 0:  # higher orders outlast C
                ratio = max(ratio, self.decay / (1 - self.decay))
            factors, size, noise = self._cut_effect(number)
            scale = _MEMORY_MARGIN * ratio * (max(1 - noise / size, 0.3) if size else 1)
            candidates.append(Error(scale * factors, scale * size, scale * noise))
        return max(candidates, key=lambda error: error.size)

    @cached_property
    def decay(self) -> float:
        """The ratio of the effects of the last stretch of the kernel and the one before."""
        last, both = self._cut_effect(0), self._cut_effect(1)
        before = self._size(both.factors - last.factors)
        return min(last.certain / before, _SLOWEST_DECAY) if before else 0.0

    def memory_needed(self, allowed: float) -> float | None:
        """A longer memory, if the error of this one is certainly more than allowed."""
        grid, bath = self.plan.grid, self.problem.memory
        tail = self._tail(grid.lags)
        if self.unseen_revival > allowed:
            return max(bath.lag_with_tail(allowed / self.problem.t_max), 1.25 * grid.memory)
        if self.memory.certain <= allowed:
            return None
        gain = 0.6 * allowed / self.memory.size
        stretches = math.log(gain) / math.log(max(self.decay, 1e-3))
        length = max(bath.lag_with_tail(gain * tail), grid.memory * (1 + stretches / 4))
        return min(max(length, 1.2 * grid.memory), 3 * grid.memory)

    @property
    def unseen_revival(self) -> float:
        """A bound on its effect."""
        grid = self.plan.grid
        tail = self._tail(grid.lags)
        is_revival = tail > _REVIVAL * (self._tail(grid.cuts[-1]) - tail)
        return tail * max(self.problem.t_max - grid.memory, 0) if is_revival else 0.0

    def _tail(self, lags: int) -> float:
        return float(self.problem.memory.tail(lags * self.plan.grid.step))

    def _cut_effect(self, number: int) -> Error:
        return self._error(np.eye(len(self._mean_changes))[number - CUTS])

    def _factors(self, of_orders: Reals) -> Reals:
        factors = np.zeros(len(self._mean_changes))
        factors[: len(of_orders)] = of_orders
        return factors

    def _size(self, factors: Reals) -> float:
        return float(np.abs(np.einsum("c,crq->rq", factors, self._mean_changes)).max())

    def _error(self, factors: Reals) -> Error:
        noise = self.standard_error(np.einsum("c,gcrq->grq", factors, self._changes))
        return Error(factors, self._size(factors), float(noise.max()))
