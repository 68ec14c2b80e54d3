"""`diagc info`: versions, vector instructions, and the kernel that serves each order."""

import argparse
import platform
from collections.abc import Iterator
from importlib import metadata

from diagc._compiler.show import kernels_in_use
from diagc._kernels import catalogue, dispatch, store
from diagc._support.columns import aligned
from diagc._support.cpus import usable_cpus
from diagc._version import __version__

_PACKAGES = ("numpy", "scipy", "sympy", "Cython", "Jinja2", "h5py", "matplotlib", "mpi4py", "qutip")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """It takes none."""


def execute(arguments: argparse.Namespace) -> int:
    # Versions go out first, since they matter most when the kernels cannot be loaded.
    print(aligned(list(_versions()), right=()), end="\n\n", flush=True)
    print(aligned(list(_machine()), right=()), flush=True)
    for table in kernels_in_use():
        print(f"\n{table}", flush=True)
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
    lanes = dispatch.batch_target().lanes
    yield ["instruction set", f"{dispatch.instruction_set()}, {lanes} matrices to a vector"]
    yield ["this CPU runs", ", ".join(dispatch.instruction_sets())]
    yield ["threads", str(usable_cpus())]
    yield ["user kernels", str(store.user_directory())]
    yield ["built-in kernels", str(store.BUILT_IN)]
    yield ["templates", str(store.TEMPLATES)]
