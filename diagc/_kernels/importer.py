"""Lets `import diagc.generated.NAME` find the binary that suits this CPU."""

import importlib
import re
from collections.abc import Callable
from importlib.abc import Loader
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

from diagc._kernels import catalogue, dispatch, folded_api, folded_catalogue, folded_sum, sums
from diagc._kernels.hierarchy import catalogue as hierarchy_catalogue
from diagc._kernels.hierarchy import modules as hierarchy_sum
from diagc.errors import KernelError

_MODULE = re.compile(r"diagc\.generated\.((order|folded|hierarchy)_[1-9]\d*|hierarchy_any)")


class ModuleFinder(Loader):
    """`derivative` is the function that the Python entry point of a hierarchy kernel calls."""

    def __init__(self, derivative: Callable[..., Any]) -> None:
        self._functions: dict[str, Callable[..., Any]] = {
            "order": sums.evaluate,
            "folded": folded_api.evaluate,
            "hierarchy": derivative,
        }

    def find_spec(self, name: str, path: object = None, target: object = None) -> ModuleSpec | None:
        """Python holds its global import lock here, so loading anything could deadlock."""
        return ModuleSpec(name, self) if _MODULE.fullmatch(name) else None

    def create_module(self, spec: ModuleSpec) -> ModuleType:
        load = _hierarchy_module if _family(spec.name) == "hierarchy" else _order_module
        try:
            module = load(spec.name)
        except KernelError as error:
            raise ImportError(str(error)) from error
        spec.origin = module.__file__
        return module

    def exec_module(self, module: ModuleType) -> None:
        """The dispatcher has run it already, which leaves connecting its Python functions."""
        vars(module)["_evaluate"] = self._functions[_family(module.__name__)]


def _family(name: str) -> str:
    return name.rpartition(".")[2].partition("_")[0]


def _order_module(name: str) -> ModuleType:
    order, is_folded = int(name.rpartition("_")[2]), _family(name) == "folded"
    highest = folded_catalogue.MAX_ORDER if is_folded else catalogue.MAX_ORDER
    if order % 2 or order > highest:
        raise ImportError(f"{name} does not exist: orders are even, to {highest}")
    module = folded_sum.module_for(order) if is_folded else dispatch.module_for(order)
    if module.__name__ != name:
        raise ImportError(f"{name} is not built; run `diagc generate --max-order {order}`")
    return module


def _hierarchy_module(name: str) -> ModuleType:
    if name.endswith(hierarchy_catalogue.GENERAL_MODULE):
        return hierarchy_sum.module_for(None)
    levels = int(name.rpartition("_")[2])
    if not 2 <= levels <= hierarchy_catalogue.MAX_LEVELS:
        raise ImportError(f"{name} does not exist: {hierarchy_catalogue.refusal(levels)}")
    return hierarchy_sum.module_for(levels)


def import_generated(name: str) -> ModuleType:
    """The `__getattr__` of diagc.generated."""
    if not _MODULE.fullmatch(f"diagc.generated.{name}"):
        raise AttributeError(f"module 'diagc.generated' has no attribute {name!r}")
    return importlib.import_module(f"diagc.generated.{name}")
