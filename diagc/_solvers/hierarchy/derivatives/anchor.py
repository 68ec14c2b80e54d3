"""The hierarchies that a search has confirmed for one problem, kept for the problems near it."""

import copy
import math
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from diagc._kernels.hierarchy.lattice import Lattice
from diagc._record.findings import Findings
from diagc._solvers.context import Context
from diagc._solvers.hierarchy.control.answer import Answer, answer_of, shared_out
from diagc._solvers.hierarchy.control.members import Members
from diagc._solvers.hierarchy.control.question import Question, Solution
from diagc._solvers.hierarchy.control.refitting import first_settings
from diagc._solvers.hierarchy.control.rounds import Round, solve_again
from diagc._solvers.hierarchy.control.runner import Runner, Setup
from diagc._solvers.hierarchy.control.search import Search
from diagc._solvers.hierarchy.derivatives.layout import Layout
from diagc._solvers.hierarchy.derivatives.problem import Problem
from diagc._solvers.hierarchy.derivatives.steps import FixedHierarchy, chosen_steps, finer_than
from diagc._solvers.hierarchy.equations.assembly import build_equations, equations_of
from diagc._solvers.hierarchy.evolution.grid import evaluate
from diagc._solvers.hierarchy.evolution.meter import Meter
from diagc._solvers.hierarchy.evolution.passes import Pass
from diagc._solvers.hierarchy.forecast import Forecast
from diagc._solvers.hierarchy.reporting import findings_of
from diagc._solvers.hierarchy.solver import _findings


class Run(NamedTuple):
    """One hierarchy, solved with fixed steps. The solution is None if it was unstable."""

    setup: Setup
    hierarchy: FixedHierarchy
    solution: Solution | None


class Runs(NamedTuple):
    """A problem in each hierarchy of a check. The last is the answer."""

    problem: Problem
    question: Question
    runs: list[Run]


@dataclass
class _NotingRunner(Runner):
    """Notes the last round, and the runs that have checked it."""

    setups: list[Setup] = field(default_factory=list)

    def kept(self, members: Members) -> Members:
        return members  # they are refitted for other problems

    def solve_round(self, setup: Setup) -> Round:
        found = super().solve_round(setup)
        self.setups = [setup._replace(members=setup.members._replace(sizes=found.sizes))]
        return found

    def solve_again(self, setup: Setup, like: Round) -> tuple[Solution | None, Pass | None]:
        self.setups.append(setup)
        return super().solve_again(setup, like)


class Anchor:
    """An ordinary search for `problem`. Given `least`, it sets out from that hierarchy.

    Its answer has at least `fewest` members.

    Attributes:
        findings: those of the search. If it has not converged, there is nothing more.
    """

    def __init__(
        self, problem: Problem, layout: Layout, tolerance: float, max_members: int | None,
        context: Context, least: Setup | None, fewest: int,
    ) -> None:  # fmt: skip
        self.problem, self.layout = problem, layout
        schedule = layout.schedule(problem, tolerance).with_fast_motion()
        self._question = question = Question(problem.request, schedule)
        meter = Meter(context.seconds_left)
        runner = _NotingRunner(
            question, meter, context.threads, context.usable_memory(), max_members
        )
        self._runner, self._search = runner, Search(question, runner)
        meter.on_pause = Forecast(self._search, context, may_refuse=True).pause
        if least:
            old, new = least.members.equations.fit_settings, first_settings(question)
            settings = old._replace(
                span=max(old.span, new.span),
                misfits=np.minimum(old.misfits, new.misfits),
                refit_count=0,
            )
            self._search.setup = least._replace(members=runner.refitted(least.members, settings))
        self.findings = _findings(self._search, context)
        self.is_confirmed = bool(self.findings.stats["converged"])
        self.setups = runner.setups
        if self.is_confirmed:
            assert self._search.latest is not None
            found = self._search.latest  # a nearby problem may relax far more slowly
            self._round = found._replace(backward=found.backward._replace(forgetting=math.inf))
            gains = self._round.backward.gains
            if len((better := self.setups[-1]).members.lattice) < fewest:
                most = min(fewest + 1, max_members or 2 * fewest)  # members join in pairs
                self.setups[-1] = better._replace(members=better.members.grown(0, fewest, most))
            rough, *checks = (
                chosen_steps(runner._hierarchy(x), x.step_tolerance, gains) for x in self.setups
            )
            self._grids = [rough, *(list(map(finer_than, own, rough)) for own in checks)]

    @property
    def frequency(self) -> float:
        return self.setups[0].members.equations.fits.frequency

    @property
    def work(self) -> float:
        return self._runner.meter.work

    def allow(self, seconds: float) -> None:
        """Give the following runs this much time in all."""
        self._runner.meter = Meter(seconds)

    def solved(self, problem: Problem, setups: list[Setup], has_other_baths: bool) -> Runs:
        """Solve a nearby problem in the members of `setups`, and with the anchor's steps."""
        schedule = self.layout.schedule(problem, self._question.tolerance)
        pairs = zip(schedule.stages, self._question.schedule.stages, strict=True)
        schedule = schedule._replace(stages=[new._replace(fast=old.fast) for new, old in pairs])
        question, runs = Question(problem.request, schedule), []
        for setup, grids in zip(setups, self._grids, strict=True):
            members = setup.members
            fitted, lattice = members.equations, members.lattice
            if has_other_baths:  # on the anchor's scales, so that a change of H changes no fit
                scales = self._question.schedule._replace(system=schedule.system)
                fitted = build_equations(scales, fitted.fit_settings, self._runner.meter.add)
            equations = equations_of(schedule, fitted.fit_settings, fitted.fits, fitted.modes)
            if has_other_baths:
                members = members.refitted(equations)
            else:
                lattice = Lattice(equations.table, lattice.parents, lattice.last_modes)
                members = members._replace(equations=equations, lattice=lattice)
            moved = setup._replace(members=members)
            hierarchy = FixedHierarchy.of(self._runner._hierarchy(moved), grids)
            solution, _ = solve_again(
                question, hierarchy, setup.step_tolerance, self._round, evaluate
            )
            runs.append(Run(moved, hierarchy, solution))
        return Runs(problem, question, runs)

    def checked(self, found: Runs) -> Findings | None:
        """Return the findings of these runs, if they pass the check that the anchor has passed."""
        if (answer := self._answer(found)) is None or not answer.error_over_tolerance <= 1:
            return None
        search = copy.copy(self._search)
        search.question, search.best = found.question, answer
        search.best_equations = found.runs[-1].setup.members.equations
        findings = findings_of(search, "tolerance")
        return findings._replace(arrays={**self.findings.arrays, **findings.arrays})

    def _answer(self, found: Runs) -> Answer | None:
        solutions = [run.solution for run in found.runs if run.solution]
        # A new fit can lose modes, and with them the members that made the check a check.
        pairs = zip(found.runs, self.setups, strict=True)
        is_whole = all(len(a.setup.members.lattice) == len(b.members.lattice) for a, b in pairs)
        if len(solutions) < len(found.runs) or not is_whole:
            return None
        *others, better = solutions
        first, members = self._search.best, found.runs[-1].setup.members
        assert first is not None
        changes = [each.minus(better) for each in others]
        change = max(found.question.in_tolerances(each, math.inf) for each in changes)
        measured = shared_out(change, first.measured)
        return answer_of(
            members, better, changes, measured, first.unmeasured, first.current_tolerance
        )
