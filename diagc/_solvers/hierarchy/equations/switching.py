"""Couplings f(t) W. Each vertex takes f at its own time, and the peak at t = 0 takes f^2."""

import math
from collections.abc import Sequence
from dataclasses import replace
from itertools import accumulate
from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre

from diagc._kernels.hierarchy.liouville import Varying
from diagc._kernels.hierarchy.modes import Modes
from diagc._kernels.hierarchy.superoperators import Action, instant_arcs
from diagc._numerics.coarsening import coarsened
from diagc._numerics.piecewise import TERMS, Piecewise, fit, series_from, union, values_at_nodes
from diagc._solvers.hierarchy.equations.system import Reservoir
from diagc._support.arrays import Reals
from diagc.drives._base import PANEL_TOLERANCE

_AT_ENDS = legendre.legvander(np.array([-1.0, 1.0]), TERMS - 1).T
_ABRUPT = 1e-3  # a smaller step or bend of f, whose height is 1, needs no steps of its own


class Switch(NamedTuple):
    """The f(t) of one reservoir, and its square."""

    reservoir: int
    shape: Piecewise
    square: Piecewise

    @property
    def frequency(self) -> float:
        """The mean rate at which f turns. A sudden switch counts as a quarter of a turn."""
        values = values_at_nodes(self.shape.coefficients).ravel()
        return float(np.pi / 2 * np.abs(np.diff(values)).sum() / self.shape.edges[-1])

    @property
    def slope(self) -> Piecewise:
        return replace(self.shape, coefficients=_slopes(self.shape)[None])


def switch_of(number: int, series: Piecewise, height: float, error: float) -> Switch:
    """Return the table of f over its `height`, to a relative `error`."""
    shape = replace(series, coefficients=series.coefficients / height, norm=series.norm / height)
    shape = coarsened(shape, error * shape.norm)
    return Switch(number, shape, fit(lambda t: shape(t) ** 2, shape.edges, PANEL_TOLERANCE))


def switched_terms(
    switches: Sequence[Switch],
    reservoirs: Sequence[Reservoir],
    modes: Sequence[Modes],
    frequency: float,
) -> list[Varying]:
    """Return the terms of the generator that the switches multiply."""
    firsts = [0, *accumulate(len(each.couplings) for each in reservoirs)]
    terms = []
    for number, shape, square in switches:
        reservoir, own = reservoirs[number], modes[number]
        speeds, size = np.abs(own.rates.diagonal()), reservoir.spread * 2 * reservoir.norm
        rate = size * float(np.sum(own.strengths / (speeds + frequency)))
        shape = _graded(shape, 1 / max(speeds.max(initial=0), 5 * frequency), 2 / frequency)
        vertices = tuple(range(firsts[number], firsts[number + 1]))
        peak = instant_arcs(reservoir.couplings, own.instant)
        terms += [
            # The stepper sees that f has jumped only by this strength, so it must not vanish.
            Varying(Action(0 * peak.one_sided), shape, max(rate, _ABRUPT * frequency), vertices),
            Varying(peak, square, size * float(np.linalg.norm(own.instant))),
        ]
    return terms


def _graded(shape: Piecewise, first: float, last: float) -> Piecewise:
    """Add edges after each abrupt change of f, at distances that double from `first` to `last`.

    The fast modes then settle anew, which a step's own estimate of its error cannot see.
    """
    widths = np.diff(shape.edges)
    values, slopes = shape.coefficients[0] @ _AT_ENDS, _slopes(shape) @ _AT_ENDS
    steps, bends = (np.abs(each[1:, 0] - each[:-1, 1]) for each in (values, slopes))
    is_abrupt = steps + bends * np.minimum(widths[1:], last) > _ABRUPT
    added, distance = [], math.inf
    for panel, (left, width) in enumerate(zip(shape.edges[1:-1], widths[1:], strict=True)):
        if is_abrupt[panel]:
            distance = first
        elif np.abs(shape.coefficients[0, panel, 1:]).sum() > _ABRUPT:
            distance = min(distance, max(widths[panel], first))
        covered = 0.0
        while distance < last and covered + 2 * distance < width:
            added.append(left + (covered := covered + distance))
            distance *= 2
        distance = max(distance, width - covered)
    if not added:
        return shape
    finer = replace(shape, edges=union(shape.edges, np.array(added)))
    nodes = finer.quadrature()[0].reshape(-1, TERMS)
    return replace(finer, coefficients=series_from(shape(nodes.ravel()).reshape(1, *nodes.shape)))


def _slopes(shape: Piecewise) -> Reals:
    slopes = legendre.legder(shape.coefficients[0], axis=1) * (2 / np.diff(shape.edges)[:, None])
    return np.pad(slopes, ((0, 0), (0, 1)))
