"""Lets `import diagc.generated.order_N` or `folded_N` find the binary that suits this CPU."""

import importlib
import re
from importlib.abc import Loader
from importlib.machinery import ModuleSpec
from types import ModuleType

from diagc._kernels import catalogue, dispatch, folded_api, folded_catalogue, folded_sum, sums
from diagc.errors import KernelError

_ORDER_MODULE = re.compile(r"diagc\.generated\.(order|folded)_[1-9]\d*")


class OrderFinder(Loader):
    def find_spec(self, name: str, path: object = None, target: object = None) -> ModuleSpec | None:
        """Python holds its global import lock here, so loading anything could deadlock."""
        return ModuleSpec(name, self) if _ORDER_MODULE.fullmatch(name) else None

    def create_module(self, spec: ModuleSpec) -> ModuleType:
        name = spec.name
        order = int(name.rpartition("_")[2])
        highest = folded_catalogue.MAX_ORDER if _is_folded(name) else catalogue.MAX_ORDER
        if order % 2 or order > highest:
            raise ImportError(f"{name} does not exist: orders are even, to {highest}")
        try:
            module = (
                folded_sum.module_for(order) if _is_folded(name) else dispatch.module_for(order)
            )
        except KernelError as error:
            raise ImportError(str(error)) from error
        if module.__name__ != name:
            raise ImportError(f"{name} is not built; run `diagc generate --max-order {order}`")
        spec.origin = module.__file__
        return module

    def exec_module(self, module: ModuleType) -> None:
        """The dispatcher has run it already, which leaves connecting its Python functions."""
        is_folded = _is_folded(module.__name__)
        vars(module)["_evaluate"] = folded_api.evaluate if is_folded else sums.evaluate


def _is_folded(name: str) -> bool:
    return name.startswith("diagc.generated.folded_")


def import_order(name: str) -> ModuleType:
    """The `__getattr__` of diagc.generated."""
    if not _ORDER_MODULE.fullmatch(f"diagc.generated.{name}"):
        raise AttributeError(f"module 'diagc.generated' has no attribute {name!r}")
    return importlib.import_module(f"diagc.generated.{name}")
