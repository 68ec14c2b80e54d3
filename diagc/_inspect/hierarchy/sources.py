"""Which of the hierarchy's kernels serves a number of levels. None stands for any number."""

from numbers import Integral
from pathlib import Path

from diagc._kernels import folded_sum, loader, store
from diagc._kernels.dispatch import resolve_method
from diagc._kernels.hierarchy.catalogue import BUILT_IN_LEVELS, MAX_LEVELS, module_name
from diagc.errors import InputError, KernelError


def checked_levels(levels: int | str, method: str) -> int | None:
    """Return the number of levels that a request names, or None for "any"."""
    if not isinstance(method, str) or resolve_method(method) != resolve_method("auto"):
        raise InputError(f"the hierarchy has one method only; leave out {method!r}")
    if isinstance(levels, str) and levels == "any":
        return None
    if isinstance(levels, bool) or not isinstance(levels, Integral) or int(levels) < 2:
        raise InputError(
            f"the number of levels must be a whole number from 2 up, or 'any', not {levels!r}"
        )
    return int(levels)


def users_source(levels: int | None) -> Path | None:
    """Return the source that `diagc generate` wrote, if its binary is the one in use."""
    try:
        target = folded_sum.batch_target()
    except KernelError:  # sources can be read even where nothing has been built
        return None
    found = loader.find_in_user_directory(module_name(levels), target)
    return found[0] if found else None


def kernels_in_use() -> list[int | None]:
    """Return the numbers of levels that have a kernel of their own, and then None."""
    return [*(d for d in range(2, MAX_LEVELS + 1) if d <= BUILT_IN_LEVELS or users_source(d)), None]


def serving(levels: int | None) -> int | None:
    """Return `levels` if they have a kernel of their own, and otherwise None."""
    return levels if levels in kernels_in_use() else None


def source_in_use(levels: int | None) -> Path:
    levels = serving(levels)
    return users_source(levels) or store.BUILT_IN / f"{module_name(levels)}.pyx"
