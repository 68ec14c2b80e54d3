"""Nested rules for an average over standard normal variables.

A rule is several interleaved replicas, each a rougher rule of its own, so their scatter measures
its error. Each level doubles the nodes of every replica.

Replicas can agree and all be wrong, if a feature lies between all their nodes or turns by whole
periods from one to the next. But a result changes with z no faster than exp(i radians z), where
`radians` is the disorder's spread times the time for which it acts. That sets the first level.
"""

import math
from typing import NamedTuple

import numpy as np

from diagc._solvers.sobol import sobol_table
from diagc._support.arrays import Indices, Reals

_BITS = 52  # of the table's direction numbers
_FIRST_SPACING = 2.0
OFF_CENTRE = 0.0713 + 0.0389j  # z = 0 is often a point of symmetry, with more than one limit
TAIL = 0.01  # the share of the allowed error that a grid leaves beyond its edge


class Nodes(NamedTuple):
    points: Reals  # (nodes, variables)
    weights: Reals  # not normalised
    replicas: Indices


class Trapezoid:
    """Equal steps in one or two variables, whose error vanishes abruptly once they are fine enough.

    Attributes:
        tail: the weight beyond the last nodes.
        share: of the largest deviation of a replica, which counts as the error of their mean.
    """

    share = 1.0

    def __init__(self, variables: int, allowed: float) -> None:
        self._variables, self.allowed, self.tail = variables, allowed, TAIL * allowed
        self._radius = math.sqrt(-2 * math.log(self.tail))
        # With an even number, a resonance halfway between two replicas would look the same to both.
        self.replicas = 2 * variables + 1

    def count(self, level: int) -> float:
        """Return about how many nodes all levels up to this one have."""
        volume = 2 * self._radius if self._variables == 1 else math.pi * self._radius**2
        return float(volume / _FIRST_SPACING**self._variables * self.replicas * 2**level)

    def first_level(self, radians: float) -> int:
        """Return the level at which the replicas together resolve so many radians."""
        spacing = 2 * math.pi / (radians + self._radius)
        doublings = math.log2((_FIRST_SPACING / spacing) ** self._variables / self.replicas)
        return max(math.ceil(doublings), 0)

    def nodes(self, level: int) -> Nodes:
        """Return the nodes that a level adds. In the plane they are the centres of the squares."""
        is_line = self._variables == 1
        step = _FIRST_SPACING / (2 if is_line else 1 + 1j) ** level
        reach = math.ceil((self._radius + 3 * _FIRST_SPACING) / abs(step))
        across = np.arange(-reach, reach + 1)
        cells = across + 0j if is_line else np.add.outer(across, 1j * across).ravel()
        cells = cells[(cells.real + cells.imag) % 2 == 1] if level else cells
        offsets = np.arange(self.replicas) * _FIRST_SPACING / (3 if is_line else 1 - 2j)
        points = np.add.outer(step * cells, offsets + OFF_CENTRE)
        points = np.stack([points.real, points.imag][: self._variables], axis=-1)
        squares = (points**2).sum(axis=-1)
        is_inside = squares < self._radius**2
        return Nodes(points[is_inside], np.exp(-squares[is_inside] / 2), np.nonzero(is_inside)[1])


class Sobol:
    """Independently scrambled Sobol points, for any number of variables. See `Trapezoid`."""

    replicas, tail = 8, 0.0
    share = 0.75  # which makes it about three standard errors

    def __init__(self, variables: int, allowed: float) -> None:
        self._variables, self.allowed = variables, allowed
        # The stream of a bit generator is the same in every version of NumPy.
        random = np.random.PCG64(0).random_raw((variables, self.replicas, _BITS + 1)).T
        places = np.uint64(1) << np.arange(_BITS + 1, dtype=np.uint64)[:, None, None]
        # Each digit of a point also flips some of the digits after it.
        flips = places | random % places
        directions = sobol_table().directions[:variables].T[:, None]
        self._directions = np.bitwise_xor.reduce(
            [flips[bit] * (directions & places[bit] > 0) for bit in range(_BITS)]
        )
        self._first = random[_BITS] % places[_BITS]

    def count(self, level: int) -> float:
        return float(self.replicas * 2 ** (level + 1))

    def first_level(self, radians: float) -> int:
        """Return the level that meets every feature, or else every one with enough weight."""
        features = 2 + self._variables * math.log2(max(radians, 1))
        doublings = min(features, math.log2(2 / self.allowed)) - math.log2(self.count(0))
        return max(math.ceil(doublings), 0)

    def nodes(self, level: int) -> Nodes:
        from scipy.special import ndtri  # slow to import, and most runs never get here

        digits = self._first[None]
        for direction in self._directions[: level + 1]:
            digits = np.concatenate([digits, digits ^ direction])
        digits = digits[len(digits) // 2 :] if level else digits
        points = ndtri((digits.reshape(-1, self._variables) + 0.5) / 2**_BITS)
        return Nodes(points, np.ones(len(points)), np.arange(len(points)) % self.replicas)


Rule = Trapezoid | Sobol


def most_variables() -> int:
    return len(sobol_table().directions)


def rule_for(variables: int, radians: float, allowed: float) -> Rule:
    """`allowed` is the weight that may be lost, which is the tolerance over a result's size."""
    if variables <= 2:
        grid = Trapezoid(variables, allowed)
        # At worst each replica must resolve the radians alone. Sobol points need not do so at all.
        if grid.replicas * grid.count(grid.first_level(radians)) < 16 / variables**2 / allowed:
            return grid
    return Sobol(variables, allowed)
