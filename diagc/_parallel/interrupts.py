"""Turns Ctrl-C and SIGTERM into exceptions, at moments when the run can save its work."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from types import FrameType
from typing import Any, Self


@contextmanager
def exit_on_sigterm() -> Iterator[None]:
    """Within the block SIGTERM raises SystemExit, unless the program handles it itself."""

    def leave(number: int, frame: FrameType | None) -> None:
        raise SystemExit(128 + number)

    is_main = threading.current_thread() is threading.main_thread()
    if not is_main or signal.getsignal(signal.SIGTERM) != signal.SIG_DFL:
        yield
        return
    signal.signal(signal.SIGTERM, leave)
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, signal.SIG_DFL)


class Interrupts:
    """Within the block a signal is only noted. `check` and the end of the block act on it.

    With `yields_to_second`, a second Ctrl-C acts at once.
    """

    def __init__(self, yields_to_second: bool = False) -> None:
        self._yields_to_second = yields_to_second
        self._handlers: dict[int, Any] = {}
        self._pending: list[int] = []
        self._is_prompt = False

    def __enter__(self) -> Self:
        if threading.current_thread() is threading.main_thread():
            for number in (signal.SIGINT, signal.SIGTERM):
                # None is a handler set outside Python, which could not be put back.
                if signal.getsignal(number) not in (signal.SIG_IGN, None):
                    self._handlers[number] = signal.signal(number, self._note)
        return self

    def __exit__(self, kind: type[BaseException] | None, *_: object) -> None:
        for number, handler in self._handlers.items():
            signal.signal(number, handler)
        if kind is None:
            self.check()

    def check(self) -> None:
        while self._pending:
            number = self._pending.pop(0)
            if not callable(self._handlers[number]):
                raise SystemExit(128 + number)
            self._handlers[number](number, None)

    @contextmanager
    def at_once(self) -> Iterator[None]:
        """Act on a signal without delay, during long work that leaves nothing half changed."""
        self._is_prompt = True
        try:
            self.check()
            yield
        finally:
            self._is_prompt = False

    def _note(self, number: int, frame: FrameType | None) -> None:
        self._pending.append(number)
        # Not so SIGTERM, which a batch system and MPI may both pass on.
        if self._is_prompt or (self._yields_to_second and self._pending.count(signal.SIGINT) > 1):
            self.check()
