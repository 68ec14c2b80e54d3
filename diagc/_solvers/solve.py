"""One run from start to finish: set it up, sample, keep the work, and judge the result."""

import secrets
import time
import warnings
from collections.abc import Callable
from contextlib import ExitStack, closing
from dataclasses import replace
from functools import partial
from os import PathLike
from typing import Any

from diagc._cpus import usable_cpus
from diagc._io.checkpoint import Checkpoint
from diagc._solvers.campaign import Campaign
from diagc._solvers.design import Design
from diagc._solvers.findings import Findings, conclude
from diagc._solvers.interrupts import Interrupts
from diagc._solvers.memory import affordable_threads
from diagc._solvers.model import Model
from diagc._solvers.options import Options
from diagc._solvers.progress import Progress
from diagc._solvers.ranks import Ranks, cpus_of_rank, serve, together
from diagc._solvers.result import Result
from diagc._solvers.threads import Threads, Workers
from diagc._solvers.work import Identity, Work
from diagc.errors import AccuracyWarning, InputError


def solve(
    method: str,
    model: Model,
    options: Options,
    *,
    progress: Callable[[Progress], None] | None = None,
    checkpoint: str | PathLike[str] | None = None,
    comm: Any = None,
) -> Result:
    """With `comm`, every rank calls this and gets the result. Only rank 0 reports and saves."""
    start = time.monotonic()
    with ExitStack() as stack:
        if comm is not None:
            comm = comm.Dup()  # our messages must not meet the caller's
            stack.callback(comm.Free)
        leads = comm is None or comm.rank == 0
        cpus = usable_cpus() if comm is None else cpus_of_rank(comm)
        threads = together(
            comm, partial(affordable_threads, method, model, options, options.threads or cpus)
        )
        together(comm, partial(_check_progress, progress))
        store = Checkpoint(checkpoint if leads else None, options.checkpoint_seconds)
        saved = together(comm, store.load)
        options = _with_seed(options, saved, comm)
        design = together(comm, partial(Design, method, model, options))
        work = _starting_point(design, store, saved, comm)

        interrupts = stack.enter_context(Interrupts())
        own = stack.enter_context(closing(Threads(design.series, threads)))
        lead = partial(_lead, design, work, store, interrupts, start, progress)
        if comm is None:
            findings, doubts = lead(own, ranks=1)
        else:
            findings, doubts = _across_ranks(comm, own, interrupts, lead)
        together(comm, partial(_warn, doubts))  # a filter may turn them into errors
    return Result._from_tally(method, model, options, *findings)


def _check_progress(progress: object) -> None:
    if progress is not None and not callable(progress):
        raise InputError(f"progress must be a function such as print, not {progress!r}")


def _warn(doubts: list[AccuracyWarning]) -> None:
    for doubt in doubts:
        warnings.warn(doubt, stacklevel=5)


def _with_seed(options: Options, saved: Work | None, comm: Any) -> Options:
    # Below 2^63, so that it fits in a run file.
    seed = saved.identity.settings["seed"] if saved else secrets.randbits(63)
    if comm is not None:
        seed = comm.bcast(seed)
    return options if options.seed is not None else replace(options, seed=seed)


def _starting_point(design: Design, store: Checkpoint, saved: Work | None, comm: Any) -> Work:
    identity = together(comm, partial(Identity.of, design.method, design.model, design.options))
    first = identity if comm is None else comm.bcast(identity)

    def compare() -> None:
        if difference := first.difference(identity):
            raise InputError(f"the problem is not that of rank 0: {difference}")
        if saved and (difference := identity.difference(saved.identity)):
            raise InputError(f"{store.path} is a checkpoint of another problem: {difference}")

    together(comm, compare)
    return saved or Work.empty(identity, design.model.levels, design.options)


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

    findings, doubts = together(comm, take_part)
    return comm.bcast(findings), doubts


def _lead(
    design: Design,
    work: Work,
    store: Checkpoint,
    interrupts: Interrupts,
    start: float,
    progress: Callable[[Progress], None] | None,
    workers: Workers,
    ranks: int,
) -> tuple[Findings, list[AccuracyWarning]]:
    earlier_seconds = work.seconds

    def between_updates() -> None:
        work.seconds = earlier_seconds + time.monotonic() - start
        interrupts.check()
        store.save_if_due(work)

    campaign = Campaign(design, work, workers, start, progress, between_updates)
    try:
        stopped_by = campaign.run()
    finally:
        store.save(work)

    work.seconds = earlier_seconds + time.monotonic() - start
    return conclude(design, work, campaign.outlook, stopped_by, workers.threads, ranks)
