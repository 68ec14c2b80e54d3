"""Decides from an assessment what to run next: a longer memory, another order or more samples."""

import logging
import math
from collections import Counter
from dataclasses import dataclass, field, replace
from enum import Enum
from typing import TypeVar

import numpy as np

from diagc._kernels.folded import catalogue as folded_catalogue
from diagc._solvers.folded import constants as c
from diagc._solvers.folded.control import allocation, costs, grids
from diagc._solvers.folded.control.allocation import Proposal
from diagc._solvers.folded.control.assessment import Assessment
from diagc._solvers.folded.control.step_error import StepError
from diagc._solvers.folded.problem import circuit
from diagc._solvers.folded.resummation import Scheme, schemes
from diagc._solvers.interface import FEWEST_IN_A_HURRY
from diagc._support.arrays import Reals
from diagc.errors import KernelError

_log = logging.getLogger(__name__)


class Next(Enum):
    """Advice that needs no new plan."""

    MORE_REPLICAS = "add replicas"
    FINISHED = "finish"
    DIVERGED = "give up"
    FINER_GRID = "refine the grid"


class Obstacle(Enum):
    """Why no higher order is tried."""

    MAX_ORDER = "max_order forbids it"
    NOT_BUILT = "its circuit is not built"
    COST = "it costs too much"
    NOISE = "the samples would take too long"
    SLOW = "the series converges too slowly"


Advice = TypeVar("Advice", bound=Proposal | Next)


def _because(advice: Advice, reason: str, *numbers: object) -> Advice:
    """Log a decision with its reason, and return it."""
    action = advice.value if isinstance(advice, Next) else f"try {advice.plan.summary}"
    _log.info(f"%s, because {reason}", action, *numbers)
    return advice


