"""A bath given by its spectral density, as a function or a table."""

import math
import os
import pickle
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from diagc._numerics.checks import call_function, inverse_temperature
from diagc._numerics.piecewise import Piecewise, union
from diagc._numerics.spline import non_negative_spline, warn_if_coarse
from diagc._support.accuracy import warn_of_accuracy
from diagc._support.cpus import usable_memory
from diagc.baths._base import ContinuousBath
from diagc.baths._fourier import FourierIntegral, octaves_between
from diagc.baths._measured import positive_side, without_noise
from diagc.baths._source import Samples, read_source
from diagc.baths._survey import integral_of_unknown
from diagc.errors import InputError

_ROUNDING = 1e-12  # a value this far below the largest one counts as zero
_NEAR_ZERO = 0.05  # a table that starts within this share of its range is continued to zero
_COARSE = 0.15
_BYTES_PER_ROW = 2500  # at the peak of preparing the integral
_CLEAR_OF_NOISE = 10
_GUESSED_SHARE = 0.01


class SpectralDensity(ContinuousBath):
    """A bath with any J(w) >= 0. No cutoff is added, and above zero temperature J(0) must be 0.

    ``SpectralDensity(function, beta=1)``
        J must be defined for all w > 0 and fall off like 1/w or faster. Its scale is found by a
        scan, which can miss a peak narrower than about 1e-4 of its frequency: give that as a table
        or a mode.
    ``SpectralDensity(omega, J, beta=1)`` or ``SpectralDensity("density.csv", beta=1)``
        Rows may have any spacing. They are joined by cubics that stay >= 0, and J is zero above the
        last.

    If a table's first row lies within two steps or 5% of its range from 0, J is continued to
    J(0) = 0, by a fractional power if the first rows follow one. A warning says if over 1% of C(0)
    depends on how. Otherwise J is zero below the first row.

    Negative values, and a warm bath's J(0), are taken for noise and set to 0 with a warning, if
    they are within 2% of the peak and weigh less than 10% of C(0). Larger ones are refused.

    Rows at w < 0 must be 0 or follow J(-w) = -J(w), and are used only where they reach further than
    the others. A mismatch above 0.1% of the peak warns, and above 4% is refused.

    Examples
    --------
    >>> bath = diagc.baths.SpectralDensity(lambda w: 0.1 * w * np.exp(-(w**2)), temperature=0)
    >>> print(round(np.pi * bath.correlation_function(0).real, 6))
    0.05
    """

    def __init__(
        self,
        *data: Any,
        omega: ArrayLike | None = None,
        J: ArrayLike | Callable[..., Any] | None = None,
        file: str | os.PathLike[str] | None = None,
        beta: float | None = None,
        temperature: float | None = None,
    ) -> None:
        self.beta = inverse_temperature(beta, temperature)
        source = read_source(data, omega, J, file, ("omega", "J"))
        self._source = source = positive_side(source) if isinstance(source, Samples) else source
        if isinstance(source, Samples):
            _check_memory(source)
            self._table = _InterpolatedDensity(source, self.beta)
            self._integral = FourierIntegral(
                self._weights, self._table.edges, from_zero=self._table.from_zero
            )
            if self._table.onset_is_open:
                self._warn_if_onset_is_a_guess(source)
        else:
            self._integral = integral_of_unknown(self._weights, "J(omega)")

    def _warn_if_onset_is_a_guess(self, samples: Samples) -> None:
        """Compare the weight put below the first row with that of a power law through it."""
        omega = samples.x[0] * np.array([1, 1.1])
        per_e_fold = omega * self._weights(omega)[0]
        edges = octaves_between(2.0**-50 * omega[0], omega[0])
        origin = np.zeros(1)
        added = FourierIntegral(self._weights, edges)(origin)[0].real
        with np.errstate(divide="ignore", invalid="ignore"):
            power = np.log(per_e_fold[1] / per_e_fold[0]) / math.log(1.1)
        expected = per_e_fold[0] / power if power > 0 else math.inf
        total = self._integral(origin)[0].real
        if min(abs(expected - added), added) > _GUESSED_SHARE * total:
            warn_of_accuracy(
                f"{samples.where(0)}: J is continued from omega = {omega[0]:g} down to 0, and "
                f"{added / total:.0%} of C(0) rests on that guess; add rows nearer to 0",
                stacklevel=3,
            )

    def __getstate__(self) -> dict[str, Any]:
        """A lambda cannot be pickled, so the fit that gives C(t) then stands in for it."""
        if callable(self._source):
            try:
                pickle.dumps(self._source)
            except (pickle.PicklingError, AttributeError, TypeError):
                return self.__dict__ | {"_source": _FittedDensity(self._integral.series)}
        return self.__dict__

    def _correlation(self, t: np.ndarray) -> np.ndarray:
        return self._integral(t)

    def _absorption(self, t: np.ndarray) -> np.ndarray:
        return self._integral.absorption(t)

    def _density(self, omega: np.ndarray) -> np.ndarray:
        if isinstance(self._source, Samples):
            return self._table(omega)
        values = call_function("J(omega)", self._source, omega)
        complex_valued = np.abs(values.imag) > _ROUNDING * np.abs(values.real)
        if complex_valued.any():
            raise InputError(f"J(omega) is not real at omega = {omega[complex_valued][0]:.4g}")
        return values.real

    def _arguments(self) -> dict[str, Any]:
        if isinstance(self._source, Samples):
            return {"omega": self._source.x, "J": self._source.y, "beta": self.beta}
        return {"J": self._source, "beta": self.beta}


