"""Finds the parts of a signal that outlive its last time, however weak they are.

A part of size a that decays at the rate r is a line of height 2 a / r, so a part that is far too
small to see in c(t) can be the highest line of its spectrum.
"""

from typing import NamedTuple

import numpy as np

from diagc._model.model import Model
from diagc._record.record import Record
from diagc._support.arrays import Matrix, Reals
from diagc._support.operators import lowest_linked, pattern_of

_FEWEST_TIMES, _MOST_TIMES = 16, 1 << 17
# Above the side lobes of a Hann window, which reach 2.7% of its main lobe.
_SIDE_LOBES = 0.05
_MOST_LINES = 32
# Two estimates of a part agree if they differ by less than this share of it.
_AGREEMENT = 0.3


class SlowLine(NamedTuple):
    """A part `size` exp(-(rate + i frequency) (t - t_max)) of the signal at late times."""

    size: float
    frequency: float
    rate: float
    blur: float  # how wrong the frequency and the rate may be

    def height(self, omega: Reals) -> Reals:
        """Return the most that it adds to the integral after t_max: inf if it may never decay."""
        detuning = np.maximum(np.abs(omega - self.frequency) - self.blur, 0)
        with np.errstate(divide="ignore"):
            return self.size / np.hypot(detuning, max(self.rate - self.blur, 0))


class Revival(NamedTuple):
    """Where the solver saw a signal at its largest after the last time, and its area there."""

    time: float = 0.0
    size: float = 0.0
    area: float = 0.0


def revival_of(record: Record, observable: int) -> Revival:
    found = record.findings.arrays.get("revivals")
    return Revival() if found is None else Revival(*found[observable])


def slow_lines(times: Reals, values: Matrix, noise: float) -> list[SlowLine]:
    """Return the parts of `values` above three times `noise` whose lifetime exceeds the last time.

    Each peak of the second half's spectrum is followed through five windows. The earlier and the
    later ones each give a size and a complex rate, and a part counts if they agree.
    """
    t_max = times[-1]
    count = min(round(t_max / 2 / np.diff(times).min()), _MOST_TIMES) + 1
    if count < _FEWEST_TIMES:
        return []
    t, step = np.linspace(t_max / 2, t_max, count, retstep=True)
    tail, position = np.interp(t, times, values), np.linspace(0, 1, count)
    length = 8 << count.bit_length()
    sizes = np.abs(np.fft.ifft(tail * _window(position), length)) * length
    is_peak = (sizes > np.roll(sizes, 1)) & (sizes >= np.roll(sizes, -1))
    peaks = np.flatnonzero(is_peak & (sizes > max(3 * noise, _SIDE_LOBES * sizes.max())))
    windows = np.array([_window(2 * position - shift) for shift in np.linspace(0, 1, 5)])
    spacing, found = t_max / 16, []
    for peak in peaks[np.argsort(-sizes[peaks])][:_MOST_LINES]:
        frequency = 2 * np.pi * np.fft.fftfreq(length, step)[peak]
        levels = np.einsum("wt,t->w", windows, tail * np.exp(1j * frequency * t))
        for slowest in (_as_one_part, _as_two_parts):
            with np.errstate(all="ignore"):  # a fit that fails gives NaN, and so no line
                (first, first_ratio), (last, ratio) = slowest(levels[:-1]), slowest(levels[1:])
                rate, earlier_rate = -np.log([ratio, first_ratio]) / spacing
                agrees = abs(last - first * first_ratio) < _AGREEMENT * abs(last)
            if agrees and (size := abs(last)) > 3 * noise and rate.real * t_max < 1:
                # The drift between the two estimates goes on over the whole half.
                blur = 4 * abs(rate - earlier_rate) + noise / size / (4 * spacing)
                found.append(SlowLine(size, frequency + rate.imag, rate.real, blur))
                break
    return found


def slow_exchange(model: Model, t_max: float) -> float | None:
    """Return the rate of an exchange of population that must outlast t_max, if there is one.

    Levels that only weak jumps connect to the rest, such as a dark shelf, cannot fill or empty
    faster than those jumps, whatever the baths do.
    """
    if not len(model.jumps):
        return None
    rates = (np.abs(model.jumps) ** 2).sum(axis=0)
    rates += rates.T
    linked = pattern_of([model.hamiltonian, *model.couplings], model.levels)
    lowest = lowest_linked(linked | (rates * t_max >= 1))
    crossing = np.bincount(lowest, (rates * (lowest[:, None] != lowest)).sum(axis=1)).tolist()
    return min((rate for rate in crossing if 0 < rate * t_max < 1), default=None)


def _as_one_part(levels: Matrix) -> tuple[complex, complex]:
    """Return the last of a geometric sequence of levels, and their ratio."""
    return levels[-1], levels[-1] / levels[-2]


def _as_two_parts(levels: Matrix) -> tuple[complex, complex]:
    """Return the same for the slower of two geometric sequences that add up to four levels.

    This is Prony's method. It finds a plateau under what is left of a faster decay.
    """
    a, b, c, d = levels
    total, product = (a * d - b * c) / (a * c - b * b), (b * d - c * c) / (a * c - b * b)
    root = np.sqrt(total**2 / 4 - product)
    fast, slow = sorted([total / 2 - root, total / 2 + root], key=abs)
    return slow * (d - fast * c) / (slow - fast), slow


def _window(position: Reals) -> Reals:
    """Return Hann's weights on the positions from 0 to 1. They add up to 1."""
    weights = np.sin(np.pi * np.clip(position, 0, 1)) ** 2
    return weights / weights.sum()
