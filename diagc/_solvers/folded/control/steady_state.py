"""Decides whether a memory kernel determines the steady state, and how well.

The steady state is the null vector of L + ∫K. Its linear response to the errors of K means
something only while they are small beside the slowest rate of relaxation. If they are not, the
null vector may be that of the errors themselves, and yet hardly move with them.
"""

import math

import numpy as np

from diagc._record.findings import SteadyState
from diagc._solvers.folded import constants as c
from diagc._solvers.folded.control.assessment import Assessment
from diagc._solvers.folded.control.step_error import StepError
from diagc._solvers.folded.plan import CUTS
from diagc._support.arrays import Reals
from diagc._support.deadline import Overdue

_INSTEAD = "use diagc.solve"


def found(last: Assessment, step: StepError) -> SteadyState | str:
    """Return the steady state with its errors, or in words why there is none."""
    problem = last.problem
    if problem.model.drives:
        return "H depends on time"
    if not problem.liouville.trace.any():
        return "only coherences are reached, and the kernel cannot tell a plateau from a slow decay"
    if not last.has_steady_state:
        return (
            "it is not unique: a conserved quantity or a dark state keeps part of the initial one"
        )
    if problem.memory.undying:
        return problem.memory.undying
    if math.isinf(problem.memory.tail_beyond_horizon):
        return f"the baths still remember at t_max; raise it, or {_INSTEAD}"
    if last.plan.scheme.terms == 1 and problem.memory.strength:
        return "its error is unknown, since the run ended at order 2"
    if last.relaxation is None:
        return "its error is unknown, since the checkpoint was made before that was recorded"
    if reason := why_undetermined(last, step):
        return reason
    tolerance = problem.options.target_error or math.inf
    allowed = min(c.STEADY_LENIENCE * tolerance, c.LARGEST_STEADY_ERROR * problem.observable_norm)
    if math.isinf(from_revival := revival(last) * problem.kick_norm):
        return "max_seconds left no time to search C(t) for a revival"
    if from_revival > allowed:
        return f"C(t) revives after the memory has ended; raise t_max past that, or {_INSTEAD}"

    steady = _with_errors(last, step, from_revival)
    assert steady.column_errors is not None
    of_entries = steady.error.view(np.float64).max() if problem.parts == 1 else 0
    if not (error := max(steady.column_errors.max(), of_entries)) <= allowed:
        return f"its error would be {error:.1g}, which is too large; raise t_max, or {_INSTEAD}"
    if problem.parts == 1 and np.linalg.eigvalsh(steady.state)[0] < -last.plan.tolerance:
        return f"the kernel gives it a negative population; {_INSTEAD}"
    return steady


def why_undetermined(last: Assessment, step: StepError) -> str | None:
    """Say so if the slowest rate of relaxation is too uncertain to fix a steady state."""
    if last.relaxation is None or not _rate_doubt(last, step) > c.LARGEST_RATE_DOUBT:
        return None
    return (
        f"the slowest rate of relaxation, about {last.relaxation.rate:.1g}, is lost in the errors "
        f"of the memory kernel, so the system may relax to another state or never; {_INSTEAD}"
    )


def revival(last: Assessment) -> float:
    """Return a bound on what a revival of C(t) after the memory does to the steady state.

    It is infinite if there is no time left to look for one.
    """
    if last.relaxation is None or not last.relaxation.rate:
        return 0.0
    lifetime, bath = 1 / last.relaxation.rate, last.problem.memory
    try:
        # Across a much later revival the propagator has died, and no arc can act.
        tail = last.tail + bath.tail_probed_until(c.LIFETIMES_AHEAD * lifetime)
    except Overdue:
        return math.inf
    return tail * lifetime if last.is_revival(tail) else 0.0


def _rate_doubt(last: Assessment, step: StepError) -> float:
    """Return the error of the slowest rate, relative to that rate."""
    assert last.relaxation is not None
    rate, spread, changes = last.relaxation
    truncation = 0.0
    if last.plan.scheme.terms > 1:
        truncation = float((last.truncation(last.plan.scheme).factors * changes).sum())
    memory = float(_memory_error(last, changes))
    return math.hypot(spread, truncation, memory, step.of_rate) / max(rate, c.TINY)


def _memory_error(last: Assessment, changes: Reals) -> Reals:
    """Return the larger of the errors that the two cuts predict, from changes [change, ...]."""
    unknown_tail = last.problem.memory.tail_beyond_horizon
    ratios = last.memory_ratios(unknown_tail, c.REVIVAL)
    effects = [ratio * np.abs(cut) for ratio, cut in zip(ratios, changes[-CUTS:], strict=True)]
    return np.asarray(c.MEMORY_MARGIN * np.max(effects, axis=0))


def _with_errors(last: Assessment, step: StepError, floor: float) -> SteadyState:
    problem, scheme = last.problem, last.plan.scheme
    operators = np.array([column.operator for column in problem.request.columns])
    norms = np.linalg.norm(operators, 2, axis=(1, 2))

    def read(states: Reals) -> Reals:
        """Return the parts of the steady state's entries, and then its columns."""
        matrices = problem.matrices(states[..., -1:, :, :], None)[..., 0, :, :]
        entries = matrices.view(np.float64).reshape(*matrices.shape[:-2], -1)
        return np.concatenate([entries, np.einsum("cji,...ij->...c", operators, matrices).real], -1)

    values, count = read(last.states), 2 * problem.model.levels**2
    errors = [
        last.standard_error(read(last.groups)),
        read(step.signed(last)),
        _memory_error(last, read(last.means.changes)),
        floor * np.append(np.ones(count), norms),
    ]
    if scheme.terms > 1:
        errors.append(read(last.signed(last.truncation(scheme))))
    total = np.hypot.reduce(errors) / (1 - _rate_doubt(last, step))
    state, error = (
        each[:count].view(np.complex128).reshape(problem.model.levels, -1)
        for each in (values, total)
    )
    return SteadyState(state, error, total[count:])
