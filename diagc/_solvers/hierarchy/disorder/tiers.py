"""Sums over the nested levels of a rule, whose replicas measure their error."""

from collections.abc import Callable
from contextlib import closing
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from diagc._solvers.hierarchy.disorder.nodes import flat, solved
from diagc._solvers.hierarchy.disorder.quadrature import Quadrature
from diagc._solvers.hierarchy.disorder.rules import Rule
from diagc._solvers.hierarchy.resuming import Arrays
from diagc._support.arrays import Matrix, Reals

_NAMES = "levels", "nodes", "position", "totals", "weights", "worst_change", "worst_node"


class _Sums(NamedTuple):
    """A tier's work so far. It is replaced as a whole, so an interrupt finds it consistent.

    Attributes:
        levels, nodes: how many levels are complete, and their nodes.
        position: how many nodes of the next level are done.
        totals: (replicas, hierarchies, results), weighted, over the complete levels.
        weights: by replica, likewise.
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
class Tier(Quadrature):
    """The results of one hierarchy, or else what the last of several changes in the first's.

    That change varies little from node to node, so a better hierarchy needs far fewer of them.
    """

    rule: Rule
    first_level: int

    def __post_init__(self) -> None:
        assert self.pilot.like is not None and self.pilot.like.solution is not None
        shape = self.rule.replicas, len(self.hierarchies), flat(self.pilot.like.solution).size
        zeros = np.zeros(shape, np.complex128)
        self._sums = _Sums(0, 0, 0, zeros, np.zeros(shape[0]), 0.0, self.pilot.nodes[0], (*zeros,))

    @property
    def nodes(self) -> int:
        return self._sums.nodes

    @property
    def fewest_nodes(self) -> float:
        return self.rule.count(self.first_level)

    @property
    def is_trusted(self) -> bool:
        return self._sums.levels > self.first_level

    @property
    def has_means(self) -> bool:
        return self._sums.levels > 0

    @property
    def pending_nodes(self) -> int:
        return self._sums.position

    @property
    def means(self) -> Matrix:
        return np.asarray(self._sums.totals.sum(axis=0) / self._sums.weights.sum())

    @property
    def estimate(self) -> Matrix:
        return _gain(self.means)

    def errors(self) -> tuple[Matrix, float]:
        rule, sums = self.rule, self._sums
        replicas = _gain(sums.totals) / sums.weights[:, None]
        missed = 2 * rule.tail + (0 if self.is_trusted else 1 / sums.nodes)
        return rule.share * (replicas - self.estimate), missed / rule.allowed

    @property
    def worst_node(self) -> Reals:
        return self._sums.worst_node

    def refine(self, on_progress: Callable[[], None]) -> None:
        """Complete the next level. The order of the sums does not depend on the threads."""
        points, weights, replicas = self.rule.nodes(self._sums.levels)
        first = self._sums.position
        with closing(solved(self.pilot, self.hierarchies, points[first:])) as results:
            for index, found in enumerate(results, first):
                sums, pending = self._sums, list(self._sums.pending)
                pending[replicas[index]] = pending[replicas[index]] + weights[index] * found
                change = float(weights[index] * np.abs(found[-1] - found[0]).max())
                if change > sums.worst_change:
                    sums = sums._replace(worst_change=change, worst_node=points[index])
                self._sums = sums._replace(position=index + 1, pending=tuple(pending))
                on_progress()
        sums = self._sums
        self._sums = sums._replace(
            levels=sums.levels + 1,
            nodes=sums.nodes + len(points),
            position=0,
            totals=sums.totals + sums.pending,
            weights=sums.weights + np.bincount(replicas, weights, len(sums.weights)),
            pending=(np.zeros_like(sums.totals[0]),) * len(sums.weights),
        )

    def arrays(self) -> dict[str, Any]:
        pending = {f"pending{k}": each for k, each in enumerate(self._sums.pending)}
        return {**dict(zip(_NAMES, self._sums[:-1], strict=True)), **pending}

    def restore(self, saved: Arrays) -> None:
        arrays = (np.asarray(saved[name]) for name in _NAMES)
        parts: list[Any] = [each if each.ndim else each.item() for each in arrays]
        pending = tuple(saved[f"pending{k}"] for k in range(self.rule.replicas))
        self._sums = _Sums._make([*parts, pending])


def _gain(results: Matrix) -> Matrix:
    return np.asarray(results[..., -1, :] - results[..., 0, :] * (results.shape[-2] > 1))
