"""Predicts how strongly the system can excite each line of a bath, alone or with others."""

import math

import numpy as np

from diagc._kernels.arcs.copies import SideModes
from diagc._solvers.hierarchy import tuning
from diagc._solvers.hierarchy.equations.fits import Fits
from diagc._solvers.hierarchy.equations.misfits import tabulated_spectrum
from diagc._solvers.hierarchy.equations.schedule import Schedule
from diagc._support.arrays import Matrix, Reals

_FREQUENCIES = 400  # at which a bath's spectrum is interpolated
_TRANSITIONS = 50  # that are kept of each wait


class Resonances:
    """Sizes are for a coupling whose eigenvalues differ by 1.

    Attributes:
        slowest_loss: the least rate at which transitions destroy a coherence.
    """

    def __init__(self, schedule: Schedule, fits: Fits) -> None:
        self._schedule, self._fits, self.slowest_loss = schedule, fits, math.inf
        waits = {(x.motion, x.sector) for x in schedule.stages if x.delays[-1]}
        found = [
            self._transitions(motion.operators, np.union1d(sector.block_rows, sector.block_columns))
            for motion, sector in waits
        ]
        self._amplitudes, self._widths = np.concatenate(found, axis=1)

    def alone(self, lines: SideModes) -> Reals:
        """Return about the most quanta that each line takes up by itself."""
        gaps = np.append(np.sort(np.abs(self._schedule.gaps)), math.inf)
        above = np.searchsorted(gaps, turns := lines.rates.imag)
        detunings = np.minimum(gaps[above] - turns, np.abs(turns - gaps[above - 1]))
        widths = self._own_widths(lines) + tuning.BROADENING * max(self._fits.dephasing)
        # Between two levels a coupling is at most half of its spread.
        squares = np.minimum(turns**2 + widths**2, 4 * (detunings**2 + widths**2))
        return np.asarray(np.linalg.norm(lines.weights, axis=1) / squares)

    def in_pairs(self, lines: SideModes) -> Reals:
        """Return each line's factor in the chance that the system excites two at once.

        Shifts and further quanta can tune any pair to a gap, so every pair is taken to be resonant.
        Only the widths of the levels and of the lines limit it.
        """
        widths = self._widths + 2 * self._own_widths(lines)[:, None]
        huang_rhys = np.linalg.norm(lines.weights, axis=1) / np.abs(lines.rates) ** 2
        return np.asarray(huang_rhys * (self._amplitudes / widths).max(axis=1))

    def _own_widths(self, lines: SideModes) -> Reals:
        return np.asarray(np.maximum(lines.rates.real, 0) + 1 / self._schedule.span)

    def _transitions(self, operators: list[Matrix], levels: np.ndarray) -> Reals:
        """Return the amplitudes of two quanta between eigenstates, and the widths of those gaps."""
        block = np.ix_(levels, levels)
        static, *drives = (np.asarray(each[block]) for each in operators)
        energies, states = np.linalg.eigh(static)
        gaps = np.subtract.outer(energies, energies)
        (amplitudes, losses, dephasings), spectra = np.zeros((3, *gaps.shape)), {}
        frequencies = np.abs(gaps).max() * np.linspace(-1, 1, _FREQUENCIES + 1)
        baths = self._schedule.system.reservoirs, self._fits.fits, self._fits.dephasing
        for reservoir, fit, dephasing in zip(*baths, strict=True):
            if id(fit) not in spectra:
                spectra[id(fit)] = tabulated_spectrum(fit, frequencies, 6 / fit.smooth.end).clip(0)
            W = states.conj().T @ np.asarray(reservoir.couplings[0][block]) @ states
            twice = W @ (gaps * W) - (gaps * W) @ W
            amplitudes = np.maximum(amplitudes, 2 * np.abs(twice) / (reservoir.spread**2 or 1))
            rates = np.abs(W) ** 2 * np.interp(gaps, frequencies, spectra[id(fit)])
            leaving, shifts = rates.sum(axis=1) - rates.diagonal(), W.diagonal().real
            of_shifts = np.subtract.outer(shifts, shifts) ** 2 * spectra[id(fit)][_FREQUENCIES // 2]
            losses += np.add.outer(leaving, leaving) / 2
            dephasings += np.minimum(of_shifts, dephasing) / 2
        widths, is_coherence = losses + dephasings, ~np.eye(len(levels), dtype=bool)
        amplitudes *= is_coherence
        least = 0.0 if drives else losses.min(where=is_coherence, initial=math.inf)
        self.slowest_loss = min(self.slowest_loss, least)
        if drives:  # which mix the levels in ways that H does not show
            amplitudes = np.maximum(amplitudes, self._schedule.frequency / 4)
        sharpest = np.argsort(-amplitudes / (widths + 1 / self._schedule.span), axis=None)
        return np.array([amplitudes.ravel(), widths.ravel()])[:, sharpest[:_TRANSITIONS]]
