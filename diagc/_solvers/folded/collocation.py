"""Gauss collocation on a cell of unit length: its polynomials, and integrals against them."""

from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre, polynomial
from numpy.typing import NDArray

from diagc._numerics.piecewise import union
from diagc._support.arrays import Reals

# As in _native/folded/state.pxi.
NODES = 4


def _gauss(count: int) -> tuple[Reals, Reals]:
    nodes, weights = legendre.leggauss(count)
    return (nodes + 1) / 2, weights / 2


# Exact for a panel of a fitted function times two of the polynomials.
_FINE_NODES, _FINE_WEIGHTS = _gauss(12)


class Collocation(NamedTuple):
    """The Lagrange polynomials of a cell, on its nodes and on its knots: 0 and the nodes."""

    nodes: Reals
    weights: Reals
    integral: Reals  # [k, i]: of polynomial k from 0 to node i
    on_nodes: Reals  # [power, k], in powers of 2x - 1
    on_knots: Reals
    # [j, k, i]: the convolution of a unit mass j with polynomial k, projected on node i.
    same_cell: Reals
    next_cell: Reals
    shifts: Reals  # [node, this or the next cell, k, i]: onto a cell that starts on that node


def values(powers: Reals, x: Reals) -> Reals:
    """Return the values of polynomials at `x`, in a new last axis."""
    u = (2 * x - 1)[..., None]
    total = powers[-1] * u
    for row in powers[-2:0:-1]:
        total += row
        total *= u
    return total + powers[0]


@cache
def collocation() -> Collocation:
    nodes, weights = _gauss(NODES)
    on_nodes, on_knots = _lagrange(nodes), _lagrange(np.append(0, nodes))
    x, w = _FINE_NODES, _FINE_WEIGHTS

    def basis(points: Reals) -> Reals:
        return values(on_nodes, points)

    def overlaps(low: Reals, high: Reals, cell: int) -> Reals:
        lags = low[:, None] + (high - low)[:, None] * x
        earlier = basis(cell + x[:, None] - lags)
        inner = np.einsum("l,tlj,tlk->tjk", w, basis(lags) / weights, earlier)
        return np.einsum("t,tjk,ti->jki", w * (high - low), inner, basis(x) / weights, order="C")

    def shift(low: float, high: float, offset: float) -> Reals:
        points = low + (high - low) * x
        products = np.einsum("t,tk,ti->ki", w, basis(points + offset), basis(points))
        return (high - low) * products / weights

    integral = np.einsum("i,t,itk->ki", nodes, w, basis(np.outer(nodes, x)), order="C")
    shifts = np.array([[shift(0, 1 - at, at), shift(1 - at, 1, at - 1)] for at in nodes])
    same, following = overlaps(0 * x, x, 0), overlaps(x, 0 * x + 1, 1)
    return Collocation(nodes, weights, integral, on_nodes, on_knots, same, following, shifts)


def _lagrange(points: Reals) -> Reals:
    return np.linalg.inv(polynomial.polyvander(2 * points - 1, len(points) - 1)).astype(float)


class Quadrature:
    """A rule over `count` unit cells from `start`, for a function smooth between `edges`."""

    def __init__(self, edges: Reals, start: float, count: int) -> None:
        edges = edges - start
        cuts = union(np.arange(count + 1.0), edges[(edges > 0) & (edges < count)])
        widths = np.diff(cuts)[:, None]
        self.cells = cuts[:-1].astype(np.intp)  # of each piece
        self.x = (cuts[:-1] - self.cells)[:, None] + widths * _FINE_NODES  # (pieces, points)
        self.times = start + self.cells[:, None] + self.x
        self.weights = widths * _FINE_WEIGHTS
        self._firsts = np.searchsorted(self.cells, np.arange(count))

    def by_cell(self, of_pieces: NDArray[np.generic]) -> Reals:
        """Add up the values of the pieces that make up each cell."""
        return np.add.reduceat(of_pieces, self._firsts)

    def moments(self, functions: Reals, first: Reals, second: Reals) -> Reals:
        """Integrate against polynomial j of `first` and k of `second`: [cell, function, j, k]."""
        left = values(first, self.x) * self.weights[..., None]
        weighted = np.einsum("fpn,pnj->pfjn", functions, left)
        return self.by_cell(np.einsum("pfjn,pnk->pfjk", weighted, values(second, self.x)))
