"""What the template needs to know about a module of the loop hafnian."""

from diagc._compiler.templates import Context
from diagc._kernels.catalogue import Module
from diagc._kernels.loops import catalogue


def context_of(module: Module) -> Context:
    return {"max_kinds": catalogue.MAX_KINDS, "real": module == catalogue.REAL_MODULE}
