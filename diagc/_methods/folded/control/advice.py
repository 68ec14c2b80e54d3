"""Decides from an assessment what to run next: a longer memory, another order or more samples."""

import math
from collections import Counter
from dataclasses import dataclass, field, replace
from enum import Enum

import numpy as np

from diagc._kernels import folded_catalogue
from diagc._methods.folded.collocation import Reals
from diagc._methods.folded.control import allocation, costs, grids
from diagc._methods.folded.control.allocation import PLANNED_REPLICAS, Proposal
from diagc._methods.folded.control.assessment import Assessment
from diagc._methods.folded.control.step_error import StepError
from diagc._methods.folded.problem import circuit
from diagc._methods.folded.resummation import Scheme, schemes
from diagc._methods.interface import FEWEST_IN_A_HURRY
from diagc.errors import KernelError

# Shares of the tolerance. Sampling stays well below it, so that no value strays beyond three.
STEP_SHARE, MEMORY_SHARE, TRUNCATION_SHARE, SAMPLING_SHARE = 0.3, 0.3, 0.7, 0.65
# Where a sample takes this many nominal seconds, a further order costs more than less noise does.
_DEAR_SAMPLE, _SHARE_IF_DEAR = 2e-4, 0.85
# In nominal seconds: a further order that is tried in any case, and one that never is unasked.
_CHEAP_PILOT, _DEAR_PILOT = 2.0, 600.0
# A series is noisy if so many seconds leave this error, and the tolerance takes so many times more.
_QUICK_SECONDS, _NOISY, _PATIENCE = 10.0, 3e-3, 20
_FEW_SAMPLES = 2000  # a large system gets the time for these in any case
# The responses are linear, and hold only for a change of weights that moves the state this little.
_LINEAR = 0.05
# A step error that grew with the orders is left alone up to so many times its share.
_STEP_LENIENCE = 1.5


class Next(Enum):
    MORE_REPLICAS = 1
    FINISHED = 2
    DIVERGED = 3
    FINER_GRID = 4


