"""The words of a run file may be in any letter case."""

import re
from collections.abc import Collection
from typing import Any

from diagc.errors import InputError

_CHOICES = ("kind", "method", "sampler", "kernel")  # the keys whose values are keywords too
NAMED_BY_USER = ("observables", "parameters")  # the sections whose keys are no keywords


def in_lower_case(value: Any, keywords: Collection[str], section: str = "") -> Any:
    """Other words stay as they were typed, for messages, and so do the user's names."""
    if isinstance(value, list) and any(isinstance(entry, dict) for entry in value):
        return [
            in_lower_case(entry, keywords) if isinstance(entry, dict) else entry for entry in value
        ]
    if not isinstance(value, dict):
        return value
    table: dict[str, Any] = {}
    for typed, entry in value.items():
        is_keyword = section not in NAMED_BY_USER and typed.lower() in keywords
        key = typed.lower() if is_keyword else typed
        if key in table:
            raise InputError(f"{key} is given twice, in different letter cases")
        if is_keyword and key in _CHOICES and isinstance(entry, str):
            table[key] = re.sub(r"^spectral[ -]?density$", "spectral_density", entry.lower())
        else:
            table[key] = in_lower_case(entry, keywords, key if is_keyword else "")
    return table
