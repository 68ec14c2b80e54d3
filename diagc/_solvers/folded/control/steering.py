"""Finds the grid at order 2, which needs no samples, and then the order and the samples."""

import logging
import math
import warnings
from collections.abc import Callable, Generator, Iterator
from dataclasses import replace
from typing import TypeVar

import numpy as np

from diagc._estimates.progress import Progress
from diagc._estimates.tally import Tally
from diagc._model.options import DEFAULT_TOLERANCE
from diagc._record.findings import Findings, Stats
from diagc._solvers.folded import constants as c
from diagc._solvers.folded.control import allocation, costs, grids
from diagc._solvers.folded.control.advice import Advisor, Next, Obstacle
from diagc._solvers.folded.control.allocation import Proposal
from diagc._solvers.folded.control.assessment import Assessment
from diagc._solvers.folded.control.doubts import diverged, verdict
from diagc._solvers.folded.control.findings import findings
from diagc._solvers.folded.control.solution import Solution
from diagc._solvers.folded.control.step_error import StepError
from diagc._solvers.folded.plan import Grid, Layout, Plan
from diagc._solvers.folded.problem import FoldedProblem
from diagc._solvers.interface import Replica, Stage, Steering
from diagc._support.deadline import Overdue
from diagc.errors import (
    AccuracyWarning,
    CheckpointWarning,
    InputError,
    SignProblemError,
    ToleranceWarning,
)

T = TypeVar("T")
Stages = Generator[Stage, None, T]

_log = logging.getLogger(__name__)


