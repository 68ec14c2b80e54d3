"""One run from start to finish: set it up, call the solver, keep the work, and warn."""

import math
import time
import warnings
from collections import deque
from collections.abc import Callable, Iterable
from contextlib import ExitStack
from functools import partial
from os import PathLike
from typing import Any

from diagc._estimates.progress import Progress
from diagc._io.checkpoint import Checkpoint
from diagc._kernels.dispatch import instruction_set
from diagc._model.machines.bath_energy import check_energies_fit
from diagc._model.model import Model
from diagc._model.options import Options
from diagc._model.problem import check_size, with_room_for_states
from diagc._model.request import Request
from diagc._model.suitability import prepared
from diagc._parallel.ranks import broadcast, cpus_of_rank, on_every_rank, on_first_rank
from diagc._questions.registry import QUESTIONS
from diagc._record.findings import Findings
from diagc._record.record import Record
from diagc._record.run_state import Identity, RunState
from diagc._solvers.attempt import attempt
from diagc._solvers.context import Context
from diagc._solvers.registry import check_method, solver_named
from diagc._solvers.solver import Solver
from diagc._support.blas import one_blas_thread
from diagc._support.cpus import usable_cpus, usable_memory
from diagc._support.deadline import in_time
from diagc.errors import AccuracyWarning, InputError


def solve(
    method: str,
    model: Model,
    request: Request,
    options: Options,
    start: float | None = None,
    *,
    progress: Callable[[Progress], None] | None = None,
    checkpoint: str | PathLike[str] | None = None,
    comm: Any = None,
    rescue: Callable[[Record], None] | None = None,
) -> Record:
    """With `comm`, every rank calls this and gets the result. Only rank 0 reports and saves.

    `max_seconds` counts from `start`, by `time.monotonic`. If Ctrl-C or SIGTERM ends a run that
    has finished an answer, `rescue` is given that answer before the exception goes on.
    """
    start = time.monotonic() if start is None else start
    solver, request = solver_named(method), request.at(options.times)
    asked, (request, restored) = request, QUESTIONS[request.kind].for_solver(request)
    with one_blas_thread(), ExitStack() as stack:
        if comm is not None:
            comm = comm.Dup()  # our messages must not meet the caller's
            stack.callback(comm.Free)
        leads = comm is None or comm.rank == 0
        cpus = usable_cpus() if comm is None else cpus_of_rank(comm)
        memory = usable_memory if comm is None else lambda: comm.bcast(usable_memory() / comm.size)
        request = with_room_for_states(request, memory)
        store = Checkpoint(checkpoint if leads else None, options.checkpoint_seconds)
        saved = on_every_rank(comm, store.load)
        if saved or comm is not None:
            name = solver.resuming(saved.identity) if saved else method
            solver = solver_named(name if comm is None else comm.bcast(name))
        timely = partial(in_time, start, options.max_seconds, "the problem was checked")
        check = partial(_checked, solver, model, request, options, progress)
        model = on_every_rank(comm, timely()(check))
        options = solver.settled(options, saved.identity if saved else None, comm)
        identity = Identity({}, {})
        if checkpoint is not None or comm is not None:  # otherwise nothing is compared with it
            identify = partial(solver.identity, model, request, options)
            identity = on_every_rank(comm, timely()(identify))
        state = _starting_point(identity, store, saved, comm)
        offered: deque[Findings] = deque(maxlen=1)
        context = Context(
            threads=options.threads or cpus,
            comm=comm,
            start=start,
            max_seconds=options.max_seconds or math.inf,
            state=state,
            store=store,
            progress=progress if leads else None,
            earlier_seconds=state.seconds,
            offer=offered.append,
        )
        try:
            found = attempt(solver, model, request, options, context)
        except (KeyboardInterrupt, SystemExit):
            if rescue and offered:
                answer = _with_run_stats(offered[0], context)._replace(find_steady=None)
                rescue(Record(solver.name, model, asked, options, restored(answer)))
                _warn(answer.doubts)
            raise
        if found is not None and solver.name != method:
            found.stats["chosen_because"] = f"it resumed a checkpoint of {solver.name}"
        findings = _shared(found, context)
        # A filter may turn a warning into an error, which every rank must then see.
        on_every_rank(comm, partial(_warn, findings.doubts if leads else ()))
        return Record(solver.name, model, asked, options, restored(findings))


def _checked(
    solver: Solver, model: Model, request: Request, options: Options, progress: object
) -> Model:
    if progress is not None and not callable(progress):
        raise InputError(f"progress must be a function such as print, not {progress!r}")
    check_method(solver.name, model, request, options)
    if not request.given_steps:  # whose times no rerun changes
        model = prepared(model, options)
    solver.check(model, request, options)
    check_size(request)
    check_energies_fit(model, request)
    return model


def _starting_point(
    identity: Identity, store: Checkpoint, saved: RunState | None, comm: Any
) -> RunState:
    first = identity if comm is None else comm.bcast(identity)

    def compare() -> None:
        if difference := first.difference(identity):
            raise InputError(f"the problem is not that of rank 0: {difference}")
        if saved and (difference := identity.difference(saved.identity)):
            raise InputError(f"{store.path} is a checkpoint of another problem: {difference}")

    on_every_rank(comm, compare)
    return saved or RunState(identity)


def _with_run_stats(findings: Findings, context: Context) -> Findings:
    ranks = 1 if context.comm is None else context.comm.size
    findings.stats.update(
        seconds=context.total_seconds, ranks=ranks, instruction_set=instruction_set()
    )
    return findings


def _shared(findings: Findings | None, context: Context) -> Findings:
    """Return rank 0's findings on every rank, with the stats of the whole run."""
    comm = context.comm

    def complete() -> Any:
        assert findings is not None
        _with_run_stats(findings, context)
        # The search for it could hold the user's code, which cannot be sent to other ranks.
        return findings if comm is None else findings.with_steady()

    whole: Any = on_first_rank(comm, complete)
    shared: Findings = whole if comm is None else broadcast(comm, whole)
    return shared


def _warn(doubts: Iterable[AccuracyWarning]) -> None:
    for doubt in doubts:
        warnings.warn(doubt, stacklevel=5)
