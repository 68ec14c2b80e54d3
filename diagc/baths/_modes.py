"""Baths that are lists of oscillators, with or without damping."""

import math
import os
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from diagc._numerics.checks import finite_array, inverse_temperature
from diagc._support.deadline import check_deadline
from diagc._text.headings import Scales
from diagc._text.mode_tables import ModeTable, read_modes
from diagc.baths._base import ContinuousBath, Sketch, ThermalBath
from diagc.baths._lorentzian import RAY_SCALES, along_ray, complex_coth
from diagc.errors import InputError

_PHASES_PER_BLOCK = 2**15
_WIDEST = 100  # times the frequency. Beyond that, a mode's two poles all but cancel.


class Modes(ThermalBath):
    r"""Oscillators of unit mass, coupled through :math:`\hat B = \sum_l c_l x_l`.

    .. math::
        C(t) = \sum_l \frac{c_l^2}{2 \omega_l}
        \left[ \coth\frac{\beta \omega_l}{2} \cos\omega_l t - i \sin\omega_l t \right]

    The c are the ``strengths``. A coupling g (a + a†) has the strength g √(2ω).

    Examples
    --------
    >>> print(diagc.baths.Modes([2], [2], temperature=0).correlation_function(0).real)
    1.0
    """

    def __init__(
        self,
        frequencies: ArrayLike,
        strengths: ArrayLike,
        *,
        beta: float | None = None,
        temperature: float | None = None,
    ) -> None:
        self.frequencies = np.atleast_1d(finite_array("frequencies", frequencies))
        self.strengths = np.atleast_1d(finite_array("strengths", strengths))
        self.beta = inverse_temperature(beta, temperature)
        if self.frequencies.ndim > 1 or self.strengths.ndim > 1 or not self.frequencies.size:
            raise InputError("frequencies and strengths must be flat lists with an entry per mode")
        if len(self.frequencies) != len(self.strengths):
            raise InputError(
                f"there are {len(self.frequencies)} frequencies but {len(self.strengths)} strengths"
            )
        if self.frequencies.min() <= 0:
            raise InputError(f"frequencies must be positive, not {self.frequencies.min():g}")

    def _correlation(self, t: np.ndarray) -> np.ndarray:
        weights = self.strengths**2 / (2 * self.frequencies)
        return self._sum(weights * self._coth(self.frequencies), weights, t)

    def _absorption(self, t: np.ndarray) -> np.ndarray:
        with np.errstate(over="ignore"):
            quanta = 1 / np.expm1(self.beta * self.frequencies)
        weights = quanta * self.strengths**2 / (2 * self.frequencies)
        return self._sum(weights, weights, t)

    def _sum(
        self, cosine_weights: np.ndarray, sine_weights: np.ndarray, t: np.ndarray
    ) -> np.ndarray:
        result = np.empty(len(t), complex)
        step = max(_PHASES_PER_BLOCK // len(self.frequencies), 1)
        for start in range(0, len(t), step):
            check_deadline()
            block = slice(start, start + step)
            phases = t[block, None] * self.frequencies
            result.real[block] = (np.cos(phases) * cosine_weights).sum(axis=1)
            result.imag[block] = -(np.sin(phases) * sine_weights).sum(axis=1)
        return result

    @property
    def _rings_for_ever(self) -> bool:
        return True

    def _sketch(self, t_max: float) -> Sketch:
        return Sketch(self._correlation, math.inf, 1.0, self.frequencies.max(), math.inf)

    def _arguments(self) -> dict[str, Any]:
        return {"frequencies": self.frequencies, "strengths": self.strengths, "beta": self.beta}


class Vibrations(ContinuousBath):
    r"""Damped modes with the ``frequencies`` ω, the Huang-Rhys factors s and the ``widths`` γ.

    .. math::
        J(\omega) = \sum_l \frac{4 s_l \omega_l \gamma_l (\omega_l^2 + \gamma_l^2) \omega}
        {[(\omega - \omega_l)^2 + \gamma_l^2] [(\omega + \omega_l)^2 + \gamma_l^2]}

    Each mode has the reorganisation energy ω s, and its part of C(t) oscillates at ω and falls like
    exp(-γt). So γ is the half width of its peak at half the height. ``widths`` is one number or a
    list. A width of 0, the default, gives an undamped mode with the coupling ω √s (a + a†).

    ``Vibrations("modes.csv", temperature=1)`` reads the columns omega, S and perhaps width from a
    file. If it has no widths, they may be given beside it.

    Examples
    --------
    >>> bath = diagc.baths.Vibrations([2, 3], [0.25, 0.1], temperature=0)
    >>> print(round(bath.correlation_function(0).real, 6))
    1.9
    """

    def __init__(
        self,
        frequencies: ArrayLike | os.PathLike[str] | None = None,
        huang_rhys: ArrayLike | None = None,
        widths: ArrayLike | None = None,
        *,
        file: str | os.PathLike[str] | None = None,
        beta: float | None = None,
        temperature: float | None = None,
    ) -> None:
        self.beta = inverse_temperature(beta, temperature)
        table = _listed_modes(frequencies, huang_rhys, widths, file)
        self._heading = table.heading
        self.frequencies, self.huang_rhys = table.frequencies, table.huang_rhys
        self.widths = _widths(table, widths)
        _check_modes(table, self.widths)
        for array in (self.frequencies, self.huang_rhys, self.widths):
            array.flags.writeable = False
        # Those of J in the first quadrant.
        self._poles = (self.frequencies + 1j * self.widths)[self.huang_rhys > 0]
        self._sizes = self.huang_rhys[self.huang_rhys > 0] * np.abs(self._poles) ** 2

    def _correlation(self, t: np.ndarray) -> np.ndarray:
        """Turn the integral over J into the complex plane, past the poles of all modes."""
        factors = np.array([complex_coth(self.beta, self._poles) * self._sizes, self._sizes])
        cosine, sine = self._ringing(factors, t)
        rest = self._beyond_poles(lambda w: complex_coth(self.beta, w), t)
        return np.asarray((cosine + rest).real - 1j * sine.imag)

    def _absorption(self, t: np.ndarray) -> np.ndarray:
        def quanta(w: np.ndarray) -> np.ndarray:
            exponent = -min(self.beta, 1e100) * w
            return np.asarray(-np.exp(exponent) / np.expm1(exponent))

        (ringing,) = self._ringing((quanta(self._poles) * self._sizes)[None], t)
        return np.asarray(ringing + self._beyond_poles(quanta, t)).conj()

    def _ringing(self, factors: np.ndarray, t: np.ndarray) -> np.ndarray:
        """Return the sums over the poles p of each row of `factors` times exp(ipt)."""

        def total(times: np.ndarray) -> np.ndarray:
            return np.einsum("cm,tm->ct", factors, np.exp(times[:, None] * (1j * self._poles)))

        return self._in_blocks(total, t)

    def _beyond_poles(self, factor: Callable[[np.ndarray], Any], t: np.ndarray) -> np.ndarray:
        """Integrate factor(w) J(w) exp(iwt) / pi along one ray that passes above all poles."""
        damped = self._poles[self._poles.imag > 0]
        if not damped.size or not t.size:
            return np.zeros(len(t))
        sizes = np.abs(damped)
        unit = sizes.max()

        def weights(w: np.ndarray) -> np.ndarray:
            return np.asarray(unit / np.pi * factor(unit * w) * self._density(unit * w))[None]

        # The integral is continuous at t = 0, and has died out at the other end.
        times = np.clip(unit * t, 1 / RAY_SCALES, RAY_SCALES**2)
        sector = np.angle(damped).max(), np.pi / 2
        return along_ray(weights, times, sector, sizes.min() / unit)[0]

    def _density(self, omega: np.ndarray) -> np.ndarray:
        """Of the damped modes, and also at complex frequencies."""
        is_damped = self._poles.imag > 0
        centres, widths = self._poles.real[is_damped], self._poles.imag[is_damped]
        heights = 4 * self._sizes[is_damped] * centres * widths

        def total(frequencies: np.ndarray) -> np.ndarray:
            w = frequencies[:, None]
            below, above = (w - centres) ** 2 + widths**2, (w + centres) ** 2 + widths**2
            return np.asarray((heights / below * (w / above)).sum(axis=1))

        return self._in_blocks(total, omega)

    def _in_blocks(self, function: Callable[[np.ndarray], np.ndarray], x: np.ndarray) -> np.ndarray:
        step, blocks = max(_PHASES_PER_BLOCK // len(self.frequencies), 1), []
        for start in range(0, max(len(x), 1), step):
            check_deadline()
            blocks.append(function(x[start : start + step]))
        return np.concatenate(blocks, axis=-1)

    def spectral_density(self, omega: ArrayLike) -> Any:
        """Return J(omega), which is zero for omega <= 0. All modes must have a width."""
        if self._rings_for_ever:
            raise InputError("a mode of width 0 is a delta function in J(omega); give it a width")
        return super().spectral_density(omega)

    @property
    def _rings_for_ever(self) -> bool:
        return not self._poles.imag.all()

    @property
    def _has_density(self) -> bool:
        return not self._rings_for_ever

    def _sketch(self, t_max: float) -> Sketch:
        if not self._poles.size:
            return Sketch(self._correlation, math.inf)
        narrowest = float(self._poles.imag.min())
        ringing = 36 / narrowest if narrowest else math.inf
        shortest = 1 / np.abs(self._poles).max()
        return Sketch(self._correlation, shortest, 0.01, self._poles.real.max(), ringing)

    def _arguments(self) -> dict[str, Any]:
        return {
            name: getattr(self, name) for name in ("frequencies", "huang_rhys", "widths", "beta")
        }

    def _converted(self, run: Scales | None) -> tuple[np.ndarray, np.ndarray] | None:
        """Return the frequencies and widths in a run's units, if a file gave them in others."""
        if self._heading is None:
            return None
        has_widths = "width" in self._heading.columns
        first, second = self._heading.factors((1, int(has_widths)), run)
        return None if first == second == 1 else (first * self.frequencies, second * self.widths)


def _listed_modes(frequencies: Any, huang_rhys: Any, widths: Any, file: Any) -> ModeTable:
    if file is None and isinstance(frequencies, str | os.PathLike):
        file, frequencies = frequencies, None
    if file is not None:
        if frequencies is not None or huang_rhys is not None:
            raise InputError("give either a file, or frequencies and huang_rhys, not both")
        if not isinstance(file, str | os.PathLike):
            raise InputError(f"file must be a path, not {type(file).__name__}")
        table = read_modes(file, needs_widths=widths is None)
        if table.widths is not None and widths is not None:
            raise InputError(f"{file} has a column of widths, so give no widths beside it")
        return table
    if frequencies is None or huang_rhys is None:
        raise InputError("vibrations need frequencies and huang_rhys, or a file")
    frequencies = np.array(finite_array("frequencies", frequencies), ndmin=1)
    huang_rhys = np.array(finite_array("huang_rhys", huang_rhys), ndmin=1)
    if frequencies.ndim > 1 or huang_rhys.ndim > 1 or not frequencies.size:
        raise InputError("frequencies and huang_rhys must be flat lists with an entry per mode")
    if len(frequencies) != len(huang_rhys):
        raise InputError(
            f"there are {len(frequencies)} frequencies but {len(huang_rhys)} Huang-Rhys factors"
        )
    return ModeTable(frequencies, huang_rhys, None, [])


def _widths(table: ModeTable, given: Any) -> np.ndarray:
    if table.widths is not None:
        return table.widths
    widths, count = finite_array("widths", 0 if given is None else given), len(table.frequencies)
    if widths.shape not in ((), (count,)):
        raise InputError(
            f"widths must be one number or a list with one for each of the {count} modes, "
            f"not of shape {widths.shape}"
        )
    return np.full(count, widths, float)


def _check_modes(table: ModeTable, widths: np.ndarray) -> None:
    """A mode that does not couple may have any frequency, like a molecule's rotations."""
    frequencies, couples = table.frequencies, table.huang_rhys != 0
    with np.errstate(over="ignore"):
        sizes = table.huang_rhys * frequencies**2
    for is_wrong, values, fault in (
        (table.huang_rhys < 0, table.huang_rhys, "the Huang-Rhys factor {:g} is negative"),
        (couples & (frequencies <= 0), frequencies, "the frequency {:g} is not positive"),
        (couples & ~(sizes < 1e150), frequencies, "the mode at {:g} is too strong to compute with"),
        (widths < 0, widths, "the width {:g} is negative"),
        (
            couples & (widths > _WIDEST * frequencies),
            widths,
            f"the width {{:g}} is over {_WIDEST} times the frequency; use a Drude or an "
            "Underdamped bath for an overdamped mode",
        ),
    ):
        if is_wrong.any():
            row = int(is_wrong.argmax())
            place = table.places[row] if table.places else f"mode {row}"
            raise InputError(f"{place}: {fault.format(values[row])}")
