"""Physical units of the input."""

import math
import warnings
from collections.abc import Mapping
from dataclasses import dataclass

from diagc._text.headings import Scales
from diagc._text.unit_names import ENERGIES, HERTZ, SECONDS, TEMPERATURES, spelt_as
from diagc.errors import AccuracyWarning, InputError


@dataclass(frozen=True)
class Units:
    """The units of a problem. One that is left out follows from hbar = k_B = 1.

    H, the amplitudes and frequencies of drives, and the baths' parameters take the energy unit.
    Times take the time unit, and the rates of jumps its inverse.

    Attributes:
        energy: ``"cm-1"``, ``"eV"``, ``"meV"``, ``"ueV"`` or ``"hartree"``; an ordinary
            frequency E / h from ``"Hz"`` to ``"THz"``, which diagc multiplies by 2 pi and which
            should come with a time unit; or an angular frequency E / hbar such as ``"rad/ps"``,
            which has the 2 pi in it already.
        time: ``"fs"``, ``"ps"``, ``"ns"``, ``"us"``, ``"ms"``, ``"s"``, or ``"au"`` for the
            atomic unit hbar / hartree.
        temperature: ``"K"`` or ``"mK"``. A bath's ``beta`` stays an inverse energy.

    Examples
    --------
    >>> units = diagc.Units(energy="cm-1", time="ps", temperature="K")
    >>> print(f"{units.angular_frequency:.6f} {units.boltzmann:.6f}")
    0.188365 0.695035
    """

    energy: str | None = None
    time: str | None = None
    temperature: str | None = None

    def __post_init__(self) -> None:
        known = {"energy": ENERGIES, "time": SECONDS, "temperature": TEMPERATURES}
        for quantity, sizes in known.items():
            if (name := getattr(self, quantity)) is not None:
                object.__setattr__(self, quantity, _unit(quantity, name, sizes))
        if self.temperature and not (self.energy or self.time):
            raise InputError(f"a temperature in {self.temperature} needs a unit of energy or time")

    @property
    def angular_frequency(self) -> float:
        """One unit of energy, in radians per unit of time."""
        if self.energy is None or self.time is None or self.energy == _natural_energy(self.time):
            return 1.0
        return ENERGIES[self.energy] * SECONDS[self.time]

    @property
    def boltzmann(self) -> float:
        """k_B, in units of energy per unit of temperature."""
        if self.temperature is None:
            return 1.0
        return TEMPERATURES[self.temperature] / ENERGIES[self.energy or _natural_energy(self.time)]

    @property
    def _scales(self) -> Scales | None:
        if not (self.energy or self.time):
            return None
        energy = ENERGIES[self.energy or _natural_energy(self.time)]
        return Scales(energy, SECONDS[self.time] if self.time else 1 / energy)

    def _warn_of_a_hidden_factor(self) -> None:
        if (hertz := HERTZ.get(self.energy or "")) and self.time is None:
            period = min(SECONDS, key=lambda name: abs(math.log(SECONDS[name] * hertz)))
            warnings.warn(
                f"with energies in {self.energy} and no time unit, times are in {period}/(2 pi), "
                f'since hbar = 1; for times in {period}, add time = "{period}" to the units',
                AccuracyWarning,
                stacklevel=2,
            )


def _natural_energy(time: str | None) -> str:
    """The unit of energy that is hbar over this unit of time."""
    return "hartree" if time == "au" else f"rad/{time}"


def _unit(quantity: str, name: object, sizes: Mapping[str, float]) -> str:
    if not isinstance(name, str):
        raise InputError(f"the {quantity} unit must be one of {', '.join(sizes)}, not {name!r}")
    if plain := spelt_as(name, sizes):
        return plain
    # The nearest spelling of a unit is often another unit, so all are listed.
    raise InputError(f"unknown {quantity} unit {name!r}; choose from {', '.join(sizes)}")
