"""Applying `--set section.key=value` to a parsed run file."""

import re
from collections.abc import Iterable
from contextlib import suppress
from typing import Any

from diagc._io.keywords import NAMED_BY_USER
from diagc._model.options import with_changes
from diagc._support.spelling import unknown_name
from diagc._text.toml_syntax import parse_toml
from diagc.errors import InputError

SECTIONS = (
    "parameters",
    "units",
    "system",
    "bath",
    "jump",
    "drive",
    "observables",
    "correlation",
    "step",
    "solver",
)
REPEATABLE = ("bath", "jump", "drive", "step")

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
    for section in ("units", "jump", "drive", "correlation", "step"):
        _drop_emptied(document, section, {name for name, _ in changed})
    if solver := document.get("solver"):
        changes = {key: value for key, value in solver.items() if ("solver", key) in changed}
        document["solver"] = with_changes(solver, changes)


def _drop_emptied(document: dict[str, Any], section: str, changed: set[str]) -> None:
    """Removing all keys of an optional section removes the section."""
    if section in changed:
        if isinstance(document[section], list):
            document[section] = [table for table in document[section] if table]
        if not document[section]:
            del document[section]


def _apply(document: dict[str, Any], override: str) -> tuple[str, str]:
    match = _OVERRIDE.fullmatch(override)
    if not match:
        raise InputError("expected SECTION.KEY=VALUE, such as solver.seed=2")
    section, index, key, text = (part and part.strip() for part in match.groups())
    section = section.lower()
    key = key if section in NAMED_BY_USER else key.lower()
    if section not in SECTIONS:
        raise unknown_name("section", section, SECTIONS)
    if section in REPEATABLE:
        if index is None and (indexed := _INDEXED_KEY.fullmatch(key)):
            index, key = indexed.groups()
        table = _one_of_several(document, section, index, key)
    elif index is not None:
        raise InputError("only baths, jumps, drives and steps have an index")
    else:
        table = document.setdefault(section, {})
    if section == "bath" and key.startswith("shape."):
        table, key = table.setdefault("shape", {}), key.removeprefix("shape.")
        if not isinstance(table, dict):
            raise InputError("the bath's shape is no section")
    if text:
        table[key] = _value(text)
    elif table.pop(key, None) is None:
        raise InputError(f"there is no {key} to remove")
    return section, key


def _one_of_several(
    document: dict[str, Any], section: str, index: str | None, key: str
) -> dict[str, Any]:
    entry = document.setdefault(section, {})
    tables = entry if isinstance(entry, list) else [entry]
    if index is None and len(tables) > 1:
        raise InputError(
            f"there are {len(tables)} {section}s; say which, such as {section}.0.{key}"
        )
    if float(index or 0) >= len(tables):  # int refuses thousands of digits
        raise InputError(
            f"{section}s are counted from 0, and the last is {section}.{len(tables) - 1}"
        )
    return tables[int(float(index or 0))]


def _value(text: str) -> Any:
    with suppress(ValueError):
        (value,) = parse_toml(f"value = {text}").values()
        return value
    if text.lower() in ("true", "false"):
        return text.lower() == "true"
    with suppress(ValueError):
        return int(text)  # TOML has no 007, which job arrays produce
    with suppress(ValueError):
        return float(text)  # nor .05, which bc does
    return text  # the shell has taken the quotes
