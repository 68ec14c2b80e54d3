"""The Ohmic family: a power law with an exponential cutoff, as a continuum or as modes."""

import math
from typing import Any

import numpy as np

from diagc._numerics.checks import inverse_temperature, real_number
from diagc._numerics.piecewise import Function
from diagc.baths._base import ContinuousBath, Sketch
from diagc.baths._fourier import FourierIntegral, octaves_between
from diagc.baths._modes import Modes
from diagc.errors import InputError

_MAX_MODES = 1_000_000
_MAX_POWER = 50
_BERNOULLI = (1 / 6, -1 / 30, 1 / 42, -1 / 30, 5 / 66, -691 / 2730, 7 / 6)  # B_2, B_4, ...


class Ohmic(ContinuousBath):
    r"""A power law with an exponential cutoff, and no J above ``omega_max`` if that is given.

    .. math:: J(\omega) = \frac{\pi}{2} \xi \omega^s \omega_c^{1 - s} e^{-\omega / \omega_c}

    Without ``omega_max``, the reorganisation energy is :math:`\xi \omega_c \Gamma(s) / 2`, and at
    zero temperature
    :math:`C(t) = \frac{\xi}{2} \omega_c^2 \Gamma(s + 1) (1 + i \omega_c t)^{-s-1}`.

    With ``modes`` = N, which needs ``omega_max``, the continuum is replaced by N `Modes` that share
    its reorganisation energy equally. For s = 1 that is the bath of Yang, Cai and Lu:

    .. math::
        \omega_l = -\omega_c \ln(1 - q l / N), \qquad c_l = \omega_l \sqrt{\xi \omega_c q / N},
        \qquad q = 1 - e^{-\omega_\text{max} / \omega_c}

    for l = 1, ..., N. `spectral_density` gives the continuum in either case.

    Examples
    --------
    >>> bath = diagc.baths.Ohmic(xi=2, omega_c=1, temperature=0)
    >>> print(bath.correlation_function(2).round(6))
    (-0.12-0.16j)
    """

    def __init__(
        self,
        xi: float,
        omega_c: float,
        s: float = 1.0,
        *,
        omega_max: float | None = None,
        modes: int | None = None,
        beta: float | None = None,
        temperature: float | None = None,
    ) -> None:
        self.xi = real_number("xi", xi, zero=True)
        self.omega_c = real_number("omega_c", omega_c)
        self.s = real_number("s", s)
        if self.s > _MAX_POWER:
            raise InputError(f"s must be at most {_MAX_POWER}, not {self.s:g}")
        if omega_max is not None:
            omega_max = real_number("omega_max", omega_max, infinite=True)
        self.omega_max = None if omega_max == math.inf else omega_max
        self.modes = None if modes is None else _mode_count(modes)
        self.beta = inverse_temperature(beta, temperature)
        self._evaluate, self._evaluate_absorption = self._choose_evaluation()

    def _choose_evaluation(self) -> tuple[Function, Function]:
        if self.omega_max is None:
            if self.modes is not None:
                raise InputError("modes needs a finite omega_max, the frequency of the last mode")
            return self._closed_form, self._closed_absorption
        if self.modes is not None:
            modes = self._discretise(self.modes, self.omega_max)
            return modes._correlation, modes._absorption
        top = min(self.omega_max, (60 + 4 * self.s) * self.omega_c)
        integral = FourierIntegral(self._weights, octaves_between(2.0**-64 * top, top))
        return integral, integral.absorption

    def _discretise(self, count: int, omega_max: float) -> Modes:
        """Put mode l where the integral of J(w)/w reaches l/L of its value at omega_max."""
        fractions = np.arange(1, count) / count
        if self.s == 1:
            covered = -math.expm1(-omega_max / self.omega_c)
            scaled = -np.log1p(-fractions * covered)
        else:
            from scipy.special import gammainc, gammaincinv

            covered = gammainc(self.s, omega_max / self.omega_c)
            scaled = gammaincinv(self.s, fractions * covered)
        frequencies = np.append(self.omega_c * scaled, omega_max)
        if frequencies[0] < 1e-100 * self.omega_c:
            raise InputError(f"s = {self.s:g} is too small for {count} modes; leave modes out")
        share = self.xi * self.omega_c * math.gamma(self.s) * covered / count
        return Modes(frequencies, frequencies * math.sqrt(share), beta=self.beta)

    def _closed_form(self, t: np.ndarray) -> np.ndarray:
        """Expand coth in powers of exp(-beta w) and integrate term by term."""
        power = self.s + 1
        z = 1 + 1j * self.omega_c * t
        total = z**-power
        step = self.beta * self.omega_c
        if step < 1e100:  # when colder, the thermal terms are far below rounding
            total += 2 * _sum_of_powers(z + step, step, self.s).real
        return self.xi / 2 * self.omega_c**2 * math.gamma(power) * total

    def _closed_absorption(self, t: np.ndarray) -> np.ndarray:
        step = min(self.beta * self.omega_c, 1e100)
        total = _sum_of_powers(1 + 1j * self.omega_c * t + step, step, self.s)
        return self.xi / 2 * self.omega_c**2 * math.gamma(self.s + 1) * total

    def _absorption(self, t: np.ndarray) -> np.ndarray:
        return self._evaluate_absorption(t)

    def _correlation(self, t: np.ndarray) -> np.ndarray:
        return self._evaluate(t)

    def _sketch(self, t_max: float) -> Sketch:
        highest = self.omega_max or math.inf
        if self.modes is not None:
            return Sketch(self._evaluate, math.inf, 1.0, highest, math.inf)
        return Sketch(self._evaluate, 1 / min((1 + self.s) * self.omega_c, highest))

    @property
    def _rings_for_ever(self) -> bool:
        return self.modes is not None

    def _density(self, omega: np.ndarray) -> np.ndarray:
        x = omega / self.omega_c
        density = np.pi / 2 * self.xi * self.omega_c * np.exp(self.s * np.log(x) - x)
        return density if self.omega_max is None else np.where(omega <= self.omega_max, density, 0)

    def _arguments(self) -> dict[str, Any]:
        names = ("xi", "omega_c", "s", "omega_max", "modes", "beta")
        return {name: getattr(self, name) for name in names if getattr(self, name) is not None}


def _mode_count(modes: int) -> int:
    count = real_number("modes", modes)
    if not count.is_integer() or count > _MAX_MODES:
        raise InputError(f"modes must be a whole number from 1 to {_MAX_MODES}, not {count:g}")
    return int(count)


def _sum_of_powers(z: np.ndarray, step: float, s: float) -> np.ndarray:
    """Sum (z + n step)^-(s+1) over n >= 0: some terms directly, the rest by Euler-Maclaurin."""
    power, direct = s + 1, 12 + math.ceil(s)
    total = sum(np.exp(-power * np.log(z + n * step)) for n in range(direct))
    end = z + direct * step
    ratio = step / end
    rest = 1 / (ratio * s) + 0.5
    derivative = power * ratio
    for k, bernoulli in enumerate(_BERNOULLI, 1):
        rest += bernoulli / math.factorial(2 * k) * derivative
        derivative = derivative * (power + 2 * k - 1) * (power + 2 * k) * ratio**2
    return total + rest * np.exp(-power * np.log(end))
