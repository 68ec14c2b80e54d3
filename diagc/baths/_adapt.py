"""Accepts other libraries' objects as baths."""

import inspect
import math
import sys
from collections.abc import Callable
from typing import Any

import numpy as np

from diagc.baths._base import Bath
from diagc.baths._correlation import Correlation, refuse_times_beyond
from diagc.baths._lorentzian import Drude, Underdamped
from diagc.baths._ohmic import Ohmic
from diagc.baths._spectral_density import SpectralDensity
from diagc.baths._spline import non_negative_spline
from diagc.baths._survey import integral_of_unknown
from diagc.errors import InputError

_ROUNDING = 1e-12


def as_bath(obj: object) -> Bath:
    """Return the object itself, or for a QuTiP environment the bath that it defines."""
    if isinstance(obj, type):
        raise InputError(f"{obj.__name__} is a class; call it with its parameters to get a bath")
    # Whoever holds a QuTiP object has imported QuTiP already.
    environment_class = getattr(sys.modules.get("qutip"), "BosonicEnvironment", None)
    if environment_class is not None and isinstance(obj, environment_class):
        return _from_qutip(obj)
    if isinstance(obj, Bath) and callable(obj.correlation_function):
        return obj
    hint = "; wrap a function in diagc.baths.Correlation or SpectralDensity" * callable(obj)
    raise InputError(
        f"a bath needs a method correlation_function(t), and {type(obj).__name__} has none{hint}"
    )


def _from_qutip(environment: Any) -> Bath:
    """Start from what defines the environment, since QuTiP's own C(t) is often approximate.

    It is a ten-term Pade sum for the Drude bath and an FFT wherever it comes from a spectrum.
    """
    match _defining_class(environment):
        case "DrudeLorentzEnvironment":
            return Drude(environment.lam, environment.gamma, temperature=_temperature(environment))
        case "UnderDampedEnvironment":
            parameters = environment.lam, environment.gamma, environment.w0
            return Underdamped(*parameters, temperature=_temperature(environment))
        case "OhmicEnvironment":
            parameters = 2 * environment.alpha / math.pi, environment.wc, environment.s
            return Ohmic(*parameters, temperature=_temperature(environment))
        case "_BosonicEnvironment_fromSD":
            return _from_spectral_density(environment)
        case "_BosonicEnvironment_fromPS":
            return _from_power_spectrum(environment)
        case "_BosonicEnvironment_fromCF" if environment.tMax is not None:
            if not _wraps_a_function(environment):
                return _from_limited_correlation(environment)
    return environment


def _defining_class(environment: Any) -> str | None:
    """Name the QuTiP class whose formulas apply, or None if a subclass has its own."""
    for cls in type(environment).__mro__:
        if {"correlation_function", "spectral_density", "power_spectrum"} & vars(cls).keys():
            return cls.__name__ if cls.__module__.startswith("qutip.") else None
    return None


def _temperature(environment: Any) -> float:
    if environment.T is None:
        raise InputError("the QuTiP environment has no temperature; give it T (0 is allowed)")
    return environment.T


def _from_spectral_density(environment: Any) -> Bath:
    temperature = _temperature(environment)
    knots = _knots(environment, "_sd")
    if knots is not None:
        # QuTiP's spline through a table can dip below zero, so take the rows themselves.
        omega = knots[knots >= 0]
        return SpectralDensity(omega, environment.spectral_density(omega), temperature=temperature)
    return SpectralDensity(
        _within(0, environment.wMax or math.inf, environment.spectral_density),
        temperature=temperature,
    )


def _from_power_spectrum(environment: Any) -> Bath:
    knots = _knots(environment, "_ps")
    if knots is None:
        limit = environment.wMax or math.inf
        spectrum = _within(-limit, limit, environment.power_spectrum)
    else:
        # QuTiP's spline runs wild beyond the table, which need not be symmetric about zero.
        rows = environment.power_spectrum(knots)
        if rows.min() < -_ROUNDING * rows.max():
            raise InputError(f"the power spectrum is negative at omega = {knots[rows.argmin()]:g}")
        spectrum = _within(knots[0], knots[-1], non_negative_spline(knots, np.maximum(rows, 0)))

    def weights(omega: np.ndarray) -> np.ndarray:
        emission, absorption = spectrum(omega), spectrum(-omega)
        return np.stack([emission + absorption, emission - absorption]) / (2 * np.pi)

    return Correlation(integral_of_unknown(weights, "the power spectrum"))


def _knots(environment: Any, attribute: str) -> np.ndarray | None:
    """Return the frequencies of the table behind a spectrum, or None if it is a function."""
    knots = getattr(getattr(environment, attribute, None), "x", None)
    return knots if isinstance(knots, np.ndarray) else None


def _within(low: float, high: float, function: Any) -> Callable[[np.ndarray], np.ndarray]:
    """Return the spectrum that equals the function on [low, high] and vanishes elsewhere."""

    def spectrum(omega: np.ndarray) -> np.ndarray:
        inside = (omega >= low) & (omega <= high)
        values = np.zeros(omega.shape)
        if inside.any():
            values[inside] = function(omega[inside])
        return values

    return spectrum


def _wraps_a_function(environment: Any) -> bool:
    """Whether C(t) came as a function, which unlike a table is also valid beyond tMax."""
    wrapper = getattr(environment, "_cf", None)
    return inspect.isfunction(wrapper) and "fun" in inspect.getclosurevars(wrapper).nonlocals


def _from_limited_correlation(environment: Any) -> Bath:
    def correlation(t: np.ndarray) -> np.ndarray:
        name = "the QuTiP environment's C(t), given as a table,"
        refuse_times_beyond(environment.tMax, np.asarray(t), name)
        return environment.correlation_function(t)

    return Correlation(correlation)
