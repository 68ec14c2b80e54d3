"""Integrals of K(t, s) exp(-i w (t - s)) over s < t, from K on the nodes of a panel.

Only K is interpolated, and the phase is integrated exactly. So the panels follow the system,
however high the frequencies are.
"""

import math
from functools import cache, lru_cache

import numpy as np
from numpy.polynomial import legendre

from diagc._support.arrays import Matrix, Reals

_PANEL_STEPS = 8  # of the hierarchy itself
_FAST = 12.0  # radians in half a panel, from which the recurrence of the moments is stable
_FINE_NODES, _FINE_WEIGHTS = legendre.leggauss(24)


@cache
def nodes_of(count: int) -> Reals:
    """Return Lobatto's nodes on [0, 1], which include both ends."""
    inner = legendre.legroots(legendre.legder(np.eye(count)[-1]))
    return np.concatenate([[0], (1 + inner.real) / 2, [1]])


@lru_cache(maxsize=1024)
def interpolation(count: int, share: float) -> tuple[Reals, Reals]:
    """Return two matrices that give values at the points of `phase_weights`, on [0, share].

    The first takes g at the nodes to g. The second takes K(t_i, t_j), for j <= i in the order of
    `np.tril_indices`, to the integral of K(s + lag, s) over all s that keep s + lag within `share`.
    """
    (points, weights), (of_line, of_triangle) = _gauss(count + 1), _inverses(count)
    lags = share * points
    lengths = (share - lags)[:, None]
    earlier = lengths * points
    basis = _plane_basis((earlier + lags[:, None]).ravel(), earlier.ravel(), count)
    integrals = lengths * (weights @ basis.reshape(len(lags), len(points), -1))
    return legendre.legvander(2 * lags - 1, count - 1) @ of_line, integrals @ of_triangle


def phase_weights(count: int, frequencies: Reals, length: float) -> Matrix:
    """Return the weights that integrate exp(-i w t) times a polynomial of degree `count`."""
    halves = frequencies * length / 2
    moments = np.empty((len(halves), count + 1), np.complex128)
    is_slow = np.abs(halves) < _FAST
    moments[is_slow] = np.exp(-1j * np.outer(halves[is_slow], _FINE_NODES)) @ _fine_basis(count)
    if not is_slow.all():  # the moment of P_k is 2 (-i)^k times the spherical Bessel function
        x = halves[~is_slow]
        before, bessel = np.cos(x) / x, np.sin(x) / x
        for k in range(count + 1):
            moments[~is_slow, k] = 2 * (-1j) ** k * bessel
            before, bessel = bessel, (2 * k + 1) / x * bessel - before
    return np.asarray(length * np.exp(-1j * halves)[:, None] * (moments @ _projection(count)))


def panel_edges(steps: Reals, breaks: Reals, outputs: Reals, longest: float) -> list[float]:
    """Return panels of a few `steps`, which end on all `breaks`.

    They end on `outputs` where they can, so that many are alike and share their weights.
    """
    edges, numbers = [0.0], np.arange(len(steps))
    while (start := edges[-1]) < outputs[-1]:
        ahead = np.interp(np.interp(start, steps, numbers) + _PANEL_STEPS, numbers, steps)
        reach, end = min(ahead, start + longest), breaks[breaks.searchsorted(start, "right")]
        last = outputs.searchsorted(reach, "right")
        if end <= reach:
            edges.append(float(end))
        elif last and outputs[last - 1] > (start + reach) / 2:
            edges.append(float(outputs[last - 1]))
        else:
            distance = min(outputs[last], end) - start
            edges.append(float(start + distance / math.ceil(distance / (reach - start) + 1e-9)))
    return edges


@cache
def _gauss(count: int) -> tuple[Reals, Reals]:
    points, weights = legendre.leggauss(count)
    return (1 + points) / 2, weights / 2


@cache
def _fine_basis(degree: int) -> Reals:
    return np.asarray(_FINE_WEIGHTS[:, None] * legendre.legvander(_FINE_NODES, degree))


@cache
def _projection(degree: int) -> Reals:
    points, weights = _gauss(degree + 1)
    basis = legendre.legvander(2 * points - 1, degree).T
    return np.asarray((np.arange(degree + 1)[:, None] + 0.5) * basis * weights)


@cache
def _inverses(count: int) -> tuple[Reals, Reals]:
    nodes, (later, earlier) = nodes_of(count), np.tril_indices(count)
    line = legendre.legvander(2 * nodes - 1, count - 1)
    plane = _plane_basis(nodes[later], nodes[earlier], count)
    return np.asarray(np.linalg.inv(line)), np.asarray(np.linalg.inv(plane))


def _plane_basis(t: Reals, s: Reals, count: int) -> Reals:
    """Return the polynomials of two times with a total degree below `count`."""
    total, of_s = np.tril_indices(count)
    first, second = (legendre.legvander(2 * each - 1, count - 1) for each in (t, s))
    return np.asarray(first[:, total - of_s] * second[:, of_s])
