"""The kind of solver that averages replicas, on any number of threads and ranks."""

import secrets
from bisect import bisect_left
from contextlib import closing
from dataclasses import replace
from functools import partial
from typing import Any, ClassVar

from diagc._model.model import Model
from diagc._model.options import Options
from diagc._model.request import Request
from diagc._parallel.interrupts import Interrupts
from diagc._parallel.ranks import Ranks, memory_pools_of_node, on_every_rank, serve
from diagc._parallel.threads import Threads, Workers
from diagc._record.findings import Findings
from diagc._record.run_state import Identity
from diagc._solvers.context import Context
from diagc._solvers.interface import Footprint, Method
from diagc._solvers.scheduler import Scheduler
from diagc._solvers.solver import Solver
from diagc._support.cpus import sharing_memory, usable_cpus, usable_memory
from diagc._support.deadline import in_time
from diagc.errors import InputError

# The other options, and the observables, only decide when to stop.
_DEFINING_OPTIONS = ("t_max", "dt", "samples", "sampler", "poisson_b", "kernel", "seed")


class SampledSolver(Solver):
    """Runs the replicas of a `Method` as its `Steering` asks, and adds them up.

    Attributes:
        method: the class that computes one replica.
        probes_quickly: whether the identity reads C(t) from a bath's quick fit, and not from its
            quadrature. Stored checkpoints depend on the choice.
    """

    method: ClassVar[type[Method]]
    probes_quickly: ClassVar[bool] = False
    shares_ranks = checks_interpolation = True

    def check(self, model: Model, request: Request, options: Options) -> None:
        self.method.footprint(model, options)

    def settled(self, options: Options, saved: Identity | None, comm: Any) -> Options:
        seed = saved.settings.get("seed") if saved else None
        if seed is None:
            seed = secrets.randbits(63)  # below 2^63, so that it fits in a run file
        if comm is not None:
            seed = comm.bcast(seed)
        return options if options.seed is not None else replace(options, seed=seed)

    def identity(self, model: Model, request: Request, options: Options) -> Identity:
        settings = {"method": self.name, "max_order": options.highest_order}
        settings |= {name: getattr(options, name) for name in _DEFINING_OPTIONS}
        if options.memory is not None:
            settings["memory"] = options.memory
        return Identity.of(settings, model, request, options, quickly=self.probes_quickly)

    def solve(self, model: Model, request: Request, options: Options, context: Context) -> Findings:
        # Here and not for the whole run, since another solver may work on rank 0 alone.
        pools = [] if context.comm is None else memory_pools_of_node(context.comm)
        first = f"{self.name} had a first answer"
        with sharing_memory(pools), in_time(context.start, context.max_seconds, first):
            return self._solve(model, request, options, context)

    def _solve(
        self, model: Model, request: Request, options: Options, context: Context
    ) -> Findings:
        comm, footprint = context.comm, self.method.footprint(model, options)
        threads = on_every_rank(comm, partial(_affordable_threads, footprint, context.threads))
        method = on_every_rank(comm, partial(self.method, model, request, options))
        with Interrupts() as interrupts, closing(Threads(method, threads)) as own:
            if comm is None:
                return _lead(method, context, interrupts, own)
            threads_of_ranks = comm.gather(threads)

            def take_part() -> Any:
                if comm.rank > 0:
                    return serve(comm, own, interrupts)
                with closing(Ranks(comm, own, threads_of_ranks)) as workers:
                    return _lead(method, context, interrupts, workers)

            findings: Findings = on_every_rank(comm, take_part)
            return findings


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


def _lead(method: Method, context: Context, interrupts: Interrupts, workers: Workers) -> Findings:
    tallies = context.state.tallies
    with interrupts.at_once():
        steering = method.steer(tallies, workers.threads)
    timing = context.start, context.max_seconds
    try:
        Scheduler(
            steering, tallies, workers, *timing, context.progress, context.save_if_due, interrupts
        ).run()
    finally:
        context.save()

    with interrupts.at_once():
        findings, doubts = steering.conclude()
    assert findings.tally is not None
    findings.stats.update(
        samples=int(findings.tally.samples.sum()),
        replicas=findings.tally.replicas,
        seed=method.seed,
        threads=workers.threads,
    )
    return findings._replace(doubts=tuple(doubts))
