"""Finds the grid at order 2, which needs no samples, and then the order and the samples."""

import math
import warnings
from collections.abc import Callable, Generator, Iterator
from contextlib import suppress
from dataclasses import replace
from typing import TypeVar

from diagc._estimates.progress import Progress
from diagc._estimates.tally import Tally
from diagc._methods.folded.control import allocation, costs, grids
from diagc._methods.folded.control.advice import MEMORY_SHARE, STEP_SHARE, Advisor, Next
from diagc._methods.folded.control.allocation import Proposal
from diagc._methods.folded.control.assessment import Assessment
from diagc._methods.folded.control.doubts import diverged, doubts
from diagc._methods.folded.control.findings import Solution, findings
from diagc._methods.folded.control.step_error import StepError
from diagc._methods.folded.plan import Grid, Layout, Plan
from diagc._methods.folded.problem import FoldedProblem
from diagc._methods.interface import Replica, Stage, Steering
from diagc._model.options import DEFAULT_TOLERANCE
from diagc._record.record import Findings
from diagc.errors import AccuracyWarning, InputError, SignProblemError, ToleranceWarning

T = TypeVar("T")
Stages = Generator[Stage, None, T]

_COUNTED_REPLICAS = 16
_REFINEMENTS = 2  # before the next pilot has its say
# With only max_seconds to go by, each tolerance that is met gives way to one this much tighter.
_TIGHTENING, _TIGHTEST = 3, 1e-9
# A run that would take longer is refused, unless max_seconds says that it is meant.
_PATIENCE, _SECONDS_BEFORE_JUDGING = 86400.0, 2.0


class _OutOfTime(Exception):
    pass


