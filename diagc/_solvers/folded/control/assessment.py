"""The sampling, truncation and memory errors that a plan's replicas show."""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from diagc._estimates.tally import Tally
from diagc._solvers.folded import constants as c
from diagc._solvers.folded.plan import CUTS, STRETCHES, Layout, Plan
from diagc._solvers.folded.problem import FoldedProblem
from diagc._solvers.folded.resummation import (
    Scheme,
    Trend,
    alternates,
    foreseen_factor,
    next_ratio,
    remainder_factor,
    trends,
)
from diagc._solvers.folded.superoperators import product
from diagc._support.arrays import Reals

_LOOK_BACK = 3


class Error(NamedTuple):
    """A systematic error: a combination of the changes, its largest size and its noise."""

    factors: Reals
    size: float
    noise: float

    @property
    def certain(self) -> float:
        """The size that is left even if the noise worked against it."""
        return max(self.size - c.CERTAIN_SIGMAS * self.noise, 0)

    @property
    def likely(self) -> float:
        """The size without what noise adds to the largest of many values."""
        return max(self.size - self.noise, 0)

    def times(self, factor: float) -> "Error":
        return Error(factor * self.factors, factor * self.size, factor * self.noise)


class Relaxation(NamedTuple):
    """The slowest rate at which the state approaches the steady one."""

    rate: float
    spread: float  # between the replicas
    changes: Reals


