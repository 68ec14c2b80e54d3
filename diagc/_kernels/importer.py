"""Lets `import diagc.generated.NAME` find the binary that suits this CPU."""

import importlib
from importlib.abc import Loader
from importlib.machinery import ModuleSpec
from types import ModuleType

from diagc._kernels import dispatch, loader
from diagc._kernels.catalogue import Family
from diagc._kernels.families import family_of
from diagc._kernels.rules import catalogue as rules
from diagc.errors import KernelError

_PACKAGE = "diagc.generated."


class ModuleFinder(Loader):
    def find_spec(self, name: str, path: object = None, target: object = None) -> ModuleSpec | None:
        """Python holds its global import lock here, so loading anything could deadlock."""
        family = family_of(name.removeprefix(_PACKAGE)) if name.startswith(_PACKAGE) else None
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


class RuleFinder(Loader):
    """The same for the module of a user's rule, which gets a function of the rule's name."""

    def find_spec(self, name: str, path: object = None, target: object = None) -> ModuleSpec | None:
        found = rules.generated(name.removeprefix(_PACKAGE)) if name.startswith(_PACKAGE) else None
        return ModuleSpec(name, self, loader_state=found) if found else None

    def create_module(self, spec: ModuleSpec) -> ModuleType:
        from diagc._kernels.rules.sums import RuleSum  # it loads NumPy

        name, order = spec.loader_state
        own = rules.module_of(name, order)
        found = {each: loader.find_in_user_directory(own.name, each) for each in own.targets}
        if not (in_use := found[dispatch.batch_target()]):
            raise ImportError(f"{spec.name} is not built; run `{rules.command(name, order)}`")
        module = loader.load_binary(*in_use)
        binaries = {target: files[1] for target, files in found.items() if files}
        vars(module)[name] = RuleSum(name, order, in_use[0], binaries)
        spec.origin = module.__file__
        return module

    def exec_module(self, module: ModuleType) -> None:
        """The loader has run it already."""


def import_generated(name: str) -> ModuleType:
    """The `__getattr__` of diagc.generated."""
    if not (family_of(name) or rules.generated(name)):
        raise AttributeError(f"module 'diagc.generated' has no attribute {name!r}")
    return importlib.import_module(_PACKAGE + name)