class FoldedSteering(Steering):
    def __init__(self, problem: FoldedProblem, tallies: dict[str, Tally], threads: int) -> None:
        self._problem, self._options = problem, problem.options
        self._tallies, self._threads = tallies, threads
        self._names: list[str] = []
        self._solution: Solution | None = None  # the best so far
        self._stopped_by = "max_seconds"
        self._done = self._to_go = self._replica_seconds = 0.0  # nominal
        self._measured = 0.0
        self._has_warned = False

    def stages(self) -> Iterator[Stage]:
        options = self._options
        tolerance = options.tolerance or DEFAULT_TOLERANCE
        with suppress(_OutOfTime):
            solution = yield from self._solve(tolerance)
            if options.samples is not None:
                yield from self._count_samples(solution, options.samples)
            while not (options.samples or options.target_error) and tolerance > _TIGHTEST:
                if solution.total > 2 * tolerance:
                    break
                tolerance /= _TIGHTENING
                solution = yield from self._solve(tolerance)
            self._stopped_by = "samples" if options.samples else "tolerance"

    def count(self, stage: Stage, replica: Replica) -> None:
        self._measured += replica.seconds
        self._done += self._replica_seconds
        self._to_go = max(self._to_go - self._replica_seconds, 0)

    def progress(self, seconds: float) -> Progress:
        left = self._to_go * self._measured / self._done / self._threads if self._done else math.inf
        if left > _PATIENCE and self._done and seconds > _SECONDS_BEFORE_JUDGING:
            self._refuse(left)
        fraction = self._done / (self._done + self._to_go) if self._done else 0.0
        if (limit := self._options.max_seconds) is not None:
            if not (self._options.target_error or self._options.samples):
                fraction, left = 0, math.inf
            fraction, left = max(fraction, seconds / limit), max(0, min(left, limit - seconds))
        error = self._solution.total if self._solution else math.inf
        error = math.inf if math.isnan(error) else error
        return Progress(min(fraction, 0.99), error, self._samples, seconds, left)

    def conclude(self) -> tuple[Findings, list[AccuracyWarning]]:
        assert self._solution is not None
        warned = doubts(self._solution, self._stopped_by)
        return findings(self._solution, self._stopped_by), warned

    @property
    def _samples(self) -> int:
        return sum(int(self._tallies[name].samples.sum()) for name in self._names)

    def _solve(self, tolerance: float) -> Stages[Solution]:
        problem = self._problem
        last, step = yield from self._find_grid(tolerance)
        if not problem.memory.strength or self._options.max_order == 2:
            self._solution = Solution(last, step, "max_order")
            return self._solution
        advisor = Advisor(tolerance, step)
        advice: Proposal | Next = allocation.first_pilot(last)
        while isinstance(advice, Proposal):
            last, advice, advisor = yield from self._sample(advice, advisor)
            if advice is Next.FINER_GRID:
                grid, advisor.step = yield from self._refine(last, advisor.step)
                advice = allocation.pilot(last, grid, last.plan.scheme)
        if advice is Next.DIVERGED:
            raise diverged(last)
        self._solution = Solution(last, advisor.step, advisor.order_limit, advisor.forgone_seconds)
        return self._solution

    def _find_grid(self, tolerance: float) -> Stages[tuple[Assessment, StepError]]:
        problem = self._problem
        grid = grids.first_grid(problem, tolerance)
        # Only a kernel with many tracks is worth another solve for a shorter memory.
        may_shorten = problem.driving.count > 0 or problem.kicks_steady_state
        while True:
            coarse = yield from self._run(Plan(grid, tolerance), length=1)
            self._keep(Solution(coarse, StepError(coarse, None), None))
            if problem.kicks_steady_state and not coarse.has_steady_state:
                raise InputError(
                    "the steady state is not unique, because of a conserved quantity or a dark "
                    "state; give the state to start from, as rho0 or initial_state"
                )
            # Higher orders will need a little more.
            length = coarse.memory_needed(0.75 * MEMORY_SHARE * tolerance)
            if length and (longer := grids.longer(problem, grid, length)):
                grid, may_shorten = longer, False
                continue
            if not coarse.is_bounded:
                raise diverged(coarse)
            spare = coarse.memory_to_spare(MEMORY_SHARE * tolerance / 3) * grid.step
            shorter = grids.with_memory(problem, grid, spare)
            if may_shorten and shorter.memory < 0.8 * grid.memory:
                grid, may_shorten = shorter, False
                continue
            step = yield from self._measure_step(coarse)
            self._keep(Solution(coarse, step, None))
            excess = step.size(coarse) / (STEP_SHARE * tolerance)
            if excess <= 1 or not (finer := grids.finer(problem, grid, excess)):
                return coarse, step
            grid = finer

    def _refine(self, last: Assessment, step: StepError) -> Stages[tuple[Grid, StepError]]:
        """For a solution that has turned out more sensitive to the step than order 2 was."""
        grid, tolerance = last.plan.grid, last.plan.tolerance
        for _ in range(_REFINEMENTS):
            excess = step.size(last) / (STEP_SHARE * tolerance)
            if excess <= 1 or not (finer := grids.finer(self._problem, grid, excess)):
                break
            grid = finer
            coarse = yield from self._run(Plan(grid, tolerance), length=1)
            step = yield from self._measure_step(coarse)
        return grid, step

    def _measure_step(self, coarse: Assessment) -> Stages[StepError]:
        fine = yield from self._run(coarse.plan._replace(grid=coarse.plan.grid.finer()), length=1)
        return StepError(coarse, fine)

    def _sample(
        self, proposal: Proposal, advisor: Advisor
    ) -> Stages[tuple[Assessment, Proposal | Next, Advisor]]:
        advice: Proposal | Next = Next.MORE_REPLICAS
        updated = advisor

        def is_enough(last: Assessment) -> bool:
            nonlocal advice, updated
            self._keep(Solution(last, advisor.step, advisor.order_limit))
            # Only the judgement that ends a stage leaves a trace: a resumed run skips the rest.
            updated = advisor.copy()
            advice = updated.advise(last, proposal.replicas)
            self._to_go = max(updated.remaining_seconds, 4 * self._replica_seconds)
            return advice is not Next.MORE_REPLICAS

        self._to_go = proposal.seconds
        last = yield from self._run(proposal.plan, is_enough=is_enough, expected=proposal.replicas)
        return last, advice, updated

    def _count_samples(self, solution: Solution, samples: int) -> Stages[None]:
        last = solution.assessment
        if last.plan.scheme.terms > 1:
            factor = samples * last.plan.grid.lags / (_COUNTED_REPLICAS * last.plan.rates.sum())
            plan = allocation.scaled(last, last.plan.scheme, factor).plan
            self._to_go = _COUNTED_REPLICAS * costs.replica_seconds(self._problem, plan)
            last = yield from self._run(plan, length=_COUNTED_REPLICAS)
            self._solution = replace(solution, assessment=last)

    def _run(
        self,
        plan: Plan,
        length: int | None = None,
        is_enough: Callable[[Assessment], bool] = lambda _: False,
        expected: int | None = None,
    ) -> Stages[Assessment]:
        """A checkpoint's tallies are found by name, so a resumed run takes the same decisions."""
        name = f"{len(self._names)}-{plan.digest}"
        self._names.append(name)
        if name not in self._tallies:
            self._tallies[name] = Layout(self._problem, plan).empty_tally()
        tally, judged = self._tallies[name], list[Assessment]()
        self._replica_seconds = costs.replica_seconds(self._problem, plan)
        self._to_go = max(self._to_go, (length or 1) * self._replica_seconds)

        def judge() -> bool:
            if length is None and is_enough(last := Assessment(self._problem, plan, tally)):
                judged.append(last)
            return bool(judged)

        # There is no result without one replica.
        is_first = self._solution is None
        yield Stage(
            name, judge, length, plan, indispensable=int(is_first), expected=length or expected or 0
        )
        if judged or tally.replicas == length:
            return judged[0] if judged else Assessment(self._problem, plan, tally)
        raise _OutOfTime

    def _keep(self, solution: Solution) -> None:
        """In case time runs out. An unknown error is worse than any other."""
        best = self._solution
        if best is None:
            self._solution = solution
        elif solution.assessment.is_bounded:
            # Without a limit it only feeds the progress, which is not worth finding the totals.
            may_run_out = self._options.max_seconds is not None
            if not may_run_out or math.isnan(best.total) or solution.total <= best.total:
                self._solution = solution

    def _refuse(self, seconds: float) -> None:
        if self._has_warned or seconds <= (self._options.max_seconds or 0):
            return
        error = self._solution.total if self._solution else math.nan
        state = f"the error is {error:.2g}, and " if math.isfinite(error) else ""
        message = (
            f"the tolerance is out of reach: {state}reaching it would take about "
            f"{seconds / _PATIENCE:.2g} days on {self._threads} thread{'s' * (self._threads > 1)}; "
            f"{self._problem.scale_hint or 'raise the tolerance'}, shorten t_max, use more ranks"
        )
        if self._options.max_seconds is None:
            raise SignProblemError(f"{message}, or set max_seconds to run anyway")
        self._has_warned = True
        if self._options.target_error:
            warnings.warn(message, ToleranceWarning, stacklevel=2)
