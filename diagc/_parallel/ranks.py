"""Runs replicas on MPI ranks. Rank 0 hands them out one by one, and takes its share."""

import os
import pickle
import time
from collections import deque
from collections.abc import Callable
from typing import Any, TypeVar

from diagc._estimates.replica import Job, Replica
from diagc._parallel.interrupts import Interrupts
from diagc._parallel.mailbox import Mailbox
from diagc._parallel.threads import JOBS_PER_THREAD, Threads
from diagc._support.cpus import memory_pools, usable_cpus
from diagc.errors import DiagcError

T = TypeVar("T")

_SHORTEST_POLL, _LONGEST_POLL = 5e-4, 2e-2


class Ranks:
    """Rank 0's view of all the threads. The other ranks call `serve`."""

    def __init__(self, comm: Any, own: Threads, threads_of_ranks: list[int]) -> None:
        self.threads = sum(threads_of_ranks)
        self._own, self._mailbox, self._start = own, Mailbox(comm), time.monotonic()
        self._others = range(1, comm.size)
        self._cancelled: set[str] = set()
        # In rounds, so that every rank gets a job before any gets its second.
        self._vacancies = deque(
            rank
            for turn in range(JOBS_PER_THREAD * max(threads_of_ranks))
            for rank in self._others
            if turn < JOBS_PER_THREAD * threads_of_ranks[rank]
        )
        self._all_places = self._vacancies.copy()
        self._serving = set(self._others)

    def has_room(self) -> bool:
        return bool(self._vacancies) or self._own.has_room()

    def submit(self, job: Job) -> None:
        if self._own.has_room():
            self._own.submit(job)
        else:
            self._mailbox.send(self._vacancies.popleft(), ("run", job))

    def collect(self, timeout: float) -> list[tuple[Job, Replica]]:
        messages = self._receive()
        finished = _collect(self._own, 0 if messages else min(timeout, _poll_interval(self._start)))
        for rank, (word, *content) in messages:
            if word == "failed":
                raise _from_rank(rank, content[0])
            if word == "done" and content[0].series not in self._cancelled:
                finished.append((content[0], content[1]))
                self._vacancies.append(rank)
        return finished

    def cancel(self, series: str) -> None:
        self._cancelled.add(series)
        self._own.cancel(series)
        self._vacancies = self._all_places.copy()
        for rank in self._others:
            self._mailbox.send(rank, ("cancel", series))

    def close(self) -> None:
        """Dismiss the other ranks, and take their last messages so that none is left waiting."""
        for rank in self._others:
            self._mailbox.send(rank, ("stop",))
        while self._serving or not self._mailbox.all_sent:
            self._receive()
            time.sleep(_SHORTEST_POLL)

    def _receive(self) -> list[tuple[int, tuple[Any, ...]]]:
        messages = self._mailbox.receive()
        self._serving -= {rank for rank, message in messages if message == ("stopped",)}
        return messages


def serve(comm: Any, own: Threads, interrupts: Interrupts) -> None:
    """Run rank 0's jobs until it says stop. Any failure is for rank 0 to act on."""
    mailbox, start, stopped = Mailbox(comm), time.monotonic(), False
    while not stopped:
        try:
            messages = [message for _, message in mailbox.receive()]
            stopped = ("stop",) in messages
            for word, *content in messages:
                if word == "run":
                    own.submit(*content)
                elif word == "cancel":
                    own.cancel(*content)
            for job, replica in _collect(own, 0 if stopped else _poll_interval(start)):
                mailbox.send(0, ("done", job, replica))
            interrupts.check()
        except BaseException as failure:
            mailbox.send(0, ("failed", _portable(failure)))
    mailbox.send(0, ("stopped",))
    while not mailbox.all_sent:
        time.sleep(_SHORTEST_POLL)


def on_every_rank(comm: Any, step: Callable[[], T]) -> T:
    """Return `step()`. If it fails on any rank, raise the first such failure on all of them."""
    if comm is None:
        return step()
    failure: BaseException | None = None
    try:
        value = step()
    except BaseException as caught:
        failure = caught
    for rank, reported in enumerate(comm.allgather(failure and _portable(failure))):
        if reported is not None:
            raise failure if failure and rank == comm.rank else _from_rank(rank, reported)
    return value


def on_first_rank(comm: Any, step: Callable[[], T]) -> T | None:
    """Return `step()` on rank 0 and None on the others, which sleep until it is done."""
    if comm is None:
        return step()

    def take_part() -> T | None:
        try:
            return step() if comm.rank == 0 else None
        finally:
            start, barrier = time.monotonic(), comm.Ibarrier()
            while not barrier.Test():  # a blocking call would spin
                time.sleep(_poll_interval(start))

    return on_every_rank(comm, take_part)


def broadcast(comm: Any, value: T) -> T:
    """Return rank 0's value. `comm.bcast` would copy its arrays, and before MPI 4 stop at 2 GiB."""
    from mpi4py.util import pkl5

    received: T = pkl5.Intracomm(comm).bcast(value)
    return value if comm.rank == 0 else received


def cpus_of_rank(comm: Any) -> int:
    """This rank's share of its CPUs, which other ranks on the node may be using too."""
    mine = os.sched_getaffinity(0) if hasattr(os, "sched_getaffinity") else {0}
    rivals = sum(1 for theirs in _from_this_node(comm, mine) if theirs & mine)
    return max(1, usable_cpus() // rivals)


def memory_pools_of_node(comm: Any) -> list[list[str]]:
    """For each rank on this node, the names of the pools that it takes its memory from."""
    return _from_this_node(comm, list(memory_pools()))


def _from_this_node(comm: Any, value: T) -> list[T]:
    from mpi4py import MPI

    node = comm.Split_type(MPI.COMM_TYPE_SHARED)
    values: list[T] = node.allgather(value)
    node.Free()
    return values


def _collect(own: Threads, timeout: float) -> list[tuple[Job, Replica]]:
    if own.idle:
        time.sleep(timeout)
    return own.collect(timeout)


def _poll_interval(start: float) -> float:
    """Replicas lengthen as a run goes on, and messages become less urgent."""
    return min(max((time.monotonic() - start) / 200, _SHORTEST_POLL), _LONGEST_POLL)


def _portable(failure: BaseException) -> BaseException:
    try:
        return pickle.loads(pickle.dumps(failure))
    except Exception:
        return RuntimeError(repr(failure))


def _from_rank(rank: int, failure: BaseException) -> BaseException:
    if rank > 0 and isinstance(failure, DiagcError):
        return type(failure)(f"on rank {rank}: {failure}")
    if rank > 0:
        failure.add_note(f"on rank {rank}")
    return failure
