"""Emits and builds the kernels that are left out of an installation, when a sum needs one."""

from diagc._compiler.driver import emit, install
from diagc._compiler.templates import Templates
from diagc._kernels import store
from diagc._kernels.catalogue import Module
from diagc._kernels.pairings.catalogue import FAMILY
from diagc._kernels.targets import Target


def source_of(module: Module) -> str:
    return emit([(FAMILY, module)], Templates())[f"{module.name}.pyx"]


def build_on_first_use(module: Module, target: Target) -> None:
    """Only for this CPU, since someone is waiting."""
    files = emit([(FAMILY, module)], Templates())
    install(files, [module._replace(targets=(target,))], store.user_directory())
