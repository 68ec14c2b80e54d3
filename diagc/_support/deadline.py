"""A time limit for work on a bath, which lies too deep to be handed the run's context."""

import math
import time
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_DEADLINE: ContextVar[float] = ContextVar("deadline", default=math.inf)


class Overdue(Exception):  # noqa: N818 (no error)
    """The deadline has passed."""


@contextmanager
def deadline(moment: float) -> Iterator[None]:
    """Make `check_deadline` raise in this thread once `time.monotonic` passes that moment."""
    token = _DEADLINE.set(moment)
    try:
        yield
    finally:
        _DEADLINE.reset(token)


def check_deadline() -> None:
    if time.monotonic() > _DEADLINE.get():
        raise Overdue
