"""Solves one hierarchy: forward for its results, and backward to see what they depend on."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from diagc._solvers.hierarchy.control.question import Question, Solution
from diagc._solvers.hierarchy.emission.energies import bath_energies
from diagc._solvers.hierarchy.evolution.currents import (
    Flows,
    heat_currents,
    steady_currents,
    with_currents,
)
from diagc._solvers.hierarchy.evolution.grid import Grid, Pacing
from diagc._solvers.hierarchy.evolution.hierarchy import Hierarchy
from diagc._solvers.hierarchy.evolution.importance import Sizes, sizes_of
from diagc._solvers.hierarchy.evolution.passes import NO_GAIN, Pass, backward_pass, forward_pass
from diagc._support.arrays import Matrix

GridFinder = Callable[[Hierarchy, Matrix, Pacing], Grid]


class Round(NamedTuple):
    """A solved hierarchy.

    Attributes:
        solution: None if the hierarchy is unstable.
        step_error: the sum of all steps' own estimates of their errors.
        gross_flow: as in `Flows`.
    """

    hierarchy: Hierarchy
    forward: Pass
    backward: Pass
    sizes: Sizes
    solution: Solution | None
    step_error: float
    gross_flow: float

    @property
    def duration(self) -> float:
        """The longest time for which a member can act."""
        span = self.hierarchy.equations.schedule.span
        return span + max(self.forward.slowest, self.backward.slowest)


def solve_round(
    question: Question, hierarchy: Hierarchy, step_tolerance: float, find: GridFinder
) -> Round:
    """`step_tolerance` is the error that one step may add to the results."""
    forward, backward, flows = _passes(question, hierarchy, step_tolerance)
    solution, error = None, math.inf
    if np.isfinite([*forward.errors, *backward.errors]).all():
        grid = _grid_of(hierarchy, forward) or find(
            hierarchy, question.observables, Pacing(step_tolerance, forward.gains, backward.gains)
        )
        solution = _with_energies(_solution(question, grid, flows), hierarchy, step_tolerance)
        error = max(grid.errors.max(), flows.error)
    sizes = sizes_of(hierarchy.lattice, forward, backward)
    # With a bath on each level these are as large as the members, and `sizes` has all they tell.
    forward, backward = (each._replace(squared_norms=[]) for each in (forward, backward))
    return Round(hierarchy, forward, backward, sizes, solution, error, flows.gross)


def solve_again(
    question: Question, hierarchy: Hierarchy, step_tolerance: float, like: Round, find: GridFinder
) -> tuple[Solution | None, Pass | None]:
    """Return the results of another hierarchy, and its forward pass if it needed one."""
    pacing, schedule = (
        Pacing(step_tolerance, like.forward.gains, like.backward.gains),
        question.schedule,
    )
    grid = forward = None
    if schedule.branches == 1 or schedule.has_limit:
        forward = _forward(question, hierarchy, step_tolerance, like.backward, measures=False)
        grid = _grid_of(hierarchy, forward)
    grid = grid or find(hierarchy, question.observables, pacing)
    solution = _solution(question, grid, _flows(question, hierarchy, step_tolerance, forward))
    return _with_energies(solution, hierarchy, step_tolerance), forward


def _passes(
    question: Question, hierarchy: Hierarchy, step_tolerance: float
) -> tuple[Pass, Pass, Flows]:
    """The currents' scale goes into the backward pass, which sets the steps of the forward one."""
    forward, stages = None, question.schedule.stages
    if question.request.currents and stages[-1].is_infinite:
        # Most limits do not depend on the way to them, so this can be the forward pass too.
        forward = forward_pass(hierarchy, step_tolerance, [NO_GAIN] * len(stages), measures=True)
    flows = _flows(question, hierarchy, step_tolerance, forward)
    probe = hierarchy.lattice.observing(question.probe)
    if flows.values.size:
        probe = with_currents(hierarchy, question.probe, flows.gross)
    backward = backward_pass(hierarchy, probe)
    if forward is None:
        forward = _forward(question, hierarchy, step_tolerance, backward, measures=True)
    elif math.isinf(backward.forgetting) and math.isfinite(flows.error + backward.errors.sum()):
        forward = _forward(question, hierarchy, step_tolerance, backward, measures=True)
        flows = _flows(question, hierarchy, step_tolerance, forward)._replace(gross=flows.gross)
    return forward, backward, flows


def _forward(
    question: Question, hierarchy: Hierarchy, step_tolerance: float, backward: Pass, measures: bool
) -> Pass:
    drift = 0.0 if np.isfinite(backward.errors).all() else math.inf  # there is no stable limit
    if math.isfinite(drift + backward.forgetting):
        slowest = max(backward.forgetting, hierarchy.equations.fits.longest_life)
        drift = question.negligible / slowest
    return forward_pass(hierarchy, step_tolerance, backward.gains, measures, drift)


def _with_energies(
    solution: Solution | None, hierarchy: Hierarchy, step_tolerance: float
) -> Solution | None:
    frequencies = hierarchy.equations.schedule.bath_frequencies
    if solution is None or frequencies is None:
        return solution
    found = bath_energies(hierarchy, step_tolerance, frequencies)
    return found and solution._replace(energies=found.values, energy_scale=found.scale)


def _flows(
    question: Question, hierarchy: Hierarchy, step_tolerance: float, forward: Pass | None
) -> Flows:
    if not question.request.currents:
        return Flows(np.zeros((0, 0)), 1.0, 0.0)
    if question.schedule.stages[-1].is_infinite:
        assert forward is not None
        return steady_currents(hierarchy, forward.last, forward.errors[-1])
    return heat_currents(hierarchy, step_tolerance)


def _grid_of(hierarchy: Hierarchy, forward: Pass) -> Grid | None:
    """Return the grid if the forward pass has been through all of it."""
    schedule = hierarchy.equations.schedule
    assert forward.roots is not None
    return Grid(schedule.ended(forward.roots), forward.errors) if schedule.branches == 1 else None


def _solution(question: Question, grid: Grid, flows: Flows) -> Solution | None:
    is_stable = np.isfinite(grid.errors).all() and math.isfinite(flows.error)
    if not is_stable:
        return None
    cumulant = question.schedule.cumulant
    return Solution(cumulant.applied(grid.values) if cumulant else grid.values, flows.values)
