"""Lets `import diagc.generated.NAME` find the binary that suits this CPU."""

import importlib
import re
from importlib.abc import Loader
from importlib.machinery import ModuleSpec
from types import ModuleType

from diagc._kernels import dispatch
from diagc._kernels.catalogue import Family
from diagc._kernels.families import FAMILIES
from diagc.errors import KernelError

_PACKAGE = "diagc.generated."


class ModuleFinder(Loader):
    def find_spec(self, name: str, path: object = None, target: object = None) -> ModuleSpec | None:
        """Python holds its global import lock here, so loading anything could deadlock."""
        family = _family_of(name.removeprefix(_PACKAGE)) if name.startswith(_PACKAGE) else None
        return ModuleSpec(name, self, loader_state=family) if family else None

    def create_module(self, spec: ModuleSpec) -> ModuleType:
        family: Family = spec.loader_state
        public = {_PACKAGE + each.name: each for each in family.modules if each.is_public}
        if spec.name not in public:
            raise ImportError(f"{spec.name} does not exist: {family.sizes}")
        try:
            module = dispatch.load(public[spec.name])
        except KernelError as error:
            raise ImportError(str(error)) from error
        vars(module)["_evaluate"] = importlib.import_module(family.entry).evaluate
        spec.origin = module.__file__
        return module

    def exec_module(self, module: ModuleType) -> None:
        """The dispatcher has run it already."""


def _family_of(name: str) -> Family | None:
    """Return the family with a public module that has this name, or would for another size."""
    for family in FAMILIES:
        if _without_size(name) in (_without_size(m.name) for m in family.modules if m.is_public):
            return family
    return None


def _without_size(name: str) -> str:
    return re.sub(r"_[1-9]\d*$", "_#", name)


def import_generated(name: str) -> ModuleType:
    """The `__getattr__` of diagc.generated."""
    if not _family_of(name):
        raise AttributeError(f"module 'diagc.generated' has no attribute {name!r}")
    return importlib.import_module(_PACKAGE + name)
