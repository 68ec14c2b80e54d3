"""Fits each bath on the system's own scales, and keeps the latest fits for the next run."""

import math
import threading
from collections.abc import Callable, Hashable
from functools import partial
from typing import Any, NamedTuple, TypeVar

import numpy as np

from diagc._numerics.piecewise import Piecewise, values_at_nodes
from diagc._numerics.realisation import LONG_SPANS, Realisation, Realiser
from diagc._numerics.smoothing import Smoothed, smoothed
from diagc._solvers.hierarchy import tuning
from diagc._solvers.hierarchy.equations.system import Reservoir
from diagc.baths._fitting import Pause, fingerprint, sketched, tabulated, tabulated_wave

T = TypeVar("T")

_KEPT = 80  # tables, singular vectors and fits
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

    @property
    def longest_life(self) -> float:
        """The time in which the slowest mode decays by one e-fold."""
        rates = (fit.realisation.poles.real.min(initial=math.inf) for fit in self.fits)
        slowest = float(min(rates, default=math.inf))
        return 1 / slowest if slowest > 0 else math.inf


class _Table(NamedTuple):
    """A bath's C(t), with what all its fits share. `heat` and `memory` are as in `Fit`.

    Attributes:
        times, phases: the nodes, and the size of C integrated twice up to each.
    """

    series: Piecewise
    heat: float
    memory: float
    times: np.ndarray
    phases: np.ndarray

    def dephasing_rate(self, spread: float) -> float:
        """Return 1/t for the first t at which spread^2 times C, integrated twice, reaches 1."""
        is_dephased = spread**2 * self.phases >= 1
        return float(1 / self.times[is_dephased.argmax()]) if is_dephased.any() else 0.0

    def dephased_band(self, dephasing: float) -> float:
        """Return up to which frequency a system feels a bath that dephases it at this rate.

        A bath that is faster than that rate acts through its low frequencies. One that is slower
        acts like a frozen field, whose size is C(0), and so through all of them.
        """
        return tuning.BROADENING * dephasing * min(max(dephasing * self.memory, 1), 4)


def fit_baths(
    reservoirs: tuple[Reservoir, ...],
    frequencies: tuple[float, float],
    spans: tuple[float, float],
    wanted: np.ndarray,
    for_ever: bool,
    pause: Pause,
    finest: np.ndarray | None = None,
) -> Fits:
    """Fit each bath within the wanted misfit, up to the second span or at least the first.

    The system moves at up to the first frequency, and feels the baths up to the second.
    A fit that is used `for_ever` has no mode that grows. Fits with the same `finest` misfits, which
    are at most those wanted, share their table of C(t) and their singular vectors.

    The scales are rounded to octaves or half octaves, so that a sweep of H finds its fits again,
    and gets the same numbers as without them.
    """
    least, span = spans
    frequency, bandwidth = (_rounded(max(each, 4 / span), 2) for each in frequencies)
    end = 2 * span + 6 / _rounded(frequency, 1)
    misfits, floors = (
        [_rounded(misfit, 2) / math.sqrt(2) for misfit in each]
        for each in (wanted, wanted if finest is None else np.minimum(finest, wanted))
    )
    own: dict[Hashable, Any] = {}
    baths = {id(each.bath): each.bath for each in reservoirs}
    marks = {number: fingerprint(bath) for number, bath in baths.items()}

    def remembered(reservoir: Reservoir, scales: tuple[Any, ...], make: Callable[[], T]) -> T:
        mark = marks[id(reservoir.bath)]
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

    tables, accuracies = [], []
    for reservoir, floor in zip(reservoirs, floors, strict=True):
        first_try, accuracy = None, floor / 10
        if reservoir.carrier is None:
            first_try = remembered(reservoir, (), partial(sketched, reservoir.bath, end, pause))
        if first_try and first_try.error * first_try.norm * end <= accuracy:
            accuracy = math.inf  # so that all fits for which it is good enough share one table
        tabulate = partial(_table, reservoir, least, end, accuracy, pause, first_try)
        tables.append(remembered(reservoir, (accuracy,), tabulate))
        accuracies.append(accuracy)
    dephasing = [t.dephasing_rate(each.spread) for t, each in zip(tables, reservoirs, strict=True)]
    dephased = max(map(_Table.dephased_band, tables, dephasing), default=0)
    omega = _rounded(max(bandwidth, dephased), 2)
    fits = []
    for reservoir, table, accuracy, floor, misfit in zip(
        reservoirs, tables, accuracies, floors, misfits, strict=True
    ):
        smooth = remembered(
            reservoir, ("smooth", accuracy, omega), partial(smoothed, table.series, omega)
        )
        realiser = remembered(
            reservoir, (floor, omega), partial(Realiser, smooth, min(span, smooth.end), floor)
        )
        # Code may be slow or wrong at times that the run never needs. A limit has its own span.
        can_lengthen = marks[id(reservoir.bath)] is not None and not for_ever
        make_longer = partial(_long_realiser, reservoir, span, end, floor, omega, pause)
        longer = partial(remembered, reservoir, (floor, omega, LONG_SPANS, 0), make_longer)
        make = partial(
            _fit, table, realiser, longer if can_lengthen else None, misfit, for_ever, pause
        )
        fits.append(remembered(reservoir, (floor, omega, misfit), make))
    return Fits(fits, max([frequency, *dephasing]), dephasing)


