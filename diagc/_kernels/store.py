"""Where sources and binaries lie, and the keys that tie a binary to what it was built from.

A binary is named MODULE.TARGET.KEY.CHECKSUM.so. Nothing is ever loaded by another name, so a
stale or foreign binary is passed over, and machines that share a directory do not collide.
"""

import hashlib
import os
import re
import sys
from collections.abc import Iterator
from functools import cache
from importlib.machinery import EXTENSION_SUFFIXES
from pathlib import Path
from typing import Final

from diagc._kernels.catalogue import GENERATOR_VERSION
from diagc._kernels.targets import Target
from diagc._version import __version__

PACKAGE: Final = Path(__file__).resolve().parent.parent
NATIVE: Final = PACKAGE / "_native"
CPU_SOURCE: Final = NATIVE / "cpu.pyx"

# A wheel holds these two inside the package, and a checkout beside it.
_ROOT = PACKAGE if (PACKAGE / "templates").is_dir() else PACKAGE.parent
TEMPLATES: Final = _ROOT / "templates"
BUILT_IN: Final = _ROOT / "generated"

# A file that C++ or Cython includes, or a module whose .pxd Cython reads.
_INCLUDE = re.compile(
    rb'\n[ \t]*(?:(?:# *include|include|cdef extern from) +["\']([\w.]+)["\']'
    rb"|from +(\w+) +cimport|cimport +([\w, ]+))"
)


def user_directory() -> Path:
    if chosen := os.environ.get("DIAGC_KERNEL_DIR"):
        return Path(chosen).expanduser()
    default = "~/Library/Caches" if sys.platform == "darwin" else "~/.cache"
    # Path.expanduser raises for a user without a home, as on some compute nodes.
    caches = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser(default)  # noqa: PTH111
    return Path(caches, "diagc", __version__)


def get_include() -> str:
    """The directory that Cython must search to ``cimport`` from ``diagc.generated``.

    Examples
    --------
    In the ``setup.py`` of an extension, for ``cythonize``:

    >>> include_path = [diagc.get_include()]
    """
    with_interfaces = (path for path in _package_copies() if any(path.glob("*.pxd")))
    return str(next(with_interfaces, PACKAGE / "generated").parent.parent)


def digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


@cache
def native_folders(root: Path) -> list[Path]:
    """Where the hand-written files lie. A source may include any of them."""
    return [root, *sorted(root / entry.name for entry in os.scandir(root) if entry.is_dir())]


@cache
def _native_names(root: Path) -> dict[Path, set[str]]:
    return {folder: set(os.listdir(folder)) for folder in native_folders(root)}  # noqa: PTH208


def _contents(source: Path) -> list[tuple[str, str]]:
    """Return the names and digests of a source and of all that it includes, however indirectly."""
    files, contents = [source, *filter(Path.exists, [source.with_suffix(".pxd")])], []
    for file in files:
        text = file.read_bytes()
        contents.append((file.name, digest(text)))
        for included, module, modules in _INCLUDE.findall(b"\n" + text):
            declarations = [each + b".pxd" for each in re.findall(rb"\w+", module + modules)]
            for name in map(bytes.decode, declarations or [included]):
                if (source.parent / name).exists():
                    found = [source.parent / name]
                else:
                    folders = _native_names(NATIVE).items()
                    found = [folder / name for folder, names in folders if name in names]
                files += [path for path in found if path not in files]
    return contents


def binary_stem(source: Path, target: Target) -> str:
    """The templates count only through the source, so editing one leaves other modules alone."""
    inputs = (
        _contents(source),
        __version__,
        GENERATOR_VERSION,
        target.flags,
        EXTENSION_SUFFIXES[0],  # sysconfig says None to a thread that races its first call
    )
    return f"{source.stem}.{target.name}.{digest(repr(inputs).encode())[:16]}"


def binary_name(stem: str, content: bytes) -> str:
    return f"{stem}.{digest(content)[:16]}.so"


def binaries_in(directory: Path, stem: str) -> Iterator[tuple[Path, bool]]:
    """Each binary of that stem, and whether it is intact. Loading a damaged one could crash."""
    try:
        names = sorted(os.listdir(directory / "binaries"))  # noqa: PTH208
    except OSError:
        return
    for name in names:
        if name.startswith(stem) and name.endswith(".so"):
            path = directory / "binaries" / name
            try:
                yield path, name == binary_name(stem, path.read_bytes())
            except OSError:
                yield path, False


def intact_binary(directory: Path, stem: str) -> Path | None:
    return next((path for path, intact in binaries_in(directory, stem) if intact), None)


def built_in_binary(stem: str) -> Path | None:
    """From this copy of diagc, else from an installed one that a checkout shadows."""
    binaries = (intact_binary(directory, stem) for directory in (BUILT_IN, *_package_copies()))
    return next(filter(None, binaries), None)


def _package_copies() -> Iterator[Path]:
    for entry in (str(PACKAGE.parent), *sys.path):
        yield Path(entry, "diagc", "generated").absolute()
