"""Fits and solves the hierarchies that a search asks for, within the run's time and memory."""

import math
from dataclasses import dataclass
from typing import NamedTuple

from diagc._solvers.hierarchy import tuning
from diagc._solvers.hierarchy.control import decisions
from diagc._solvers.hierarchy.control.members import Members
from diagc._solvers.hierarchy.control.question import Question, Solution
from diagc._solvers.hierarchy.control.refitting import MOST_REFITS
from diagc._solvers.hierarchy.control.rounds import GridFinder, Round, solve_again, solve_round
from diagc._solvers.hierarchy.control.storage import most_members
from diagc._solvers.hierarchy.equations.assembly import Equations, FitSettings, build_equations
from diagc._solvers.hierarchy.evolution.grid import evaluate
from diagc._solvers.hierarchy.evolution.hierarchy import Hierarchy
from diagc._solvers.hierarchy.evolution.importance import step_weights
from diagc._solvers.hierarchy.evolution.meter import Meter
from diagc._solvers.hierarchy.evolution.passes import Pass


class Setup(NamedTuple):
    """One hierarchy and its steps.

    Attributes:
        step_tolerance: the error that one step may add.
        shortenings: how often the steps that this allows are shortened, as a check does once.
    """

    members: Members
    step_tolerance: float
    shortenings: int = 0


@dataclass
class Runner:
    question: Question
    meter: Meter
    threads: int
    spare_bytes: float
    max_members: int | None = None
    find_grid: GridFinder = evaluate

    def first_setup(self, settings: FitSettings) -> Setup:
        """Return the smallest hierarchy, with steps that are good enough to look around."""
        equations, schedule = self.fitted(settings), self.question.schedule
        # Every mode needs a member, so `max_members` may allow only a coarser fit.
        while len(equations.carriers) >= self.most_members(equations, runs=2):
            coarser = settings.misfits / tuning.CLOSER
            settings = settings._replace(misfits=coarser, refit_count=MOST_REFITS)
            equations = self.fitted(settings)
        error = tuning.FIRST_LOOSENESS * max(self.question.allowed, tuning.NEGLIGIBLE)
        return Setup(Members.smallest(equations), error / schedule.radians(schedule.frequency))

    def fitted(self, settings: FitSettings) -> Equations:
        return build_equations(self.question.schedule, settings, self.meter.add)

    def refitted(self, members: Members, settings: FitSettings) -> Members:
        return members.refitted(self.fitted(settings))

    def kept(self, members: Members) -> Members:
        """Return what to keep of the members of a check, from which no others will grow."""
        return members.only_to_solve()

    def solve_round(self, setup: Setup) -> Round:
        hierarchy = self._hierarchy(setup)
        return solve_round(self.question, hierarchy, setup.step_tolerance, self.find_grid)

    def solve_again(self, setup: Setup, like: Round) -> tuple[Solution | None, Pass | None]:
        hierarchy = self._hierarchy(setup)
        return solve_again(self.question, hierarchy, setup.step_tolerance, like, self.find_grid)

    def most_members(self, equations: Equations, runs: int = 1) -> int:
        most = most_members(self.question, equations, self.spare_bytes, self.threads, runs)
        return min(most, self.max_members or most)

    def members_to_try(
        self, members: Members, truncation: float = math.inf
    ) -> tuple[int, int] | None:
        most = self.most_members(members.equations)
        return decisions.members_to_try(len(members.lattice), most, truncation)

    def limit(self, equations: Equations) -> str:
        """Return the name of what bounds the members."""
        return "max_members" if self.most_members(equations) == self.max_members else "memory"

    def _hierarchy(self, setup: Setup) -> Hierarchy:
        equations, lattice, sizes = setup.members
        weights = step_weights(lattice, sizes.forward[:, 0], sizes.backward[:, 0])
        return Hierarchy(
            equations, lattice, weights, setup.shortenings, self.threads, self.spare_bytes / 4,
            self.meter,
        )  # fmt: skip
