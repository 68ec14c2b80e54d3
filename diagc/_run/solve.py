"""One run from start to finish: set it up, sample, keep the work, and judge the result."""

import secrets
import time
import warnings
from bisect import bisect_left
from collections.abc import Callable
from contextlib import ExitStack, closing
from dataclasses import replace
from functools import partial
from os import PathLike
from typing import Any

from diagc._cpus import usable_cpus, usable_memory
from diagc._estimates.progress import Progress
from diagc._io.checkpoint import Checkpoint
from diagc._kernels.dispatch import instruction_set
from diagc._methods.interface import Footprint, Method
from diagc._methods.registry import METHOD_CLASSES
from diagc._model.model import Model
from diagc._model.options import Options
from diagc._model.suitability import prepared
from diagc._parallel.interrupts import Interrupts
from diagc._parallel.ranks import Ranks, broadcast, cpus_of_rank, on_every_rank, serve
from diagc._parallel.threads import Threads, Workers
from diagc._record.record import Findings, Record
from diagc._record.run_state import Identity, RunState
from diagc._run.scheduler import Scheduler
from diagc.errors import AccuracyWarning, InputError


def solve(
    method_name: str,
    model: Model,
    options: Options,
    *,
    progress: Callable[[Progress], None] | None = None,
    checkpoint: str | PathLike[str] | None = None,
    comm: Any = None,
) -> Record:
    """With `comm`, every rank calls this and gets the result. Only rank 0 reports and saves."""
    start = time.monotonic()
    with ExitStack() as stack:
        if comm is not None:
            comm = comm.Dup()  # our messages must not meet the caller's
            stack.callback(comm.Free)
        leads = comm is None or comm.rank == 0
        cpus = usable_cpus() if comm is None else cpus_of_rank(comm)
        model = on_every_rank(comm, partial(prepared, method_name, model, options))
        method_class = METHOD_CLASSES[method_name]
        footprint = on_every_rank(comm, partial(method_class.footprint, model, options))
        threads = on_every_rank(
            comm, partial(_affordable_threads, footprint, options.threads or cpus)
        )
        on_every_rank(comm, partial(_check_progress, progress))
        store = Checkpoint(checkpoint if leads else None, options.checkpoint_seconds)
        saved = on_every_rank(comm, store.load)
        options = _with_seed(options, saved, comm)
        method = on_every_rank(comm, partial(method_class, model, options))
        state = _starting_point(method, store, saved, comm)

        interrupts = stack.enter_context(Interrupts())
        own = stack.enter_context(closing(Threads(method, threads)))
        lead = partial(_lead, method, state, store, interrupts, start, progress)
        if comm is None:
            findings, doubts = lead(own, ranks=1)
        else:
            findings, doubts = _across_ranks(comm, own, interrupts, lead)
        on_every_rank(comm, partial(_warn, doubts))  # a filter may turn them into errors
    return Record(method_name, model, options, findings)


def _affordable_threads(footprint: Footprint, wanted: int) -> int:
    """As many of the wanted threads as fit in half of the usable memory, or one in all of it."""
    least, usable = footprint.shared + footprint.per_thread, usable_memory(threads=1)
    if least > usable:
        raise InputError(
            f"this run would take {least / 1e9:,.2f} GB of memory, and the machine, container or "
            f"job leaves it {usable / 1e9:,.2f} GB; raise dt, shorten t_max or allow more memory"
        )

    # Threads far beyond the CPUs only start replicas that the run will not need.
    wanted = min(wanted, max(16, 4 * usable_cpus()))

    def is_too_many(threads: int) -> bool:
        return footprint.shared + threads * footprint.per_thread > usable_memory(threads) // 2

    if not is_too_many(wanted):
        return wanted
    return 1 + bisect_left(range(2, wanted), True, key=is_too_many)


def _check_progress(progress: object) -> None:
    if progress is not None and not callable(progress):
        raise InputError(f"progress must be a function such as print, not {progress!r}")


def _warn(doubts: list[AccuracyWarning]) -> None:
    for doubt in doubts:
        warnings.warn(doubt, stacklevel=5)


def _with_seed(options: Options, saved: RunState | None, comm: Any) -> Options:
    # Below 2^63, so that it fits in a run file.
    seed = saved.identity.settings["seed"] if saved else secrets.randbits(63)
    if comm is not None:
        seed = comm.bcast(seed)
    return options if options.seed is not None else replace(options, seed=seed)


def _starting_point(
    method: Method, store: Checkpoint, saved: RunState | None, comm: Any
) -> RunState:
    identity = on_every_rank(comm, partial(Identity.of, method.name, method.model, method.options))
    first = identity if comm is None else comm.bcast(identity)

    def compare() -> None:
        if difference := first.difference(identity):
            raise InputError(f"the problem is not that of rank 0: {difference}")
        if saved and (difference := identity.difference(saved.identity)):
            raise InputError(f"{store.path} is a checkpoint of another problem: {difference}")

    on_every_rank(comm, compare)
    return saved or RunState(identity)


def _across_ranks(
    comm: Any,
    own: Threads,
    interrupts: Interrupts,
    lead: Callable[..., tuple[Findings, list[AccuracyWarning]]],
) -> tuple[Findings, list[AccuracyWarning]]:
    threads_of_ranks = comm.gather(own.threads)

    def take_part() -> Any:
        if comm.rank > 0:
            serve(comm, own, interrupts)
            return None, []
        with closing(Ranks(comm, own, threads_of_ranks)) as workers:
            return lead(workers, ranks=comm.size)

    findings, doubts = on_every_rank(comm, take_part)
    return broadcast(comm, findings), doubts


def _lead(
    method: Method,
    state: RunState,
    store: Checkpoint,
    interrupts: Interrupts,
    start: float,
    progress: Callable[[Progress], None] | None,
    workers: Workers,
    ranks: int,
) -> tuple[Findings, list[AccuracyWarning]]:
    earlier_seconds = state.seconds

    def between_updates() -> None:
        state.seconds = earlier_seconds + time.monotonic() - start
        interrupts.check()
        store.save_if_due(state)

    steering = method.steer(state.tallies, workers.threads)
    limit = method.options.max_seconds
    try:
        Scheduler(steering, state.tallies, workers, start, limit, progress, between_updates).run()
    finally:
        store.save(state)

    findings, doubts = steering.conclude()
    findings.stats.update(
        samples=int(findings.tally.samples.sum()),
        replicas=findings.tally.replicas,
        seconds=earlier_seconds + time.monotonic() - start,
        seed=method.seed,
        threads=workers.threads,
        ranks=ranks,
        instruction_set=instruction_set(),
    )
    return findings, doubts
