"""What measured spectra have and formulas do not: noise around zero, and negative frequencies."""

import math
from dataclasses import replace

import numpy as np

from diagc._numerics.spline import spline
from diagc._support.accuracy import warn_of_accuracy
from diagc.baths._source import Samples
from diagc.errors import InputError

# Shares of the peak.
_ROUNDING = 1e-12
_EXACTLY_ODD = 1e-3
_NOISE = 0.02  # noise of 0.3% stays within this in any number of rows
# A share of C(0).
_HEAVIEST_NOISE = 0.1


def positive_side(samples: Samples) -> Samples:
    """Return the rows at omega >= 0 of a table of J that is odd, or zero for omega < 0."""
    if samples.x[0] >= 0:
        return samples
    # The middle of a symmetric grid may miss 0 by rounding.
    is_zero = np.abs(samples.x) < 1e-9 * np.diff(samples.x).min()
    peak = np.abs(samples.y).max()
    vanishes = is_zero & (np.abs(samples.y) < 1e-9 * peak)
    samples = replace(
        samples, x=np.where(is_zero, 0, samples.x), y=np.where(vanishes, 0, samples.y)
    )
    negative, positive = samples.select(samples.x < 0), samples.select(samples.x >= 0)
    if len(positive.x) < 2:
        raise InputError(
            f"{samples.where(0)}: omega = {samples.x[0]:g} is negative, "
            "and J needs at least two rows at omega >= 0"
        )
    if np.abs(negative.y).max(initial=0) <= _ROUNDING * peak:
        return positive
    mirrored = replace(negative, x=-negative.x, y=-negative.y).select(slice(None, None, -1))
    beyond = mirrored.x > positive.x[-1] * (1 + 1e-9)
    _check_odd(positive, mirrored.select(~beyond), peak)
    return Samples(
        np.append(positive.x, mirrored.x[beyond]),
        np.append(positive.y, mirrored.y[beyond]),
        samples.file,
        np.append(positive.positions, mirrored.positions[beyond]),
    )


def _check_odd(positive: Samples, mirrored: Samples, peak: float) -> None:
    omega, density = positive.x, positive.y
    if omega[0] > 0:
        omega, density = np.append(0.0, omega), np.append(0.0, density)
    misfit = np.abs(spline(omega, density)(mirrored.x) - mirrored.y) / peak
    if misfit.max(initial=0) <= _EXACTLY_ODD:
        return
    row = int(misfit.argmax())
    finding = (
        f"{mirrored.where(row)}: J(-omega) differs from -J(omega) by {misfit[row]:.1%} of the "
        f"peak at omega = {mirrored.x[row]:g}"
    )
    if misfit[row] > 2 * _NOISE:  # both sides are noisy
        raise InputError(f"{finding}; a two-sided J must be odd, unlike a power spectrum")
    warn_of_accuracy(f"{finding}; the rows at omega > 0 are used", stacklevel=4)


def without_noise(samples: Samples, name: str, beta: float = math.inf) -> np.ndarray:
    """Return the values with the negative ones set to 0, and in a warm bath also J(0)."""
    omega, given = samples.x, samples.y
    peak = np.abs(given).max()
    values = np.maximum(given, 0)
    if omega[0] == 0 and (math.isfinite(beta) or values[0] <= _ROUNDING * peak):
        values[0] = 0
    change = np.abs(values - given)
    if change.max() <= _ROUNDING * peak:
        return values

    weights = _weights_in_variance(omega, beta)
    removed, kept = (change * weights).sum(), (values * weights).sum()
    row = int(change.argmax())
    if change[row] > _NOISE * peak or removed > _HEAVIEST_NOISE * kept:
        if given[row] > 0:
            raise InputError(
                f"{samples.where(row)}: J(0) = {given[row]:g} makes C(t) infinite; "
                "above zero temperature J(0) must be 0"
            )
        excess = (
            f"by more than the {_NOISE:.0%} of the peak that pass as noise"
            if change[row] > _NOISE * peak
            else f"and such rows weigh over {_HEAVIEST_NOISE:.0%} of C(0), too much for noise"
        )
        raise InputError(
            f"{samples.where(row)}: {name} = {given[row]:g} is negative at "
            f"omega = {omega[row]:g}, {excess}"
        )
    count = int(np.count_nonzero(change > _ROUNDING * peak))
    others = f", as in {count - 1} more row{'s' * (count > 2)}" * (count > 1)
    warn_of_accuracy(
        f"{samples.where(row)}: {name}({omega[row]:g}) = {given[row]:g} is taken for noise and "
        f"set to 0{others}; that changes C(0) by about {removed / kept:.1e} of its size",
        stacklevel=4,
    )
    return values


def _weights_in_variance(omega: np.ndarray, beta: float) -> np.ndarray:
    """Return what each row adds to C(0) for a unit of its value, up to a common factor."""
    widths = np.gradient(omega)
    widths[[0, -1]] /= 2
    if math.isinf(beta):
        return widths
    with np.errstate(over="ignore"):
        return widths / np.tanh(beta / 2 * np.where(omega > 0, omega, omega[1] / 2))
