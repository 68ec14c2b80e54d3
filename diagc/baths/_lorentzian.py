"""The Drude and Brownian-oscillator baths.

Both are integrated along the real frequency axis. Matsubara sums would need special cases at
zero temperature, at critical damping and wherever two poles meet; the integral needs none.
Nor does the same integral along a ray in the complex plane, which is ten times as fast.
"""

import math
from collections.abc import Callable
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np

from diagc._numerics.checks import inverse_temperature, real_number
from diagc._numerics.piecewise import union
from diagc.baths._base import ContinuousBath, Sketch
from diagc.baths._fourier import FourierIntegral, octaves_between
from diagc.errors import InputError

_SHARPEST_PEAK = 1e-12
RAY_SCALES = 1e12  # t_max times any rate stays within this factor of 1, or powers overflow
_E_FOLDS = 25  # every error along the ray is about exp(-25)
_TAYLOR_PHASE, _TAYLOR_TERMS = 0.3, 9
_TIMES_PER_BLOCK = 512


class Drude(ContinuousBath):
    r"""An overdamped bath with the reorganisation energy ``lam``, which relaxes at ``gamma``.

    .. math::
        J(\omega) = \frac{2 \lambda \gamma \omega}{\omega^2 + \gamma^2},
        \qquad \operatorname{Im} C(t) = -\lambda \gamma e^{-\gamma t}

    Re C(t) diverges like -ln t, so C(0) is infinite. The solvers integrate through that, and there
    is no number of Matsubara terms to choose.

    Examples
    --------
    >>> print(diagc.baths.Drude(lam=0.5, gamma=2, temperature=1).spectral_density(2))
    0.5
    """

    def __init__(
        self,
        lam: float,
        gamma: float,
        *,
        beta: float | None = None,
        temperature: float | None = None,
    ) -> None:
        self.lam = real_number("lam", lam, zero=True)
        self.gamma = real_number("gamma", gamma)
        self.beta = inverse_temperature(beta, temperature)

    @cached_property
    def _integral(self) -> FourierIntegral:
        top = max(2.0**24 * self.gamma, 2.0**6 * self.temperature)
        return FourierIntegral(
            self._weights_without_tail, octaves_between(2.0**-50 * self.gamma, top)
        )

    @cached_property
    def _thermal_integral(self) -> FourierIntegral:
        lowest = 2.0**-50 * min(self.gamma, self.temperature)
        return FourierIntegral(self._weights, octaves_between(lowest, 2.0**6 * self.temperature))

    def _absorption(self, t: np.ndarray) -> np.ndarray:
        return self._thermal_integral.absorption(t)

    def _weights_without_tail(self, omega: np.ndarray) -> np.ndarray:
        """Leave out the sine, and a 1/omega tail of the cosine: both have closed transforms."""
        tail = -2 / np.pi * self.lam * self.gamma * np.expm1(-omega / self.gamma) / omega
        return np.stack([self._weights(omega)[0] - tail, np.zeros_like(omega)])

    def _correlation(self, t: np.ndarray) -> np.ndarray:
        result = np.zeros(len(t), complex)
        if self.lam == 0:
            return result
        with np.errstate(divide="ignore"):
            logarithm = np.logaddexp(0, -2 * np.log(self.gamma * t))  # ln(1 + 1/(gamma t)^2)
        result.real = self._integral(t).real + self.lam * self.gamma / np.pi * logarithm
        result.imag = np.where(t > 0, -self.lam * self.gamma * np.exp(-self.gamma * t), 0)
        return result

    def _sketch(self, t_max: float) -> Sketch | None:
        if not _suits_the_ray(t_max, self.gamma):
            return None

        def weights(w: np.ndarray) -> np.ndarray:  # in units of gamma
            return (2 / np.pi / (w + 1 / w) * complex_coth(self.beta * self.gamma, w))[None]

        def correlation(t: np.ndarray) -> np.ndarray:
            (cosine,) = along_ray(weights, self.gamma * t, (0, np.pi / 2), 1.0)
            return self.lam * self.gamma * (cosine.real - 1j * np.exp(-self.gamma * t))

        return Sketch(correlation, 1 / self.gamma, onset=1e-7)

    def _density(self, omega: np.ndarray) -> np.ndarray:
        return 2 * self.lam / (omega / self.gamma + self.gamma / omega)

    def _arguments(self) -> dict[str, Any]:
        return {"lam": self.lam, "gamma": self.gamma, "beta": self.beta}


