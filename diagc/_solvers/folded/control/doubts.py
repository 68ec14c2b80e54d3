"""Says what failed, and what to use instead, when a run does not reach its tolerance."""

import math
from collections.abc import Iterator

from diagc._kernels.folded import catalogue as folded_catalogue
from diagc._solvers.folded import constants as c
from diagc._solvers.folded.control.advice import Obstacle
from diagc._solvers.folded.control.assessment import Assessment
from diagc._solvers.folded.control.solution import Solution
from diagc._solvers.folded.control.steady_state import revival, why_undetermined
from diagc._solvers.folded.problem import FoldedProblem
from diagc.errors import (
    AccuracyWarning,
    ConvergenceError,
    MemoryCutWarning,
    StepSizeWarning,
    ToleranceWarning,
    TruncationWarning,
)

_SHORTEN_OR_SOLVE = "shorten t_max, or use diagc.solve"


def diverged(last: Assessment) -> ConvergenceError:
    order = last.plan.scheme.order
    return ConvergenceError(
        f"the folded series diverges at order {order}: {_instead(last.problem)}"
    )


def verdict(solution: Solution, stopped_by: str) -> tuple[str, list[AccuracyWarning]]:
    """Return what really ended the run and the warnings, or raise if nothing can be read."""
    problem = solution.assessment.problem
    causes = dict(_causes(solution, stopped_by))
    tolerance = problem.options.target_error
    if not causes and tolerance and solution.total > tolerance:
        message = f"the errors add up to {solution.total:.2g}, with a tolerance of {tolerance:.2g}"
        remedy = "ask for a slightly tighter one, or accept this"
        causes["total_error"] = ToleranceWarning(f"{message}; {remedy}")
    found = list(causes.values())
    if problem.scale_hint:
        found = [type(each)(f"{each}. Note that {problem.scale_hint}") for each in found]
    if stopped_by == "tolerance" and not solution.total <= solution.assessment.plan.tolerance:
        stopped_by = next(iter(causes), "total_error")
    return stopped_by, found


def _causes(solution: Solution, stopped_by: str) -> Iterator[tuple[str, AccuracyWarning]]:
    """Yield a name and a warning for each error beyond its share of a missed tolerance."""
    last = solution.assessment
    problem, options = last.problem, last.problem.options
    if problem.kicks_steady_state and (reason := why_undetermined(last, solution.step)):
        raise ConvergenceError(f"the steady state cannot be found: {reason}")
    has_goal = options.samples or options.target_error
    if stopped_by == "max_seconds" and (has_goal or not solution.is_known):
        yield stopped_by, _about_time(solution)
        return
    if not last.is_bounded:
        raise diverged(last)

    sizes = {kind: float(errors.max()) for kind, errors in solution.errors.items()}
    tolerance = options.target_error or max(last.plan.tolerance, sizes["sampling"])
    is_over = not solution.total <= tolerance and stopped_by != "max_seconds"

    def is_at_fault(size: float, share: float) -> bool:
        """Blame an error within the tolerance only if it is their sum alone that misses it."""
        only_their_sum = is_over and all(each <= tolerance for each in sizes.values())
        return not size <= (share if only_their_sum else 1) * tolerance

    def adds(size: float) -> str:
        size = min(size, problem.observable_norm)
        amount = f"may add {size:.2g}" if math.isfinite(size) else "add an unknown error"
        return f"{amount}, with a tolerance of {tolerance:.2g}"

    truncation, is_capped = sizes["truncation"], solution.order_limit == Obstacle.MAX_ORDER
    if truncation > c.UNREADABLE_ERROR * problem.observable_norm and not is_capped:
        raise diverged(last)
    if is_at_fault(truncation, c.TRUNCATION_SHARE) or solution.floors["truncation"]:
        effect = f"orders above {last.plan.scheme.order} {adds(truncation)}{_negative(solution)}"
        name = "max_order" if is_capped else "truncation_error"
        yield name, TruncationWarning(f"{effect}; {_no_higher_order(solution)}")
    elif is_over and solution.order_limit == Obstacle.NOISE:
        effect = f"the noise {adds(sizes['sampling'])}"
        yield "noise", ToleranceWarning(f"{effect}; {_no_higher_order(solution)}")

    grid, memory = last.plan.grid, sizes["memory"]
    if is_at_fault(memory, c.MEMORY_SHARE) and not memory <= truncation / 2:
        effect = f"cutting the memory at {grid.memory:.3g} {adds(memory)}"
        yield "memory_error", MemoryCutWarning(f"{effect}; {_no_longer_memory(solution)}")

    if is_at_fault(sizes["step"], c.STEP_SHARE):
        effect = f"the step of {grid.step:.3g} {adds(sizes['step'])}"
        remedy = (
            "smooth the drive or remove its carrier" if problem.model.drives else "cap the memory"
        )
        cause = (
            f"a finer one would cost too much over this memory, so {remedy}, {_SHORTEN_OR_SOLVE}"
        )
        yield "step_error", StepSizeWarning(f"{effect}; {cause}")