class FoldedSteering(Steering):
    """Asks the scheduler for one series of replicas after another, until the tolerance is met."""

    def __init__(self, problem: FoldedProblem, tallies: dict[str, Tally], threads: int) -> None:
        self._problem, self._options = problem, problem.options
        self._tallies, self._threads = tallies, threads
        self._names: list[str] = []
        self._saved = {
            name: (tally.replicas, int(tally.samples.sum()))
            for name, tally in tallies.items()
            if tally.replicas
        }
        self._adopted: set[str] = set()
        self._solution: Solution | None = None  # the best so far
        self._stopped_by = "max_seconds"
        self._done = self._to_go = self._replica_seconds = 0.0  # nominal
        self._measured = 0.0
        self._has_warned = False

    def stages(self) -> Iterator[Stage]:
        options = self._options
        tolerance = options.tolerance or DEFAULT_TOLERANCE
        try:
            solution = yield from self._solve(tolerance)
            if options.samples is not None:
                yield from self._count_samples(solution, options.samples)
            while not (options.samples or options.target_error) and tolerance > c.TIGHTEST:
                if solution.total > c.NEARLY_MET * tolerance:
                    break
                tolerance /= c.TIGHTENING
                _log.info("aim at a tolerance of %.2g, because there is time left", tolerance)
                solution = yield from self._solve(tolerance)
            self._stopped_by = "samples" if options.samples else "tolerance"
        except Overdue:
            if self._solution is None:
                raise

    def count(self, stage: Stage, replica: Replica) -> None:
        self._measured += replica.seconds
        self._done += self._replica_seconds
        self._to_go = max(self._to_go - self._replica_seconds, 0)

    def progress(self, seconds: float) -> Progress:
        left = self._to_go * self._measured / self._done / self._threads if self._done else math.inf
        if left > c.DAY and self._done and seconds > c.SECONDS_BEFORE_JUDGING:
            self._refuse(left)
        fraction = self._done / (self._done + self._to_go) if self._done else 0.0
        if (limit := self._options.max_seconds) is not None:
            if not (self._options.target_error or self._options.samples):
                fraction, left = 0, math.inf
            fraction, left = max(fraction, seconds / limit), max(0, min(left, limit - seconds))
        error = self._solution.total if self._solution else math.inf
        error = math.inf if math.isnan(error) else error
        return Progress(min(fraction, c.NEARLY_DONE), error, self._samples, seconds, left)

    def conclude(self) -> tuple[Findings, list[AccuracyWarning]]:
        assert self._solution is not None
        stopped_by, warned = verdict(self._solution, self._stopped_by)
        found = findings(self._solution, stopped_by, bool(warned))
        if self._saved:
            self._report_resumption(found.stats)
        return found, warned

    def _report_resumption(self, stats: Stats) -> None:
        """Say how much of the checkpoint was used, and warn if most of its samples were not."""
        replicas, samples = np.sum(list(self._saved.values()), axis=0).tolist()
        used = [counts for name, counts in self._saved.items() if name in self._adopted]
        kept_replicas, kept_samples = np.sum([(0, 0), *used], axis=0).tolist()
        stats.update(saved_replicas=replicas, kept_replicas=kept_replicas)
        message = (
            f"kept {kept_replicas} of the checkpoint's {replicas} replicas, with {kept_samples:,} "
            f"of its {samples:,} samples"
        )
        _log.info(message)
        if 2 * kept_samples >= samples or self._stopped_by == "max_seconds":
            return
        cause = "another tolerance, other observables or another release led to other choices"
        message += f"; the rest did not fit, because {cause}"
        warnings.warn(message, CheckpointWarning, stacklevel=2)

    @property
    def _samples(self) -> int:
        return sum(int(self._tallies[name].samples.sum()) for name in self._names)

    def _solve(self, tolerance: float) -> Stages[Solution]:
        """Find the grid, and then follow the advisor until it has finished."""
        problem = self._problem
        last, step = yield from self._find_grid(tolerance)
        if not problem.memory.strength or self._options.max_order == 2:
            _log.info("finish at order 2, because there is no bath or max_order is 2")
            self._solution = Solution(last, step, Obstacle.MAX_ORDER)
            return self._solution
        advisor = Advisor(tolerance, step)
        first = allocation.first_pilot(last)
        _log.info("try %s, because these orders cost little", first.plan.summary)
        advice: Proposal | Next = first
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
        """Solve at order 2 until the memory and the step are good enough."""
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
            length = coarse.memory_needed(c.MEMORY_SHARE_AT_ORDER_2 * c.MEMORY_SHARE * tolerance)
            if length and (longer := grids.longer(problem, grid, length)):
                grid, may_shorten = longer, False
                error = coarse.memory.size
                _log.info("try a memory of %.3g, because its error is %.2g", grid.memory, error)
                continue
            if not coarse.is_bounded:
                raise diverged(coarse)
            spare = coarse.memory_to_spare(c.MEMORY_SHARE * tolerance / c.SPARE_MARGIN) * grid.step
            shorter = grids.with_memory(problem, grid, spare)
            if may_shorten and shorter.memory < c.WORTHWHILE_SHORTENING * grid.memory:
                grid, may_shorten = shorter, False
                _log.info("try a memory of %.3g, because the rest has no effect", grid.memory)
                continue
            step = yield from self._measure_step(coarse)
            self._keep(Solution(coarse, step, None))
            if not (finer := self._finer(grid, step.size(coarse), tolerance)):
                return coarse, step
            grid = finer

    def _refine(self, last: Assessment, step: StepError) -> Stages[tuple[Grid, StepError]]:
        """Refine the grid for a solution that is more sensitive to the step than order 2 was."""
        grid, tolerance = last.plan.grid, last.plan.tolerance
        for _ in range(c.REFINEMENTS_PER_REVISION):
            if not (finer := self._finer(grid, step.size(last), tolerance)):
                break
            grid = finer
            coarse = yield from self._run(Plan(grid, tolerance), length=1)
            step = yield from self._measure_step(coarse)
        return grid, step

    def _finer(self, grid: Grid, error: float, tolerance: float) -> Grid | None:
        """Return a finer grid, if the step error is beyond its share and one is affordable."""
        excess = error / (c.STEP_SHARE * tolerance)
        if excess <= 1:
            _log.info("keep a step of %.3g, because its error is %.2g", grid.step, error)
            return None
        if finer := grids.finer(self._problem, grid, excess):
            _log.info("try a step of %.3g, because the step error is %.2g", finer.step, error)
        return finer

    def _measure_step(self, coarse: Assessment) -> Stages[StepError]:
        fine = yield from self._run(coarse.plan._replace(grid=coarse.plan.grid.finer()), length=1)
        return StepError(coarse, fine)

    def _sample(
        self, proposal: Proposal, advisor: Advisor
    ) -> Stages[tuple[Assessment, Proposal | Next, Advisor]]:
        """Add replicas of a proposal until the advisor asks for something else."""
        advice: Proposal | Next = Next.MORE_REPLICAS
        updated = advisor

        def is_enough(last: Assessment) -> bool:
            nonlocal advice, updated
            self._keep(Solution(last, advisor.step, advisor.order_limit))
            # Only the judgement that ends a stage leaves a trace: a resumed run skips the rest.
            updated = advisor.copy()
            advice = updated.advise(last, proposal.replicas)
            self._to_go = max(
                updated.remaining_seconds, c.ROUND_OF_REPLICAS * self._replica_seconds
            )
            return advice is not Next.MORE_REPLICAS

        self._to_go = proposal.seconds
        last = yield from self._run(proposal.plan, is_enough=is_enough, expected=proposal.replicas)
        return last, advice, updated

    def _count_samples(self, solution: Solution, samples: int) -> Stages[None]:
        """Repeat the last plan with the number of samples that the user asked for."""
        last = solution.assessment
        if last.plan.scheme.terms > 1:
            factor = samples * last.plan.grid.lags / (c.COUNTED_REPLICAS * last.plan.rates.sum())
            plan = allocation.scaled(last, last.plan.scheme, factor).plan
            self._to_go = c.COUNTED_REPLICAS * costs.replica_seconds(self._problem, plan)
            _log.info("run %s, because the option `samples` asks for it", plan.summary)
            last = yield from self._run(plan, length=c.COUNTED_REPLICAS)
            self._solution = replace(solution, assessment=last)

    def _run(
        self,
        plan: Plan,
        length: int | None = None,
        is_enough: Callable[[Assessment], bool] = lambda _: False,
        expected: int | None = None,
    ) -> Stages[Assessment]:
        """Run one series of replicas, and assess it.

        A checkpoint's tallies are found by name, so a resumed run takes the same decisions.
        """
        name = f"{len(self._names)}-{plan.digest}"
        self._names.append(name)
        layout, judged = Layout(self._problem, plan), list[Assessment]()
        saved = layout.adopted(self._tallies[name]) if name in self._tallies else None
        tally = self._tallies[name] = saved or layout.empty_tally()
        if saved:
            self._adopted.add(name)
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
        _log.info("stop, because max_seconds has passed")
        raise Overdue

    def _keep(self, solution: Solution) -> None:
        """Keep the best solution so far, in case time runs out. An unknown error is the worst."""
        best = self._solution
        if best is None:
            self._solution = solution
        elif solution.assessment.is_bounded:
            # Without a limit it only feeds the progress, which is not worth finding the totals.
            may_run_out = self._options.max_seconds is not None
            if not may_run_out or math.isnan(best.total) or solution.total <= best.total:
                self._solution = solution

    def _refuse(self, seconds: float) -> None:
        """Refuse a run that would take so many seconds, or warn once if max_seconds is set."""
        if self._has_warned or seconds <= (self._options.max_seconds or 0):
            return
        error = self._solution.total if self._solution else math.nan
        state = f"the error is {error:.2g}, and " if math.isfinite(error) else ""
        message = (
            f"the tolerance is out of reach: {state}reaching it would take about "
            f"{seconds / c.DAY:.2g} days on {self._threads} thread{'s' * (self._threads > 1)}; "
            f"{self._problem.scale_hint or 'raise the tolerance'}, shorten t_max, use more ranks"
        )
        if self._options.max_seconds is None:
            raise SignProblemError(f"{message}, or set max_seconds to run anyway")
        self._has_warned = True
        if self._options.target_error:
            warnings.warn(message, ToleranceWarning, stacklevel=2)