class Assessment:
    """Reads the errors of a plan from its replicas.

    Each replica holds the state and its *changes*: how it responds to the weight of each order,
    and to cutting the memory early. Every systematic error is a combination of these. A size is
    the largest value over the quantities and times, and the steady state has no say in it.
    """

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
        # [change, group, time and quantity]
        changes = problem.quantities(changes, problem.checks)[:, :, :-1].swapaxes(0, 1)
        self._changes = np.ascontiguousarray(changes).reshape(*changes.shape[:2], -1)
        self._truncations: dict[Scheme, Error] = {}

    @cached_property
    def states(self) -> Reals:
        """The mean state [row, coordinate, part]."""
        return np.asarray(self.tally.states()[: self.groups.shape[1]])

    @cached_property
    def is_bounded(self) -> bool:
        """Whether every replica stayed about as small as a density matrix is."""
        squares = np.einsum("grap,grap->gr", self.groups, self.groups)[:, :-1]
        return bool(squares.max() <= (c.LARGEST_NORM * self.problem.kick_norm) ** 2)

    @property
    def has_steady_state(self) -> bool:
        """Whether every replica found just one steady state."""
        return bool(self.means.uniqueness[0] > 1 - c.ROUNDING_OF_MEANS)

    @cached_property
    def relaxation(self) -> Relaxation | None:
        """The slowest rate, unless no replica has recorded it."""
        if not (recorded := self.means.relaxation[0]):
            return None
        _, rate, square, *changes = (self.means.relaxation / recorded).tolist()
        return Relaxation(rate, math.sqrt(max(square - rate**2, 0)), np.array(changes))

    @cached_property
    def sampling_errors(self) -> Reals:
        """The standard error [row, quantity]."""
        return self.standard_error(self.problem.quantities(self.groups, slice(None)))

    @cached_property
    def sampling(self) -> float:
        """The size of the standard error."""
        return float(self.sampling_errors[:-1].max())

    @cached_property
    def variances(self) -> Reals:
        """For each order, the largest variance of one replica's response to it."""
        return np.asarray(self.replicas * self._order_noises.max(axis=1) ** 2)

    @cached_property
    def _order_noises(self) -> Reals:
        """The standard error of the response to each order: [order, time and quantity]."""
        return self.standard_error(self._changes[:-CUTS].swapaxes(0, 1))

    def standard_error(self, of_groups: Reals) -> Reals:
        """Return the standard error of any values, given for each group of replicas."""
        if self.replicas == 1:  # nothing was sampled
            return np.zeros(of_groups.shape[1:])
        return self.tally.standard_error_of(of_groups)

    def signed(self, error: Error) -> Reals:
        """Return an error as a state on every row."""
        return np.einsum("c,c...->...", error.factors, self.means.changes)

    def on_all_rows(self, error: Error) -> Error:
        """Return an error with its size taken on every row, since it may peak between checks."""
        return error._replace(size=self.size_of(self.signed(error)))

    def size_of(self, states: Reals) -> float:
        """Return the largest quantity of a state on every row."""
        return float(np.abs(self.problem.quantities(states, slice(None))[:-1]).max())

    @cached_property
    def sensitivity(self) -> float:
        """The size of the response to the weight of order 2."""
        return self.size_of(self.means.changes[0])

    def truncations(self, schemes: list[Scheme]) -> list[Error]:
        """Return the truncation errors of schemes, which may have fewer terms than the plan's."""
        if new := [scheme for scheme in schemes if scheme not in self._truncations]:
            changes = [scheme.last_change(fewer) for scheme in new for fewer in range(_LOOK_BACK)]
            errors, norms = self._combined(changes)
            of_one_sign = dict(self._rests_of_one_sign(new))
            for scheme, first in zip(new, range(0, len(changes), _LOOK_BACK), strict=True):
                last, before, earlier = norms[first : first + _LOOK_BACK]
                if scheme.terms <= 2:  # only the orders themselves have a ratio yet
                    before_ratio = self._order_norms[scheme.terms - 1] / (self._order_norms[0] or 1)
                else:
                    before_ratio = before / earlier if earlier else 1
                estimates = [
                    errors[first].times(remainder_factor(scheme, last, before)),
                    errors[first + 1].times(foreseen_factor(before_ratio)),
                    self._rest_at_strong_coupling(scheme.terms),
                    self._rest_of_slow_kernel,
                    of_one_sign.get(scheme),
                ]
                self._truncations[scheme] = max(filter(None, estimates), key=lambda e: e.likely)
        return [self._truncations[scheme] for scheme in schemes]

    def _rest_at_strong_coupling(self, terms: int) -> Error | None:
        """Return most of the last term, where averaging cannot be trusted."""
        if self._is_summable(terms):
            return None
        if len(self._kernel_norms) <= _LOOK_BACK:  # until they show a trend, no later term counts
            terms = min(terms, _LOOK_BACK)
        return self._orders[0][terms - 1].times(c.STRONG_REMAINDER)

    @cached_property
    def _rest_of_slow_kernel(self) -> Error | None:
        """The rest of a series whose kernel hardly shrinks, where averaging cannot help.

        The effects of its orders then wander through zero, and two small ones promise nothing.
        """
        sizes = self._kernel_norms
        if len(sizes) < _LOOK_BACK or self._is_summable(len(sizes)):
            return None
        ratio = next_ratio(sizes)
        if ratio < c.SLOW_KERNEL:
            return None
        larger = max(self._orders[0][len(sizes) - 2 : len(sizes)], key=lambda error: error.likely)
        return larger.times(c.SLOW_KERNEL_MARGIN * ratio / (1 - ratio))

    def _is_summable(self, terms: int) -> bool:
        """Say whether averaging can be trusted with terms that fall slowly or not at all."""
        effects, noises = self._effects[:terms], self._order_noises[:terms]
        return not self.problem.memory.dresses_strongly or alternates(effects, noises)

    @cached_property
    def _kernel_norms(self) -> list[float]:
        """The norms of the kernel's terms without their noise, as far as they can be read."""
        squares = (self.means.sketch**2).sum(axis=(1, 2))
        of_replicas = self.means.sketch_squares / (self.means.relaxation[0] or 1)
        variances = np.maximum(of_replicas - squares, 0) / max(self.replicas - 1, 1)
        norms: list[float] = []
        for square, variance in zip(squares.tolist(), variances.tolist(), strict=True):
            if norms and variance >= (c.READABLE_KERNEL * norms[-1]) ** 2:
                break
            norms.append(math.sqrt(max(square - variance, 0)))
        return norms

    @cached_property
    def _effects(self) -> Reals:
        """The mean response to each order: [order, time and quantity]."""
        return np.asarray(self._changes[:-CUTS].mean(axis=1))

    @cached_property
    def _orders(self) -> tuple[list[Error], list[float]]:
        return self._combined(list(np.eye(self.plan.scheme.terms)))

    @property
    def _order_norms(self) -> list[float]:
        return self._orders[1]

    def _rests_of_one_sign(self, schemes: list[Scheme]) -> Iterator[tuple[Scheme, Error]]:
        """Yield the rest of the geometric series, for the schemes whose last terms have one sign.

        Averaging such a series makes its last change small, but not its error.
        """
        found = {each: trend for each in schemes if (trend := self._trends[each.terms])}
        if found:
            errors, _ = self._combined([trend.rest(each) for each, trend in found.items()])
            for (scheme, trend), error in zip(found.items(), errors, strict=True):
                doubt = c.DOUBT_OF_A_TREND * error.size * (trend.terms < scheme.terms)
                yield scheme, error._replace(noise=max(error.noise, doubt))

    @property
    def needs_every_order(self) -> bool:
        """Whether lower orders are no nearer the truth, whatever their own errors say."""
        return self._trends[-1] is not None or self._rest_of_slow_kernel is not None

    @cached_property
    def _trends(self) -> list[Trend | None]:
        return trends(self._effects, self._order_noises)

    def truncation(self, scheme: Scheme) -> Error:
        """Return the truncation error of one scheme, on every row."""
        return self.on_all_rows(self.truncations([scheme])[0])

    def difference(self, first: Scheme, second: Scheme) -> Error:
        """Return how far the states of two schemes lie apart."""
        change = self._padded(first.weights()) - self._padded(second.weights())
        return self._combined([change])[0][0]

    @cached_property
    def negativity(self) -> float:
        """How far the lowest eigenvalue of rho is below zero, an error that needs no estimate."""
        if self.problem.parts > 1 or not self.is_bounded:
            return 0.0
        states = self.problem.matrices(self.states[:-1], None)
        return max(-float(np.linalg.eigvalsh(states).min()), 0)

    @cached_property
    def memory(self) -> Error:
        """The error of cutting the memory kernel off, up to t_max."""
        problem, grid = self.problem, self.plan.grid
        if problem.kicks_steady_state:
            return self.memory_beyond(problem.memory.tail_beyond_horizon)
        if grid.lags >= grid.cells_until(problem.t_max):
            return self._cuts[0].times(0)
        error = self.memory_beyond(0, most_ratio=c.REVIVAL)
        revival = min(self.unseen_revival, 1) * problem.observable_norm
        if revival > error.size and self.sensitivity:
            return Error(self._padded(np.array([revival / self.sensitivity])), revival, 0)
        return error

    def memory_beyond(self, unknown_tail: float, most_ratio: float = c.LARGEST_RATIO) -> Error:
        """Return the effect of the last stretches of the kernel, scaled to what lies after them.

        `unknown_tail` is the integral of the envelope of C beyond the horizon.
        """
        ratios = self.memory_ratios(unknown_tail, most_ratio)
        candidates = []
        for effect, ratio in zip(self._cuts, ratios, strict=False):
            real_share = max(effect.likely / (effect.size or 1), c.LEAST_CUT_EFFECT)
            candidates.append(effect.times(c.MEMORY_MARGIN * ratio * real_share))
        return self.on_all_rows(max(candidates, key=lambda error: error.size))

    def memory_ratios(self, unknown_tail: float, most_ratio: float) -> list[float]:
        """Return for each cut what lies after the memory, as a multiple of what the cut removes."""
        tail = min(self.tail + unknown_tail, c.LARGEST_TAIL * self.problem.memory.strength)
        removed = (self._tail(cut) - self.tail for cut in self.plan.grid.cuts)
        ratios = [tail / max(each, tail / most_ratio, c.TINY) for each in removed]
        ratios[0] = max(ratios[0], self._decay / (1 - self._decay))  # higher orders outlast C
        return ratios

    def memory_needed(self, allowed: float) -> float | None:
        """Return a longer memory, if the error of this one is certainly more than allowed."""
        grid, bath = self.plan.grid, self.problem.memory
        if self.unseen_revival > allowed:
            past_it = bath.lag_with_tail(allowed / self.problem.t_max)
            return max(past_it, c.REVIVAL_GROWTH * grid.memory)
        if self.memory.certain <= allowed:
            return None
        gain = c.MEMORY_AIM * allowed / self.memory.size
        stretches = math.log(gain) / math.log(max(self._decay, c.FASTEST_DECAY))
        by_bath = bath.lag_with_tail(gain * self.tail)
        length = max(by_bath, grid.memory * (1 + stretches / STRETCHES))
        least, most = c.LEAST_MEMORY_GROWTH * grid.memory, c.MOST_MEMORY_GROWTH * grid.memory
        return min(max(length, least), most)

    def memory_to_spare(self, allowed: float) -> int:
        """Return the fewest cells of lag that are known to be enough."""
        lags = self.plan.grid.lags
        for cut, effect in zip(self.plan.grid.cuts, self._cuts, strict=False):
            if c.SPARE_CUT_WEIGHT * effect.size + self.memory.size > allowed:
                break
            lags = cut
        return lags

    @property
    def unseen_revival(self) -> float:
        """A bound on the effect of a revival of C after the memory ends, or 0 if there is none."""
        time_left = max(self.problem.t_max - self.plan.grid.memory, 0)
        return self.tail * time_left if self.is_revival(self.tail) else 0.0

    def is_revival(self, tail: float) -> bool:
        """Say whether such an integral of the envelope after the memory dwarfs the last before."""
        return tail > c.REVIVAL * (self._tail(self.plan.grid.cuts[-1]) - self.tail)

    @cached_property
    def tail(self) -> float:
        """The integral of the envelope of C from the end of the memory to the horizon."""
        return self._tail(self.plan.grid.lags)

    @cached_property
    def _cuts(self) -> list[Error]:
        """The effects of the two cuts, and then that of the stretch between them."""
        first, second = np.eye(len(self._changes))[-CUTS:]
        return self._combined([first, second, second - first])[0]

    @property
    def _decay(self) -> float:
        """The ratio of the effects of the last stretch of the kernel and the one before."""
        last, _, before = self._cuts
        return min(last.certain / before.size, c.SLOWEST_DECAY) if before.size else 0.0

    def _tail(self, lags: int) -> float:
        return float(self.problem.memory.tail(lags * self.plan.grid.step))

    def _padded(self, factors: Reals) -> Reals:
        padded = np.zeros(len(self._changes))
        padded[: len(factors)] = factors
        return padded

    def _combined(self, combinations: list[Reals]) -> tuple[list[Error], list[float]]:
        """Return combinations of the changes as errors, and their norms without the noise."""
        factors = np.array([self._padded(each) for each in combinations])
        count, groups, _ = self._changes.shape
        values = product(factors, self._changes.reshape(count, -1)).reshape(
            len(factors), groups, -1
        )
        means, noises = values.mean(axis=1), self.standard_error(values.swapaxes(0, 1))
        norms = np.sqrt(np.maximum((means**2 - noises**2).sum(axis=1), 0))
        sizes = np.abs(means).max(axis=1).tolist()
        return list(map(Error, factors, sizes, noises.max(axis=1).tolist())), norms.tolist()
