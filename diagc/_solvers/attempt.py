"""Calls one solver on the ranks that it wants, and makes its findings complete and consistent."""

from contextlib import ExitStack, nullcontext
from dataclasses import replace
from typing import Any

import numpy as np

from diagc._model.model import Model
from diagc._model.options import Options
from diagc._model.problem import why_no_states
from diagc._model.request import Request
from diagc._parallel.interrupts import Interrupts, exit_on_sigterm
from diagc._parallel.ranks import on_every_rank, on_first_rank
from diagc._record.findings import Findings
from diagc._record.readings import largest_error
from diagc._solvers.context import Context
from diagc._solvers.probing import with_probes, without_probes
from diagc._solvers.solver import Solver
from diagc.errors import InputError, ToleranceWarning

# An error may pass the tolerance by this factor, because a solver adds it up in another order.
_ROUNDING = 1 + 1e-9


def attempt(
    solver: Solver, model: Model, request: Request, options: Options, context: Context
) -> Findings | None:
    """Return the solver's findings on rank 0, and None on the other ranks of `context.comm`."""
    comm = context.comm
    is_probed = request.kind == "correlation" and not solver.checks_interpolation
    asked = with_probes(request) if is_probed else request

    def completed(findings: Findings) -> Findings:
        if is_probed:
            findings = without_probes(findings, asked, options.times)
        findings.stats.setdefault("method", solver.name)
        findings.stats.setdefault("threads", context.threads)
        if reason := why_no_states(request):
            findings.stats["states"] = reason
        if not request.steady:
            findings = findings._replace(steady=None, find_steady=None)
        return consistent(findings, request, options)

    own = replace(
        context,
        comm=comm if solver.shares_ranks else None,
        offer=lambda findings: context.offer(completed(findings)),
    )

    def find() -> Any:
        with ExitStack() as stack:
            # An exception on one rank alone would leave the others waiting for it.
            if own.comm is None:
                stack.enter_context(exit_on_sigterm())
            stack.callback(own.save)
            try:
                return solver.solve(model, asked, options, own)
            except MemoryError as error:
                raise _out_of_memory(solver, error) from None

    def find_on_first_rank() -> Any:
        # If a signal killed a waiting rank, MPI would end rank 0 before it had saved its work.
        with Interrupts() if comm is not None and comm.rank > 0 else nullcontext():
            return on_first_rank(comm, find)

    findings = find() if solver.shares_ranks else on_every_rank(comm, find_on_first_rank)
    if comm is not None and comm.rank > 0:
        return None
    findings = completed(findings)
    if context.progress and findings.tally is None:  # the scheduler ends a sampler's progress
        members = int(findings.stats.get("members", 0))
        context.report(1.0, largest_error(findings, request), members, seconds_left=0.0)
    return findings


def consistent(findings: Findings, request: Request, options: Options) -> Findings:
    """Return the findings with warnings, errors and stats that do not contradict each other.

    A total error above the tolerance always has a warning, a run with a warning has never
    converged, and only a run that reached its tolerance was stopped by it.
    """
    stats, doubts, tolerance = findings.stats, findings.doubts, options.target_error
    if findings.has_total_error and tolerance and not doubts:
        error = largest_error(findings, request)
        if not error <= _ROUNDING * tolerance:
            size = f"add up to {error:.2g}" if np.isfinite(error) else "are unknown"
            doubts = (ToleranceWarning(f"the errors {size}, with a tolerance of {tolerance:.2g}"),)
    if doubts:
        stats["converged"] = False
        # The tolerance of the other solvers is on the sampling error, which they did reach.
        if findings.has_total_error and stats["stopped_by"] == "tolerance":
            stats["stopped_by"] = "limits"
    return findings._replace(doubts=doubts)


def _out_of_memory(solver: Solver, error: MemoryError) -> InputError:
    """For what a solver's own estimate of its size has missed."""
    error.__traceback__ = None  # whose frames hold the solver's arrays
    detail = f" ({error})" if str(error) else ""
    return InputError(
        f"this problem is too large for {solver.name} in the memory that the machine, container "
        f"or job leaves it{detail}; use fewer levels, baths, drives or times, or allow more memory"
    )
