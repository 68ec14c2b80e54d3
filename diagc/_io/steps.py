"""The [[step]] sections of a run file."""

from collections.abc import Callable
from fractions import Fraction
from typing import Any

import numpy as np

from diagc._model.options import MAX_STEPS, brief
from diagc._model.request import Apply, Step, Wait
from diagc._numerics.checks import finite_array
from diagc._questions.sequence_input import checked_delays
from diagc._support.arrays import Matrix, Reals
from diagc._support.spelling import unknown_name
from diagc.errors import InputError

_WAIT_KEYS, _SIDES = ("wait", "hamiltonian", "frequencies"), ("left", "right")
RANGE_KEYS = ("from", "to", "by")
STEP_KEYS = (*_WAIT_KEYS, *_SIDES)
OPERATOR_KEYS = ("hamiltonian", *_SIDES)

Section = dict[str, Any]


def read_timing(section: Section) -> Step:
    """Check the keys of a step, and return it without its operators."""
    for key in section:
        if key not in STEP_KEYS:
            raise unknown_name("key", key, STEP_KEYS)
    if not section.keys() & _SIDES:
        if "wait" not in section:
            raise InputError("a step needs wait, or else left, right or both")
        return Wait(checked_delays(read_numbers(section, "wait")))
    if others := [key for key in _WAIT_KEYS if key in section]:
        raise InputError(f"left and right take no time, so {others[0]} needs a [[step]] of its own")
    return Apply()


def read_step(section: Section, operator: Callable[[Section, str], Matrix]) -> Step:
    """Return a whole step. `operator` reads the operator under a key of the section."""
    hamiltonian, left, right = (
        operator(section, x) if x in section else None for x in OPERATOR_KEYS
    )
    step = read_timing(section)
    return Wait(step.t, hamiltonian) if isinstance(step, Wait) else Apply(left, right)


def read_frequencies(section: Section) -> list[Reals | None]:
    """Return the frequencies of a step's axis, or None. The list is empty if it has no axis."""
    step = read_timing(section)
    has_axis = isinstance(step, Wait) and np.ndim(step.t) > 0
    if "frequencies" not in section:
        return [None] * has_axis
    if not has_axis:
        raise InputError("frequencies need a wait with several delays")
    return [finite_array("frequencies", read_numbers(section, "frequencies"))]


def read_numbers(section: Section, key: str) -> Any:
    """Return a number or a list as it is, and { from, to, by } as an array."""
    value = section[key]
    if not isinstance(value, dict):
        return value
    for name, number in value.items():
        if name not in RANGE_KEYS:
            raise unknown_name("key", name, RANGE_KEYS)
        if type(number) not in (int, float) or not abs(number) < 1e300:
            raise InputError(f"{key}: {name} must be a finite number, not {brief(number)}")
    if not value.keys() >= {"to", "by"}:
        raise InputError(f"{key} needs both to and by, as in {{ to = 500, by = 10 }}")
    # In decimals, so that 3 x 0.1 reads 0.3.
    first, last, spacing = (Fraction(repr(value.get(name, 0))) for name in RANGE_KEYS)
    if spacing <= 0 or last < first:
        raise InputError(
            f"{key} must ascend: by must be positive, and to at least {float(first):g}"
        )
    ratio = (last - first) / spacing
    if (count := round(ratio)) > MAX_STEPS:
        raise InputError(f"{key} has more than {MAX_STEPS:,} intervals; raise by")
    if abs(ratio - count) > 1e-9 * ratio:
        raise InputError(
            f"{key}: to = {float(last):.12g} is no whole number of steps of {float(spacing):.12g}; "
            f"the nearest is {float(first + count * spacing):.12g}"
        )
    return np.array([float(first + (last - first) * k / max(count, 1)) for k in range(count + 1)])
