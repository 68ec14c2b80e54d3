"""Lets one process at a time write to a kernel directory, also where there are no file locks."""

import errno
import fcntl
import os
import threading
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from itertools import count
from pathlib import Path

from diagc._support.atomic import UNSUPPORTED
from diagc.errors import InputError

# What `flock` says on Lustre, NFS, DVS and the like when they are mounted without locks.
_NO_LOCKS = (*UNSUPPORTED, errno.ENOLCK)

# In seconds: how often a build renews its marker, and how long a silent marker is respected.
_BEAT = 1.0
_PATIENCE = 30.0


@contextmanager
def locked(directory: Path) -> Iterator[None]:
    """The operating system releases the lock if its holder is killed, so it never goes stale."""
    with ExitStack() as stack:
        try:
            directory.mkdir(parents=True, exist_ok=True)
            file = stack.enter_context((directory / ".lock").open("ab"))
            try:
                fcntl.flock(file, fcntl.LOCK_EX)
                # Closing would not release it while a forked child lives.
                stack.callback(fcntl.flock, file, fcntl.LOCK_UN)
            except OSError as error:
                if error.errno not in _NO_LOCKS:
                    raise InputError(
                        f"cannot lock {file.name} ({error.strerror}); choose a directory on "
                        "another file system with DIAGC_KERNEL_DIR or --out"
                    ) from error
                stack.enter_context(_marked(directory / ".busy"))
        except OSError as error:
            raise InputError(
                f"cannot write kernels to {directory} ({error.strerror}); "
                "choose a writable directory with DIAGC_KERNEL_DIR or --out"
            ) from error
        yield


@contextmanager
def _marked(marker: Path) -> Iterator[None]:
    """A file that its owner keeps rewriting. Process ids and clocks mean nothing across nodes."""
    _claim(marker)
    owner, finished = os.urandom(8).hex().encode(), threading.Event()

    def renew() -> None:
        for beat in count():
            with suppress(OSError), marker.open("r+b") as file:
                file.write(b"%s %d" % (owner, beat))
            if finished.wait(_BEAT):
                return

    heart = threading.Thread(target=renew, daemon=True)
    heart.start()
    try:
        yield
    finally:
        finished.set()
        heart.join()
        if (_content(marker) or b"").startswith(owner):
            marker.unlink(missing_ok=True)


def _claim(marker: Path) -> None:
    seen, since = None, time.monotonic()
    while True:
        with suppress(FileExistsError):
            marker.touch(exist_ok=False)
            return
        if (content := _content(marker)) != seen:
            seen, since = content, time.monotonic()
        elif time.monotonic() - since > _PATIENCE:
            marker.unlink(missing_ok=True)
            seen, since = None, time.monotonic()
            continue
        time.sleep(_BEAT / 4)


def _content(marker: Path) -> bytes | None:
    """NFS may cache a file's time for a minute, but opening it fetches its content afresh."""
    try:
        return marker.read_bytes()
    except OSError:
        return None
