"""Refusing a name that is not on a list, with the nearest one that is."""

from collections.abc import Iterable
from difflib import get_close_matches

from diagc.errors import InputError


def unknown_name(what: str, name: object, known: Iterable[str]) -> InputError:
    """The error for `name`, which should have been one of the `known` names of a `what`."""
    choices = list(known)
    typed = str(name).strip().lower()
    # An abbreviation such as tol or H is too short to count as close.
    completions = [choice for choice in choices if choice.startswith(typed)]
    near = completions if len(completions) == 1 else get_close_matches(typed, choices, n=1)
    advice = f"did you mean {near[0]!r}?" if near else f"choose from {', '.join(choices)}"
    return InputError(f"unknown {what} {name!r}; {advice}")