@dataclass
class Advisor:
    """Chooses the next step of a run, and remembers the orders that were tried.

    Its goal is the tolerance, until an error that cannot be lowered loosens it.
    """

    tolerance: float
    step: StepError
    order_limit: Obstacle | None = None
    remaining_seconds: float = 0.0
    forgone_seconds: float = 0.0  # what the tolerance would have taken, if that was too long
    _failures: dict[int, tuple[float, Scheme]] = field(default_factory=dict)  # by their terms
    _trials: Counter[Scheme] = field(default_factory=Counter)
    _rescues: Counter[int] = field(default_factory=Counter)
    _share: float = c.TRUNCATION_SHARE
    _floor: float = 0.0  # of the goal, once the noise has proved too costly
    _revisions: int = c.GRID_REVISIONS  # that are left
    _step: float = 0.0  # its size in the last assessment

    def copy(self) -> "Advisor":
        return replace(
            self,
            _failures=self._failures.copy(),
            _trials=self._trials.copy(),
            _rescues=self._rescues.copy(),
        )

    def advise(self, last: Assessment, expected: int | None) -> Proposal | Next:
        """Return what to do next. `expected` is the replicas that the last proposal should need."""
        problem, grid, scheme = last.problem, last.plan.grid, last.plan.scheme
        self._trials[scheme] += 1
        if not last.is_bounded:
            return self._rescue(last)
        self._step = self.step.size(last)
        excess = self._step / (c.STEP_SHARE * max(self.tolerance, self._floor))
        if excess > c.STEP_LENIENCE and self._revisions and grids.finer(problem, grid, excess):
            self._trials[scheme] -= 1
            self._revisions -= 1
            return _because(Next.FINER_GRID, "the step error has grown to %.2g", self._step)
        is_dear = costs.circuit_seconds(problem, scheme.order) > c.DEAR_SAMPLE_SECONDS
        self._share = c.TRUNCATION_SHARE_IF_DEAR if is_dear else c.TRUNCATION_SHARE
        allowed = self._goal(0, 0)
        is_settled = expected is not None or last.sampling < c.SAMPLING_SHARE * allowed / 2
        best = self._choose_scheme(last, self._share * allowed, is_settled)
        truncation = last.truncation(best)
        if is_dear:  # a step up on the word of noise would multiply the cost
            truncation = truncation._replace(noise=c.NOISE_WEIGHT_IF_DEAR * truncation.noise)
        certain = truncation.certain
        if best == scheme:  # a state that is not positive is wrong, whatever the last orders say
            others = c.STRAY_SIGMAS * last.sampling + last.memory.size + self._step
            certain = max(certain, last.negativity - others)
        elif (change := last.difference(best, scheme).certain) > max(
            c.LINEAR_CHANGE, c.LINEAR_CHANGE_IN_ERRORS * truncation.size
        ):
            reason = "these weights would move the state by %.2g, too far to be predicted"
            return _because(allocation.pilot(last, grid, best), reason, change)
        if certain > self._share * allowed:
            self._failures[best.terms] = max(truncation.size, certain), best
            if higher := self._higher_order(last, best):
                return higher
            allowed = self._goal(certain, 0)

        length = last.memory_needed(c.MEMORY_SHARE * allowed)
        if length and (longer := grids.longer(problem, grid, length)):
            proposal = allocation.pilot(last, longer, best)
            return _because(proposal, "the memory error is %.2g", last.memory.size)
        return self._more_samples(last, best, self._goal(certain, last.memory.certain), expected)

    def _goal(self, truncation: float, memory: float) -> float:
        """Return the tolerance, or more if one of these errors is beyond its share."""
        stuck = c.GOAL_PER_STUCK_ERROR * max(memory, self._step)
        return max(self.tolerance, self._floor, truncation / self._share, stuck)

    def _choose_scheme(self, last: Assessment, allowed: float, is_settled: bool) -> Scheme:
        """Return the lowest order that will do, or else the best weights of the highest."""
        own = last.plan.scheme
        if is_settled and (self.order_limit or last.truncation(own).certain <= allowed):
            return own
        best = self._best_weights(last, own.terms, allowed)
        if self.order_limit or is_settled:
            return best
        for terms in range(max([2, *(failed + 1 for failed in self._failures)]), own.terms):
            fewer = self._best_weights(last, terms, allowed)
            error = last.truncation(fewer)
            if max(error.likely, last.difference(fewer, best).certain) <= c.SAFETY * allowed:
                _log.info("order %d will do, since its error is %.2g", fewer.order, error.likely)
                return fewer
            if error.certain > allowed:
                self._failures[terms] = error.size, fewer
        return best

    def _best_weights(self, last: Assessment, terms: int, allowed: float) -> Scheme:
        """Return the least noisy weights whose error is small enough, or nearly the smallest."""
        own = last.plan.scheme
        candidates = [
            each for each in schemes(terms) if each == own or self._trials[each] < c.MOST_TRIALS
        ] or [Scheme(terms)]
        errors = dict(zip(candidates, last.truncations(candidates), strict=True))
        smallest = min(error.likely for error in errors.values())
        limit = max(c.GOOD_WEIGHTS_SHARE * allowed, c.NEARLY_BEST_WEIGHTS * smallest)
        rates = last.plan.rates[1:terms].sum(axis=1)
        efforts = (
            last.variances[1:terms] * rates * costs.prices(last.problem, last.plan.grid, terms)
        )

        def effort(scheme: Scheme) -> float:
            importance = _importance(scheme, errors[scheme].factors)[1:]
            return float(np.sqrt(importance * efforts).sum()) * (c.LOYALTY if scheme == own else 1)

        return min((scheme for scheme in candidates if errors[scheme].likely <= limit), key=effort)

    def _more_samples(
        self, last: Assessment, best: Scheme, goal: float, expected: int | None
    ) -> Proposal | Next:
        """Finish, go on with the series, or start one with more samples, whichever is quickest."""
        problem, plan = last.problem, last.plan
        truncation, memory = last.truncation(best), last.memory
        # The noise of the systematic errors' estimates counts towards the total too.
        # A noisy truncation error is hoped to be within its share; if it is not, the order rises.
        hoped = max(min(truncation.likely, c.TRUNCATION_SHARE * goal), truncation.certain)
        systematic = math.hypot(self._step, memory.certain, hoped)
        room = math.sqrt(max(goal**2 - systematic**2, (c.LEAST_SAMPLING_SHARE * goal) ** 2))
        wanted = c.SAFETY * min(room, c.SAMPLING_SHARE * goal)

        own = truncation if best == plan.scheme else last.truncation(plan.scheme)
        noise = math.hypot(last.sampling, own.noise, memory.noise)
        if last.sampling <= c.SAMPLING_SHARE * goal:
            signed = np.array([self.step.signed(last), last.signed(own), last.signed(memory)])
            others = problem.quantities(signed, slice(None))
            total = np.hypot.reduce([last.sampling_errors, *others])[:-1].max()
            # Where the noise is negligible already, more samples cannot lower the total.
            if total <= goal or (noise < c.NEGLIGIBLE_NOISE * goal and best == plan.scheme):
                lacking = _fewest_replicas(last.sampling, total, goal) - last.replicas
                self.remaining_seconds = lacking * costs.replica_seconds(problem, plan)
                if lacking > 0:
                    return _because(Next.MORE_REPLICAS, "the error bar needs %d more", lacking)
                reason = "the total error is %.2g, the noise %.2g and the goal %.2g"
                return _because(Next.FINISHED, reason, total, noise, goal)

        proposal = allocation.for_goal(last, best, _importance(best, truncation.factors), wanted)
        if instead := self._give_up_on_noise(last, proposal, goal):
            return instead
        if best != plan.scheme and own.likely > self._share * goal:
            return _because(proposal, "the weights in use leave an error of %.2g", own.likely)
        too_noisy = "the noise is %.2g, and should be %.2g"
        needed = last.replicas * max(noise / wanted, 1) ** 2
        lacking_replicas = max(needed - last.replicas, c.ROUND_OF_REPLICAS)
        cost_to_go_on = lacking_replicas * costs.replica_seconds(problem, plan)
        most = max(c.MOST_OF_PLANNED * c.PLANNED_REPLICAS, c.MOST_OF_EXPECTED * (expected or 0))
        inertia = c.FINAL_INERTIA if expected else c.PILOT_INERTIA
        if needed < most and cost_to_go_on < inertia * proposal.seconds:
            self.remaining_seconds = cost_to_go_on
            return _because(Next.MORE_REPLICAS, too_noisy, noise, wanted)
        if expected and best == plan.scheme:
            more = allocation.scaled(last, best, c.SAMPLE_GROWTH)._replace(replicas=expected)
            if more.seconds > proposal.seconds:
                return self._give_up_on_noise(last, more, goal) or _because(
                    more, f"the last plan was too hopeful: {too_noisy}", noise, wanted
                )
        return _because(proposal, too_noisy, noise, wanted)

    def _higher_order(self, last: Assessment, best: Scheme) -> Proposal | None:
        """Propose the next order, unless something stands in its way."""
        if self.order_limit:
            return None
        grid, error = last.plan.grid, self._failures[best.terms][0]
        higher = best._replace(terms=best.terms + 1, rounds=best.rounds + (best.rounds > 0))
        self.order_limit = self._obstacle(last, higher)
        if not self.order_limit:
            reason = "order %d leaves an error of %.2g"
            return _because(allocation.pilot(last, grid, higher), reason, best.order, error)
        _log.info("leave out order %d, because %s", higher.order, self.order_limit.value)
        return None

    def _obstacle(self, last: Assessment, scheme: Scheme) -> Obstacle | None:
        """Return what stands in the way of a scheme of higher order, if anything does."""
        problem, options = last.problem, last.problem.options
        if scheme.order > options.max_order:
            return Obstacle.MAX_ORDER
        if not _is_built(scheme.order):
            highest = folded_catalogue.MAX_ORDER // 2
            would_help = scheme.terms <= highest and self._may_converge(highest)
            return Obstacle.NOT_BUILT if would_help else Obstacle.SLOW
        if costs.circuit_bytes(problem, scheme.order) > c.MOST_BYTES:
            return Obstacle.COST
        seconds = allocation.pilot(last, last.plan.grid, scheme).seconds
        if seconds > c.CHEAP_PILOT_SECONDS and not self._may_converge(scheme.terms + c.TERMS_AHEAD):
            return Obstacle.SLOW
        is_dear = seconds > max(c.DEAR_PILOT_SECONDS, options.max_seconds or 0)
        return Obstacle.COST if is_dear else None

    def _may_converge(self, terms: int) -> bool:
        """Say whether the errors fall fast enough to come near the tolerance with so many terms."""
        top = max(self._failures)
        if top < c.TERMS_FOR_A_RATE or top - 2 not in self._failures:
            return True
        last, earlier = (self._failures[n][0] for n in (top, top - 2))
        projected = last * (last / earlier) ** ((terms - top) / 2)
        return bool(projected < c.HOPEFUL_TOLERANCES * self.tolerance)

    def _rescue(self, last: Assessment) -> Proposal | Next:
        """Find a way on after the state grew without bound, from noise or from too much weight."""
        scheme, grid = last.plan.scheme, last.plan.grid
        blew_up = f"the state grew without bound at order {scheme.order}"
        untried = max(self._failures, default=1) + 1
        if scheme.terms > untried:
            return _because(allocation.pilot(last, grid, Scheme(untried, 1)), blew_up)
        self._rescues[scheme.terms] += 1
        if self._rescues[scheme.terms] == 1:
            if more := _if_quick(last, scheme, c.RESCUE_SAMPLES):
                return _because(more, f"{blew_up}, perhaps from noise")
            self._rescues[scheme.terms] += 1
        if self._rescues[scheme.terms] == 2 and not self.order_limit:
            damping = c.RESCUE_DAMPING * scheme.damping if scheme.rounds else 1.0
            damped = Scheme(scheme.terms, scheme.terms - 1, damping)
            more = _if_quick(last, damped, c.DAMPED_RESCUE_SAMPLES)
            reason = f"{blew_up}, perhaps from too much weight"
            return _because(more or allocation.scaled(last, damped, 1), reason)
        if self.order_limit or not self._failures:
            return _because(Next.DIVERGED, f"{blew_up}, and no other is left")
        self.order_limit = Obstacle.SLOW
        return _because(allocation.pilot(last, grid, min(self._failures.values())[1]), blew_up)

    def _give_up_on_noise(
        self, last: Assessment, proposal: Proposal, goal: float
    ) -> Proposal | None:
        """Propose a rough answer in place of a very long run, unless max_seconds asks for that."""
        quick = _quick_seconds(last)
        reachable = goal * math.sqrt(proposal.seconds / quick)
        is_noisy = (
            proposal.seconds > c.NOISY_RUN_LENGTH * quick
            and reachable > c.NOISY_ERROR * last.problem.observable_norm
        )
        # Another error keeps the tolerance out of reach in any case.
        is_futile = (
            goal > c.FUTILE_GOAL * self.tolerance and proposal.seconds > c.FUTILE_RUN_LENGTH * quick
        )
        if not (is_noisy or is_futile) or last.problem.options.max_seconds is not None:
            return None
        is_first, self._floor = not self._floor, reachable
        rough = allocation.scaled(last, proposal.plan.scheme, 1)
        if is_first and is_noisy:
            self.order_limit, self.forgone_seconds = Obstacle.NOISE, proposal.seconds
            size, earlier = min(self._failures.values(), default=(math.inf, last.plan.scheme))
            rough = allocation.scaled(last, proposal.plan.scheme, c.SAMPLE_GROWTH)
            if size < reachable and not last.needs_every_order:
                self._floor, rough = size, allocation.pilot(last, last.plan.grid, earlier)
        reason = "an error of %.2g would take %.0f s, so %.2g must do"
        return _because(rough, reason, goal, proposal.seconds, self._floor)


