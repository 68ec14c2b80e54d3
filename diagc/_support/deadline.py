"""`max_seconds` for work that lies too deep to be handed the run's context."""

import math
import time
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from diagc.errors import InputError

# Work without which there is no result may go on for so long after max_seconds.
GRACE_SECONDS = 1.5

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


@contextmanager
def in_time(start: float, max_seconds: float | None, task: str) -> Iterator[None]:
    """Set the deadline of a run that began at `start`, and refuse the run if `task` misses it."""
    try:
        with deadline(start + (max_seconds or math.inf) + GRACE_SECONDS):
            yield
    except Overdue:
        raise InputError(
            f"max_seconds = {max_seconds:g} passed before {task}; raise it, or shorten the times"
        ) from None
