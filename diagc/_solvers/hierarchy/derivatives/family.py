"""Decides when a family's hierarchies still serve, and when to search for better ones."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from diagc._model.options import DEFAULT_TOLERANCE, Options
from diagc._record.findings import Findings
from diagc._solvers.context import Context
from diagc._solvers.hierarchy import tuning
from diagc._solvers.hierarchy.control import decisions
from diagc._solvers.hierarchy.control.runner import Setup
from diagc._solvers.hierarchy.derivatives.anchor import Anchor, Runs
from diagc._solvers.hierarchy.derivatives.layout import Layout, patterns_of
from diagc._solvers.hierarchy.derivatives.problem import Problem, change_of

# Within this distance, the members that matter and the scales of the fit are much the same.
_NEAR_RADIANS = 1.0
_REFINEMENTS = 4


class Solved(NamedTuple):
    """A problem's findings. `runs` is None if no hierarchy with fixed steps could be confirmed."""

    findings: Findings
    anchor: Anchor
    runs: Runs | None


class Family:
    """Solves one problem after another. They must all have the same shape."""

    def __init__(self) -> None:
        self._anchor: Anchor | None = None
        self._last: Problem | None = None

    def frequency(self, problem: Problem) -> float:
        """Return about how fast the system moves, which need be known only roughly."""
        return self._anchor.frequency if self._anchor else 10 / (problem.span or 1)

    def solve(
        self, problem: Problem, neighbours: Callable[[], Sequence[Problem]], options: Options,
        context: Context, judge: Callable[[Solved], float] | None = None,
    ) -> Solved:  # fmt: skip
        """Return an answer that meets the tolerance, or else that of a plain search.

        A new layout also holds the `neighbours`. With a `judge` any layout must, and the hierarchy
        is refined a few times, for as long as that returns an error above 1.
        """
        anchor, solved, least, fewest = self._anchor, None, None, 0
        refinement = _Refinement()
        if anchor and self._last:
            anchor.allow(context.seconds_left)
            change = change_of(anchor.problem, problem, anchor.frequency)
            is_near = change.distance <= _NEAR_RADIANS
            if (
                is_near
                or change_of(self._last, problem, anchor.frequency).distance <= _NEAR_RADIANS
            ):
                least, fewest = anchor.setups[0], len(anchor.setups[-1].members.lattice)
            patterns = patterns_of([problem, *(neighbours() if judge else ())])
            if is_near and anchor.layout.holds(patterns):
                solved = self._solved(anchor, problem, change.has_baths)
            if solved:
                if (error := judge(solved) if judge else 0) <= 1:
                    return solved
                least = refinement.after(anchor, error)

        known = anchor.layout.patterns if anchor else None
        layout = Layout(problem, patterns_of([problem, *neighbours()], known))
        tolerance = options.tolerance or DEFAULT_TOLERANCE
        for _ in range(_REFINEMENTS):
            anchor = Anchor(problem, layout, tolerance, options.max_members, context, least, fewest)
            if not anchor.is_confirmed:
                break
            error = 1.0
            if found := self._solved(anchor, problem, has_other_baths=False):
                solved, error = found, judge(found) if judge else 0
                if error <= 1:
                    break
            least = refinement.after(anchor, error)
        assert anchor is not None
        return solved or Solved(anchor.findings, anchor, None)

    def _solved(self, anchor: Anchor, problem: Problem, has_other_baths: bool) -> Solved | None:
        with np.errstate(over="ignore", invalid="ignore"):
            runs = anchor.solved(problem, anchor.setups, has_other_baths)
        if (findings := anchor.checked(runs)) is None:
            return None
        self._anchor, self._last = anchor, problem
        return Solved(findings, anchor, runs)


class _Refinement:
    """Shortens the steps, which is the usual need, and else sets out from the whole check."""

    def __init__(self) -> None:
        self._before = math.inf

    def after(self, anchor: Anchor, error: float) -> Setup:
        if error > self._before / 2:
            self._before = math.inf
            return anchor.setups[-1]
        self._before, rough = error, anchor.setups[0]
        more = decisions.further_shortenings(min(error, tuning.WITHIN_REACH))
        return rough._replace(shortenings=rough.shortenings + more)