class Underdamped(ContinuousBath):
    r"""An oscillator of frequency ``omega_0``, damped at the rate ``gamma``.

    .. math::
        J(\omega) = \frac{\lambda^2 \gamma \omega}{(\omega_0^2 - \omega^2)^2 + \gamma^2 \omega^2}

    The reorganisation energy is :math:`\lambda^2 / 2 \omega_0^2`, and without damping it is one of
    the `Modes`, of strength ``lam``. Critical damping and overdamping are allowed too.

    Examples
    --------
    A vibration with the Huang-Rhys factor 0.05:

    >>> lam = np.sqrt(2 * 0.05 * 1.5**3)
    >>> bath = diagc.baths.Underdamped(lam, gamma=0.1, omega_0=1.5, temperature=1)
    """

    def __init__(
        self,
        lam: float,
        gamma: float,
        omega_0: float,
        *,
        beta: float | None = None,
        temperature: float | None = None,
    ) -> None:
        self.lam = real_number("lam", lam, zero=True)
        self.gamma = real_number("gamma", gamma, zero=True)
        self.omega_0 = real_number("omega_0", omega_0)
        self.beta = inverse_temperature(beta, temperature)
        if self.gamma < _SHARPEST_PEAK * self.omega_0:
            raise InputError(
                f"gamma must be at least {_SHARPEST_PEAK:g} omega_0; "
                "an undamped oscillator is a bath of modes with strength lam"
            )

    @cached_property
    def _integral(self) -> FourierIntegral:
        return FourierIntegral(self._weights, self._edges())

    def _edges(self) -> np.ndarray:
        """Return octaves that cover both overdamped rates, and that close in on a sharp peak."""
        fastest = max(self.omega_0, self.gamma)
        edges = octaves_between(2.0**-50 * self.omega_0**2 / fastest, 2.0**26 * fastest)
        halvings = math.ceil(math.log2(self.omega_0 / self.gamma)) + 1
        offsets = 0.5 ** np.arange(1, halvings + 1)
        return union(edges, self.omega_0 * (1 + np.append(offsets, -offsets)))

    def _correlation(self, t: np.ndarray) -> np.ndarray:
        return self._integral(t)

    def _absorption(self, t: np.ndarray) -> np.ndarray:
        return self._integral.absorption(t)

    def _sketch(self, t_max: float) -> Sketch | None:
        if not _suits_the_ray(t_max, self.omega_0, max(self.omega_0, self.gamma)):
            return None
        # In units of omega_0. The ray takes the wider gap beside J's pole in the first quadrant.
        gamma, beta = self.gamma / self.omega_0, self.beta * self.omega_0
        pole = complex(math.sqrt(max(1 - gamma**2 / 4, 0)), gamma / 2)
        angle = math.atan2(pole.imag, pole.real)
        passes_pole = angle < np.pi / 4
        sector = (angle, np.pi / 2) if passes_pole else (0, angle)

        def weights(w: np.ndarray) -> np.ndarray:
            density = gamma / np.pi * w / ((1 - w**2) ** 2 + (gamma * w) ** 2)
            return np.stack([density * complex_coth(beta, w), density])

        def correlation(t: np.ndarray) -> np.ndarray:
            cosine, sine = along_ray(weights, self.omega_0 * t, sector, min(1, 1 / gamma))
            if passes_pole:
                residue = np.exp(1j * pole * self.omega_0 * t) / (2 * pole.real)
                cosine, sine = cosine + residue * complex_coth(beta, pole), sine + residue
            return self.lam**2 / self.omega_0 * (cosine.real - 1j * sine.imag)

        shortest, ringing = 1 / max(self.omega_0, self.gamma), 36 / self.gamma
        return Sketch(correlation, shortest, 0.01, pole.real * self.omega_0, ringing)

    def _density(self, omega: np.ndarray) -> np.ndarray:
        detuning = (self.omega_0 - omega) * (self.omega_0 + omega)
        return self.lam**2 * self.gamma * omega / (detuning**2 + (self.gamma * omega) ** 2)

    def _arguments(self) -> dict[str, Any]:
        return {"lam": self.lam, "gamma": self.gamma, "omega_0": self.omega_0, "beta": self.beta}


