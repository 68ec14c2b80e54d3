"""Says what failed, and what to use instead, when a run does not reach its tolerance."""

import math
from collections.abc import Iterator

from diagc._kernels import folded_catalogue
from diagc._methods.folded.advice import MEMORY_SHARE, STEP_SHARE, TRUNCATION_SHARE
from diagc._methods.folded.assessment import Assessment
from diagc._methods.folded.findings import Solution
from diagc.errors import (
    AccuracyWarning,
    ConvergenceError,
    MemoryCutWarning,
    StepSizeWarning,
    ToleranceWarning,
    TruncationWarning,
)

# Entries of rho are at most 1, so such an error leaves nothing to read.
_USELESS_ERROR = 0.3
_INSTEAD = (
    "the coupling is too strong, or the bath too hot and slow; shorten t_max, or use inchworm for "
    "short times, or HEOM, which suits such baths"
)


def diverged(last: Assessment) -> ConvergenceError:
    return ConvergenceError(
        f"the folded series diverges at order {last.plan.scheme.order}: {_INSTEAD}"
    )


def doubts(solution: Solution, stopped_by: str) -> Iterator[AccuracyWarning]:
    last = solution.assessment
    options, grid = last.problem.options, last.plan.grid
    sizes = {kind: float(errors.max()) for kind, errors in solution.errors.items()}
    if not last.is_bounded and stopped_by != "max_seconds":
        raise diverged(last)
    if stopped_by == "max_seconds" and (
        options.samples or options.target_error or math.isnan(solution.total)
    ):
        known = (
            f"the error is {solution.total:.2g}"
            if math.isfinite(solution.total)
            else "the errors are unknown"
        )
        yield ToleranceWarning(
            f"stopped by max_seconds at order {last.plan.scheme.order}, where {known}"
        )
        return

    tolerance = options.target_error or max(last.plan.tolerance, sizes["sampling"])
    is_over = not solution.total <= tolerance and stopped_by != "max_seconds"
    sizes["truncation"] = max(sizes["truncation"], last.negativity / 2 - solution.total)
    if sizes["truncation"] > tolerance or (
        is_over and not sizes["truncation"] <= TRUNCATION_SHARE * tolerance
    ):
        yield _about_truncation(solution, sizes["truncation"], tolerance)
    memory = max(sizes["memory"], min(last.unseen_revival, 1))
    if memory > tolerance or (is_over and memory > MEMORY_SHARE * tolerance):
        capped = options.memory is not None and grid.memory + 2 * grid.step > options.memory
        cause = (
            "C(t) revives later"
            if last.unseen_revival > sizes["memory"]
            else "C(t) dies too slowly"
        )
        remedy = "raise memory" if capped else "shorten t_max, or use HEOM with a fit of the bath"
        if last.problem.memory.is_discrete and not capped:
            remedy = "shorten t_max, or make the modes part of the system"
        yield MemoryCutWarning(
            f"cutting the memory at {grid.memory:.3g} may add an error of {memory:.2g}, with a "
            f"tolerance of {tolerance:.2g}: {cause}; {remedy}"
        )
    missed = last.problem.driving.resolution(grid.step, last.problem.liouville.frequency).missed
    step = max(sizes["step"], min(missed, 1))
    if step > tolerance or (is_over and step > STEP_SHARE * tolerance):
        remedy = "cap the memory, shorten t_max or raise the tolerance"
        if last.problem.driving.count:
            remedy = "smooth the drive, remove its carrier, or raise the tolerance"
        yield StepSizeWarning(
            f"the step of {grid.step:.3g} may add an error of {step:.2g}, with a tolerance of "
            f"{tolerance:.2g}, and a finer one would cost too much over this memory; {remedy}"
        )


def _about_truncation(solution: Solution, size: float, tolerance: float) -> TruncationWarning:
    last = solution.assessment
    order = last.plan.scheme.order
    if size > _USELESS_ERROR * last.problem.observable_norm and solution.order_limit != "max_order":
        raise diverged(last)
    remedy = {
        "max_order": "raise max_order",
        "kernels": f"`diagc generate --max-order {folded_catalogue.MAX_ORDER}` builds higher ones",
        "cost": "the next one costs too much with so many baths and levels; raise the tolerance, "
        "set max_seconds to try it anyway, or use HEOM",
    }.get(solution.order_limit or "", f"the series converges too slowly, if at all: {_INSTEAD}")
    finding = f"may add {size:.2g}" if math.isfinite(size) else "add an unknown error"
    return TruncationWarning(
        f"orders above {order} {finding}, with a tolerance of {tolerance:.2g}; {remedy}"
    )
