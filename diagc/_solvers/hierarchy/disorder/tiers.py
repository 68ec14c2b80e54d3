"""Sums over nodes: a rough hierarchy at many, and what better ones change at fewer."""

from collections import deque
from collections.abc import Callable, Generator, Iterator
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextlib import closing
from dataclasses import dataclass
from itertools import islice
from typing import NamedTuple

import numpy as np

from diagc._solvers.hierarchy.control.question import Solution
from diagc._solvers.hierarchy.disorder.pilot import PYTHON_WORK, Pilot, Priced
from diagc._solvers.hierarchy.disorder.rules import Rule
from diagc._solvers.hierarchy.evolution.meter import Meter
from diagc._support.arrays import Matrix, Reals

_THREADED_WORK = 4 * PYTHON_WORK  # with lighter nodes, threads would only wait for Python
_PAUSE_SECONDS = 0.05


class Unstable(Exception):  # noqa: N818 (no error)
    """The argument is a node at which a hierarchy is unstable."""


class Sums(NamedTuple):
    """A tier's work so far. It is replaced as a whole, so an interrupt finds it consistent.

    Attributes:
        levels, nodes: how many levels are complete, and their nodes.
        position: how many nodes of the next level are done.
        totals: (replicas, hierarchies, results), weighted, over the complete levels.
        weights: by replica, likewise.
        worst_change, worst_node: where the tier's hierarchies differ most, times the weight.
        pending: by replica, the same as `totals` for the next level.
    """

    levels: int
    nodes: int
    position: int
    totals: Matrix
    weights: Reals
    worst_change: float
    worst_node: Reals
    pending: tuple[Matrix, ...]


@dataclass
class Tier:
    """One hierarchy, or several ever better ones that are solved at the same nodes.

    Attributes:
        first_level: below which the scatter of its replicas proves nothing.
    """

    pilot: Pilot
    rule: Rule
    hierarchies: list[Priced]
    first_level: int

    def __post_init__(self) -> None:
        assert self.pilot.like is not None and self.pilot.like.solution is not None
        shape = self.rule.replicas, len(self.hierarchies), flat(self.pilot.like.solution).size
        zeros = np.zeros(shape, np.complex128)
        self.sums = Sums(0, 0, 0, zeros, np.zeros(shape[0]), 0.0, self.pilot.nodes[0], (*zeros,))

    @property
    def node_work(self) -> float:
        return sum(each.work for each in self.hierarchies)

    @property
    def is_trusted(self) -> bool:
        return self.sums.levels > self.first_level

    @property
    def means(self) -> Matrix:
        """The average in each hierarchy."""
        return np.asarray(self.sums.totals.sum(axis=0) / self.sums.weights.sum())

    @property
    def estimate(self) -> Matrix:
        """What the tier adds to the answer."""
        return _gain(self.means)

    @property
    def deviations(self) -> Matrix:
        """The likely errors of that, one from each replica."""
        replicas = _gain(self.sums.totals) / self.sums.weights[:, None]
        return self.rule.share * (replicas - self.estimate)

    def refine(self, on_node: Callable[[], None]) -> None:
        """Complete the next level. The order of the sums does not depend on the threads."""
        points, weights, replicas = self.rule.nodes(self.sums.levels)
        with closing(self._solved(points[self.sums.position :])) as results:
            for index, found in enumerate(results, self.sums.position):
                sums, pending = self.sums, list(self.sums.pending)
                pending[replicas[index]] = pending[replicas[index]] + weights[index] * found
                change = float(weights[index] * np.abs(found[-1] - found[0]).max())
                if change > sums.worst_change:
                    sums = sums._replace(worst_change=change, worst_node=points[index])
                self.sums = sums._replace(position=index + 1, pending=tuple(pending))
                on_node()
        sums = self.sums
        self.sums = sums._replace(
            levels=sums.levels + 1,
            nodes=sums.nodes + len(points),
            position=0,
            totals=sums.totals + sums.pending,
            weights=sums.weights + np.bincount(replicas, weights, len(sums.weights)),
            pending=(np.zeros_like(sums.totals[0]),) * len(sums.weights),
        )

    def _solved(self, points: Reals) -> Generator[Matrix, None, None]:
        pilot, largest = self.pilot, self.hierarchies[-1].setup.members
        room = pilot.members_in_memory(largest.equations) // len(largest.lattice)
        is_heavy = self.node_work > _THREADED_WORK * len(self.hierarchies)
        at_once = max(min(pilot.threads, room), 1) if is_heavy else 1

        def solve(node: Reals) -> Matrix:
            found = []
            for each in self.hierarchies:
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


def _gain(results: Matrix) -> Matrix:
    """Return the results of the only hierarchy, or else what the last changes in the first's."""
    return np.asarray(results[..., -1, :] - results[..., 0, :] * (results.shape[-2] > 1))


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
