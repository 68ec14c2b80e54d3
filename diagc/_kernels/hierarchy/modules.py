"""Finds the hierarchy's compiled kernels, and the compiled parts of its solver."""

import math
from types import ModuleType
from typing import NamedTuple

from diagc._kernels import dispatch
from diagc._kernels.catalogue import Module
from diagc._kernels.hierarchy import catalogue
from diagc._kernels.hierarchy.catalogue import Layout
from diagc._kernels.targets import PORTABLE


class Kernel(NamedTuple):
    """One compiled kernel, with the layout of the members that it takes."""

    name: str
    address: int
    layout: Layout


def serving(levels: int | None) -> Module:
    """Return the module for this many levels if there is one, and else that for any number."""
    own = catalogue.MODULES.get(levels)
    return own if own and dispatch.is_built(own) else catalogue.GENERAL_MODULE


def module_for(levels: int | None) -> ModuleType:
    return dispatch.load(catalogue.MODULES[levels])


def kernel_of(module: ModuleType, coordinates: int) -> Kernel:
    """Return the kernel in a module, for members with this many coordinates."""
    name = module.__name__.rpartition(".")[2]
    if name == catalogue.GENERAL_MODULE.name:
        return Kernel(name, module._KERNEL, catalogue.general_layout(coordinates))
    return Kernel(name, module._KERNEL, catalogue.layout(int(name.rpartition("_")[2])))


@dispatch.until_forgotten
def kernel_for(coordinates: int) -> Kernel:
    """Return the smallest specialised kernel that holds the coordinates, else the general one."""
    levels = max(2, math.isqrt(max(coordinates, 1) - 1) + 1)
    return kernel_of(dispatch.load(serving(levels)), coordinates)


@dispatch.until_forgotten
def solver_module() -> ModuleType:
    """Return the module that keeps the members' books and controls the time steps."""
    return dispatch.load_native(catalogue.SOLVER_SOURCE, PORTABLE.batch)


@dispatch.until_forgotten
def stages_module() -> ModuleType:
    """Return the module with the vector arithmetic of a time step."""
    return dispatch.load_native(catalogue.STAGES_SOURCE)
