"""Sizes what side arcs leave out: the diagrams in which two of them are open at once.

If the baths only dephased, the side modes would multiply a coherence by exp(-g), where g is their
C(t) integrated twice. Both the first order of that and what side arcs miss of it are known. Their
ratio turns the measured effect of the side arcs into an estimate of their error.
"""

import math
from collections.abc import Callable
from functools import reduce

import numpy as np

from diagc._kernels.arcs.copies import SideModes
from diagc._solvers.hierarchy.arcs.splitting import Split
from diagc._solvers.hierarchy.control.question import Solution
from diagc._solvers.hierarchy.equations.schedule import Schedule
from diagc._support.arrays import Matrix, Reals
from diagc._support.operators import is_diagonal

_MOST_TIMES = 20_000
_LARGEST_EXPONENT = 30.0  # its exponential is beyond any tolerance, and still finite
_MOST_EXCESS = 4.0  # of the true error over its estimate, in calibration
_ECHO_WAITS = 3  # with more, pulses can undo any dephasing by the blurred baths
_PULSED = 2.0  # a pulse turns the sign of a coupling, which makes g about so much larger


class SecondOrder:
    """`loss` is the rate at which transitions destroy the coherence that lasts longest."""

    def __init__(self, schedule: Schedule, splits: dict[int, Split], loss: float) -> None:
        self._starts, waits = len(schedule.starts), sum(x.delays[-1] > 0 for x in schedule.stages)
        fastest = max(each.side.rates.imag.max() for each in splits.values())
        count = 2 * min(int(2 * fastest * schedule.span) + 8, _MOST_TIMES) + 1
        times, factors = np.linspace(0, schedule.span, count), _factors(schedule, splits)

        def exponent(modes_of: Callable[[Split], SideModes], times: Reals) -> Matrix:
            distinct = {id(each): each for each in splits.values()}
            curves = {key: _twice_integrated(modes_of(x), times) for key, x in distinct.items()}
            return np.sum([curves[id(x)] @ factors[n] for n, x in splits.items()], axis=0)

        g = exponent(lambda split: split.side, times) * (_PULSED if waits > 1 else 1)
        first, missed = np.abs(g), _overlaps(g)
        decay = exponent(lambda split: split.blurred, times).real
        if waits > 1:
            of_echo = 4 * exponent(lambda split: split.blurred, times / 2).real - decay
            decay = np.minimum(decay, of_echo) * (waits <= _ECHO_WAITS)
        left = np.exp(-(decay + loss * times).clip(0, _LARGEST_EXPONENT))
        ends = reduce(lambda x, y: np.add.outer(x, y).ravel(), (x.delays for x in schedule.stages))

        def so_far(curve: Reals) -> Reals:
            return np.asarray(np.interp(ends, times, np.maximum.accumulate(curve)))

        self._ratios = so_far(missed) / (so_far(first) + 1e-100)
        self._errors, self._largest_error = (
            np.interp(ends, times, missed * left),
            max(missed * left),
        )
        self._largest_effect = np.interp(ends, times, first * left).max()
        self._in_pairs = max(each.in_pairs for each in splits.values())

    def estimate(self, effect: Solution, whole: Solution) -> Solution:
        """Return the likely error of a solution, in the shape of its side arcs' `effect`."""
        values = effect.values.reshape(self._starts, len(self._ratios), -1)
        sizes, scale = np.abs(values).max(axis=(0, 2)) + 1e-100, np.abs(whole.values).max() or 1
        coherence = min(sizes.max() / (self._largest_effect or 1), scale)
        # What outlasts a coherence, as a population does, got its error while that was there.
        lasting = np.minimum(self._ratios * sizes, coherence * self._largest_error)
        of_dephasing = np.maximum(lasting, coherence * self._errors)
        of_transitions = sizes * max(sizes.max() / scale, self._in_pairs * scale / sizes.max())
        values = values * (np.hypot(of_dephasing, of_transitions) / sizes)[:, None]
        return effect._replace(values=values.reshape(effect.values.shape))


def in_both_phases(estimate: Solution) -> list[Solution]:
    """Return an estimate, and the same with its coherences turned by a right angle.

    An observable may feel only one of the two, and the phase of the true error is unknown.
    """
    if estimate.values.ndim < 3:  # complex observables, whose two parts share their error
        return [estimate]
    levels = np.arange(estimate.values.shape[-1])
    turns = 1j * np.sign(np.subtract.outer(levels, levels)) + np.eye(len(levels))
    return [estimate, estimate._replace(values=estimate.values * turns)]


def left_after(change: float, before: float, now: float) -> float:
    """Return the error of a narrower blur, from the `change` that it made.

    `before` and `now` are the estimates for the two blurs. If they are alike, the two share most of
    their error, and a small change says little about it.
    """
    shared = change * now / (before - now) if before > now else math.inf
    return float(np.clip(shared, now, _MOST_EXCESS * now))


def _twice_integrated(modes: SideModes, times: Reals) -> Reals:
    """Return Re C and Im C, integrated twice up to each time."""
    x = np.outer(times, modes.rates)
    is_small = np.abs(x) < 1e-4
    shares = np.where(is_small, 0.5, (np.exp(-x) - 1 + x) / np.where(is_small, 1, x) ** 2)
    return np.asarray(times[:, None] ** 2 * (shares @ modes.weights).real)


def _overlaps(g: Matrix) -> Reals:
    """Return the size of exp(-g) less its arcs that come one after another, on an even grid."""
    slopes, middles = np.diff(g), (g[1:] + g[:-1]) / 2
    spectra = np.fft.fft([slopes, middles], 2 * len(g))
    in_turn = np.append(0, np.fft.ifft(spectra[0] * spectra[1])[: len(slopes)])
    x = np.minimum(np.abs(g), _LARGEST_EXPONENT)
    return np.asarray(np.abs(g**2 / 2 - in_turn) + np.expm1(x) - x - x**2 / 2)


def _factors(schedule: Schedule, splits: dict[int, Split]) -> dict[int, Matrix]:
    """Return the factors of each bath's Re C and Im C, for the coherence that they dephase most."""
    reservoirs = schedule.system.reservoirs
    found = {n: reservoirs[n].spread ** 2 * np.array([1, 1j]) for n in splits}
    if diagonal := [n for n in splits if is_diagonal(reservoirs[n].couplings[0])]:
        values = np.array([reservoirs[n].couplings[0].diagonal().real for n in diagonal])
        ends = np.linspace(0, schedule.span, 50)
        sizes = [np.abs(_twice_integrated(splits[n].side, ends)).max() for n in diagonal]
        scaled = values * np.sqrt(sizes)[:, None]
        squares = (scaled**2).sum(axis=0)
        distances = squares[:, None] + squares - 2 * scaled.T @ scaled
        is_reached = reduce(np.logical_or, (stage.sector.pattern for stage in schedule.stages))
        pair = np.unravel_index((distances * is_reached).argmax(), distances.shape)
        for n, (left, right) in zip(diagonal, values[:, list(pair)], strict=True):
            found[n] = (left - right) * np.array([left - right, 1j * (left + right)])
    return found
