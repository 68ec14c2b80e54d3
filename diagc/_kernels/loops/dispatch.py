"""Chooses the builds of the loop hafnian that serve this CPU."""

from collections.abc import Callable
from typing import Any, NamedTuple

from diagc._kernels.dispatch import instruction_set, load, load_native, until_forgotten
from diagc._kernels.loops import catalogue
from diagc._kernels.targets import INSTRUCTION_SETS, PORTABLE, Target


class Kernels(NamedTuple):
    """What the planner of _native/loops/planner.pyx calls."""

    for_few_kinds: int  # the address of a kernel for one small circuit
    for_one: int
    for_vector: int
    lanes: int
    doubles: int  # in a number


def targets_for(is_real: bool) -> tuple[Target, Target]:
    """Return the builds for one circuit, and for a vector of them."""
    targets = INSTRUCTION_SETS[instruction_set()]
    return targets.single if is_real else targets.wide or targets.single, targets.batch


@until_forgotten
def kernels_for(is_real: bool) -> Kernels:
    module = catalogue.REAL_MODULE if is_real else catalogue.COMPLEX_MODULE
    one, vector = targets_for(is_real)
    few_kinds, for_one, for_vector = (
        load(module, target)._ADDRESS
        for target in (INSTRUCTION_SETS[instruction_set()].single, one, vector)
    )
    return Kernels(few_kinds, for_one, for_vector, vector.lanes, 1 if is_real else 2)


@until_forgotten
def plan_class() -> Any:
    return load_native(catalogue.PLANNER_SOURCE, PORTABLE.batch).Plan


@until_forgotten
def shortcut() -> Callable[..., Any]:
    """Return the function for one small sum, of _native/loops/shortcut.pxi."""
    planner = load_native(catalogue.PLANNER_SOURCE, PORTABLE.batch)
    value: Callable[..., Any] = planner.Shortcut(kernels_for).value
    return value
