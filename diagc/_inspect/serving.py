"""Which source serves an order."""

from pathlib import Path

from diagc._kernels import catalogue, dispatch, store
from diagc.errors import KernelError


def source_in_use(order: int) -> Path:
    """The dispatcher's choice. Sources can be read even where nothing has been built."""
    try:
        return dispatch.locate(order, dispatch.target_for(order, single=False))[0]
    except KernelError:
        is_generic = order > catalogue.BUILT_IN_ORDER
        name = catalogue.GENERIC_MODULE if is_generic else catalogue.module_name(order)
        return store.BUILT_IN / f"{name}.pyx"
