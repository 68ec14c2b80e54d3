"""Converts a bath from the user's units to radians per unit of time."""

from typing import Any

import numpy as np

from diagc._model.qutip_objects import comes_from_qutip
from diagc._model.units import Units
from diagc._numerics.checks import call_function, finite_correlation
from diagc._support.accuracy import muted
from diagc.baths import (
    Bath,
    Correlation,
    Drude,
    Exponentials,
    Modes,
    Ohmic,
    SpectralDensity,
    Static,
    Sum,
    Underdamped,
    Vibrations,
)
from diagc.baths._base import BuiltinBath, ThermalBath
from diagc.baths._source import Samples
from diagc.errors import InputError

# The power of energy in each argument, such that J is an energy and C its square.
_POWERS: dict[type, dict[str, float]] = {
    Ohmic: {"omega_c": 1, "omega_max": 1},
    Drude: {"lam": 1, "gamma": 1},
    Underdamped: {"lam": 1.5, "gamma": 1, "omega_0": 1},
    Modes: {"frequencies": 1, "strengths": 1.5},
    Vibrations: {"frequencies": 1, "widths": 1},
    SpectralDensity: {"omega": 1, "J": 1},
    Correlation: {"C": 2},
    Exponentials: {"coefficients": 2, "rates": 1},
    Static: {"sigma": 1},
}


def in_units(bath: Bath, given: Any, units: Units) -> Bath:
    """Convert `bath`, which `as_bath` made of `given`."""
    if type(bath) is Sum:
        return Sum(*(in_units(*pair, units) for pair in zip(bath.parts, bath._given, strict=True)))
    bath, scale = with_table_in(units, bath), units.angular_frequency
    if scale == 1 and units.temperature is None:
        return bath
    kind, is_foreign = type(given).__name__, comes_from_qutip(given)
    is_thermal = isinstance(bath, ThermalBath)
    # The J of a power spectrum was worked out from its temperature.
    has_parameters = not is_foreign or (is_thermal and not kind.endswith("fromPS"))
    if type(bath) is Exponentials:
        # An expansion or a fit was made at a temperature that had to be an energy.
        if units.temperature is not None and (is_foreign or bath.residual is not None):
            raise _hidden_temperature(kind, units)
        return _rebuilt(bath, units)
    if isinstance(bath, BuiltinBath) and type(bath) in _POWERS and has_parameters:
        return _rebuilt(bath, units)
    if not is_foreign and not is_thermal:
        return Correlation(_Scaled(bath.correlation_function, 1, scale**2))

    # What is left has worked out its C(t) from energies, with hbar = k_B = 1.
    if units.temperature is not None:
        raise _hidden_temperature(kind, units)
    if kind.endswith("fromCF"):
        raise InputError(
            "the unit of t in a QuTiP environment made from C(t) cannot be told; "
            "use diagc.baths.Correlation, whose t is in the unit of time"
        )
    return Correlation(_Scaled(bath.correlation_function, scale, scale**2))


def with_table_in(units: Units, bath: Bath) -> Bath:
    """Convert a table from the units in its file's header to the user's own."""
    if isinstance(bath, Vibrations) and (converted := bath._converted(units._scales)):
        _refuse_subclass(bath, "the file of vibrations")
        return Vibrations(converted[0], bath.huang_rhys, converted[1], **_as_given(bath))
    if not isinstance(bath, SpectralDensity | Correlation) or not isinstance(bath._source, Samples):
        return bath
    powers = (1, 1) if isinstance(bath, SpectralDensity) else (-1, 2)
    if (rows := bath._source.converted(powers, units._scales)) is bath._source:
        return bath
    _refuse_subclass(bath, rows.file)
    with muted():  # its warnings were given when the bath was made
        if isinstance(bath, Correlation):
            return Correlation(rows)
        return SpectralDensity(rows, **_as_given(bath))


def _refuse_subclass(bath: Bath, file: str | None) -> None:
    if type(bath) not in _POWERS:
        raise InputError(f"{file} is not in the run's units, which a subclass of a bath needs")


def _as_given(bath: ThermalBath) -> dict[str, Any]:
    return {"beta": bath.beta} if bath._given_as_beta else {"temperature": bath.temperature}


def _hidden_temperature(kind: str, units: Units) -> InputError:
    return InputError(
        f"the temperature inside a {kind} cannot be converted from {units.temperature}; "
        "use one of diagc.baths that takes a temperature, or give every temperature as an energy"
    )


def _rebuilt(bath: BuiltinBath, units: Units) -> Bath:
    scale, arguments = units.angular_frequency, bath._arguments()
    for name, power in _POWERS[type(bath)].items():
        value = arguments.get(name)
        if callable(value):
            arguments[name] = _Scaled(value, 1 / scale if name == "J" else 1, scale**power, name)
        elif value is not None:
            arguments[name] = value * scale**power
    if isinstance(bath, ThermalBath):
        arguments["beta"] = bath.beta / (scale * (1 if bath._given_as_beta else units.boltzmann))
    with muted():  # its warnings were given when the bath was made
        return type(bath)(**arguments)


class _Scaled:
    """x -> factor function(stretch x). Unlike a closure, it can be pickled."""

    def __init__(self, function: Any, stretch: float, factor: float, name: str = "C") -> None:
        self._function, self._stretch, self._factor, self._name = function, stretch, factor, name

    def __call__(self, x: np.ndarray) -> np.ndarray:
        if self._name == "J":
            values = call_function("J(omega)", self._function, self._stretch * x)
        else:
            values = finite_correlation(self._function, self._stretch * x)
        # Part by part, since a complex product would turn an infinite C(0) into NaN.
        return (self._factor * np.ascontiguousarray(values).view(float)).view(complex)
