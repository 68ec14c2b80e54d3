"""Checks each claim, the long ones in processes of their own."""

import multiprocessing
import signal
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor, as_completed
from concurrent.futures.process import BrokenProcessPool

from diagc._support.cpus import usable_cpus
from diagc._verify.claims import Build, Claim, Outcome, Verdict
from diagc._verify.fault import Fault
from diagc.errors import KernelError

# For kernels with fewer operations, starting processes takes about as long as the checks.
_MOST_SERIAL_OPERATIONS = 4e6

# More would wait for the longest check anyway.
_MOST_PROCESSES = 8


def judge(claim: Claim) -> Verdict:
    try:
        source = claim.check_source(claim.subject)
    except Fault as fault:
        # Its binaries are not run, since a kernel that reaches beyond its memory could crash.
        return Verdict(Outcome(fault=str(fault)), {})
    builds = [build for build in claim.subject.builds if build.binary or build.trouble]
    return Verdict(source, {build.target.name: _judge_build(claim, build) for build in builds})


def _judge_build(claim: Claim, build: Build) -> Outcome:
    if build.binary is None:
        return Outcome(fault=build.trouble)
    try:
        return Outcome(error=claim.check_binary(claim.subject.source, build.binary, build.target))
    except (Fault, KernelError) as fault:
        return Outcome(fault=str(fault))


def judge_all(
    claims: list[Claim], progress: Callable[[], object] = lambda: None
) -> dict[Claim, Verdict]:
    """In the order given. `progress` is called after each."""
    is_large = any(claim.is_large for claim in claims)
    processes = min(usable_cpus(), 2 if is_large else _MOST_PROCESSES)
    finished: Iterator[tuple[Claim, Verdict]]
    if processes == 1 or all(claim.operations <= _MOST_SERIAL_OPERATIONS for claim in claims):
        finished = ((claim, judge(claim)) for claim in claims)
    else:
        finished = _in_processes(claims, processes)
    verdicts = {}
    for claim, verdict in finished:
        verdicts[claim] = verdict
        progress()
    return {claim: verdicts[claim] for claim in claims}


def _in_processes(claims: list[Claim], processes: int) -> Iterator[tuple[Claim, Verdict]]:
    others = set(multiprocessing.active_children())
    pool = ProcessPoolExecutor(
        processes,
        multiprocessing.get_context("spawn"),
        initializer=signal.signal,
        initargs=(signal.SIGINT, signal.SIG_IGN),
    )
    try:
        longest_first = sorted(claims, key=lambda claim: claim.operations, reverse=True)
        futures = {pool.submit(judge, claim): claim for claim in longest_first}
        for future in as_completed(futures):
            yield futures[future], future.result()
    except BrokenProcessPool as error:
        raise KernelError("a check died: a kernel crashed, or memory ran out") from error
    finally:
        # After Ctrl-C, nobody should wait for a check that has half a minute to go.
        for worker in set(multiprocessing.active_children()) - others:
            worker.terminate()
        pool.shutdown(cancel_futures=True)
