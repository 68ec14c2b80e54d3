"""Baths whose C(t) is a finite sum of exponentials."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from diagc._numerics.checks import finite_array, real_number
from diagc.baths._base import BuiltinBath, Sketch
from diagc.errors import InputError

_ROUNDING = 1e-12
# Relative distances of a rate from the conjugate of another: the same, and too close to tell.
_TYPING, _LIKE_A_PAIR = 1e-5, 1e-2


class Exponentials(BuiltinBath):
    r"""A bath whose C(t) is a sum of exponentials. The temperature is already part of it.

    .. math:: C(t) = \sum_k a_k e^{-\nu_k t}, \qquad t \ge 0

    The ``coefficients`` a and the ``rates`` ν may be complex, with Re ν >= 0. Under `diagc.Units`,
    a is an energy squared and ν an energy. ``residual`` is the error of the fit that gave the
    terms, and None if they came from no fit.

    Examples
    --------
    A lossy cavity in its vacuum:

    >>> g, kappa, omega = 0.5, 1, 3
    >>> cavity = diagc.baths.Exponentials([g**2], [kappa / 2 + 1j * omega])
    """

    def __init__(
        self, coefficients: ArrayLike, rates: ArrayLike, *, residual: float | None = None
    ) -> None:
        self.coefficients = _terms("coefficients", coefficients)
        self.rates = _terms("rates", rates)
        self.residual = None if residual is None else real_number("residual", residual, zero=True)
        if len(self.coefficients) != len(self.rates):
            raise InputError(
                f"there are {len(self.coefficients)} coefficients but {len(self.rates)} rates"
            )
        if (growing := grows(self.rates)).any():
            raise InputError(
                f"the rate {self.rates[growing][0]:g} has a negative real part, so its term "
                "c exp(-rate t) would grow"
            )

    def _correlation(self, t: np.ndarray) -> np.ndarray:
        return sum_of_exponentials(self.coefficients, self.rates, t)

    @property
    def _rings_for_ever(self) -> bool:
        return bool(self.rates.imag[self.rates.real <= 0].any())

    def _halves(self) -> tuple["Exponentials", "Exponentials"]:
        """Return C_minus and conj(C_plus), for terms that are each a damped mode.

        A term absorbs only beside the stronger term, with the conjugate rate, by which the same
        warm mode emits. Any other is a mode in its vacuum, whatever the sign of its frequency.
        """
        sizes, rates = self.coefficients, self.rates
        if not (np.abs(sizes.imag) <= _ROUNDING * sizes.real).all():
            raise InputError(
                "on a rotating wave, each of the exponentials must be a damped mode: g^2 (n + 1) "
                "with the rate kappa/2 + i omega, and if it is warm g^2 n with kappa/2 - i omega"
            )
        absorbs = np.zeros(len(rates), bool)
        for index in np.flatnonzero((rates.imag <= 0) & (sizes.real > 0)):
            rate = rates[index]
            alike, mirrored = (np.abs(rates - x) <= _TYPING * abs(x) for x in (rate, rate.conj()))
            absorbs[index] = sizes.real[mirrored & ~alike].sum() > sizes.real[alike].sum()
            others = np.delete(rates, index)
            is_near = np.abs(others - rate.conj()) <= _LIKE_A_PAIR * abs(rate)
            if is_near.any() and not absorbs[index]:
                raise InputError(
                    f"on a rotating wave, the exponentials with the rates {rate:g} and "
                    f"{others[is_near][0]:g} may be one warm mode or two cold ones. Give two modes "
                    "as two baths, and a warm one in a frame where its omega is positive: "
                    "g^2 (n + 1) with the rate kappa/2 + i omega, and g^2 n with kappa/2 - i omega"
                )
        absorbed = Exponentials(sizes[absorbs].conj(), rates[absorbs].conj())
        return Exponentials(sizes[~absorbs], rates[~absorbs]), absorbed

    def _arguments(self) -> dict[str, Any]:
        fitted = {} if self.residual is None else {"residual": self.residual}
        return {"coefficients": self.coefficients, "rates": self.rates, **fitted}


class Static(BuiltinBath):
    r"""Static disorder: H gains x W, averaged over a Gaussian x of standard deviation ``sigma``.

    .. math:: C(t) = \sigma^2

    Examples
    --------
    A qubit whose splitting varies by 0.1:

    >>> disorder = (diagc.baths.Static(0.1), np.diag([0.5, -0.5]))
    """

    def __init__(self, sigma: float) -> None:
        self.sigma = real_number("sigma", sigma, zero=True)

    def _correlation(self, t: np.ndarray) -> np.ndarray:
        return np.full(len(t), self.sigma**2, complex)

    def _sketch(self, t_max: float) -> Sketch:
        return Sketch(self._correlation, math.inf)

    def _arguments(self) -> dict[str, Any]:
        return {"sigma": self.sigma}


def grows(rates: np.ndarray) -> np.ndarray:
    """Whether exp(-rate t) grows by more than rounding explains, for each rate."""
    return np.asarray(rates.real < -_ROUNDING * np.abs(rates))


def sum_of_exponentials(coefficients: np.ndarray, rates: np.ndarray, t: np.ndarray) -> np.ndarray:
    terms = (size * np.exp(-rate * t) for size, rate in zip(coefficients, rates, strict=True))
    return sum(terms, np.zeros(len(t), complex))


def _terms(name: str, values: ArrayLike) -> np.ndarray:
    array = np.atleast_1d(finite_array(name, values, allow_complex=True)).astype(complex)
    if array.ndim > 1:
        raise InputError(f"{name} must be a flat list with an entry per term")
    array.flags.writeable = False
    return array


class Blurred(BuiltinBath):
    """A sum of exponentials whose lines are spread over a range of frequencies.

    [Re C, Im C](t) is the real part of the sum of weights[k] <s exp(-s rates[k] t)>.
    The average is over a Gamma distribution of s, with the mean 1 and the variance variances[k].
    It keeps the integral of each term, and with that its reorganisation energy.
    """

    def __init__(self, rates: np.ndarray, weights: np.ndarray, variances: np.ndarray) -> None:
        self.rates, self.weights, self.variances = rates, weights, variances

    def _correlation(self, t: np.ndarray) -> np.ndarray:
        real, imaginary = (_blurred_terms(self.rates, self.variances, t) @ self.weights).real.T
        return np.asarray(real + 1j * imaginary)

    def _sketch(self, t_max: float) -> Sketch:
        sharp = self.rates[self.variances == 0]
        turns = np.abs(sharp.imag[np.abs(sharp.imag) > sharp.real]).max(initial=0)
        return Sketch(self._correlation, 1 / np.abs(self.rates).max(), 1.0, turns, t_max)

    def _arguments(self) -> dict[str, Any]:
        return {"rates": self.rates, "weights": self.weights, "variances": self.variances}


def _blurred_terms(rates: np.ndarray, variances: np.ndarray, t: np.ndarray) -> np.ndarray:
    """Return <s exp(-s rate t)>, with the shape (times, rates)."""
    exponents, is_blurred = np.outer(t, rates), variances > 0
    own = variances[is_blurred]
    exponents[:, is_blurred] = (1 + 1 / own) * np.log(1 + own * exponents[:, is_blurred])
    return np.asarray(np.exp(-exponents))
