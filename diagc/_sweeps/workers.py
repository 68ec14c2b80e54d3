"""Who solves the points: this process, a pool of our own, or the user's executor."""

import signal
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import BrokenExecutor, CancelledError, Executor, Future, ThreadPoolExecutor
from contextlib import ExitStack, contextmanager, suppress
from queue import Empty, SimpleQueue
from typing import Any, Self

from diagc._kernels.dispatch import instruction_set
from diagc._parallel.interrupts import Interrupts
from diagc._support.cpus import memory_pools, sharing_memory, usable_cpus
from diagc._sweeps.grid import Grid
from diagc._sweeps.point import Point, Status
from diagc._sweeps.task import Task, failed, new_attempt
from diagc.errors import DiagcError

# An executor does not tell its size, so it gets more points at once than a cluster has cores.
_MOST_SUBMITTED = 10_000
_SIGNAL_SECONDS = 0.1
# Workers whose parent was killed end after so long.
_IDLE_SECONDS = 60
_CRASH = Point(Status.FAILED, {}, "its process died, perhaps for lack of memory")

Keep = Callable[[int, Point], None]


class Workers:
    """Solves points by their numbers. On a signal, all that is finished is handed over first."""

    def __init__(
        self, task: Task, grid: Grid, executor: Executor | None, interrupts: Interrupts, count: int
    ) -> None:
        """`count` is the number of points that there will be."""
        self._task, self._grid, self._interrupts = task, grid, interrupts
        self._executor, self._own_pool = executor, ExitStack()
        self._processes = 0 if executor else max(min(usable_cpus(), count), 1)
        self._threads = 1 if executor else usable_cpus() // self._processes
        if self._processes != 1 and not isinstance(executor, ThreadPoolExecutor):
            _ = task.pickled  # refuses at once what cannot be sent

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *failure: Any) -> None:
        self._own_pool.__exit__(*failure)

    def solve(self, numbers: Iterable[int], keep: Keep) -> None:
        waiting = deque(map(int, numbers))
        if self._processes > 1:
            self._in_own_pool(waiting, keep)
        elif self._processes == 1:
            for number in waiting:
                with self._interrupts.at_once():
                    point = self._task(self._grid.parameters(number), self._threads)
                keep(number, point)
        elif self._submit_all(waiting, _MOST_SUBMITTED, keep):
            raise DiagcError("the executor broke down, perhaps because one of its workers died")

    def _in_own_pool(self, waiting: deque[int], keep: Keep) -> None:
        """A process that dies takes the pool along. Running alone shows which point killed it."""
        while self._submit_all(waiting, 2 * self._processes, keep):
            for suspect in [waiting.popleft() for _ in range(min(self._processes, len(waiting)))]:
                if self._submit_all(deque([suspect]), 1, keep):
                    keep(suspect, _CRASH)

    def _submit_all(self, waiting: deque[int], at_once: int, keep: Keep) -> bool:
        """Return whether the executor broke. Then the points that it lost are waiting again."""
        if self._executor is None and waiting:
            self._executor = self._own_pool.enter_context(_pool(self._processes))
        running: dict[Future[Point], int] = {}
        done: SimpleQueue[Future[Point]] = SimpleQueue()
        try:
            while waiting or running:
                self._interrupts.check()
                if waiting and len(running) < at_once:
                    future = self._submit(waiting[0])
                    running[future] = waiting.popleft()
                    future.add_done_callback(done.put)
                    if done.empty():
                        continue
                with suppress(Empty):
                    future = done.get(timeout=_SIGNAL_SECONDS)
                    point = _point_from(future)
                    keep(running.pop(future), point)
        except BrokenExecutor:
            pass
        finally:
            waiting.extendleft(reversed(_wind_up(running, keep)))
        self._interrupts.check()  # a signal to all processes may be what broke it
        if waiting and self._processes:
            self._own_pool.close()
            self._executor = None
        return bool(waiting)

    def _submit(self, number: int) -> Future[Point]:
        assert self._executor is not None
        parameters = self._grid.parameters(number)
        return self._executor.submit(self._task, parameters, self._threads, new_attempt())


def _point_from(future: Future[Point]) -> Point:
    try:
        failure = future.exception()
    except CancelledError:  # the executor was shut down
        raise BrokenExecutor from None
    if isinstance(failure, BrokenExecutor):
        raise failure
    return future.result() if failure is None else failed(failure)


def _wind_up(running: dict[Future[Point], int], keep: Keep) -> list[int]:
    """Keep what is finished, and return the numbers of the rest."""
    unfinished = []
    for future in running:
        future.cancel()
    for future, number in running.items():
        if future.done() and not future.cancelled() and future.exception() is None:
            keep(number, future.result())
        else:
            unfinished.append(number)
    return unfinished


@contextmanager
def _pool(processes: int) -> Iterator[Executor]:
    from loky import ProcessPoolExecutor

    pool = ProcessPoolExecutor(
        processes,
        timeout=_IDLE_SECONDS,
        initializer=_become_worker,
        initargs=(processes,),
        env={"DIAGC_ISA": instruction_set(), "OPENBLAS_NUM_THREADS": "1"},
    )
    try:
        yield pool
    except BaseException:
        pool.shutdown(kill_workers=True)
        raise
    pool.shutdown()  # in good order, so that what the points have printed is flushed


_for_life = ExitStack()


def _become_worker(processes: int) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the terminal sends it to the parent too
    _for_life.enter_context(sharing_memory([memory_pools()] * processes))
