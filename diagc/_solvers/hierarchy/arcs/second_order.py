"""Sizes what side arcs leave out: the diagrams in which two of them are open at once.

If the baths only dephased, the side modes would multiply a coherence by exp(-g), where g is their
C(t) integrated twice. Both the first order of that and what side arcs miss of it are known. Their
ratio turns the measured effect of the side arcs into an estimate of their error. Any
coherence may be the one that matters, and the worst counts.
"""

import math
from functools import reduce
from itertools import combinations
from typing import NamedTuple

import numpy as np

from diagc._kernels.arcs.copies import SideModes
from diagc._solvers.hierarchy.arcs.splitting import Split
from diagc._solvers.hierarchy.control.question import Question, Solution
from diagc._solvers.hierarchy.equations.schedule import Schedule
from diagc._support.arrays import Matrix, Reals
from diagc._support.operators import is_diagonal, norm_of

_MOST_TIMES = 20_000
_MOST_COHERENCES = 40
_LARGEST_EXPONENT = 30.0  # its exponential is beyond any tolerance, and still finite
_MOST_EXCESS = 4.0  # the estimate is multiplied by this where no narrower blur has tested it
_ECHO_PULSES = 2  # more can undo any dephasing by the blurred baths
_PULSED = 2.0  # a pulse turns the sign of a coupling, which makes g about so much larger
_UNMOVED = 1e-9  # of the largest effect; a value with less takes no part in the motion


class _Dephasing(NamedTuple):
    """What the side modes would do to one coherence of size 1.

    Attributes:
        ratios: of the error to the effect, were nothing to decay. Like `errors`, for each output.
        unseen: the errors that the outputs are too few to show.
        largest_error: at any time, also between the outputs.
    """

    ratios: Reals
    errors: Reals
    unseen: Reals
    largest_error: float
    largest_effect: float

    def error(self, effects: Reals, largest_value: float) -> Reals:
        """Return the error at each output, if this coherence is what causes these effects."""
        coherence = min(effects.max() / (self.largest_effect or 1), largest_value)
        # What outlasts a coherence, as a population does, got its error while that was there.
        lasting = np.minimum(self.ratios * effects, coherence * self.largest_error)
        return np.asarray(
            np.max([lasting, coherence * self.errors, largest_value * self.unseen], axis=0)
        )


class SecondOrder:
    """`loss` is the rate at which transitions destroy the coherence that lasts longest."""

    def __init__(self, question: Question, splits: dict[int, Split], loss: float) -> None:
        schedule, distinct = question.schedule, list({id(x): x for x in splits.values()}.values())
        fastest = max(each.side.rates.imag.max() for each in distinct)
        count = 2 * min(int(2 * fastest * schedule.span) + 8, _MOST_TIMES) + 1
        times = np.linspace(0, schedule.span, count)
        ends = reduce(lambda x, y: np.add.outer(x, y).ravel(), (x.delays for x in schedule.stages))
        pulses = sum(stage.delays[-1] > 0 for stage in schedule.stages) - 1
        sharp = np.hstack([_twice_integrated(each.side, times) for each in distinct])
        sharp *= _PULSED if pulses else 1
        blurred = np.hstack([_twice_integrated(each.blurred, times) for each in distinct])

        def so_far(curve: Reals, longest: float = math.inf) -> Reals:
            return np.asarray(np.interp(ends.clip(0, longest), times, np.maximum.accumulate(curve)))

        def dephasing(factors: Matrix) -> _Dephasing:
            g = sharp @ factors
            first, missed = np.abs(g), _overlaps(g)
            decay = _least_decay(times, blurred @ factors.real, pulses + _half_turns(schedule))
            left = np.exp(-(decay + loss * times).clip(0, _LARGEST_EXPONENT))
            ratios, errors = so_far(missed) / (so_far(first) + 1e-100), missed * left
            effect = np.interp(ends, times, first * left).max()
            # The effect passes through zero, and a wait with few delays may sample it only there.
            unseen = np.max([so_far(errors, time) / n for n, time in _sampling(schedule)], axis=0)
            return _Dephasing(ratios, np.interp(ends, times, errors), unseen, errors.max(), effect)

        factors = _spread_out(_factors(schedule, splits, distinct), np.abs(sharp).max(axis=0))
        self._dephasings = [dephasing(each) for each in factors]
        self._shape, self._largest_value = (len(schedule.starts), len(ends), -1), _bound(question)
        self._in_pairs = max(each.in_pairs for each in distinct)

    def estimate(self, effect: Solution, whole: Solution) -> Solution:
        """Return the likely error of a solution, in the shape of its side arcs' `effect`."""
        values = effect.values.reshape(self._shape)
        effects = np.abs(values).max(axis=(0, 2)) + 1e-100
        scales = np.abs(whole.values).reshape(self._shape).max(axis=1)
        largest_value = max(self._largest_value, scales.max())
        of_dephasing = np.max([x.error(effects, largest_value) for x in self._dephasings], axis=0)
        # A large value that the side arcs hardly touch says nothing of how strong they are.
        shares = np.abs(values).max(axis=1) / effects.max()
        strength = effects.max() / max((shares * scales).max(), effects.max())
        of_pairs = self._in_pairs * scales.max(where=shares > _UNMOVED, initial=0)
        of_transitions = effects * max(strength, of_pairs / effects.max())
        values = values * (np.hypot(of_dephasing, of_transitions) / effects)[:, None]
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


