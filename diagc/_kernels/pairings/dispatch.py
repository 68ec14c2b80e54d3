"""Chooses the module, build and method that serve a hafnian or a linked sum."""

from collections.abc import Callable
from types import ModuleType
from typing import NamedTuple

from diagc._kernels.catalogue import Module, resolve_method
from diagc._kernels.dispatch import instruction_set, is_built, load, until_forgotten
from diagc._kernels.pairings import catalogue
from diagc._kernels.targets import INSTRUCTION_SETS, Target
from diagc.errors import InputError


class Kernel(NamedTuple):
    run: Callable[..., int]
    run_one: Callable[..., complex | None]
    address: int
    lanes: int
    work_size: int
    is_real: bool  # whether it takes and gives float64 in place of complex128


def target_for(order: int, single: bool) -> Target:
    targets = INSTRUCTION_SETS[instruction_set()]
    if order > catalogue.HIGHEST_VECTOR_ORDER or (single and order > catalogue.STRAIGHT_LINE_ORDER):
        return targets.single
    return targets.narrow if single else targets.batch


def serving(order: int) -> Module:
    """Return the order's own module if that is built, and else the one for any order."""
    own = catalogue.ORDER_MODULES[order]
    return own if is_built(own) else catalogue.GENERIC_MODULE


def module_for(order: int, single: bool = False) -> ModuleType:
    return load(serving(order), target_for(order, single))


def generic_build(order: int, single: bool, real: bool) -> tuple[Module, Target] | None:
    """Return the module for any order, and its build, where that beats an order's own circuit."""
    if order < catalogue.LOWEST_GENERIC_ORDER:
        return None
    targets = INSTRUCTION_SETS[instruction_set()]
    target = targets.single if single else target_for(order, False)
    if real:
        return catalogue.REAL_MODULE, target
    if target.lanes == 1 and targets.wide:
        return catalogue.WIDE_MODULE, targets.wide
    if single and order <= catalogue.STRAIGHT_LINE_ORDER:
        # Straight-line code has no build for one matrix, and would leave most of a vector idle.
        return catalogue.GENERIC_MODULE, target
    return None


@until_forgotten
def kernel_for(name: str, order: int, method: str, single: bool, real: bool = False) -> Kernel:
    """With `real`, one for real matrices where there is one."""
    method = resolve_method(method)
    if order > catalogue.HIGHEST_ORDER[method]:
        raise InputError(catalogue.refusal(order, method))
    is_real = False
    if method == "circuit" and (generic := generic_build(order, single, real)):
        module, target, is_real = load(*generic), generic[1], real
    else:
        module, target = module_for(order, single), target_for(order, single)
    address, work_size = module._KERNELS[name, method], module._work_size(order)
    return Kernel(module._run, module._run_one, address, target.lanes, work_size, is_real)
