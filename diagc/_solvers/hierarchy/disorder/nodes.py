"""Solves many nodes, side by side in threads where each is worth one."""

from collections import deque
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor, wait
from itertools import islice

import numpy as np

from diagc._solvers.hierarchy.control.question import Solution
from diagc._solvers.hierarchy.disorder.pilot import PYTHON_WORK, Pilot, Priced
from diagc._solvers.hierarchy.evolution.meter import Meter
from diagc._support.arrays import Matrix, Reals

_THREADED_WORK = 4 * PYTHON_WORK  # with lighter nodes, threads would only wait for Python
_PAUSE_SECONDS = 0.05


class Unstable(Exception):  # noqa: N818 (no error)
    """The argument is a node at which a hierarchy is unstable."""


def solved(
    pilot: Pilot, hierarchies: Sequence[Priced], points: Reals
) -> Generator[Matrix, None, None]:
    """Yield for each node, in order, the `flat` results of each hierarchy."""
    largest = hierarchies[-1].setup.members
    room = pilot.members_in_memory(largest.equations) // len(largest.lattice)
    at_once = max(min(pilot.threads, room), 1) if hierarchies[-1].work > _THREADED_WORK else 1

    def solve(node: Reals) -> Matrix:
        found = []
        for each in hierarchies:
            if (solution := pilot.solve_node(node, each.setup, at_once)) is None:
                raise Unstable(node)
            found.append(flat(solution))
        return np.array(found)

    if at_once == 1:
        yield from map(solve, points)
    else:
        yield from _in_threads(solve, points, at_once, pilot.meter)


def flat(solution: Solution) -> Matrix:
    return np.concatenate([solution.values.ravel(), solution.currents.ravel()])


def shaped(results: Matrix, like: Solution) -> Solution:
    values, currents = np.split(results, [like.values.size])
    return Solution(values.reshape(like.values.shape), currents.real.reshape(like.currents.shape))


def _in_threads(
    solve: Callable[[Reals], Matrix], points: Reals, threads: int, meter: Meter
) -> Iterator[Matrix]:
    """Yield the results in order, and pause in this thread while waiting for them."""
    with ThreadPoolExecutor(threads, thread_name_prefix="diagc") as pool:
        futures = (pool.submit(solve, node) for node in points)
        running: deque[Future[Matrix]] = deque()
        try:
            running.extend(islice(futures, 2 * threads))
            while running:
                while wait([running[0]], _PAUSE_SECONDS).not_done:
                    meter.add(0)
                running.extend(islice(futures, 1))
                yield running.popleft().result()
        except BaseException:
            meter.cancel()
            raise