class _FittedDensity:
    """J from the series of `ContinuousBath._weights`, outside which it is negligible."""

    def __init__(self, series: Piecewise) -> None:
        self._series = series

    def __call__(self, omega: np.ndarray) -> np.ndarray:
        inside = omega.clip(*self._series.edges[[0, -1]])
        return np.where(inside == omega, np.pi * self._series(inside)[1].clip(0), 0)


class _InterpolatedDensity:
    """J between the rows of a table, and the panels on which it is smooth."""

    def __init__(self, samples: Samples, beta: float) -> None:
        omega, density = samples.x, without_noise(samples, "J", beta)
        noise = np.abs(density - samples.y).max()
        noise *= noise > _ROUNDING * density.max()
        gap = max(2 * (omega[1] - omega[0]), _NEAR_ZERO * omega[-1])
        # The slack keeps a table that starts right at the limit on one side in every unit.
        self.from_zero = bool(omega[0] <= gap * (1 + 1e-9))
        self.edges = omega[omega > 0]
        self._power = 0.0
        if self.from_zero:
            self.edges = union(octaves_between(2.0**-50 * omega[1], self.edges[0]), self.edges)
            if omega[0] > 0 or density[0] == 0:
                omega, density = omega[omega > 0], density[omega > 0]
                self._power, intercept = _onset(omega, density, noise)
                density = np.append(intercept, density / omega**self._power)
                omega = np.append(0.0, omega)
        # Neither a grid that merely leaves out 0 nor a fitted power law leaves much to guess.
        has_gap = samples.x[0] > 2 * (samples.x[1] - samples.x[0]) and samples.y[0] > 0
        self.onset_is_open = self.from_zero and has_gap and not self._power
        self._cubic = non_negative_spline(omega, density)
        name = samples.file or "the table of J"
        warn_if_coarse(name, non_negative_spline, omega, density, _COARSE)

    def __call__(self, omega: np.ndarray) -> np.ndarray:
        inside = (omega >= self._cubic.x[0]) & (omega <= self._cubic.x[-1])
        return np.where(inside, self._cubic(omega) * omega**self._power, 0)


def _check_memory(samples: Samples) -> None:
    needed, usable = _BYTES_PER_ROW * len(samples.x), usable_memory()
    if needed > usable:
        raise InputError(
            f"{samples.file or 'the table of J'} has {len(samples.x):,} rows, which would take "
            f"{needed / 1e9:,.1f} GB of memory where {usable / 1e9:,.1f} GB are left; thin it out"
        )


def _onset(omega: np.ndarray, density: np.ndarray, noise: float) -> tuple[float, float]:
    """Return (s, a) if the first rows follow J = a w^s with a fractional s < 2, else (0, 0).

    A cubic cannot follow such an onset, and in a warm bath much of C(t) comes from below the
    first row. Two overlapping fits of a w^s exp(-b w) must agree, which rules out noise.
    """
    rows = [0]
    while len(rows) < 4 and rows[-1] < len(omega):
        # Rows closer together than this would magnify the rounding of a file's digits.
        rows.append(int(np.searchsorted(omega, 1.31 * omega[rows[-1]])))
    if rows[-1] == len(omega) or density[rows].min() <= _CLEAR_OF_NOISE * noise:
        return 0.0, 0.0
    omega, density = omega[rows], density[rows]
    steps = np.diff(omega)
    rise, log_rise = np.diff(np.log(density)) / steps, np.diff(np.log(omega)) / steps
    power, next_power = np.diff(rise) / np.diff(log_rise)
    decay = (power * log_rise[0] - rise[0]) * omega[0]
    fractional = abs(power - round(power)) > max(0.01, 10 * abs(next_power - power))
    if not (0 < power < 2 and fractional and abs(decay) < 1):
        return 0.0, 0.0
    return float(power), float(density[0] / omega[0] ** power * np.exp(decay))
