"""Finds the hierarchy's compiled kernels, and the compiled parts of its solver."""

import math
from types import ModuleType
from typing import NamedTuple

from diagc._kernels import dispatch, loader, store
from diagc._kernels.hierarchy import catalogue as hierarchy_catalogue
from diagc._kernels.hierarchy.catalogue import Layout
from diagc._kernels.targets import INSTRUCTION_SETS, PORTABLE, Target
from diagc.errors import KernelError


class Kernel(NamedTuple):
    """One compiled kernel, with the layout of the members that it takes."""

    name: str
    address: int
    layout: Layout


def module_for(levels: int | None) -> ModuleType:
    """Return the user's module for this many levels, else the built-in one."""
    name = hierarchy_catalogue.module_name(levels)
    if found := loader.find_in_user_directory(name, _target()):
        return loader.load_binary(*found)
    if (levels or 0) > hierarchy_catalogue.BUILT_IN_LEVELS:
        raise KernelError(f"{name} is not built; run `diagc generate --max-levels {levels}`")
    return loader.load_built_in(store.BUILT_IN / f"{name}.pyx", _target())


def kernel_of(module: ModuleType, coordinates: int) -> Kernel:
    """Return the kernel in a module, for members with this many coordinates."""
    name = module.__name__.rpartition(".")[2]
    if name == hierarchy_catalogue.GENERAL_MODULE:
        return Kernel(name, module._KERNEL, hierarchy_catalogue.general_layout(coordinates))
    return Kernel(name, module._KERNEL, hierarchy_catalogue.layout(int(name.rpartition("_")[2])))


@dispatch.until_forgotten
def kernel_for(coordinates: int) -> Kernel:
    """Return the smallest specialised kernel that holds the coordinates, else the general one."""
    levels = max(2, math.isqrt(max(coordinates, 1) - 1) + 1)
    is_built = levels <= hierarchy_catalogue.BUILT_IN_LEVELS or loader.find_in_user_directory(
        hierarchy_catalogue.module_name(levels), _target()
    )
    return kernel_of(module_for(levels if is_built else None), coordinates)


@dispatch.until_forgotten
def solver_module() -> ModuleType:
    """Return the module that keeps the members' books and controls the time steps."""
    return loader.load_built_in(store.HIERARCHY_SOURCE, PORTABLE.batch)


@dispatch.until_forgotten
def stages_module() -> ModuleType:
    """Return the module with the vector arithmetic of a time step."""
    return loader.load_built_in(store.STAGES_SOURCE, _target())


def _target() -> Target:
    return INSTRUCTION_SETS[dispatch.instruction_set()].batch
