"""Finds the modules to check, and their binaries."""

from importlib import import_module
from pathlib import Path
from typing import NamedTuple

from diagc._kernels import dispatch, store
from diagc._kernels.catalogue import Family, Module, even_order
from diagc._kernels.families import FAMILIES
from diagc._kernels.rules.catalogue import FAMILY as RULES
from diagc._kernels.rules.rule import Rule
from diagc._kernels.targets import Target
from diagc._verify.claims import Build, Subject, Table
from diagc.errors import InputError, KernelError

# The reference's states grow like the Fibonacci numbers.
HIGHEST_ORDER = 32


class Scope(NamedTuple):
    """The modules in `directory`, or else those in use, as far as they go through `max_order`."""

    max_order: int | None = None
    directory: Path | None = None
    rule: Rule | None = None  # if given, only its modules are checked

    def reaches(self, order: int) -> bool:
        return self.max_order is None or order <= self.max_order

    def modules(self, family: Family) -> list[Module]:
        """A directory should hold all that were generated with its highest, so a lost one fails."""
        if self.directory is None:
            return [module for module in family.modules if dispatch.is_built(module)]
        # The built-in directory has higher sources too, but not their tables.
        is_built_in = self.directory.resolve() == store.BUILT_IN
        known = [module for module in family.modules if module.is_built_in or not is_built_in]
        known = [module for module in known if not module.is_built_on_use]
        present = (module.threshold for module in known if self._path(module).exists())
        highest = max(present, default=0)
        return [module for module in known if module.threshold <= highest]

    def subject(self, module: Module) -> Subject:
        source = self._path(module)
        targets = self._runnable(source)
        builds = tuple(
            self._build(module, source, each) for each in module.targets if each in targets
        )
        # A checkout need not hold the tables, which then lie with the installed binaries.
        installed = [build.binary.parent.parent for build in builds if build.binary]
        return Subject(source, (source.parent, *installed), builds)

    def _path(self, module: Module) -> Path:
        if self.directory is None:
            return dispatch.source_in_use(module)
        return self.directory / f"{module.name}.pyx"

    def _runnable(self, source: Path) -> set[Target | None]:
        has_binaries = self.directory is None or (source.parent / "binaries").is_dir()
        if not source.is_file() or not (has_binaries or source.parent.resolve() == store.BUILT_IN):
            return set()
        try:
            return dispatch.runnable_targets()
        except KernelError:
            if has_binaries:
                raise
            return set()

    def _build(self, module: Module, source: Path, target: Target) -> Build:
        stem = store.binary_stem(source, target)
        found = dict(store.binaries_in(source.parent, stem))
        binary = next((path for path, intact in found.items() if intact), None)
        if binary is None and found:
            return Build(target, None, f"{next(iter(found)).name} is damaged")
        if binary is None and source.parent.resolve() == store.BUILT_IN:
            binary = store.built_in_binary(stem)
        is_stale = any(source.parent.glob(f"binaries/{source.stem}.{target.name}.*.so"))
        is_needed = self.directory is None and not module.is_built_on_use
        if binary is None and (is_needed or is_stale):
            return Build(target, None, "no binary was built from this source; generate it again")
        return Build(target, binary)


def tables_of(scope: Scope) -> list[Table]:
    """Return the claims of every family, from the `claims.py` in its folder."""
    families = FAMILIES if scope.rule is None else (RULES,)
    if scope.max_order is not None and even_order(scope.max_order) > HIGHEST_ORDER:
        raise InputError(
            f"verify stops at order {HIGHEST_ORDER}: the independent algorithm takes about a "
            "gigabyte there, and 2.6 times as much for every two points more"
        )
    if scope.directory is not None and scope.rule is None:
        _check_directory(scope, scope.directory)
    return [
        import_module(f"diagc._verify.{family.folder}.{name}").table(scope)
        for family in families
        for name in family.claims
    ]


def _check_directory(scope: Scope, directory: Path) -> None:
    if not directory.is_dir():
        raise InputError(f"{directory} is not a directory")
    if not (modules := [module for family in FAMILIES for module in scope.modules(family)]):
        raise InputError(
            f"{directory} holds no generated sources of diagc's own sums; "
            "write them with diagc generate, or name a rule with --rule"
        )
    highest = max((module.size or 0 for module in modules if module.unit == "order"), default=0)
    if scope.max_order and 0 < highest < scope.max_order:
        raise InputError(
            f"{directory} holds sources through order {highest}, not {scope.max_order}"
        )
