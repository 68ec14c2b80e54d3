"""Finds where on the frequency axis a function of unknown scale has its weight."""

import numpy as np

from diagc._numerics.piecewise import Function, union
from diagc._support.accuracy import warn_of_accuracy
from diagc.baths._fourier import NEGLIGIBLE, FourierIntegral, octaves_between
from diagc.errors import InputError

_OCTAVES = 150  # on either side of 1, which covers joules as well as radians per second
_SCAN_POINTS_PER_OCTAVE = 128
_PROBES_PER_OCTAVE = 4096
_MAX_PROBES = 2**18
_PROBED_SHARE = 1e-4  # probes cover all but this share of the weight at either end
_MARGIN_OCTAVES = 6
_SLOWEST_DECAY = 0.9


def integral_of_unknown(weights: Function, name: str) -> FourierIntegral:
    """Prepare the integral over all frequencies of weights that come from a user's function."""
    steps = np.arange(-_OCTAVES * _SCAN_POINTS_PER_OCTAVE, _OCTAVES * _SCAN_POINTS_PER_OCTAVE)
    # The offset keeps the scan off round numbers, where functions have their singular points.
    omega = 2.0 ** ((steps + 0.381966) / _SCAN_POINTS_PER_OCTAVE)
    with np.errstate(all="ignore"):
        mass = omega * weights(omega)[0]
    omega, mass = _finite_part(omega, mass, name)
    total = np.abs(mass).sum()
    if total == 0:
        warn_of_accuracy(
            f"{name} is zero wherever it was sampled; give very narrow peaks as a table or Modes",
            stacklevel=3,
        )
        return FourierIntegral(lambda w: np.zeros((2, len(w))), np.array([1.0, 2.0]))
    _refuse_negative(omega, mass, -NEGLIGIBLE * total, name)
    _refuse_slow_decay(omega, mass, total, name)

    def checked_weights(points: np.ndarray) -> np.ndarray:
        values = weights(points)
        bad = ~np.isfinite(values[0])
        if bad.any():  # an integrable singularity may have been hit exactly
            values[:, bad] = weights(np.nextafter(points[bad], 0))
            _refuse_non_finite(points, ~np.isfinite(values[0]), name)
        _refuse_negative(points, points * values[0], -NEGLIGIBLE * total, name)
        return values

    low, high = _range_holding(omega, mass, 1e-20)
    return FourierIntegral(
        checked_weights,
        octaves_between(low, high),
        probes=_probes(omega, mass, low, high),
        to_infinity=True,
    )


def _finite_part(omega: np.ndarray, mass: np.ndarray, name: str) -> tuple[np.ndarray, np.ndarray]:
    """Drop the far ends of the scan if the formula overflows there, long after it has decayed."""
    finite = np.isfinite(mass)
    if not finite.any():
        raise InputError(f"{name} is not finite at any frequency")
    size = np.where(finite, np.abs(mass), 0)
    significant = np.flatnonzero(size >= NEGLIGIBLE * size.max())
    first, last = max(significant[0] - 1, 0), min(significant[-1] + 1, len(omega) - 1)
    bad = np.flatnonzero(~finite)
    _refuse_non_finite(omega[first : last + 1], ~finite[first : last + 1], name)
    keep = slice(bad[bad < first].max(initial=-1) + 1, bad[bad > last].min(initial=len(omega)))
    return omega[keep], mass[keep]


def _refuse_non_finite(omega: np.ndarray, bad: np.ndarray, name: str) -> None:
    if bad.any():
        raise InputError(
            f"{name} is not finite at omega = {omega[bad][0]:.4g}; "
            "it must be defined, if only as 0, for every omega > 0"
        )


def _refuse_negative(omega: np.ndarray, mass: np.ndarray, floor: float, name: str) -> None:
    if mass.min() < floor:
        raise InputError(f"{name} is negative at omega = {omega[mass.argmin()]:.4g}")


def _refuse_slow_decay(omega: np.ndarray, mass: np.ndarray, total: float, name: str) -> None:
    octave = _SCAN_POINTS_PER_OCTAVE
    last, before = mass[-octave:].sum(), mass[-2 * octave : -octave].sum()
    if last > NEGLIGIBLE * total and last > before * 2 ** (1 - _SLOWEST_DECAY):
        raise InputError(
            f"{name} must fall off like 1/omega or faster, and no cutoff is added; "
            "include one in the function, or pass tabulated values as arrays"
        )


def _range_holding(omega: np.ndarray, mass: np.ndarray, share: float) -> tuple[float, float]:
    """Return the frequencies outside which lies less than this share of the mass, with a margin."""
    size = np.abs(mass)
    first = np.searchsorted(np.cumsum(size), share * size.sum())
    last = len(size) - 1 - np.searchsorted(np.cumsum(size[::-1]), share * size.sum())
    margin = _MARGIN_OCTAVES * _SCAN_POINTS_PER_OCTAVE
    return omega[max(first - margin, 0)], omega[min(last + margin, len(omega) - 1)]


def _probes(omega: np.ndarray, mass: np.ndarray, low: float, high: float) -> np.ndarray:
    """Return a fine grid where the mass is, continued by the scan, to catch narrow peaks."""
    start, stop = _range_holding(omega, mass, _PROBED_SHARE)
    count = min(int(np.log2(stop / start) * _PROBES_PER_OCTAVE) + 2, _MAX_PROBES)
    points = union(omega, np.geomspace(start, stop, count))
    return points[(points > low) & (points < high)]
