"""The units that diagc knows, and the ways in which people spell them."""

import math
import re
from collections.abc import Iterable
from typing import NamedTuple

# Exact in the SI.
_PLANCK, _CHARGE, _BOLTZMANN, _LIGHT = 6.62607015e-34, 1.602176634e-19, 1.380649e-23, 299792458.0
_HBAR = _PLANCK / (2 * math.pi)
_HARTREE = 4.3597447222060e-18  # in joules, from CODATA 2022

SECONDS = {
    "fs": 1e-15,
    "ps": 1e-12,
    "ns": 1e-9,
    "us": 1e-6,
    "ms": 1e-3,
    "s": 1.0,
    "au": _HBAR / _HARTREE,
}
HERTZ = {"Hz": 1.0, "kHz": 1e3, "MHz": 1e6, "GHz": 1e9, "THz": 1e12}
# Both in radians per second.
ENERGIES = {
    "cm-1": 2 * math.pi * 100 * _LIGHT,
    "hartree": 1 / SECONDS["au"],
    "eV": _CHARGE / _HBAR,
    "meV": 1e-3 * _CHARGE / _HBAR,
    "ueV": 1e-6 * _CHARGE / _HBAR,
    **{name: 2 * math.pi * size for name, size in HERTZ.items()},
    **{f"rad/{name}": 1 / size for name, size in SECONDS.items() if name != "au"},
}
TEMPERATURES = {"K": _BOLTZMANN / _HBAR, "mK": 1e-3 * _BOLTZMANN / _HBAR}

_SPELLINGS = dict.fromkeys(("1/cm", "cm^-1"), "cm-1") | dict.fromkeys(("Ha", "Eh"), "hartree")
_SPELLINGS |= dict.fromkeys(("a.u.", "atomic"), "au")
_PLAIN_CHARACTERS = str.maketrans("\u00b5\u03bc\u207b\u2212\u2013\u00b9\u00b2", "uu---12")
_MARKUP = re.compile(r"\\(?:rm|mathrm|text)|[\s${}()^*]")
_POWER = re.compile(r"(1?/)?(.+?)(-?[12])?")


class Unit(NamedTuple):
    """With hbar = 1, every unit here is a power of an angular frequency. A time is its inverse."""

    size: float  # in that power of radians per second
    power: int


_FACTORS = {name: Unit(size, 1) for name, size in (ENERGIES | TEMPERATURES).items()}
_FACTORS |= {name: Unit(size, -1) for name, size in SECONDS.items()}
_FACTORS["cm"] = Unit(1 / ENERGIES["cm-1"], -1)


def spelt_as(text: str, names: Iterable[str]) -> str | None:
    """Which of the `names` of units is meant. The letter case is free, except in MeV or mHz."""
    typed = text.strip().translate(_PLAIN_CHARACTERS)
    known = {name: name for name in names}
    known |= {other: name for other, name in _SPELLINGS.items() if name in known}
    for spelling, name in known.items():
        has_other_prefix = typed[:1] != spelling[0] and spelling[0] in "mM"
        is_all_one_case = typed.islower() or typed.isupper()
        if typed.lower() == spelling.lower() and (is_all_one_case or not has_other_prefix):
            return name
    return None


def unit_in(label: str, power: float) -> Unit | None:
    """The unit in a label such as meV, cm^-2 or 1/ps. Atomic units take the expected `power`."""
    match = _POWER.fullmatch(_MARKUP.sub("", label.translate(_PLAIN_CHARACTERS)))
    if not match or not (name := spelt_as(match[2], _FACTORS)):
        return None
    exponent = int(match[3] or 1) * (-1 if match[1] else 1)
    if name == "au":
        return Unit(ENERGIES["hartree"] ** power, round(power)) if power % 1 == 0 else None
    if name == "cm" and exponent > 0:
        return None
    return Unit(_FACTORS[name].size ** exponent, _FACTORS[name].power * exponent)
