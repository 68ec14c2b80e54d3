"""The Drude and Brownian-oscillator baths.

Both are integrated along the real frequency axis. Matsubara sums would need special cases at
zero temperature, at critical damping and wherever two poles meet; the integral needs none.
"""

import math
from typing import Any

import numpy as np

from diagc.baths._base import ContinuousBath
from diagc.baths._checks import inverse_temperature, real_number
from diagc.baths._fourier import FourierIntegral, octaves_between
from diagc.baths._piecewise import union
from diagc.errors import InputError

_SHARPEST_PEAK = 1e-12


class Drude(ContinuousBath):
    """J(w) = 2 lam gamma w / (w^2 + gamma^2), with the reorganisation energy ``lam``.

    Re C(t) diverges like -log|t|, so C(0) is infinite.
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
        top = max(2.0**24 * self.gamma, 2.0**6 * self.temperature)
        self._integral = FourierIntegral(
            self._weights_without_tail, octaves_between(2.0**-50 * self.gamma, top)
        )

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

    def _density(self, omega: np.ndarray) -> np.ndarray:
        return 2 * self.lam / (omega / self.gamma + self.gamma / omega)

    def _arguments(self) -> dict[str, Any]:
        return {"lam": self.lam, "gamma": self.gamma, "beta": self.beta}


class Underdamped(ContinuousBath):
    """J(w) = lam^2 gamma w / ((omega_0^2 - w^2)^2 + gamma^2 w^2), a damped oscillator.

    Critical damping and overdamping, gamma >= 2 omega_0, are allowed too.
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
        self._integral = FourierIntegral(self._weights, self._edges())

    def _edges(self) -> np.ndarray:
        """Return octaves that cover both overdamped rates, and that close in on a sharp peak."""
        fastest = max(self.omega_0, self.gamma)
        edges = octaves_between(2.0**-50 * self.omega_0**2 / fastest, 2.0**26 * fastest)
        halvings = math.ceil(math.log2(self.omega_0 / self.gamma)) + 1
        offsets = 0.5 ** np.arange(1, halvings + 1)
        return union(edges, self.omega_0 * (1 + np.append(offsets, -offsets)))

    def _correlation(self, t: np.ndarray) -> np.ndarray:
        return self._integral(t)

    def _density(self, omega: np.ndarray) -> np.ndarray:
        detuning = (self.omega_0 - omega) * (self.omega_0 + omega)
        return self.lam**2 * self.gamma * omega / (detuning**2 + (self.gamma * omega) ** 2)

    def _arguments(self) -> dict[str, Any]:
        return {"lam": self.lam, "gamma": self.gamma, "omega_0": self.omega_0, "beta": self.beta}