def _bound(question: Question) -> float:
    """Return about how large a value can be. The outputs may all come after its decay."""
    schedule = question.schedule
    gain = math.prod(norm_of(x.left) * norm_of(x.right) for x in schedule.stages)
    size = 1.0 if question.has_states else question.sizes.max() * question.entry_size
    return float(np.abs(schedule.starts).max() * gain * schedule.last_gain * size)


def _sampling(schedule: Schedule) -> list[tuple[int, float]]:
    """Return each count of delays, with the length of all waits that have no more than that."""
    counts = np.array([len(np.unique(x.delays[x.delays > 0])) for x in schedule.stages])
    lengths = np.array([stage.delays[-1] for stage in schedule.stages])
    return [(count, lengths[counts <= count].sum()) for count in set(counts.tolist()) - {0}]


def _half_turns(schedule: Schedule) -> int:
    """Return about how many pulses the drives amount to."""
    driven = (stage for stage in schedule.stages if len(stage.motion.operators) > 1)
    return int(max((x.motion.driving for x in driven), default=0) * schedule.span / math.pi)


def _least_decay(times: Reals, free: Reals, pulses: int) -> Reals:
    """Return the exponent of a free decay, or that of evenly spaced echoes where it is less."""
    if pulses > _ECHO_PULSES:
        return np.zeros_like(free)
    least = free
    for count in range(1, pulses + 1):
        edges = np.r_[0, (np.arange(count) + 0.5) / count, 1]
        jumps = np.diff((-1.0) ** np.arange(count + 1), prepend=0, append=0)
        pairs = combinations(zip(edges, jumps, strict=True), 2)
        echo = sum(-a * b * np.interp((t - s) * times, times, free) for (s, a), (t, b) in pairs)
        least = np.minimum(least, echo)
    return least


def _factors(schedule: Schedule, splits: dict[int, Split], distinct: list[Split]) -> Matrix:
    """Return for each kind of coherence the factors of Re C and Im C of each distinct bath.

    A coupling that is not diagonal may act on any coherence, alone or with all the others.
    """
    is_reached = reduce(np.logical_or, (stage.sector.pattern for stage in schedule.stages))
    lefts, rights = np.nonzero(np.triu(is_reached | is_reached.T))
    places = {id(each): place for place, each in enumerate(distinct)}
    factors, others = np.zeros((len(lefts), len(distinct), 2)), []
    for number, split in splits.items():
        reservoir, place = schedule.system.reservoirs[number], places[id(split)]
        if is_diagonal(reservoir.couplings[0]):
            values = reservoir.couplings[0].diagonal().real
            factors[:, place, 0] += (values[lefts] - values[rights]) ** 2
            factors[:, place, 1] += values[lefts] ** 2 - values[rights] ** 2
        else:
            others.append(np.outer(np.eye(len(distinct))[place], [reservoir.spread**2] * 2))
    if others:
        factors = np.concatenate([factors, factors + sum(others), others])
    return np.asarray((np.unique(factors, axis=0) * [1, 1j]).reshape(-1, 2 * len(distinct)))


def _spread_out(factors: Matrix, sizes: Reals) -> Matrix:
    """Return a sample of too many coherences, from the one that is dephased most to the least."""
    order = np.argsort(-np.abs(factors) @ sizes)
    chosen = np.linspace(0, len(order) - 1, min(len(order), _MOST_COHERENCES)).round().astype(int)
    return np.asarray(factors[order[chosen]])
