"""The transform of a signal along one axis of times, and all that can be wrong with it."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from diagc._spectra.fourier import interpolant, pieces, transform
from diagc._spectra.tails import Revival, slow_lines
from diagc._support.arrays import Matrix, Reals
from diagc._support.blas import one_blas_thread
from diagc._support.deadline import check_deadline
from diagc.errors import SpectrumWarning

# The transform is that of a quintic spline, and its distance from a cubic's is an error.
DEGREE, _CHECK_DEGREE = 5, 3
# Beyond these shares of the signal's peak, or of its area, the spectrum is distorted.
_LEFT_AT_THE_END, AREA_CUT_OFF, _MISFIT = 0.02, 0.05, 0.01
# What is estimated from the last lifetimes, or from a few probes, may be twice as large.
MARGIN = 2
# Curves are taken in blocks of so many numbers, which bounds the memory and the wait for a signal.
_BLOCK_NUMBERS = 1 << 16


class Band:
    """Curves exp(-i carrier t) g(t) that share their carrier, and whose envelopes g are slow.

    Frequencies are in radians per unit of time. `noise` is the size below which the end of an
    envelope means nothing, and `offset` is how wrong a constant that was taken out of it may be.

    Attributes:
        envelopes: of shape (times, curves).
        size: the largest modulus of an envelope at each time.
        misfit: how uncertain the envelopes are between the times.
        left: the size at the end.
        lifetime: the time in which that falls by a factor e. It is at most the last time.
        slow_lines: the parts that outlive the last time.
    """

    def __init__(
        self, times: Reals, envelopes: Matrix, carrier: float, noise: float, offset: float = 0.0
    ) -> None:
        self.times, self.envelopes, self.carrier, self.offset = times, envelopes, carrier, offset
        self.size: Reals = np.abs(envelopes).max(axis=1)

        middles = (times[1:] + times[:-1]) / 2
        self.misfit = 0.0
        for block in _blocks(len(times), envelopes.shape[1]):
            fine, coarse = (
                interpolant(times, envelopes[:, block], x) for x in (DEGREE, _CHECK_DEGREE)
            )
            self.misfit = max(float(np.abs(fine(middles) - coarse(middles)).max()), self.misfit)

        tail = np.interp(times[-1] * np.linspace(0.6, 1, 400), times, self.size)
        before, after = (np.hypot.reduce(half) for half in np.split(tail, 2))
        folds = math.log(before / after) if before > after > 0 else 0.0
        self.left, self.lifetime = float(tail[-50:].max()), times[-1] / max(5 * folds, 1)

        longest = np.abs(envelopes[times >= times[-1] / 2]).sum(axis=0).argmax()
        self.slow_lines = [
            line._replace(frequency=line.frequency + carrier)
            for line in slow_lines(times, envelopes[:, longest], noise)
        ]

    def transform(self, envelopes: Matrix, omega: Reals) -> Matrix:
        """Return the integrals of exp(i omega t) times curves of this band: (omega, curves)."""
        return self._integrals(envelopes, omega, with_checks=False)[0].T

    def transform_with_error(self, envelopes: Matrix, omega: Reals) -> tuple[Matrix, Reals]:
        """Return those integrals, and their errors from the spacing and the end of the times."""
        whole, ending, coarseness = self._integrals(envelopes, omega, with_checks=True)
        cut = MARGIN * np.abs(ending) * max(1, 2 * self.lifetime / self._window)
        cut += self.offset * of_a_constant(self.times[-1], omega - self.carrier)
        return whole.T, np.hypot(np.abs(coarseness), cut).T

    def outliving(self, omega: Reals) -> Reals:
        """Return the most that the slow lines add to the integral after the last time."""
        return sum((line.height(omega) for line in self.slow_lines), np.zeros_like(omega))

    @property
    def _window(self) -> float:
        """The last two lifetimes. Faded in, they have about the transform of all that follows."""
        return float(min(max(2 * self.lifetime, self.times[-1] / 10), self.times[-1] / 2))

    @one_blas_thread()
    def _integrals(self, envelopes: Matrix, omega: Reals, with_checks: bool) -> Matrix:
        """Return (kinds, curves, omega): the whole and, as checks, its end and its coarseness."""
        length, count = envelopes.shape
        found = np.empty((3 if with_checks else 1, count, len(omega)), complex)
        if count > length:  # the transform is linear, so that of each time's unit curve serves
            units = self._integrals(np.eye(length, dtype=complex), omega, with_checks)
            for block in _blocks(length, count):
                found[:, block] = envelopes[:, block].T @ units
        else:
            for block in _blocks(length, count):
                found[:, block] = self._of_block(envelopes[:, block], omega, with_checks)
        return found

    def _of_block(self, envelopes: Matrix, omega: Reals, with_checks: bool) -> Matrix:
        times, count = self.times, envelopes.shape[1]
        curves = [pieces(times, envelopes, DEGREE)]
        if with_checks:
            fade = np.sin(np.pi / 2 * np.clip((times - times[-1]) / self._window + 1, 0, 1)) ** 2
            curves += [pieces(times, envelopes * fade[:, None], DEGREE), curves[0].copy()]
            curves[-1][:, : _CHECK_DEGREE + 1] -= pieces(times, envelopes, _CHECK_DEGREE)
        found = transform(times, np.vstack(curves), omega - self.carrier)
        return found.reshape(len(curves), count, len(omega))


class Wording(NamedTuple):
    """What the warnings call a signal and its times, and the remedies that they give."""

    signal: str
    last_time: str
    spacing: str  # with {} for its value
    longer: str
    closer: str


def doubts_about(
    bands: Sequence[Band],
    noise: Reals,
    probe_misfit: float,
    unit: float,
    words: Wording,
    revival: Revival,
) -> tuple[SpectrumWarning | None, SpectrumWarning | None]:
    """Return any warning about the end, and any about the spacing, of the sum of some bands.

    `noise` is the error of that sum at each time, `probe_misfit` is how far it was seen to stray
    between the times, and `unit` is the unit of energy in radians per unit of time.
    """
    times, size = bands[0].times, np.sum([band.size for band in bands], axis=0)
    end, peak, left = times[-1], size.max(), sum(band.left for band in bands)
    lost = sum(band.left * band.lifetime + band.offset * end for band in bands)
    distorts = left > _LEFT_AT_THE_END * peak or lost > AREA_CUT_OFF * area(times, size)
    undecayed = f"{words.signal} has not decayed by {words.last_time} = {end:g}"
    too_short = too_coarse = None
    lines = [line for band in bands for line in band.slow_lines]
    unbounded = ""
    if lasting := max((line for line in lines if line.rate <= line.blur), default=None):
        unbounded = (
            f". The error is inf near omega = {lasting.frequency / unit:.6g}, because no decay of "
            "that line can be told"
        )
    if distorts and left > 3 * noise[times >= 0.9 * end].max():
        too_short = SpectrumWarning(
            f"{undecayed}: {left / peak:.1%} of it is left, so the spectrum rings and its lines "
            f"are too wide; {words.longer}, or add a jump if nothing damps it{unbounded}"
        )
    elif line := max(lines, default=None):
        omega = line.frequency / unit if abs(line.frequency) > line.blur else 0
        too_short = SpectrumWarning(
            f"{undecayed}: a part of size {line.size:.2g} lives far longer, so the spectrum lacks "
            f"a narrow line at omega = {omega:.6g}, which may be its highest; {words.longer}"
            f"{unbounded}"
        )
    elif revival.size > _LEFT_AT_THE_END * peak:
        too_short = SpectrumWarning(
            f"{words.signal} comes back after {words.last_time} = {end:g}, to about "
            f"{revival.size / peak:.0%} of its peak near {revival.time:.3g}, so the spectrum "
            f"lacks the fine structure of its lines; {words.longer}"
        )
    misfit = max(sum(band.misfit for band in bands), probe_misfit)
    if misfit > max(_MISFIT * peak, noise.max()):
        too_coarse = SpectrumWarning(
            f"{words.spacing.format(f'{np.diff(times).max():g}')} is too coarse for the "
            f"frequencies in {words.signal}: it is uncertain by {misfit:.2g} between the times, "
            f"so lines may be distorted or at the wrong frequency; {words.closer}"
        )
    return too_short, too_coarse


def late_noise(times: Reals, noise: Reals) -> float:
    """Return the error of a signal where its slow lines are looked for."""
    return float(noise[times >= 0.75 * times[-1]].max())


def of_a_constant(end: float, omega: Reals) -> Reals:
    """Return a bound on the integral of exp(i omega t) from 0 to `end`."""
    return end / np.maximum(1, np.abs(omega) * end / 2)


def area(times: Reals, sizes: Reals, axis: int = 0) -> Reals:
    """Return the integral along one axis, by the trapezoid rule."""
    return (np.moveaxis(sizes, axis, -1) * np.convolve(np.diff(times), [0.5, 0.5])).sum(axis=-1)


def _blocks(length: int, curves: int) -> Iterator[slice]:
    size = max(_BLOCK_NUMBERS // length, 1)
    for start in range(0, curves, size):
        if start:
            check_deadline()
        yield slice(start, start + size)
