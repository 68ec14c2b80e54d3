"""The [parameters] of a run file: named numbers, and lists of them that make a sweep."""

import math
import re
from collections.abc import Mapping
from typing import Any

from diagc._io.operators import OPERATOR_NAMES, parse_number, with_numbers
from diagc._io.steps import read_numbers
from diagc._model.options import brief
from diagc.errors import InputError

_RESERVED = {"i": "the imaginary unit", "j": "the imaginary unit"}
_WORDS = ("units", "file", "kind", "method", "sampler", "kernel")  # whose text is no formula

Sections = dict[str, Any]


def is_sweep(sections: Sections) -> bool:
    return any(isinstance(x, list | dict) for x in sections.get("parameters", {}).values())


def swept_parameters(sections: Sections) -> dict[str, Any]:
    """Return the values of each parameter that has a list or a range."""
    section, swept = sections["parameters"], {}
    for name, given in section.items():
        if isinstance(given, list) and any(isinstance(entry, bool) for entry in given):
            raise InputError(f"{name} must hold numbers, not true or false")
        if isinstance(given, list | dict):
            swept[name] = read_numbers(section, name)
        if isinstance(given, dict) and all(
            type(x) is int and abs(x) < 2**53 for x in given.values()
        ):
            swept[name] = swept[name].astype(int)
    return swept


def with_parameters(sections: Sections, point: Mapping[str, Any]) -> Sections:
    """Return a copy with numbers in place of the names. `point` has those of the swept ones."""
    if "parameters" not in sections:
        return sections
    numbers = _Numbers()
    for name, given in sections["parameters"].items():
        try:
            numbers.define(name, point.get(name, given))
        except InputError as error:
            raise InputError(f"[parameters]: {error}") from None
    filled = numbers.fill({x: y for x, y in sections.items() if x != "parameters"})
    for name in point:
        if name not in numbers.used:
            raise InputError(f"[parameters]: {name} is swept, but nothing in the file uses it")
    return dict(filled)


class _Numbers:
    def __init__(self) -> None:
        self._values: dict[str, Any] = {"pi": math.pi}
        self._sources: dict[str, set[str]] = {}  # of each parameter, those in its formula
        self.used: set[str] = set()

    def define(self, name: str, given: Any) -> None:
        if not re.fullmatch(r"[^\W\d]\w*", name):
            raise InputError(f"{brief(name)} is no name; use letters, digits and _")
        if name in _RESERVED or name.lower() in OPERATOR_NAMES:
            raise InputError(f"rename {name}, which is {_RESERVED.get(name, 'an operator')}")
        if isinstance(given, list | dict):
            raise InputError(f"{name} has several values, so the file is a sweep for `diagc run`")
        value = self._formula(name, given, is_number=True) if isinstance(given, str) else given
        if type(value) not in (int, float, complex) or not abs(value) < 1e300:
            raise InputError(
                f"{name} must be a finite number, a list or {{ from, to, by }}, not {brief(given)}"
            )
        self._values[name], self._sources[name], self.used = value, self.used, set()

    def fill(self, value: Any, key: str = "") -> Any:
        if isinstance(value, dict):
            is_free = key == "observables"  # whose names may be any words
            return {
                x: y if x in _WORDS and not is_free else self.fill(y, x) for x, y in value.items()
            }
        if isinstance(value, list):
            return [self.fill(entry, key) for entry in value]
        return self._formula(key, value) if isinstance(value, str) else value

    def _formula(self, key: str, text: str, is_number: bool = False) -> Any:
        """Return the text of an operator with the numbers in it, or else the number."""
        filled, names, has_operator = with_numbers(text, self._values)
        self.used.update(names, *(self._sources.get(name, ()) for name in names))
        if text.strip() in names:
            return self._values[text.strip()]  # to the last digit, which a seed needs
        if not is_number and (has_operator or not names):
            return filled
        try:
            number = parse_number(filled, self._values)
        except InputError as error:
            raise InputError(f"{key} = {brief(text)}: {error}") from None
        if number.imag:
            return number
        return int(number.real) if number.real.is_integer() and abs(number) < 2**53 else number.real
