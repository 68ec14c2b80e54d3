"""Decides from an assessment what to run next: a longer memory, a higher order or more samples."""

import math
from dataclasses import dataclass, field
from enum import Enum

import numpy as np

from diagc._kernels import folded_catalogue, folded_sum
from diagc._methods.folded import allocation, costs, grids
from diagc._methods.folded.allocation import PLANNED_REPLICAS, Proposal
from diagc._methods.folded.assessment import Assessment
from diagc._methods.folded.collocation import Reals
from diagc._methods.folded.resummation import Scheme
from diagc._methods.interface import FEWEST_IN_A_HURRY
from diagc.errors import KernelError

# Shares of the tolerance. Sampling stays well below it, so that no value strays beyond three.
STEP_SHARE, MEMORY_SHARE, TRUNCATION_SHARE, SAMPLING_SHARE = 0.25, 0.3, 0.65, 0.6
# In nominal seconds: a further order that is tried in any case, and one that never is unasked.
_CHEAP_PILOT, _DEAR_PILOT = 2.0, 600.0
_MOST_RESCUES = 3


class Next(Enum):
    MORE_REPLICAS = 1
    FINISHED = 2
    DIVERGED = 3


@dataclass
class Advisor:
    """It remembers the orders that were tried. What cannot be improved loosens the goal."""

    tolerance: float
    step_errors: Reals  # [row, quantity]
    order_limit: str | None = None  # why no further order is tried
    remaining_seconds: float = 0.0
    _truncations: dict[int, tuple[float, Scheme]] = field(default_factory=dict)
    _schemes_tried: set[Scheme] = field(default_factory=set)
    _rescues: int = 0

    def advise(self, last: Assessment, expected: int | None) -> Proposal | Next:
        """`expected` is the number of replicas that the last proposal should need."""
        problem, grid, scheme = last.problem, last.plan.grid, last.plan.scheme
        self._schemes_tried.add(scheme)
        if not last.is_bounded:
            return self._rescue(last)
        best = last.best_scheme
        if best in self._schemes_tried:
            best = scheme
        truncation = last.truncation(best)
        # A state that is not positive has at least that error, whatever the last orders say.
        certain = max(
            truncation.certain,
            last.negativity / 2 - 3 * last.sampling - last.memory.size - self._step,
        )
        # The responses are linear, and hold only near the weights at which they were taken.
        is_near = last.change_between(best, scheme) < max(0.05, 3 * truncation.size)
        allowed = self.goal(0, 0)
        if is_near and certain > TRUNCATION_SHARE * allowed:
            self._truncations[scheme.terms] = max(truncation.size, certain), best
            if higher := self._higher_order(last, best):
                return higher
            allowed = self.goal(certain, 0)

        length = last.memory_needed(MEMORY_SHARE * allowed)
        if length and (longer := grids.longer(problem, grid, length)):
            return allocation.pilot(last, longer, best)
        return self._more_samples(last, best, self.goal(certain, last.memory.certain), expected)

    def goal(self, truncation: float, memory: float) -> float:
        """The tolerance, unless one of these errors is beyond its share."""
        return max(self.tolerance, truncation / TRUNCATION_SHARE, 2 * memory, 2 * self._step)

    @property
    def _step(self) -> float:
        return float(np.abs(self.step_errors[:-1]).max())

    def _more_samples(
        self, last: Assessment, best: Scheme, goal: float, expected: int | None
    ) -> Proposal | Next:
        truncation, memory = last.truncation(best), last.memory
        if best == last.plan.scheme and last.sampling <= SAMPLING_SHARE * goal:
            others = [
                last.problem.quantities(last.signed(e), slice(None)) for e in (truncation, memory)
            ]
            total = np.hypot.reduce([last.sampling_errors, self.step_errors, *others])[:-1].max()
            # An error bar that matters needs enough replicas to be reliable itself.
            fewest = FEWEST_IN_A_HURRY if last.sampling < goal / 3 else PLANNED_REPLICAS
            if total <= goal:
                return Next.FINISHED if last.replicas >= fewest else Next.MORE_REPLICAS

        # The noise of the systematic errors' estimates counts towards the total too.
        systematic = math.hypot(
            self._step, memory.certain, max(truncation.size - truncation.noise, 0)
        )
        room = math.sqrt(max(goal**2 - systematic**2, (0.3 * goal) ** 2))
        importance = best.weights() ** 2 + 1.5 * truncation.factors[: best.terms] ** 2
        wanted = 0.9 * min(room, SAMPLING_SHARE * goal)
        proposal = allocation.for_goal(last, best, importance, wanted)

        noise = math.sqrt((importance * last.variances)[1:].sum() / last.replicas)
        needed = last.replicas * max(max(noise, last.sampling) / wanted, 1) ** 2
        cost_to_go_on = max(needed - last.replicas, 4) * costs.replica_seconds(
            last.problem, last.plan
        )
        most = max(3 * PLANNED_REPLICAS, 2 * (expected or 0))
        if best == last.plan.scheme and needed < most and cost_to_go_on < 1.2 * proposal.seconds:
            self.remaining_seconds = cost_to_go_on
            return Next.MORE_REPLICAS
        if best == last.plan.scheme and last.replicas >= most:
            # The model of the noise missed something, such as that of the memory's estimate.
            more = allocation.scaled(last, best, 4)
            return max(proposal, more, key=lambda each: each.seconds)
        return proposal

    def _higher_order(self, last: Assessment, best: Scheme) -> Proposal | None:
        """Or a lower one, if the series has turned out to diverge."""
        if self.order_limit:
            return None
        terms = best.terms
        scheme = best._replace(terms=terms + 1, rounds=best.rounds + (best.rounds > 0))
        self.order_limit = self._obstacle(last, scheme)
        if not self.order_limit:
            return allocation.pilot(last, last.plan.grid, scheme)
        size, earlier = min(self._truncations.values())
        if size < self._truncations[terms][0] / 1.5:
            return allocation.pilot(last, last.plan.grid, earlier)
        return None

    def _obstacle(self, last: Assessment, scheme: Scheme) -> str | None:
        problem, order, options = last.problem, scheme.order, last.problem.options
        if order > options.max_order:
            return "max_order"
        try:
            if order > folded_catalogue.MAX_ORDER or not folded_sum.module_for(order):
                return "slow"
        except KernelError:
            return "kernels" if self._may_converge(folded_catalogue.MAX_ORDER // 2) else "slow"
        if costs.circuit_bytes(problem, order) > grids.MOST_BYTES:
            return "cost"
        seconds = allocation.pilot(last, last.plan.grid, scheme).seconds
        if seconds > _CHEAP_PILOT and not self._may_converge(scheme.terms + 2):
            return "slow"
        return "cost" if seconds > max(_DEAR_PILOT, options.max_seconds or 0) else None

    def _may_converge(self, terms: int) -> bool:
        """Whether the errors fall fast enough to come near the tolerance by then."""
        top = max(self._truncations)
        if top < 4 or top - 2 not in self._truncations:
            return True
        sizes = [self._truncations[n][0] for n in (top, top - 2)]
        return bool(sizes[0] * (sizes[0] / sizes[1]) ** ((terms - top) / 2) < 3 * self.tolerance)

    def _rescue(self, last: Assessment) -> Proposal | Next:
        """The state grew without bound: from noise, or from weights that are too bold."""
        scheme = last.plan.scheme
        self._rescues += 1
        if self._rescues <= _MOST_RESCUES:
            damping = 2 * max(scheme.damping, 0.5) if scheme.rounds == scheme.terms - 1 else 1.0
            return allocation.scaled(last, Scheme(scheme.terms, scheme.terms - 1, damping), 4)
        if self.order_limit or not self._truncations:
            return Next.DIVERGED
        self.order_limit = "slow"
        return allocation.pilot(last, last.plan.grid, min(self._truncations.values())[1])
