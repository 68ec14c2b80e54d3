"""An assessment with all that is known of its errors. Results and warnings both read from it."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from diagc._solvers.folded import constants as c
from diagc._solvers.folded.control import steady_state
from diagc._solvers.folded.control.advice import Obstacle
from diagc._solvers.folded.control.assessment import Assessment
from diagc._solvers.folded.control.grids import missed_of_drives
from diagc._solvers.folded.control.step_error import StepError
from diagc._support.arrays import Reals


@dataclass(frozen=True)
class Solution:
    """A state with its errors, by the names "step", "truncation" and "memory". NaN is unknown."""

    assessment: Assessment
    step: StepError
    order_limit: Obstacle | None
    forgone_seconds: float = 0.0  # nominal, if the noise put the tolerance out of reach

    @cached_property
    def signed(self) -> dict[str, Reals]:
        """The estimate of each error, as a state on every row."""
        last = self.assessment
        if last.plan.scheme.terms == 1:
            truncation = np.full_like(last.states, np.nan if last.problem.memory.strength else 0)
        else:
            truncation = last.signed(last.truncation(last.plan.scheme))
        memory = last.signed(last.memory)
        return {"step": self.step.signed(last), "truncation": truncation, "memory": memory}

    @cached_property
    def floors(self) -> dict[str, float]:
        """What is known of each error in other ways, as a change of the state of norm up to 1.

        It is a drive that the cells cannot follow, a negative eigenvalue of rho, and a revival of
        C(t) after the memory has ended. One that is too small to matter is 0.
        """
        last = self.assessment
        problem, tolerance = last.problem, last.plan.tolerance
        missed = missed_of_drives(problem, last.plan.grid)
        revival = steady_state.revival(last) if problem.kicks_steady_state else last.unseen_revival
        known = {
            "step": missed if missed > c.STEP_SHARE * tolerance else 0.0,
            "truncation": last.negativity if last.negativity > tolerance else 0.0,
            "memory": revival if revival > c.MEMORY_SHARE * tolerance else 0.0,
        }
        return {kind: min(size, 1) for kind, size in known.items()}

    @cached_property
    def errors(self) -> dict[str, Reals]:
        """The size [row, quantity] of each error and of that of sampling, up to t_max."""
        problem = self.assessment.problem
        sizes = {
            kind: np.maximum(
                np.abs(problem.quantities(states, slice(None))[:-1]),
                self.floors[kind] * problem.observable_norm,
            )
            for kind, states in self.signed.items()
        }
        return sizes | {"sampling": self.assessment.sampling_errors[:-1]}

    @cached_property
    def total(self) -> float:
        """The largest root sum of squares of the errors."""
        return float(np.hypot.reduce(list(self.errors.values())).max())

    @property
    def is_known(self) -> bool:
        return math.isfinite(self.total)
