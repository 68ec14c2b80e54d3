"""Applying `--set section.key=value` to a parsed run file."""

import re
import tomllib
from collections.abc import Iterable
from contextlib import suppress
from typing import Any

from diagc._model.options import with_changes
from diagc._spelling import unknown_name
from diagc.errors import InputError

SECTIONS = ("system", "bath", "observables", "solver")

_OVERRIDE = re.compile(r"([^.=\[]+)(?:\[([0-9]+)\])?\.([^=]+)=(.*)", re.DOTALL)
_INDEXED_KEY = re.compile(r"([0-9]+)\.(.+)")


def apply_overrides(document: dict[str, Any], overrides: Iterable[str]) -> None:
    """Change `document` in place. An empty value removes the key."""
    changed = set()
    for override in overrides:
        try:
            changed.add(_apply(document, override))
        except InputError as error:
            raise InputError(f"--set {override}: {error}") from None
    if solver := document.get("solver"):
        changes = {key: value for key, value in solver.items() if ("solver", key) in changed}
        document["solver"] = with_changes(solver, changes)


def _apply(document: dict[str, Any], override: str) -> tuple[str, str]:
    match = _OVERRIDE.fullmatch(override)
    if not match:
        raise InputError("expected SECTION.KEY=VALUE, such as solver.seed=2")
    section, index, key, text = (part and part.strip() for part in match.groups())
    if section not in SECTIONS:
        raise unknown_name("section", section, SECTIONS)
    if section == "bath":
        if index is None and (indexed := _INDEXED_KEY.fullmatch(key)):
            index, key = indexed.groups()
        table = _bath_table(document, index, key)
    elif index is not None:
        raise InputError("only baths have an index")
    else:
        table = document.setdefault(section, {})
    if text:
        table[key] = _value(text)
    elif table.pop(key, None) is None:
        raise InputError(f"there is no {key} to remove")
    return section, key


def _bath_table(document: dict[str, Any], index: str | None, key: str) -> dict[str, Any]:
    baths = document.setdefault("bath", {})
    tables = baths if isinstance(baths, list) else [baths]
    if index is None and len(tables) > 1:
        raise InputError(f"there are {len(tables)} baths; say which, such as bath.0.{key}")
    if int(index or 0) >= len(tables):
        raise InputError(f"baths are counted from 0, and the last is bath.{len(tables) - 1}")
    return tables[int(index or 0)]


def _value(text: str) -> Any:
    with suppress(ValueError, RecursionError):
        (value,) = tomllib.loads(f"value = {text}").values()
        return value
    with suppress(ValueError):
        return int(text)  # TOML has no 007, which job arrays produce
    with suppress(ValueError):
        return float(text)  # nor .05, which bc does
    return text  # the shell has taken the quotes
