"""What a bath is, and what the built-in ones share."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any, ClassVar, NamedTuple, Protocol, Self, runtime_checkable

import numpy as np
from numpy.typing import ArrayLike

from diagc._numerics.checks import finite_array


@runtime_checkable
class Bath(Protocol):
    """Anything with a vectorised ``correlation_function``."""

    def correlation_function(self, t: Any, /) -> Any:
        """Return C(t) = <B(t) B(0)> for an array of times."""


class Sketch(NamedTuple):
    """The fastest way to C(t) for t > 0, and the times on which it changes.

    It promises that C has no feature that panels on these scales could miss.
    """

    correlation: Callable[[np.ndarray], np.ndarray]
    shortest: float  # the first peak's width; later on C changes no faster than a power of t
    onset: float = 1.0  # the share of that time from which a singularity at t = 0 matters
    frequency: float = 0.0  # C oscillates no faster than this ...
    ringing: float = 0.0  # ... and no longer than this


class BuiltinBath(ABC):
    """An immutable bath that computes C for t >= 0 and names the arguments that rebuild it."""

    # The package sets these, since they need the kinds of baths that derive from this class.
    _expansion: ClassVar[Callable[..., Any]]
    _sum_of: ClassVar[Callable[..., "BuiltinBath"]]

    def correlation_function(self, t: ArrayLike) -> Any:
        """Return C(t) for a time or an array of times. C(-t) is the conjugate of C(t)."""
        times = finite_array("t", t)
        values = self._correlation(np.abs(times).ravel()).reshape(times.shape)
        return np.where(times < 0, values.conj(), values)[()]

    def exponentials(self, t_max: float, tolerance: float = 1e-3) -> Any:
        r"""Return a fit of C(t) up to `t_max` by few exponentials, as an `Exponentials` bath.

        Its ``residual`` is :math:`\int_0^{t_{max}} |C - \sum_k a_k e^{-\nu_k t}| dt` over the
        integral of :math:`|C|`, and is at most `tolerance` unless there is a warning. Rates that
        are not real come in conjugate pairs. The method is that of the hierarchy, which needs
        fewer terms because it knows how fast the system is. No units are converted.

        Examples
        --------
        >>> fit = diagc.baths.Ohmic(0.1, 5, temperature=1).exponentials(20, 1e-4)
        >>> fit.residual < 1e-4, len(fit.rates) < 15
        (True, True)
        """
        return BuiltinBath._expansion(self, t_max, tolerance)

    def __add__(self, other: Any) -> "BuiltinBath":
        """Return the `Sum` of two baths. Adding 0 changes nothing, so that ``sum`` works."""
        return self if type(other) is int and not other else BuiltinBath._sum_of(self, other)

    def __radd__(self, other: Any) -> "BuiltinBath":
        return self if type(other) is int and not other else BuiltinBath._sum_of(other, self)

    @property
    def _parts(self) -> tuple[Bath, ...]:
        return (self,)

    @property
    def _rings_for_ever(self) -> bool:
        """Whether C(t) has an undamped oscillation."""
        return False

    @property
    def _has_density(self) -> bool:
        """Whether all of C(t) comes from a J that `spectral_density` returns."""
        return False

    @abstractmethod
    def _correlation(self, t: np.ndarray) -> np.ndarray:
        """Return C for a vector of times t >= 0."""

    @abstractmethod
    def _arguments(self) -> dict[str, Any]:
        """Return the keyword arguments that build this bath again."""

    def _sketch(self, t_max: float) -> Sketch | None:
        """Return None if the shape of C on [0, t_max] has to be searched for."""
        return None

    def __setattr__(self, name: str, value: object) -> None:
        # Quadratures are prepared once, so a changed parameter would silently have no effect.
        if name in self.__dict__:
            raise AttributeError(f"a bath cannot be changed; make a new one with another {name}")
        super().__setattr__(name, value)

    def __repr__(self) -> str:
        arguments = ", ".join(
            f"{name}=<{value.size} values>" if isinstance(value, np.ndarray) else f"{name}={value}"
            for name, value in self._arguments().items()
        )
        return f"{type(self).__name__}({arguments})"


class ThermalBath(BuiltinBath):
    """A bath in equilibrium at the inverse temperature ``beta``."""

    beta: float
    _given_as_beta: bool

    def __new__(cls, *_: Any, **keywords: Any) -> Self:
        bath = super().__new__(cls)
        # Under units, beta is an inverse energy while a temperature may be in kelvin.
        bath._given_as_beta = keywords.get("beta") is not None
        return bath

    @property
    def temperature(self) -> float:
        return 1 / self.beta

    @abstractmethod
    def _absorption(self, t: np.ndarray) -> np.ndarray:
        """Return (1/pi) int J(w) n(w) exp(-iwt) dw for times t >= 0, at a temperature above 0."""

    def _coth(self, omega: np.ndarray) -> np.ndarray:
        """Return coth(beta omega / 2) for omega > 0."""
        if math.isinf(self.beta):
            return np.ones_like(omega)
        with np.errstate(over="ignore"):
            return 1 / np.tanh(self.beta / 2 * omega)


class ContinuousBath(ThermalBath):
    """A thermal bath that has a spectral density."""

    def spectral_density(self, omega: ArrayLike) -> Any:
        """Return J(omega) for a frequency or an array of them. It is zero for omega <= 0."""
        frequencies = finite_array("omega", omega)
        density = np.zeros(frequencies.shape)
        positive = frequencies > 0
        if positive.any():
            density[positive] = self._density(frequencies[positive])
        return density[()]

    @property
    def _has_density(self) -> bool:
        return True

    @abstractmethod
    def _density(self, omega: np.ndarray) -> np.ndarray:
        """Return J for a vector of frequencies omega > 0."""

    def _weights(self, omega: np.ndarray) -> np.ndarray:
        """Return the factors of cos(omega t) and of -i sin(omega t) in the integral for C."""
        density = self._density(omega) / np.pi
        return np.stack([density * self._coth(omega), density])


def parts_of(bath: Bath) -> tuple[Bath, ...]:
    """Return the terms of a sum of baths, or else the bath alone."""
    return bath._parts if isinstance(bath, BuiltinBath) else (bath,)


def rings_for_ever(bath: Bath) -> bool:
    """Whether the bath is known to have undamped modes."""
    return isinstance(bath, BuiltinBath) and bath._rings_for_ever


def has_density(bath: Bath) -> bool:
    """Whether each part of the bath has a continuous J and a temperature."""
    return isinstance(bath, BuiltinBath) and bath._has_density


def is_ours(bath: Bath) -> bool:
    """A subclass may compute something else from the same parameters."""
    return type(bath).__module__.startswith("diagc.baths.")


def sketch_of(bath: Bath, t_max: float) -> Sketch | None:
    return bath._sketch(t_max) if isinstance(bath, BuiltinBath) and is_ours(bath) else None