def _quick_seconds(last: Assessment) -> float:
    """Return how long a run may take and still be quick for a system of this size."""
    march = costs.march_seconds(last.problem, last.plan.grid, last.plan.scheme.terms)
    samples = c.QUICK_SAMPLES * costs.circuit_seconds(last.problem, last.plan.scheme.order)
    return max(c.QUICK_SECONDS, c.MOST_OF_PLANNED * c.PLANNED_REPLICAS * march, samples)


def _if_quick(last: Assessment, scheme: Scheme, factor: float) -> Proposal | None:
    """Propose so many times the samples of the last order, if that takes half a quick run."""
    proposal = allocation.scaled(last, scheme, factor, only_last=True)
    return proposal if proposal.seconds < _quick_seconds(last) / 2 else None


def _is_built(order: int) -> bool:
    try:
        return order <= folded_catalogue.MAX_ORDER and bool(circuit(order))
    except KernelError:
        if order <= folded_catalogue.BUILT_IN_ORDER:
            raise
        return False


def _importance(scheme: Scheme, truncation_factors: Reals) -> Reals:
    """Return how much each order's variance matters, to the state and to its truncation error."""
    of_truncation = c.IMPORTANCE_OF_TRUNCATION * truncation_factors[: scheme.terms] ** 2
    return scheme.weights() ** 2 + of_truncation


def _fewest_replicas(sampling: float, total: float, goal: float) -> int:
    """Return how many replicas the error bar needs: the more it matters, the more."""
    if sampling < min(total / c.MINOR_IN_TOTAL, goal / c.MINOR_IN_GOAL):
        return c.ROUND_OF_REPLICAS
    return FEWEST_IN_A_HURRY if sampling < goal / 2 else c.PLANNED_REPLICAS