@dataclass
class Advisor:
    """It remembers the orders that were tried. What cannot be improved loosens the goal."""

    tolerance: float
    step: StepError
    order_limit: str | None = None  # why no further order is tried
    remaining_seconds: float = 0.0
    forgone_seconds: float = 0.0  # what the tolerance would have taken, if that was too long
    _failures: dict[int, tuple[float, Scheme]] = field(default_factory=dict)  # by their terms
    _trials: Counter[Scheme] = field(default_factory=Counter)
    _rescues: Counter[int] = field(default_factory=Counter)
    _share: float = TRUNCATION_SHARE
    _floor: float = 0.0  # of the goal, once the noise has proved too costly
    _refinements: int = 3  # of the grid, that are left
    _step: float = 0.0  # its size in the last assessment

    def copy(self) -> "Advisor":
        return replace(
            self,
            _failures=self._failures.copy(),
            _trials=self._trials.copy(),
            _rescues=self._rescues.copy(),
        )

    def advise(self, last: Assessment, expected: int | None) -> Proposal | Next:
        """`expected` is the number of replicas that the last proposal should need."""
        problem, grid, scheme = last.problem, last.plan.grid, last.plan.scheme
        self._trials[scheme] += 1
        if not last.is_bounded:
            return self._rescue(last)
        self._step = self.step.size(last)
        excess = self._step / (STEP_SHARE * max(self.tolerance, self._floor))
        if excess > _STEP_LENIENCE and self._refinements and grids.finer(problem, grid, excess):
            self._trials[scheme] -= 1
            self._refinements -= 1
            return Next.FINER_GRID
        is_dear = costs.circuit_seconds(problem, scheme.order) > _DEAR_SAMPLE
        self._share = _SHARE_IF_DEAR if is_dear else TRUNCATION_SHARE
        allowed = self._goal(0, 0)
        is_settled = expected is not None or last.sampling < SAMPLING_SHARE * allowed / 2
        best = self._choose_scheme(last, self._share * allowed, is_settled)
        truncation = last.truncation(best)
        if is_dear:  # a step up on the word of noise would multiply the cost
            truncation = truncation._replace(noise=2 * truncation.noise)
        certain = truncation.certain
        if best == scheme:  # a state that is not positive is wrong, whatever the last orders say
            others = 3 * last.sampling + last.memory.size + self._step
            certain = max(certain, last.negativity / 2 - others)
        elif last.difference(best, scheme).certain > max(_LINEAR, 3 * truncation.size):
            return allocation.pilot(last, grid, best)
        if certain > self._share * allowed:
            self._failures[best.terms] = max(truncation.size, certain), best
            if other := self._other_order(last, best):
                return other
            allowed = self._goal(certain, 0)

        length = last.memory_needed(MEMORY_SHARE * allowed)
        if length and (longer := grids.longer(problem, grid, length)):
            return allocation.pilot(last, longer, best)
        return self._more_samples(last, best, self._goal(certain, last.memory.certain), expected)

    def _goal(self, truncation: float, memory: float) -> float:
        """The tolerance, unless one of these errors is beyond its share."""
        return max(
            self.tolerance, self._floor, truncation / self._share, 2 * memory, 2 * self._step
        )

    def _choose_scheme(self, last: Assessment, allowed: float, is_settled: bool) -> Scheme:
        """The lowest order that will do, else the best weights of the highest."""
        own = last.plan.scheme
        if is_settled and (self.order_limit or last.truncation(own).certain <= allowed):
            return own
        best = self._best_weights(last, own.terms, allowed)
        if self.order_limit or is_settled:
            return best
        for terms in range(max([2, *(failed + 1 for failed in self._failures)]), own.terms):
            fewer = self._best_weights(last, terms, allowed)
            error = last.truncation(fewer)
            if max(error.likely, last.difference(fewer, best).certain) <= 0.9 * allowed:
                return fewer
            if error.certain > allowed:
                self._failures[terms] = error.size, fewer
        return best

    def _best_weights(self, last: Assessment, terms: int, allowed: float) -> Scheme:
        """The least noisy of those whose error is small enough, or nearly the smallest."""
        own = last.plan.scheme
        # Weights that noise spoke against get a second chance, but no third, so that this ends.
        fresh = [each for each in schemes(terms) if each == own or self._trials[each] < 2]
        candidates = fresh or [Scheme(terms)]
        errors = dict(zip(candidates, last.truncations(candidates), strict=True))
        limit = max(0.7 * allowed, 1.2 * min(error.likely for error in errors.values()))
        rates = last.plan.rates[1:terms].sum(axis=1)
        efforts = (
            last.variances[1:terms] * rates * costs.prices(last.problem, last.plan.grid, terms)
        )

        def effort(scheme: Scheme) -> float:
            importance = _importance(scheme, errors[scheme].factors)[1:]
            return float(np.sqrt(importance * efforts).sum()) * (0.7 if scheme == own else 1)

        return min((scheme for scheme in candidates if errors[scheme].likely <= limit), key=effort)

    def _more_samples(
        self, last: Assessment, best: Scheme, goal: float, expected: int | None
    ) -> Proposal | Next:
        problem, plan = last.problem, last.plan
        truncation, memory = last.truncation(best), last.memory
        # The noise of the systematic errors' estimates counts towards the total too.
        # A noisy truncation error is hoped to be within its share; if it is not, the order rises.
        hoped = max(min(truncation.likely, TRUNCATION_SHARE * goal), truncation.certain)
        systematic = math.hypot(self._step, memory.certain, hoped)
        room = math.sqrt(max(goal**2 - systematic**2, (0.3 * goal) ** 2))
        wanted = 0.9 * min(room, SAMPLING_SHARE * goal)

        own = truncation if best == plan.scheme else last.truncation(plan.scheme)
        noise = math.hypot(last.sampling, own.noise, memory.noise)
        if last.sampling <= SAMPLING_SHARE * goal:
            signed = np.array([self.step.signed(last), last.signed(own), last.signed(memory)])
            others = problem.quantities(signed, slice(None))
            total = np.hypot.reduce([last.sampling_errors, *others])[:-1].max()
            # Where the noise is negligible already, more samples cannot lower the total.
            if total <= goal or (noise < goal / 30 and best == plan.scheme):
                lacking = _fewest_replicas(last.sampling, total, goal) - last.replicas
                self.remaining_seconds = lacking * costs.replica_seconds(problem, plan)
                return Next.MORE_REPLICAS if lacking > 0 else Next.FINISHED

        proposal = allocation.for_goal(last, best, _importance(best, truncation.factors), wanted)
        if instead := self._give_up_on_noise(last, proposal, goal):
            return instead
        if best != plan.scheme and own.likely > self._share * goal:
            return proposal
        needed = last.replicas * max(noise / wanted, 1) ** 2
        cost_to_go_on = max(needed - last.replicas, 4) * costs.replica_seconds(problem, plan)
        most = max(4 * PLANNED_REPLICAS, 2 * (expected or 0))
        if needed < most and cost_to_go_on < (2 if expected else 1.2) * proposal.seconds:
            self.remaining_seconds = cost_to_go_on
            return Next.MORE_REPLICAS
        if expected and best == plan.scheme:  # the last prediction was too hopeful
            more = allocation.scaled(last, best, 2)._replace(replicas=expected)
            if more.seconds > proposal.seconds:
                return self._give_up_on_noise(last, more, goal) or more
        return proposal

    def _other_order(self, last: Assessment, best: Scheme) -> Proposal | None:
        """A higher one, or a lower one if the series has turned out to diverge."""
        if self.order_limit:
            return None
        higher = best._replace(terms=best.terms + 1, rounds=best.rounds + (best.rounds > 0))
        self.order_limit = self._obstacle(last, higher)
        if not self.order_limit:
            return allocation.pilot(last, last.plan.grid, higher)
        size, earlier = min(self._failures.values())
        is_better = size < self._failures[best.terms][0] / 1.5 and not last.keeps_its_sign
        return allocation.pilot(last, last.plan.grid, earlier) if is_better else None

    def _obstacle(self, last: Assessment, scheme: Scheme) -> str | None:
        problem, options = last.problem, last.problem.options
        if scheme.order > options.max_order:
            return "max_order"
        if not _is_built(scheme.order):
            highest = folded_catalogue.MAX_ORDER // 2
            return "kernels" if scheme.terms <= highest and self._may_converge(highest) else "slow"
        if costs.circuit_bytes(problem, scheme.order) > grids.MOST_BYTES:
            return "cost"
        seconds = allocation.pilot(last, last.plan.grid, scheme).seconds
        if seconds > _CHEAP_PILOT and not self._may_converge(scheme.terms + 2):
            return "slow"
        return "cost" if seconds > max(_DEAR_PILOT, options.max_seconds or 0) else None

    def _may_converge(self, terms: int) -> bool:
        """Whether the errors fall fast enough to come near the tolerance by then."""
        top = max(self._failures)
        if top < 4 or top - 2 not in self._failures:
            return True
        last, earlier = (self._failures[n][0] for n in (top, top - 2))
        return bool(last * (last / earlier) ** ((terms - top) / 2) < 3 * self.tolerance)

    def _rescue(self, last: Assessment) -> Proposal | Next:
        """The state grew without bound: from noise, or from orders with too much weight."""
        scheme, grid = last.plan.scheme, last.plan.grid
        if scheme.terms > max(self._failures, default=1) + 1:
            return allocation.pilot(last, grid, Scheme(max(self._failures, default=1) + 1, 1))
        self._rescues[scheme.terms] += 1
        if self._rescues[scheme.terms] == 1:
            if more := _if_quick(last, scheme, 16):
                return more
            self._rescues[scheme.terms] += 1
        if self._rescues[scheme.terms] == 2 and not self.order_limit:
            damping = 2 * scheme.damping if scheme.rounds else 1.0
            damped = Scheme(scheme.terms, scheme.terms - 1, damping)
            return _if_quick(last, damped, 4) or allocation.scaled(last, damped, 1)
        if self.order_limit or not self._failures:
            return Next.DIVERGED
        self.order_limit = "slow"
        return allocation.pilot(last, grid, min(self._failures.values())[1])

    def _give_up_on_noise(
        self, last: Assessment, proposal: Proposal, goal: float
    ) -> Proposal | None:
        """Unless max_seconds says that it is meant, a noisy series gets a rough answer at once."""
        quick = _quick_seconds(last)
        reachable = goal * math.sqrt(proposal.seconds / quick)
        is_noisy = (
            proposal.seconds > _PATIENCE * quick
            and reachable > _NOISY * last.problem.observable_norm
        )
        # Another error keeps the tolerance out of reach in any case.
        is_futile = goal > 1.3 * self.tolerance and proposal.seconds > 4 * quick
        if not (is_noisy or is_futile) or last.problem.options.max_seconds is not None:
            return None
        is_first, self._floor = not self._floor, reachable
        if not (is_first and is_noisy):
            return allocation.scaled(last, proposal.plan.scheme, 1)
        self.order_limit, self.forgone_seconds = "noise", proposal.seconds
        size, earlier = min(self._failures.values(), default=(math.inf, last.plan.scheme))
        if size < reachable and not last.keeps_its_sign:
            self._floor = size
            return allocation.pilot(last, last.plan.grid, earlier)
        return allocation.scaled(last, proposal.plan.scheme, 2)


def _quick_seconds(last: Assessment) -> float:
    march = costs.march_seconds(last.problem, last.plan.grid, last.plan.scheme.terms)
    samples = _FEW_SAMPLES * costs.circuit_seconds(last.problem, last.plan.scheme.order)
    return max(_QUICK_SECONDS, 4 * PLANNED_REPLICAS * march, samples)


def _if_quick(last: Assessment, scheme: Scheme, factor: float) -> Proposal | None:
    """With so many times the samples of the last order."""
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
    """Of each order's variance, for the state and for the estimate of its truncation error."""
    return scheme.weights() ** 2 + 1.5 * truncation_factors[: scheme.terms] ** 2


def _fewest_replicas(sampling: float, total: float, goal: float) -> int:
    """An error bar that matters needs enough of them to be reliable itself."""
    if sampling < min(total / 3, goal / 6):
        return 4
    return FEWEST_IN_A_HURRY if sampling < goal / 2 else PLANNED_REPLICAS
