"""`diagc info`: versions, vector instructions, and the kernel that serves each order."""

import argparse
import platform
from collections.abc import Iterator
from importlib import metadata
from itertools import groupby

from diagc._inspect.columns import aligned
from diagc._inspect.folded import users_source
from diagc._inspect.hierarchy import sources as hierarchy
from diagc._kernels import catalogue, dispatch, folded_catalogue, folded_sum, loader, store
from diagc._kernels.hierarchy import catalogue as hierarchy_catalogue
from diagc._kernels.loops import catalogue as loops
from diagc._kernels.loops.dispatch import targets_for as loop_targets
from diagc._support.cpus import usable_cpus
from diagc._version import __version__

_PACKAGES = ("numpy", "scipy", "sympy", "Cython", "Jinja2", "h5py", "matplotlib", "mpi4py", "qutip")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """It takes none."""


def execute(arguments: argparse.Namespace) -> int:
    # Versions go out first, since they matter most when the kernels cannot be loaded.
    print(aligned(list(_versions()), right=()), end="\n\n", flush=True)
    print(aligned(list(_machine()), right=()), end="\n\n", flush=True)
    header = ["order", "methods", "batch", "one matrix"]
    print(aligned([header, *_orders()]), end="\n\n", flush=True)
    print(aligned([["loop hafnian", "batch", "one pattern"], *_loop_builds()], ()), end="\n\n")
    print(aligned([["order", "folded sum"], *_folded_orders()]), end="\n\n", flush=True)
    print(aligned([["levels", "hierarchy"], *_hierarchy_levels()]))
    return 0


def _versions() -> Iterator[list[str]]:
    yield ["diagc", f"{__version__} (generator {catalogue.GENERATOR_VERSION}) in {store.PACKAGE}"]
    yield ["Python", f"{platform.python_version()} on {platform.system()} {platform.machine()}"]
    for package in _PACKAGES:
        try:
            yield [package, metadata.version(package)]
        except metadata.PackageNotFoundError:
            yield [package, "not installed"]


def _machine() -> Iterator[list[str]]:
    lanes = dispatch.target_for(2, single=False).lanes
    yield ["instruction set", f"{dispatch.instruction_set()}, {lanes} matrices to a vector"]
    yield ["this CPU runs", ", ".join(dispatch.instruction_sets())]
    yield ["threads", str(usable_cpus())]
    yield ["user kernels", str(store.user_directory())]
    yield ["built-in kernels", str(store.BUILT_IN)]


def _orders() -> Iterator[list[str]]:
    for cells, group in groupby(range(2, catalogue.MAX_ORDER + 1, 2), _served_by):
        first, *others = group
        yield [f"{first}-{others[-1]}" if others else str(first), *cells]


def _served_by(order: int) -> list[str]:
    cells = [", ".join(catalogue.methods_of(order))]
    for single in (False, True):
        target = dispatch.target_for(order, single)
        source, _ = dispatch.locate(order, target)
        if generic := dispatch.generic_build(order, single, real=False):
            source, target = store.BUILT_IN / f"{generic[0]}.pyx", generic[1]
        origin = "built-in" if source.parent == store.BUILT_IN else "user"
        cells.append(f"{origin} {source.stem} ({target.name})")
    return cells


def _loop_builds() -> Iterator[list[str]]:
    for kind, name in (("complex", loops.COMPLEX_MODULE), ("real", loops.REAL_MODULE)):
        targets = loop_targets(is_real=kind == "real")[::-1]
        for target in targets:
            loader.find_built_in(store.BUILT_IN / f"{name}.pyx", target)
        yield [kind, *(f"built-in {name} ({target.name})" for target in targets)]


def _folded_orders() -> Iterator[list[str]]:
    target = folded_sum.batch_target()
    for order in range(2, folded_catalogue.MAX_ORDER + 1, 2):
        name = folded_catalogue.module_name(order)
        if users_source(order):
            yield [str(order), f"user {name} ({target.name})"]
        elif order <= folded_catalogue.BUILT_IN_ORDER:
            loader.find_built_in(store.BUILT_IN / f"{name}.pyx", target)
            yield [str(order), f"built-in {name} ({target.name})"]
        else:
            yield [str(order), f"not built; run `diagc generate --max-order {order}`"]


def _hierarchy_levels() -> Iterator[list[str]]:
    target = folded_sum.batch_target()
    for levels in hierarchy.kernels_in_use():
        name = hierarchy_catalogue.module_name(levels)
        origin = "user" if hierarchy.users_source(levels) else "built-in"
        if origin == "built-in":
            loader.find_built_in(store.BUILT_IN / f"{name}.pyx", target)
        yield [str(levels or "more"), f"{origin} {name} ({target.name})"]
