"""Turns the last assessment into what a result holds."""

import math

import numpy as np

from diagc._estimates.tally import Tally
from diagc._numerics.spline import spline
from diagc._record.findings import (
    Bounds,
    Findings,
    KernelSizes,
    Stats,
    sampled_findings,
)
from diagc._solvers.folded import constants as c
from diagc._solvers.folded.collocation import NODES, collocation
from diagc._solvers.folded.control import steady_state
from diagc._solvers.folded.control.assessment import Assessment
from diagc._solvers.folded.control.solution import Solution
from diagc._solvers.folded.plan import CUTS
from diagc._solvers.folded.superoperators import ROUNDING
from diagc._support.arrays import Matrix, Reals


def findings(solution: Solution, stopped_by: str, is_doubted: bool) -> Findings:
    """Return the findings. If the user is warned, they have not converged and have wider errors."""
    last = solution.assessment
    problem, plan = last.problem, last.plan

    def on_outputs(states: Reals) -> Matrix:
        return problem.matrices(states[..., problem.outputs, :, :], problem.outputs)

    truncation = last.truncation(plan.scheme) if plan.scheme.terms > 1 else None
    stats: Stats = {
        "stopped_by": stopped_by,
        "converged": stopped_by != "max_seconds"
        and not is_doubted
        and solution.total <= plan.tolerance,
        "order": plan.scheme.order,
        "euler_rounds": plan.scheme.rounds,
        "step": plan.grid.step,
        "memory": min(plan.grid.memory, problem.memory.horizon),
        "horizon": problem.memory.horizon,
        "step_error_noise": 0.0,
        "truncation_error_noise": truncation.noise if truncation else 0.0,
    }
    if problem.parts > 1:
        stats["interpolation_error"] = _interpolation_error(last)

    # A solve without samples stands twice, so that its sampling error is 0 and not unknown.
    copies = 1 + (last.replicas == 1)
    groups, weights = on_outputs(last.groups), last.tally.group_weights[: last.tally.groups]
    if problem.parts == 1 and last.is_bounded and not solution.floors["truncation"]:
        groups += _lift(on_outputs(last.states))
    tally = Tally.empty(groups.shape[1:], plan.scheme.terms)
    tally.replicas = copies * last.replicas
    tally.group_weights[: tally.groups] = weights
    tally.group_sums[: tally.groups] = weights[:, None, None, None] * groups
    contributions = (
        on_outputs(last.means.changes[:-CUTS]) * plan.scheme.weights()[:, None, None, None]
    )
    tally.contribution_sums[:] = tally.group_weights.sum() * contributions
    tally.samples[:] = last.tally.samples
    frame = problem.liouville.frame
    steady = steady_state.found(last, solution.step)
    if isinstance(steady, str):
        stats["steady_state"] = steady
    elif problem.parts == 1:
        steady = steady._replace(state=steady.state + _lift(steady.state))
    signed = {kind: on_outputs(states) for kind, states in solution.signed.items()}
    found = sampled_findings(
        tally,
        signed["step"],
        signed["truncation"],
        stats,
        signed["memory"],
        steady=None if isinstance(steady, str) else steady,
        kernel=_kernel_sizes(last),
        frame=np.diag(frame).astype(np.complex128) if np.ptp(frame) else None,
    )
    if is_doubted or any(solution.floors.values()):
        found = found._replace(errors={kind: _bounds(solution, kind) for kind in solution.signed})
    return found


def _bounds(solution: Solution, kind: str) -> Bounds:
    """Return the largest that an error has been up to each output, and no less than its floor.

    A state that has relaxed by wrong rates responds to them no more, but is no more right for it.
    """
    problem = solution.assessment.problem
    signed = problem.matrices(solution.signed[kind], slice(None))[:-1]
    operators = np.array([column.operator for column in problem.request.columns])
    columns = np.einsum("cji,tij->tc", operators, signed).real
    has_begun = (problem.times > 0) | problem.kicks_steady_state
    floor = solution.floors[kind] * problem.kick_norm * has_begun
    norms = np.linalg.norm(operators, 2, axis=(1, 2))
    entries = _carried(np.maximum(np.abs(signed), floor[:, None, None]), problem.kick_norm)
    columns = _carried(np.maximum(np.abs(columns), np.outer(floor, norms)), problem.observable_norm)
    return Bounds(entries[problem.outputs], np.ascontiguousarray(columns[problem.outputs].T))


def _carried(errors: Reals, norm: float) -> Reals:
    """Return errors [time, ...] that do not die away, and grow if they were too large to be linear.

    The linear response to a rate that is wholly wrong peaks at 1/e of what is at stake.
    """
    peaks = np.maximum.accumulate(errors)
    return np.where(peaks > c.LINEAR_CHANGE * norm, errors + math.e * (peaks - errors), peaks)


def _lift(states: Matrix) -> Reals:
    """Return the change that raises negative populations to 0, at the cost of the others."""
    populations = states.diagonal(axis1=-2, axis2=-1).real
    lifted = np.where(populations < -ROUNDING, 0, populations)
    lifted *= populations.sum(axis=-1, keepdims=True) / lifted.sum(axis=-1, keepdims=True)
    return np.asarray((lifted - populations)[..., None] * np.eye(states.shape[-1]))


def _kernel_sizes(last: Assessment) -> KernelSizes:
    """Return the size of each order's term of the memory kernel, for the plot."""
    grid, rule = last.plan.grid, collocation()
    lags = grid.step * np.add.outer(np.arange(grid.lags), rule.nodes).ravel()
    masses = np.sqrt((last.means.sketch**2).sum(axis=2)).reshape(-1, grid.lags, NODES)
    sizes = (masses / rule.weights / grid.step**2).reshape(len(masses), -1)
    return KernelSizes(lags, sizes, last.plan.scheme.weights().copy())


def _interpolation_error(last: Assessment) -> float:
    """Return the error of a spline through the outputs of c(t), without its carriers."""
    problem = last.problem
    if len(problem.outputs) < 2:
        return math.inf
    later = problem.request.columns[0].operator
    terms = (later.T * problem.matrices(last.states[:-1], None)).reshape(len(problem.times), -1)
    gaps = np.subtract.outer(problem.liouville.frame, problem.liouville.frame).ravel()
    misfit = np.zeros(len(problem.between))
    for gap in set(gaps[terms.any(axis=0)].tolist()):
        envelope = terms[:, gaps == gap].sum(axis=1)
        fit = spline(problem.times[problem.outputs], envelope[problem.outputs])
        misfit += np.abs(fit(problem.times[problem.between]) - envelope[problem.between])
    return float(misfit.max())
