"""What the template needs to know about the kernel of the side arcs."""

from diagc._compiler.templates import Context
from diagc._kernels.arcs.catalogue import GROUP
from diagc._kernels.catalogue import Module


def context_of(module: Module) -> Context:
    return {"group": GROUP}
