"""Writing a file so that a failure never damages the one it replaces."""

import errno
import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from diagc.errors import InputError

# What a file system says of a call that it lacks. 524 is Linux's own ENOTSUPP, as on Cray's DVS.
UNSUPPORTED = (errno.ENOSYS, errno.EOPNOTSUPP, errno.ENOTSUP, errno.EINVAL, 524)


@contextmanager
def atomic_path(path: str | os.PathLike[str]) -> Iterator[Path]:
    """Yield a temporary path to write to, which replaces `path` if the block succeeds."""
    target = _behind_links(path)
    try:
        if _is_device_or_pipe(Path(path)):
            yield Path(path)  # renaming would replace the device itself
            return
        temporary = _temporary_name(target)
        try:
            _create(temporary, target)
            yield temporary
            _flush_to_disk(temporary, os.O_WRONLY)
            with suppress(OSError):  # there is no old file, or the file system has no modes
                shutil.copymode(target, temporary)
            temporary.replace(target)
        finally:
            with suppress(OSError):
                temporary.unlink()
    except OSError as error:
        if error.errno is None:
            raise
        # The user knows nothing of the temporary name.
        raise OSError(error.errno, error.strerror, os.fspath(path)) from error
    with suppress(OSError):  # not every file system can flush a directory
        _flush_to_disk(target.parent, os.O_RDONLY)


def check_output(path: str | os.PathLike[str], extensions: tuple[str, ...]) -> str:
    """The extension of `path`, which must be one of `extensions`, if it can be written."""
    extension = Path(path).suffix.lower()
    if extension not in extensions:
        choices = " or ".join(filter(None, [", ".join(extensions[:-1]), extensions[-1]]))
        raise InputError(f"cannot write {path}: the name must end in {choices}")
    check_writable(path)
    return extension


def check_writable(path: str | os.PathLike[str]) -> None:
    """Raise InputError unless `atomic_path(path)` can work. Nothing is changed."""
    try:
        target = _behind_links(path)
        if _is_device_or_pipe(Path(path)):
            return
        if not target.parent.exists():
            raise InputError(f"cannot write {path}: the directory {target.parent} does not exist")
        # Trying is the only test that holds on network and read-only file systems.
        temporary = _temporary_name(target)
        _create(temporary, target)
        temporary.unlink()
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}") from None


def _behind_links(path: str | os.PathLike[str]) -> Path:
    return Path(os.path.realpath(path))


def _is_device_or_pipe(path: Path) -> bool:
    # Takes the path as given: the pipe behind /dev/stdout has no name to resolve to.
    return path.exists() and not path.is_file() and not path.is_dir()


def _temporary_name(target: Path) -> Path:
    # Shortened, so that the longest legal name still leaves room for the rest.
    return target.parent / f".{target.name[:40]}.{os.urandom(6).hex()}.tmp"


def _create(temporary: Path, target: Path) -> None:
    if target.is_dir():
        raise OSError(errno.EISDIR, os.strerror(errno.EISDIR))
    # A rename ignores the permissions of the file it replaces.
    if target.exists() and not os.access(target, os.W_OK):
        raise OSError(errno.EACCES, os.strerror(errno.EACCES))
    temporary.touch(exist_ok=False)


def _flush_to_disk(path: Path, flags: int) -> None:
    descriptor = os.open(path, flags)
    try:
        os.fsync(descriptor)
    except OSError as error:
        if error.errno not in UNSUPPORTED:
            raise
    finally:
        os.close(descriptor)
