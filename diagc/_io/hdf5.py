"""The HDF5 container of results and checkpoints: named, versioned, checksummed, atomic.

HDF5's own checksums leave out strings and unfiltered data, and the library can hang on a damaged
heap. So the file's user block, which HDF5 ignores, holds a SHA-256 of all the bytes after it.
"""

import hashlib
import io
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from os import PathLike
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from diagc._support.atomic import atomic_path
from diagc._support.sparse import Sparse
from diagc.errors import InputError

_USER_BLOCK_BYTES = 512
_SIGNATURE = b"diagc sha256 "
# The oldest layout whose headers carry checksums: they are read before the SHA-256 is compared.
_LAYOUT = ("v108", "v108")
# What h5py raises for a file or an object that it cannot make sense of.
_HDF5_ERRORS = (OSError, KeyError, RuntimeError, ValueError, TypeError, OverflowError)


@contextmanager
def writing(path: str | PathLike[str], format_name: str, version: int) -> Iterator[Any]:
    """Yield the root group of a new file, which replaces `path` if the block succeeds.

    `format_name` is a noun such as "diagc result". The root attributes `format` and
    `format_version` are taken.
    """
    import h5py

    # In memory, because HDF5 does not recover from a failed write.
    image = io.BytesIO()
    try:
        with h5py.File(image, "w", libver=_LAYOUT, userblock_size=_USER_BLOCK_BYTES) as root:
            root.attrs["format"] = np.bytes_(format_name)  # fixed length keeps it off the heap
            root.attrs["format_version"] = version
            yield root
    except ValueError:
        if image.closed:  # as it does when it cannot grow
            raise MemoryError(f"{path} could not be put together") from None
        raise
    block = _user_block(image)
    image.seek(0)
    image.write(block)
    with atomic_path(path) as temporary:
        temporary.write_bytes(image.getbuffer())


@contextmanager
def reading(path: str | PathLike[str], format_name: str, newest_version: int) -> Iterator[Any]:
    """Yield the root group of an intact file of this format, or raise InputError."""
    import h5py

    damaged = InputError(f"{path} is damaged, or was changed after diagc wrote it")
    with _open(path) as stream:
        block = stream.read(_USER_BLOCK_BYTES)
        foreign = InputError(f"{path} is not a {format_name} file")
        try:
            with h5py.File(stream, "r") as root:
                name, version = root.attrs.get("format"), root.attrs.get("format_version")
        except _HDF5_ERRORS:
            raise (damaged if block.startswith(_SIGNATURE) else foreign) from None
        name = name.decode(errors="replace") if isinstance(name, bytes) else name
        if not isinstance(name, str) or not name.startswith("diagc "):
            raise foreign
        if name != format_name:
            raise InputError(f"{foreign} but a {name} file")
        if not isinstance(version, np.integer):
            raise damaged
        # Before the checksum, which a later format is free to compute differently.
        if version > newest_version:
            raise InputError(
                f"{path} has format version {version}, newer than this diagc reads "
                f"(up to {newest_version}); upgrade diagc"
            )
        if block != _user_block(stream):
            raise damaged
        with h5py.File(stream, "r") as root:
            try:
                yield root
            except KeyError as error:
                raise InputError(f"{path} is incomplete: {error.args[0]}") from None


def write_array(group: Any, name: str, array: Any) -> None:
    """A `Sparse` one becomes a group."""
    if isinstance(array, Sparse):
        own = group.create_group(name)
        own.attrs["shape"] = array.shape
        own["indices"], own["values"] = np.array(array.nonzero()), array.values
    else:
        group[name] = array


def read_array(stored: Any) -> Any:
    if "shape" not in stored.attrs:
        return stored[()]
    shape = stored.attrs["shape"].tolist()
    return Sparse(shape, np.ravel_multi_index(stored["indices"][()], shape), stored["values"][()])


def format_of(path: str | PathLike[str]) -> str | None:
    """Return the name of a file's format. If there is none, `reading` tells why."""
    import h5py

    with _open(path) as stream, suppress(*_HDF5_ERRORS), h5py.File(stream, "r") as root:
        name = root.attrs["format"]
        return name.decode() if isinstance(name, bytes) else None
    return None


def _open(path: str | PathLike[str]) -> BinaryIO:
    # One handle for checking and reading, in case a running job replaces the file meanwhile.
    try:
        return Path(path).open("rb")
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None


def _user_block(stream: BinaryIO) -> bytes:
    """The first bytes that belong with the rest of `stream`."""
    digest = hashlib.sha256()
    stream.seek(_USER_BLOCK_BYTES)
    while chunk := stream.read(1 << 20):
        digest.update(chunk)
    return (_SIGNATURE + digest.hexdigest().encode() + b"\n").ljust(_USER_BLOCK_BYTES, b"\0")
