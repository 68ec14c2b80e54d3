"""How far each bath's fit is from the bath, in the ways that the results can feel."""

import numpy as np

from diagc._numerics.piecewise import values_at_nodes
from diagc._solvers.hierarchy.equations.fits import Fit
from diagc._solvers.hierarchy.equations.system import Reservoir
from diagc._support.arrays import Reals
from diagc.baths._base import Bath, ContinuousBath, has_density, parts_of


def misfit_for_ever(
    fit: Fit, reservoir: Reservoir, slowest: float, gaps: Reals
) -> tuple[float, float]:
    """Return the misfit that a limit feels within the span of the fit, and that from beyond it.

    The system forgets in the time `slowest`, and so does not feel C(t) much later than that. Only
    the integral of Im C, a static force, counts for ever. `gaps` are its transition frequencies.
    """
    series, realisation = fit.smooth.series, fit.realisation
    times, weights = series.quadrature()
    values = values_at_nodes(series.coefficients[:2]).reshape(2, -1)
    is_inside = times <= fit.span
    is_beyond = ~is_inside & (times <= 2 * fit.span)
    residual = (values - realisation(times)) * weights
    sizes = np.linalg.norm(residual, axis=0)
    within = sizes[is_inside] @ np.exp(-times[is_inside] / slowest) + series.error * series.norm
    beyond = sizes[is_beyond].sum() * np.exp(-fit.span / slowest) * _TAIL
    if reservoir.carrier is None:
        within += abs(residual[1, is_inside].sum())
        beyond += _TAIL * abs(residual[1, is_beyond].sum())
    if not is_beyond.any():  # C(t) is not known there, so all that the fit has there is a guess
        rates = np.maximum(realisation.poles.real + 1 / slowest, 1 / slowest)
        beyond += np.linalg.norm(realisation.residues(), axis=1) @ (
            np.exp(-rates * fit.span) / rates
        )
    if slowest > fit.span and reservoir.carrier is None and has_density(reservoir.bath):
        # A detail of J that is finer than 1 / span shows in C(t) only later.
        gaps = gaps[np.abs(gaps) > 10 / fit.span]
        mismatch = np.abs(fitted_spectrum(fit, gaps) - exact_spectrum(reservoir.bath, gaps)) / 2
        beyond = max(beyond, mismatch.max(initial=0) - 2 * within)
    return float(within), float(beyond)


_TAIL = 3.0  # the whole tail over its first octave, for a power as slow as t^(-3/2)


def fitted_spectrum(fit: Fit, frequencies: Reals, damping: float = 0.0) -> Reals:
    """Return the integral of the fit's C(t) exp(i w t - damping |t|) over all t."""
    realisation, omega, s = fit.realisation, fit.smooth.omega, damping - 1j * frequencies
    smooth = realisation.residues().T @ (1 / (realisation.poles[:, None] + s))
    return _spectrum(fit, smooth * (1 - s / omega))


def tabulated_spectrum(fit: Fit, frequencies: Reals, damping: float) -> Reals:
    """Return the same from the table of C(t), which the damping must end."""
    series, s = fit.smooth.series, damping - 1j * frequencies
    times, weights = series.quadrature()
    values = values_at_nodes(series.coefficients[:2]).reshape(2, -1) * weights
    is_felt = damping * times < 10
    times, values = times[is_felt], values[:, is_felt]
    return _spectrum(fit, values @ np.exp(-times[:, None] * s) * (1 - s / fit.smooth.omega))


def exact_spectrum(bath: Bath, frequencies: Reals) -> Reals:
    """Return 2 J(w) (n(w) + 1), the integral of C(t) exp(i w t) over all t, for w other than 0."""
    size, total = np.abs(frequencies), np.zeros(len(frequencies))
    for part in parts_of(bath):
        assert isinstance(part, ContinuousBath)
        total += part.spectral_density(size) * (part._coth(size) + np.sign(frequencies))
    return total


def _spectrum(fit: Fit, transforms: np.ndarray) -> Reals:
    parts = transforms + np.reshape(fit.realisation.start, (-1, 1)) / fit.smooth.omega
    is_wave = np.iscomplexobj(fit.realisation.rates)
    return np.asarray(2 * (parts[0] if is_wave else parts[0] + 1j * parts[1]).real)