def _suits_the_ray(t_max: float, *rates: float) -> bool:
    return all(1 / RAY_SCALES < rate * t_max < RAY_SCALES for rate in rates)


def complex_coth(beta: float, w: np.ndarray | complex) -> np.ndarray | float:
    """Return coth(beta w / 2) for Re w > 0."""
    return 1.0 if beta > 1e100 else 1 / np.tanh(beta / 2 * np.asarray(w))


def along_ray(
    weights: Callable[[np.ndarray], np.ndarray],
    t: np.ndarray,
    sector: tuple[float, float],
    slowest_rate: float,
) -> np.ndarray:
    """Integrate weights(w) exp(iwt) along the middle of a sector of angles that holds no pole.

    There the integrand decays, and the trapezoid rule in ln |w| converges exponentially. Each
    time needs only a window of nodes: those above it have decayed, and those below it enter
    through their moments, by Taylor's series.
    """
    angle, longest = (sector[0] + sector[1]) / 2, np.pi * (sector[1] - sector[0]) / _E_FOLDS
    per_octave = math.ceil(math.log(2) / longest)  # a wave's square is then that an octave higher
    step = math.log(2) / per_octave
    lowest = math.exp(-_E_FOLDS) * min(slowest_rate, 1 / t.max())
    first = np.floor(np.log(_TAYLOR_PHASE / (lowest * t)) / step).astype(np.intp) + 1
    octaves = math.ceil(math.log2(_E_FOLDS / math.sin(angle) / _TAYLOR_PHASE))
    window = np.arange(octaves * per_octave)
    w = lowest * np.exp(step * np.arange(first.max() + len(window)) + 1j * angle)
    masses, rates = step * w * weights(w), 1j * w

    # Scaled, since the rates may span more than the ninth root of the range of doubles.
    middle = math.sqrt(t.min() * t.max())
    factors = np.ones((_TAYLOR_TERMS, first.max()), complex)
    factors[1:] = middle / np.arange(1, _TAYLOR_TERMS)[:, None] * rates[: first.max()]
    moments = (masses[:, None, : first.max()] * factors.cumprod(axis=0)).cumsum(axis=2)
    total = np.empty((len(masses), len(t)), complex)
    for start in range(0, len(t), _TIMES_PER_BLOCK):
        block = slice(start, start + _TIMES_PER_BLOCK)
        nodes = first[block] + window[:, None]
        waves = np.empty((octaves, per_octave, nodes.shape[1]), complex)
        np.exp(rates[nodes[:per_octave]] * t[block], out=waves[0])
        for lower, higher in pairwise(waves):
            np.square(lower, out=higher)
        powers = np.vander(t[block] / middle, _TAYLOR_TERMS, increasing=True)
        below = np.einsum("ckt,tk->ct", moments.take(first[block] - 1, axis=2), powers)
        within = np.einsum("cnt,nt->ct", masses.take(nodes, axis=1), waves.reshape(nodes.shape))
        total[:, block] = below + within
    return total