def forget_fits() -> None:
    """Make the next run fit its baths afresh."""
    with _cache_lock:
        _cache.clear()


def _table(
    reservoir: Reservoir, span: float, end: float, accuracy: float, pause: Pause,
    first_try: Piecewise | None,
) -> _Table:  # fmt: skip
    if reservoir.carrier is None:
        series = tabulated(reservoir.bath, span, end, accuracy, pause, first_try)
    else:
        series = tabulated_wave(reservoir.bath, reservoir.carrier, end, accuracy, pause)
    times, weights = series.quadrature()
    pieces = values_at_nodes(series.coefficients).reshape(2, -1) * weights
    real, imaginary = (areas := np.abs(pieces)).sum(axis=1)
    heat = 0.0 if np.iscomplexobj(pieces) else real / (imaginary or 1e-100)
    so_far = np.cumsum(np.hypot(*areas))
    memory = float(times[np.searchsorted(so_far, so_far[-1] / 2)])
    twice = times * np.cumsum(pieces, axis=1) - np.cumsum(times * pieces, axis=1)
    return _Table(series, heat, memory, times, np.linalg.norm(twice, axis=0))


def _long_realiser(
    reservoir: Reservoir, span: float, end: float, finest: float, omega: float, pause: Pause
) -> Realiser:
    end += 2 * (LONG_SPANS - 1) * span
    series = _table(reservoir, span, end, finest / 10, pause, None).series
    return Realiser(smoothed(series, omega), min(span, series.edges[-1]), finest, is_long=True)


def _fit(
    table: _Table, realiser: Realiser, longer: Callable[[], Realiser] | None, misfit: float,
    for_ever: bool, pause: Pause,
) -> Fit:  # fmt: skip
    realisation = realiser.within(misfit, pause, may_grow=not for_ever)
    if longer and realiser.needs_longer(realisation, misfit):
        other = longer()
        if other.smooth.end > realiser.smooth.end:  # a user's table may have no more
            found = other.within(misfit, pause, may_grow=False)
            if found.misfit <= max(misfit, realisation.misfit / 2):
                realiser, realisation = other, found
    realisation = realisation.without_growth() if for_ever else realisation
    return Fit(realiser.smooth, realisation, realiser.span, table.heat, table.memory)


def _rounded(value: float, per_octave: int) -> float:
    """Round up. The result jumps where the value passes a rung, so no rung is a round number."""
    rung = math.ceil(per_octave * math.log2(value) - _OFF_ROUND) + _OFF_ROUND
    return float(2 ** (rung / per_octave))
