"""Chooses the module, build and method that serve a hafnian or a linked sum."""

from collections.abc import Callable
from contextlib import suppress
from types import ModuleType
from typing import NamedTuple

from diagc._kernels import loader
from diagc._kernels.catalogue import Module, resolve_method
from diagc._kernels.dispatch import instruction_set, is_built, load, until_forgotten
from diagc._kernels.pairings import catalogue
from diagc._kernels.pairings.wanted import Sum
from diagc._kernels.targets import INSTRUCTION_SETS, Target
from diagc.errors import DiagcError, InputError


class Kernel(NamedTuple):
    run: Callable[..., int]
    run_one: Callable[..., complex | None]
    address: int
    lanes: int
    work_size: int
    is_real: bool  # whether it takes and gives float64 in place of complex128
    run_one_address: int


# Compiles a module for one target, into the user's directory.
Builder = Callable[[Module, Target], None]

# From this many matrices on, a small sum that has no straight-line code yet gets it.
_FEWEST_WORTH_A_BUILD = 256


class Kernels(NamedTuple):
    """Those of one sum and method, of which the number and the type of the matrices pick one."""

    wanted: Sum
    method: str
    gradient: bool
    build: Builder | None

    @property
    def subtracts(self) -> bool:
        return self.method == "circuit" and self.wanted.subtracts

    def serving(self, count: int, real: bool) -> Kernel:
        single = count <= max(1, target_for(self.wanted.order, False).lanes // 2)
        return _kernel_of(self, single, real, count >= _FEWEST_WORTH_A_BUILD)


def kernels_of(
    wanted: Sum, method: str, gradient: bool = False, build: Builder | None = None
) -> Kernels:
    """Refuses a sum that no kernel serves."""
    order, method = wanted.order, resolve_method(method)
    if gradient and method != "circuit":
        raise InputError(f"method {method!r} gives no gradient; use method='circuit'")
    if gradient and order > catalogue.HIGHEST_GRADIENT_ORDER:
        raise InputError(f"gradients stop at order {catalogue.HIGHEST_GRADIENT_ORDER}, not {order}")
    if order > catalogue.HIGHEST_ORDER[method]:
        raise InputError(catalogue.refusal(order, method))
    return Kernels(wanted, method, gradient, build)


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
    if method == "circuit" and (generic := generic_build(order, single, real)):
        return _kernel_in(*generic, name, method, order)
    module = serving(order)
    if method not in catalogue.methods_in(catalogue.ORDER_MODULES[order]):
        module = catalogue.GENERIC_MODULE
    return _kernel_in(module, target_for(order, single), name, method, order)


@until_forgotten
def _kernel_of(kernels: Kernels, single: bool, real: bool, many: bool) -> Kernel:
    wanted, method, gradient, build = kernels
    order, targets = wanted.order, INSTRUCTION_SETS[instruction_set()]
    if wanted.plain_name and not gradient:
        return kernel_for(wanted.plain_name, order, method, single, real)

    def first_used(module: Module, target: Target) -> Kernel:
        if build and not loader.find_in_user_directory(module.name, target):
            build(module, target)
        return _kernel_in(module, target, "linked", method, order)

    has_real_loops = real and order >= catalogue.LOWEST_GENERIC_ORDER
    if (
        method == "circuit"
        and many
        and order <= catalogue.STRAIGHT_LINE_ORDER
        and not has_real_loops
    ):
        # The loops give the same sums, so a machine without a compiler only loses some speed.
        with suppress(DiagcError):
            return first_used(catalogue.straight_line_module(wanted, gradient, real), targets.batch)
    target = targets.single if single else target_for(order, False)
    if gradient:
        module = catalogue.REAL_GRADIENT_MODULE if real else catalogue.GRADIENT_MODULE
        return first_used(module, target)
    if method == "inclusion-exclusion":
        return first_used(catalogue.SPLIT_THEOREM_MODULE, targets.batch)
    # All the loops take a split and signs. The modules of small orders have no loops.
    if method == "circuit" and (
        order > catalogue.STRAIGHT_LINE_ORDER or generic_build(order, single, real)
    ):
        return kernel_for("linked", order, method, single, real)
    return _kernel_in(catalogue.GENERIC_MODULE, target, "linked", method, order)


def _kernel_in(module: Module, target: Target, name: str, method: str, order: int) -> Kernel:
    is_real = module.name.endswith("_real")
    return kernel_in_binary(load(module, target), target, name, method, order, is_real)


def kernel_in_binary(
    binary: ModuleType, target: Target, name: str, method: str, order: int, is_real: bool = False
) -> Kernel:
    return Kernel(
        binary._run,
        binary._run_one,
        binary._KERNELS[name, method],
        target.lanes,
        binary._work_size(order),
        is_real,
        binary._RUN_ONE,
    )
