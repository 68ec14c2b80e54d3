"""The source and the counts of one order of the folded sum."""

from numbers import Integral
from pathlib import Path

from diagc._kernels import folded_catalogue, folded_sum, loader, store
from diagc._kernels.dispatch import resolve_method
from diagc.errors import InputError, KernelError


def checked_method(order: int, method: str) -> str:
    """The method that `method` stands for, if the folded sum has it."""
    if isinstance(order, bool) or not isinstance(order, Integral) or order < 2 or order % 2:
        raise InputError(f"the order must be an even number from 2 up, not {order!r}")
    if order > folded_catalogue.MAX_ORDER:
        raise InputError(folded_catalogue.refusal(int(order)))
    if not isinstance(method, str):
        raise InputError(f"the method must be a string, not {method!r}")
    method = resolve_method(method)
    if method == "inclusion-exclusion":
        raise InputError("the folded sum has no method 'inclusion-exclusion'; use 'circuit'")
    return method


def users_source(order: int) -> Path | None:
    """The source that `diagc generate` wrote, if its binary is the one in use."""
    try:
        target = folded_sum.batch_target()
    except KernelError:  # sources can be read even where nothing has been built
        return None
    found = loader.find_in_user_directory(folded_catalogue.module_name(order), target)
    return found[0] if found else None


def source_in_use(order: int) -> Path:
    return users_source(order) or store.BUILT_IN / f"{folded_catalogue.module_name(order)}.pyx"


def orders_in_use() -> list[int]:
    orders = range(2, folded_catalogue.MAX_ORDER + 1, 2)
    return [m for m in orders if m <= folded_catalogue.BUILT_IN_ORDER or users_source(m)]
