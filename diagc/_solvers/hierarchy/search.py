"""The search for a fit, members and steps that together meet the tolerance."""

import logging
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from diagc._kernels.hierarchy.lattice import Lattice
from diagc._solvers.context import OutOfTime
from diagc._solvers.hierarchy.assessment import Answer, GridFinder, Round
from diagc._solvers.hierarchy.equations.assembly import (
    Equations,
    build_equations,
    first_recipe,
)
from diagc._solvers.hierarchy.evolution.grid import evaluate
from diagc._solvers.hierarchy.evolution.hierarchy import Hierarchy
from diagc._solvers.hierarchy.evolution.importance import Guess, step_weights
from diagc._solvers.hierarchy.evolution.meter import Meter
from diagc._solvers.hierarchy.planning import (
    MOST_FITS,
    closer_recipe,
    first_plan,
    refined,
    steadier_recipe,
)
from diagc._solvers.hierarchy.question import Question
from diagc._solvers.hierarchy.rounds import solve_round
from diagc._solvers.hierarchy.storage import most_members

_log = logging.getLogger(__name__)


@dataclass
class Search:
    """Solves ever larger hierarchies. Each round mends whichever error is still too large.

    Attributes:
        before: the answer of the last round, if it had the same equations.
        best: the answer with the least error so far.
        history: the members and the excess of each answer.
        on_round: called before each round, for checkpoints and progress.
    """

    question: Question
    meter: Meter
    threads: int
    spare_bytes: float
    max_members: int | None = None
    find_grid: GridFinder = evaluate
    on_round: Callable[["Search"], None] = lambda search: None

    def __post_init__(self) -> None:
        self.plan = first_plan(
            first_recipe(self.question.program, self.question.allowed), self.question
        )
        self.before: Answer | None = None
        self.best: Answer | None = None
        self.history: list[tuple[int, float]] = []
        self.equations: Equations | None = None
        self.latest: Round | None = None
        self.resumed_members = 0
        self._is_fit_capped = False

    def run(self) -> str:
        """Search until the tolerance or a limit is reached, and return the name of which."""
        try:
            while True:
                self.on_round(self)
                hierarchy = self._hierarchy()
                guess = Guess(self.plan.forward, self.plan.backward, self.plan.promised)
                self.latest = found = solve_round(
                    self.question, hierarchy, self.plan.local, self.before, guess, self.find_grid
                )
                answer, equations = self._noted(found, hierarchy.lattice), hierarchy.equations
                if answer and answer.excess <= 1:
                    return "tolerance"
                if recipe := steadier_recipe(found, equations) or closer_recipe(found, equations):
                    self.plan, self.before = first_plan(recipe, self.question), None
                    continue
                plan = refined(self.plan, found, hierarchy, self._most_members(equations))
                if isinstance(plan, str):
                    return self._limit(plan, equations)
                self.plan, self.before = plan, answer
        except OutOfTime:
            return "max_seconds"

    def _limit(self, obstacle: str, equations: Equations) -> str:
        """Return the name of the limit behind what prevents a better plan."""
        if obstacle == "max_members" and self._most_members(equations) != self.max_members:
            return "memory"
        return "max_members" if self._is_fit_capped else obstacle

    def _most_members(self, equations: Equations) -> int:
        most = most_members(self.question, equations, self.spare_bytes, self.threads)
        return min(most, self.max_members or most)

    def _hierarchy(self) -> Hierarchy:
        while self.equations is None or self.equations.recipe is not self.plan.recipe:
            recipe = self.plan.recipe
            self.equations = build_equations(self.question.program, recipe, self.meter.add)
            if len(self.equations.carriers) >= self._most_members(self.equations):
                # Every mode needs a member, so `max_members` allows only a coarser fit.
                coarser = recipe._replace(misfits=4 * recipe.misfits, fits=MOST_FITS)
                self.plan, self._is_fit_capped = first_plan(coarser, self.question), True
        plan = self.plan
        table = self.equations.table
        lattice = (
            Lattice(table, plan.parents, plan.last_modes)
            if len(plan.parents)
            else Lattice.smallest(table)
        )
        ones = np.ones(len(lattice))
        forward, backward = (
            (plan.forward, plan.backward[:, 0]) if len(plan.parents) else (ones, ones)
        )
        weights = step_weights(lattice, forward, backward)
        return Hierarchy(
            self.equations, lattice, weights, self.threads, self.spare_bytes / 4, self.meter
        )

    def _noted(self, found: Round, lattice: Lattice) -> Answer | None:
        if (answer := found.answer) is None:
            _log.info("hierarchy: %d members are unstable", len(lattice))
            return None
        _log.info(
            "hierarchy: %d members to depth %d in %d modes; errors of %.1e from truncation "
            "(importance %.1e), %.1e from the fit and %.1e from the steps, where %.1e is allowed",
            answer.members, answer.depth, answer.modes, answer.truncation, answer.importance,
            answer.fit_error, answer.step.max(), answer.allowed,
        )  # fmt: skip
        self.history.append((answer.members, answer.excess))
        if self.best is None or answer.excess <= self.best.excess:
            self.best = answer
        return answer
