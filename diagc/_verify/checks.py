"""Runs every check of every kernel, the long ones in processes of their own."""

import multiprocessing
import signal
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor, as_completed
from concurrent.futures.process import BrokenProcessPool
from typing import NamedTuple

from diagc._kernels import catalogue
from diagc._support.cpus import usable_cpus
from diagc._verify.binaries import check_binary
from diagc._verify.fault import Fault
from diagc._verify.plan import Build, Subject
from diagc._verify.reader import read_module
from diagc._verify.sources import (
    HIGHEST_POLYNOMIAL_ORDER,
    check_at_random_points,
    check_polynomial,
)
from diagc.errors import KernelError

# Through this order, starting processes takes about as long as the checks.
_HIGHEST_SERIAL_ORDER = 18

# More would wait for the longest check anyway.
_MOST_PROCESSES = 8

# Above this order each process takes hundreds of megabytes, so only two run.
_HIGHEST_LIGHT_ORDER = 28


class Check(NamedTuple):
    """Of one kernel's source, or of one build of it."""

    subject: Subject
    name: str
    method: str
    build: Build | None = None


class Outcome(NamedTuple):
    fault: str = ""
    terms: int | None = None  # of the polynomial, if that was proved
    false_pass: float | None = None  # its chance, if the random points agreed
    error: float | None = None  # of the binary, relative


def checks_of(subjects: list[Subject]) -> list[Check]:
    return [
        Check(subject, name, method, build)
        for subject in subjects
        for method in subject.methods
        for name in catalogue.SUMS
        for build in (None, *subject.builds)
        if build is None or build.binary or build.trouble
    ]


def perform(check: Check) -> Outcome:
    subject, name, method, build = check
    kernel = name, method, subject.order
    try:
        if build is not None:
            if build.binary is None:
                raise Fault(build.trouble)
            return Outcome(error=check_binary(subject.source, build.binary, build.target, *kernel))
        module = read_module(subject.source, subject.table_directories)
        # Points come first: a wrong kernel's polynomial can have millions of terms.
        false_pass = check_at_random_points(module, *kernel)
        if subject.order > HIGHEST_POLYNOMIAL_ORDER:
            return Outcome(false_pass=false_pass)
        return Outcome(terms=check_polynomial(module, *kernel), false_pass=false_pass)
    except Fault as fault:
        return Outcome(fault=str(fault))


def perform_all(checks: list[Check], progress: Callable[[], object]) -> dict[Check, Outcome]:
    """In the order given. `progress` is called after each."""
    highest = max((check.subject.order for check in checks), default=0)
    processes = min(usable_cpus(), _MOST_PROCESSES if highest <= _HIGHEST_LIGHT_ORDER else 2)
    finished: Iterator[tuple[Check, Outcome]]
    if processes == 1 or highest <= _HIGHEST_SERIAL_ORDER:
        finished = ((check, perform(check)) for check in checks)
    else:
        finished = _in_processes(checks, processes)
    outcomes = {}
    for check, outcome in finished:
        outcomes[check] = outcome
        progress()
    return {check: outcomes[check] for check in checks}


def _in_processes(checks: list[Check], processes: int) -> Iterator[tuple[Check, Outcome]]:
    others = set(multiprocessing.active_children())
    pool = ProcessPoolExecutor(
        processes,
        multiprocessing.get_context("spawn"),
        initializer=signal.signal,
        initargs=(signal.SIGINT, signal.SIG_IGN),
    )
    try:
        longest_first = sorted(checks, key=_rough_cost, reverse=True)
        futures = {pool.submit(perform, check): check for check in longest_first}
        for future in as_completed(futures):
            yield futures[future], future.result()
    except BrokenProcessPool as error:
        raise KernelError("a check died: a kernel crashed, or memory ran out") from error
    finally:
        # After Ctrl-C, nobody should wait for a check that has half a minute to go.
        for worker in set(multiprocessing.active_children()) - others:
            worker.terminate()
        pool.shutdown(cancel_futures=True)


def _rough_cost(check: Check) -> tuple[bool, float]:
    return check.build is None, float(catalogue.rough_operations(check.subject.order, check.method))
