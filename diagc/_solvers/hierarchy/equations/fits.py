"""Fits each bath on the system's own scales, and keeps the latest fits for the next run."""

import math
import threading
from collections.abc import Callable, Hashable
from functools import partial
from typing import Any, NamedTuple, TypeVar

import numpy as np

from diagc._numerics.piecewise import Piecewise, values_at_nodes
from diagc._numerics.realisation import Realisation, realise
from diagc._numerics.smoothing import Smoothed, smoothed
from diagc._solvers.hierarchy import tuning
from diagc._solvers.hierarchy.equations.system import Reservoir
from diagc.baths._fitting import Pause, fingerprint, tabulated, tabulated_wave

T = TypeVar("T")

_KEPT = 32  # tables and fits
_OFF_ROUND = 0.0729
_cache: dict[Hashable, Any] = {}
_cache_lock = threading.Lock()


class Fit(NamedTuple):
    """One bath's smoothed C(t), and its fit.

    Attributes:
        heat: the integral of |Re C| over that of |Im C|, which is large for a classical bath.
        memory: the time by which half of the integral of |C| has come in.
    """

    smooth: Smoothed
    realisation: Realisation
    span: float
    heat: float
    memory: float

    @property
    def misfit(self) -> float:
        """A bound on the error of the bath's rates, for each unit of the coupling squared."""
        series = self.smooth.series
        return self.realisation.misfit + series.error * series.norm

    @property
    def is_exact(self) -> bool:
        return self.misfit < 1e-9 * self.smooth.series.norm


class Fits(NamedTuple):
    """The fits of all reservoirs.

    Attributes:
        frequency: the fastest at which the system moves or the baths dephase it.
        dephasing: the rate at which each bath alone would.
    """

    fits: list[Fit]
    frequency: float
    dephasing: list[float]


def fit_baths(
    reservoirs: tuple[Reservoir, ...],
    frequency: float,
    spans: tuple[float, float],
    wanted: np.ndarray,
    for_ever: bool,
    pause: Pause,
) -> Fits:
    """Fit each bath within the wanted misfit, up to the second span or at least the first.

    A fit that is used `for_ever` has no mode that grows.

    The scales are rounded to octaves or half octaves, so that a sweep of H finds its fits again,
    and gets the same numbers as without them.
    """
    least, span = spans
    frequency = _rounded(max(frequency, 4 / span), 2)
    end = 2 * span + 6 / _rounded(frequency, 1)
    misfits = [_rounded(misfit, 2) / math.sqrt(2) for misfit in wanted]
    own: dict[Hashable, Any] = {}

    def remembered(reservoir: Reservoir, scales: tuple[float, ...], make: Callable[[], T]) -> T:
        mark = fingerprint(reservoir.bath)
        key = (mark or id(reservoir.bath), reservoir.carrier, spans, end, for_ever, scales)
        store = _cache if mark else own
        with _cache_lock:
            found: T | None = store.pop(key, None)
        found = found or make()
        with _cache_lock:
            store[key] = found
            while len(_cache) > _KEPT:
                del _cache[next(iter(_cache))]
        return found

    tables = [
        remembered(reservoir, (misfit,), partial(_table, reservoir, least, end, misfit, pause))
        for reservoir, misfit in zip(reservoirs, misfits, strict=True)
    ]
    dephasing = [
        _dephasing_rate(t, each.spread) for t, each in zip(tables, reservoirs, strict=True)
    ]
    dephased = max(map(_dephased_band, tables, dephasing), default=0)
    omega = _rounded(max(frequency, dephased), 2)
    frequency = max([frequency, *dephasing])
    fits = [
        remembered(
            reservoir, (misfit, omega), partial(_fit, table, span, misfit, omega, for_ever, pause)
        )
        for reservoir, misfit, table in zip(reservoirs, misfits, tables, strict=True)
    ]
    return Fits(fits, frequency, dephasing)


def forget_fits() -> None:
    """Make the next run fit its baths afresh."""
    with _cache_lock:
        _cache.clear()


def _table(reservoir: Reservoir, span: float, end: float, misfit: float, pause: Pause) -> Piecewise:
    if reservoir.carrier is None:
        return tabulated(reservoir.bath, span, end, misfit / 10, pause)
    return tabulated_wave(reservoir.bath, reservoir.carrier, end, misfit / 10, pause)


def _fit(
    table: Piecewise, span: float, misfit: float, omega: float, for_ever: bool, pause: Pause
) -> Fit:
    smooth, span = smoothed(table, omega), min(span, table.edges[-1])
    realisation = realise(smooth, span, misfit, pause, may_grow=not for_ever)
    realisation = realisation.without_growth() if for_ever else realisation
    real, imaginary = _areas(table).sum(axis=1)
    heat = 0.0 if np.iscomplexobj(table.coefficients) else real / (imaginary or 1e-100)
    return Fit(smooth, realisation, span, heat, _memory(table))


def _areas(table: Piecewise) -> np.ndarray:
    """Return the size of each component at each node, times the node's weight."""
    return np.asarray(
        np.abs(values_at_nodes(table.coefficients)).reshape(2, -1) * table.quadrature()[1]
    )


def _memory(table: Piecewise) -> float:
    areas = np.cumsum(np.hypot(*_areas(table)))
    return float(table.quadrature()[0][np.searchsorted(areas, areas[-1] / 2)])


def _dephasing_rate(table: Piecewise, spread: float) -> float:
    """Return 1/t for the first t at which spread^2 times C, integrated twice, reaches 1."""
    times, weights = table.quadrature()
    pieces = values_at_nodes(table.coefficients).reshape(2, -1) * weights
    twice = times * np.cumsum(pieces, axis=1) - np.cumsum(times * pieces, axis=1)
    is_dephased = spread**2 * np.linalg.norm(twice, axis=0) >= 1
    return float(1 / times[is_dephased.argmax()]) if is_dephased.any() else 0.0


def _dephased_band(table: Piecewise, dephasing: float) -> float:
    """Return up to which frequency a system feels a bath that dephases it at this rate.

    A bath that is faster than that rate acts through its low frequencies. One that is slower acts
    like a frozen field, whose size is C(0), and so through all of them.
    """
    return tuning.BROADENING * dephasing * min(max(dephasing * _memory(table), 1), 4)


def _rounded(value: float, per_octave: int) -> float:
    """Round up. The result jumps where the value passes a rung, so no rung is a round number."""
    rung = math.ceil(per_octave * math.log2(value) - _OFF_ROUND) + _OFF_ROUND
    return float(2 ** (rung / per_octave))
