"""Chooses the instruction set, and the build of a module that serves it."""

import os
from collections.abc import Callable
from functools import lru_cache
from pathlib import Path
from types import ModuleType
from typing import ParamSpec, TypeVar, cast

from diagc._kernels import loader, store
from diagc._kernels.catalogue import Module
from diagc._kernels.targets import INSTRUCTION_SETS, PORTABLE, Target
from diagc.errors import InputError, KernelError

# Some caches go by the shape of a batch, of which there is no end.
_MOST_CACHED = 1024

_chosen_instruction_set: str | None = None
_caches: list[Callable[[], None]] = []

_Arguments = ParamSpec("_Arguments")
_Result = TypeVar("_Result")


def instruction_sets() -> list[str]:
    """The instruction sets that this CPU can run, fastest first.

    Examples
    --------
    >>> diagc.instruction_sets()[-1]
    'portable'
    """
    supported = loader.load_built_in(store.CPU_SOURCE, PORTABLE.batch).SUPPORTED
    return [name for name in INSTRUCTION_SETS if supported[name]]


def instruction_set() -> str:
    """The instruction set in use: ``"avx512"``, ``"avx2"`` or ``"portable"``.

    Examples
    --------
    >>> diagc.instruction_set() in diagc.instruction_sets()
    True
    """
    return _chosen_instruction_set or set_instruction_set(None)


def set_instruction_set(name: str | None) -> str:
    """Force an instruction set, or with ``None`` take ``$DIAGC_ISA`` or else the fastest.

    Returns the one now in use.

    Examples
    --------
    >>> diagc.set_instruction_set("portable")
    'portable'
    >>> fastest = diagc.set_instruction_set(None)
    """
    global _chosen_instruction_set
    available = instruction_sets()
    origin = "instruction set" if name is not None else "DIAGC_ISA"
    if name is None:
        name = os.environ.get("DIAGC_ISA") or available[0]
    if name not in available:
        raise InputError(f"{origin} {name!r} is not one this CPU runs: {', '.join(available)}")
    _chosen_instruction_set = name
    forget_kernels()
    return name


def forget_kernels() -> None:
    """Look on disk again at the next request."""
    for clear in _caches:
        clear()


def until_forgotten(function: Callable[_Arguments, _Result]) -> Callable[_Arguments, _Result]:
    """Caches a function whose results hold kernels, until `forget_kernels`."""
    cached = lru_cache(_MOST_CACHED)(function)
    _caches.append(cached.cache_clear)
    return cast(Callable[_Arguments, _Result], cached)


def batch_target() -> Target:
    return INSTRUCTION_SETS[instruction_set()].batch


def runnable_targets() -> set[Target | None]:
    return {target for name in instruction_sets() for target in INSTRUCTION_SETS[name]}


def target_of(module: Module) -> Target:
    """Return the build of a module that suits this CPU, with as many lanes as it has."""
    targets = INSTRUCTION_SETS[instruction_set()]
    return next((each for each in targets if each in module.targets), None) or targets.batch


def locate(module: Module, target: Target) -> tuple[Path, Path]:
    """Return the source and the binary: the user's, else the built-in ones."""
    if found := loader.find_in_user_directory(module.name, target):
        return found
    if not module.is_built_in:
        raise KernelError(f"{module.name} is not built; run `{module.command}`")
    return loader.find_built_in(store.BUILT_IN / f"{module.name}.pyx", target)


def load(module: Module, target: Target | None = None) -> ModuleType:
    return loader.load_binary(*locate(module, target or target_of(module)))


def load_native(path: str, target: Target | None = None) -> ModuleType:
    """Load a hand-written module by its path in `_native`."""
    return loader.load_built_in(store.NATIVE / path, target or batch_target())


def is_built(module: Module) -> bool:
    return module.is_built_in or _users_source(module) is not None


def source_in_use(module: Module) -> Path:
    return _users_source(module) or store.BUILT_IN / f"{module.name}.pyx"


def _users_source(module: Module) -> Path | None:
    try:
        found = loader.find_in_user_directory(module.name, target_of(module))
    except KernelError:  # sources can be read even where nothing has been built
        return None
    return found[0] if found else None
