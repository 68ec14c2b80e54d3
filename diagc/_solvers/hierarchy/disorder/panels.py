"""Adaptive Gauss-Legendre panels in one variable, for the narrow resonances of a limit.

A limit is a rational function of the variable, so a resonance has tails that fall no faster than
the square of the detuning. At the distance h, one of the width w and the height a leaves a
roughness of r = a (w / h)^2, and its area a w is r h times h / w. That last factor is at most h
over the least width, and at most the root of the greatest height over r. So a panel's roughness,
times the smaller of those two, bounds all that can lie between its nodes.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.polynomial import legendre

from diagc._solvers.hierarchy.disorder.nodes import solved
from diagc._solvers.hierarchy.disorder.quadrature import Quadrature
from diagc._solvers.hierarchy.disorder.rules import OFF_CENTRE, TAIL
from diagc._solvers.hierarchy.resuming import Arrays
from diagc._support.arrays import Matrix, Reals

_ORDER = 10
_POINTS, _WEIGHTS = legendre.leggauss(_ORDER)
_FARTHEST = np.diff(_POINTS).max() / 4  # from any node, in widths of the panel
# These give the last two Legendre coefficients, one even and one odd.
_ROUGHNESS = ((np.arange(_ORDER) + 0.5) * legendre.legvander(_POINTS, _ORDER - 1)).T[-2:] * _WEIGHTS
_FIRST_PANELS = 4
_NAMES = "edges", "weights", "integrals", "roughness", "worst_changes", "worst_nodes"


class _Panels(NamedTuple):
    """Each array has a first axis for the panels, in no order.

    Attributes:
        integrals: (panels, hierarchies, results), weighted.
        roughness: (panels, 2, results), of the best hierarchy.
    """

    edges: Reals
    weights: Reals
    integrals: Matrix
    roughness: Matrix
    worst_changes: Reals
    worst_nodes: Reals


@dataclass
class Panels(Quadrature):
    """Halves the panel with the largest error, again and again.

    Attributes:
        radians: one over the least width of a resonance.
        allowed: the tolerance over the greatest height of one.
    """

    radians: float
    allowed: float

    def __post_init__(self) -> None:
        self._panels: _Panels | None = None

    @property
    def nodes(self) -> int:
        return _ORDER * (2 * len(self._panels.edges) - _FIRST_PANELS) if self._panels else 0

    @property
    def fewest_nodes(self) -> float:
        return _ORDER * _FIRST_PANELS

    @property
    def is_trusted(self) -> bool:
        return self.has_means

    @property
    def has_means(self) -> bool:
        return self._panels is not None

    @property
    def means(self) -> Matrix:
        assert self._panels is not None
        return np.asarray(self._panels.integrals.sum(axis=0) / self._panels.weights.sum())

    @property
    def estimate(self) -> Matrix:
        return np.asarray(self.means[-1])

    def errors(self) -> tuple[Matrix, float]:
        assert self._panels is not None
        factors, sizes = self._judged(self._panels)
        signed = np.tensordot(factors, self._panels.roughness, 1)
        shown = self.in_tolerances(signed, self.estimate).max()
        cancelled = math.sqrt(max((factors @ sizes) ** 2 - shown**2, 0))
        return signed, math.hypot(cancelled, 2 * TAIL)

    @property
    def worst_node(self) -> Reals:
        assert self._panels is not None
        return np.asarray(self._panels.worst_nodes[self._panels.worst_changes.argmax()])

    def refine(self, on_progress: Callable[[], None]) -> None:
        if (panels := self._panels) is None:
            radius = math.sqrt(-2 * math.log(TAIL * self.allowed))
            edges = np.linspace(-radius, radius, _FIRST_PANELS + 1) + OFF_CENTRE.real
            self._panels = self._between(edges)
        else:
            worst = np.multiply(*self._judged(panels)).argmax()
            start, end = panels.edges[worst]
            halves = self._between(np.linspace(start, end, 3))
            pairs = zip(panels, halves, strict=True)
            self._panels = _Panels._make(
                np.concatenate([np.delete(old, worst, axis=0), new]) for old, new in pairs
            )
        on_progress()

    def arrays(self) -> dict[str, Any]:
        return dict(zip(_NAMES, self._panels, strict=True)) if self._panels else {}

    def restore(self, saved: Arrays) -> None:
        self._panels = _Panels._make(saved[name] for name in _NAMES) if saved else None

    def _judged(self, panels: _Panels) -> tuple[Reals, Reals]:
        """Return what turns each panel's roughness into its error, and that in tolerances."""
        both = panels.roughness.reshape(-1, panels.roughness.shape[-1])
        sizes = self.in_tolerances(both, self.estimate).reshape(-1, 2).max(axis=1)
        distances = _FARTHEST * np.diff(panels.edges)[:, 0]
        hidden = np.minimum(distances * self.radians, (self.allowed * sizes + 1e-100) ** -0.5)
        return np.maximum(hidden, 1) * panels.weights / panels.weights.sum(), sizes

    def _between(self, edges: Reals) -> _Panels:
        halves = np.diff(edges)[:, None] / 2
        points = edges[:-1, None] + halves * (1 + _POINTS)
        weights = halves * _WEIGHTS * np.exp(-(points**2) / 2)
        found = np.array(list(solved(self.pilot, self.hierarchies, points.reshape(-1, 1))))
        found = found.reshape(*points.shape, *found.shape[1:])
        changes = weights * np.abs(found[:, :, -1] - found[:, :, 0]).max(axis=-1)
        return _Panels(
            np.column_stack([edges[:-1], edges[1:]]),
            weights.sum(axis=1),
            np.einsum("pn,pnhr->phr", weights, found),
            np.einsum("cn,pnr->pcr", _ROUGHNESS, found[:, :, -1]),
            changes.max(axis=1),
            np.take_along_axis(points, changes.argmax(axis=1)[:, None], axis=1),
        )