def _negative(solution: Solution) -> str:
    """Return the words about a negative population, if there is one beyond the tolerance."""
    lowest = -solution.assessment.negativity
    return f", and a population of {lowest:.2g} is negative" * bool(solution.floors["truncation"])


def _about_time(solution: Solution) -> ToleranceWarning:
    order = solution.assessment.plan.scheme.order
    size = f"{solution.total:.2g} or more" if solution.is_known else "unknown"
    return ToleranceWarning(
        f"stopped by max_seconds at order {order}, where the error is {size}{_negative(solution)}"
    )


def _instead(problem: FoldedProblem) -> str:
    """Say why the series fails for these baths, and what to use instead."""
    if problem.memory.undying:
        return f"{problem.memory.undying}; {_SHORTEN_OR_SOLVE}"
    if problem.memory.is_ringing:
        return f"a narrow mode rings for too long; make it part of the system, {_SHORTEN_OR_SOLVE}"
    return (
        f"the coupling is too strong, or the bath too hot and slow; {_SHORTEN_OR_SOLVE}, whose "
        "hierarchy (HEOM) suits such baths"
    )


def _no_higher_order(solution: Solution) -> str:
    """Say why no higher order was used, and what to do about it."""
    instead = _instead(solution.assessment.problem)
    match solution.order_limit:
        case Obstacle.MAX_ORDER:
            return "raise max_order"
        case Obstacle.NOT_BUILT:
            return f"`diagc generate --max-order {folded_catalogue.MAX_ORDER}` builds higher ones"
        case Obstacle.COST:
            return (
                "the next one costs too much with so many baths and levels; raise the tolerance, "
                "set max_seconds to try it anyway, or use diagc.solve"
            )
        case Obstacle.NOISE:
            minutes = solution.forgone_seconds / 60
            return (
                f"the samples would take {minutes:,.0f} minutes or more on one "
                f"core, which max_seconds would allow; until then the errors are rough: {instead}"
            )
    return f"the series converges too slowly, if at all, so it may be far more: {instead}"


def _no_longer_memory(solution: Solution) -> str:
    """Say why the memory is no longer, and what to do about it."""
    problem, grid = solution.assessment.problem, solution.assessment.plan.grid
    if problem.options.memory is not None and grid.memory + 2 * grid.step > problem.options.memory:
        return "raise memory"
    if problem.kicks_steady_state and solution.floors["memory"]:
        if math.isinf(revival(solution.assessment)):
            return "raise max_seconds, which left no time to search C(t) for a revival"
        return "C(t) revives later; raise t_max past that, or use diagc.solve"
    if problem.kicks_steady_state and grid.memory >= problem.memory.horizon:
        return "the steady state needs C(t) until it has died; extend its table, or give rho0"
    if problem.memory.undying:
        return _instead(problem)
    cause = "revives later" if solution.floors["memory"] else "dies too slowly"
    return f"C(t) {cause}; {_SHORTEN_OR_SOLVE}"
