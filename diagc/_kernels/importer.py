"""Lets `import diagc.generated.order_N` find the binary that suits this CPU."""

import importlib
import re
from importlib.abc import Loader
from importlib.machinery import ModuleSpec
from types import ModuleType

from diagc._kernels import catalogue, dispatch, sums
from diagc.errors import KernelError

_ORDER_MODULE = re.compile(r"diagc\.generated\.order_[1-9]\d*")


class OrderFinder(Loader):
    def find_spec(self, name: str, path: object = None, target: object = None) -> ModuleSpec | None:
        """Python holds its global import lock here, so loading anything could deadlock."""
        return ModuleSpec(name, self) if _ORDER_MODULE.fullmatch(name) else None

    def create_module(self, spec: ModuleSpec) -> ModuleType:
        name = spec.name
        order = int(name.rpartition("_")[2])
        if order % 2 or order > catalogue.MAX_ORDER:
            raise ImportError(f"{name} does not exist: orders are even, to {catalogue.MAX_ORDER}")
        try:
            module = dispatch.module_for(order)
        except KernelError as error:
            raise ImportError(str(error)) from error
        if module.__name__ != name:
            raise ImportError(f"{name} is not built; run `diagc generate --max-order {order}`")
        spec.origin = module.__file__
        return module

    def exec_module(self, module: ModuleType) -> None:
        """The dispatcher has run it already, which leaves connecting its Python functions."""
        vars(module)["_evaluate"] = sums.evaluate


def import_order(name: str) -> ModuleType:
    """The `__getattr__` of diagc.generated."""
    if not _ORDER_MODULE.fullmatch(f"diagc.generated.{name}"):
        raise AttributeError(f"module 'diagc.generated' has no attribute {name!r}")
    return importlib.import_module(f"diagc.generated.{name}")
