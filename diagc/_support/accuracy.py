"""Warnings that are left out when a bath, a drive or a spectrum is only being made again.

`warnings.catch_warnings` cannot do that: it changes the filters of all threads, and two threads
that overlap leave each other's filters in place for good.
"""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from diagc.errors import AccuracyWarning

_IS_MUTED = ContextVar("is_muted", default=False)


def warn_of_accuracy(message: str | AccuracyWarning, stacklevel: int) -> None:
    """Give an `AccuracyWarning`, unless this thread is `muted`."""
    if not _IS_MUTED.get():
        warnings.warn(message, AccuracyWarning, stacklevel=stacklevel + 1)


@contextmanager
def muted() -> Iterator[None]:
    token = _IS_MUTED.set(True)
    try:
        yield
    finally:
        _IS_MUTED.reset(token)
