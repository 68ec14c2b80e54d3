"""A bath of discrete oscillators."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from diagc._numerics.checks import finite_array, inverse_temperature
from diagc._support.deadline import check_deadline
from diagc.baths._base import Sketch, ThermalBath
from diagc.errors import InputError

_PHASES_PER_BLOCK = 2**15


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

    def _sketch(self, t_max: float) -> Sketch:
        return Sketch(self._correlation, math.inf, 1.0, self.frequencies.max(), math.inf)

    def _arguments(self) -> dict[str, Any]:
        return {"frequencies": self.frequencies, "strengths": self.strengths, "beta": self.beta}
