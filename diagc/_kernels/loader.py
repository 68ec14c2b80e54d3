"""Finds compiled modules and loads them."""

import importlib.machinery
import importlib.util
import os
import threading
import warnings
from pathlib import Path
from types import ModuleType

from diagc._kernels import store
from diagc._kernels.targets import Target
from diagc.errors import KernelError

_loaded: dict[Path, ModuleType] = {}

# A Cython module can be initialised only once. A fork waits, so that no child inherits half of one.
# The modules import nothing of diagc as they start, so whoever holds this waits for no import lock.
_loading = threading.RLock()
os.register_at_fork(
    before=_loading.acquire, after_in_parent=_loading.release, after_in_child=_loading.release
)


def qualified_name(source: Path) -> str:
    package = "_native" if source.is_relative_to(store.NATIVE) else "generated"
    return f"diagc.{package}.{source.stem}"


def load_binary(source: Path, binary: Path) -> ModuleType:
    if binary not in _loaded:
        with _loading:
            if binary not in _loaded:
                _loaded[binary] = _initialise(qualified_name(source), binary)
    return _loaded[binary]


def _initialise(name: str, binary: Path) -> ModuleType:
    loader = importlib.machinery.ExtensionFileLoader(name, str(binary))
    spec = importlib.machinery.ModuleSpec(name, loader, origin=str(binary))
    spec.has_location = True
    try:
        module = importlib.util.module_from_spec(spec)
        loader.exec_module(module)
    except ImportError as error:
        raise KernelError(
            f"cannot load {binary} on this machine ({error}); "
            "set DIAGC_KERNEL_DIR to a directory for this machine, or reinstall diagc here"
        ) from error
    return module


def find_in_user_directory(name: str, target: Target) -> tuple[Path, Path] | None:
    """The source and binary of a module that `diagc generate` built."""
    directory = store.user_directory()
    source = directory / f"{name}.pyx"
    try:
        stem = store.binary_stem(source, target)
    except OSError:
        return None
    binaries = dict(store.binaries_in(directory, stem))
    for binary, intact in binaries.items():
        if intact:
            return source, binary
    for binary in binaries:
        warnings.warn(
            f"{binary} is damaged and was not loaded; run `diagc generate` again to rebuild it",
            RuntimeWarning,
            stacklevel=2,
        )
    return None


def find_built_in(source: Path, target: Target) -> tuple[Path, Path]:
    try:
        stem = store.binary_stem(source, target)
    except OSError as error:
        raise KernelError(f"cannot read {source}; reinstall diagc") from error
    if binary := store.built_in_binary(stem):
        return source, binary
    raise KernelError(
        f"no intact binary matches {source} ({target.name}); "
        "reinstall diagc, with `pip install .` in a checkout"
    )


def load_built_in(source: Path, target: Target) -> ModuleType:
    return load_binary(*find_built_in(source, target))
