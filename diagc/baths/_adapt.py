"""Accepts other libraries' objects as baths."""

import math
import sys
from typing import Any

import numpy as np

from diagc.baths._base import Bath
from diagc.baths._correlation import Correlation, refuse_times_beyond
from diagc.baths._lorentzian import Drude, Underdamped
from diagc.baths._ohmic import Ohmic
from diagc.baths._spectral_density import SpectralDensity
from diagc.baths._survey import integral_of_unknown
from diagc.errors import InputError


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
    knots = getattr(getattr(environment, "_sd", None), "x", None)
    if isinstance(knots, np.ndarray) and knots[-1] == environment.wMax:
        # QuTiP's spline through a table can dip below zero, so take the rows themselves.
        omega = knots[knots >= 0]
        return SpectralDensity(omega, environment.spectral_density(omega), temperature=temperature)
    return SpectralDensity(
        lambda omega: _within(environment.wMax, environment.spectral_density, omega),
        temperature=temperature,
    )


def _from_power_spectrum(environment: Any) -> Bath:
    def weights(omega: np.ndarray) -> np.ndarray:
        emission = _within(environment.wMax, environment.power_spectrum, omega)
        absorption = _within(environment.wMax, environment.power_spectrum, -omega)
        return np.stack([emission + absorption, emission - absorption]) / (2 * np.pi)

    return Correlation(integral_of_unknown(weights, "the power spectrum"))


def _within(limit: float | None, function: Any, omega: np.ndarray) -> np.ndarray:
    """Evaluate a spectrum, which QuTiP takes to vanish beyond wMax."""
    inside = np.abs(omega) <= (math.inf if limit is None else limit)
    values = np.zeros(omega.shape)
    if inside.any():
        values[inside] = function(omega[inside])
    return values


def _from_limited_correlation(environment: Any) -> Bath:
    def correlation(t: np.ndarray) -> np.ndarray:
        name = "the QuTiP environment's C(t), by its tlist or tMax,"
        refuse_times_beyond(environment.tMax, np.asarray(t), name)
        return environment.correlation_function(t)

    return Correlation(correlation)
