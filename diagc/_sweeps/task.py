"""Solving one point, in this process or another, without letting its warnings or failure out."""

import pickle
import threading
import traceback
import uuid
import warnings
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from functools import cached_property, lru_cache
from typing import Any

from diagc._support.cpus import limited_cpus
from diagc._sweeps.point import Point, Status, point_of
from diagc.errors import DiagcError, InputError

_LONGEST_MESSAGE = 1000


class Task:
    """The user's function, in a form that any executor can send, even if it is a lambda."""

    def __init__(self, run: Callable[..., Any]) -> None:
        self._run = run

    def __call__(self, parameters: dict[str, Any], threads: int, attempt: object = None) -> Point:
        """`attempt` tells calls apart, since Dask would answer a repeated one from memory."""
        try:
            with limited_cpus(threads), _COLLECTOR.collecting() as messages:
                return point_of(self._run(**parameters), messages)
        except Exception as failure:
            return failed(failure)

    @cached_property
    def pickled(self) -> bytes:
        import cloudpickle

        try:
            return bytes(cloudpickle.dumps(self._run))
        except Exception as error:
            raise InputError(
                f"run cannot be sent to other processes ({error}); create that object inside it, "
                "or pass executor=concurrent.futures.ThreadPoolExecutor()"
            ) from None

    def __reduce__(self) -> tuple[Any, ...]:
        return _received, (self.pickled,)


def new_attempt() -> str:
    return uuid.uuid4().hex


@lru_cache(maxsize=1)
def _received(pickled: bytes) -> Task:
    """A worker keeps the function, so that a bath which it shares is fitted only once."""
    return Task(pickle.loads(pickled))


def failed(failure: BaseException) -> Point:
    cause = str(failure) if isinstance(failure, DiagcError) else repr(failure)
    return Point(Status.FAILED, {}, _one_line(cause), "".join(traceback.format_exception(failure)))


def _one_line(message: object) -> str:
    printable = "".join(x if x.isprintable() else " " for x in str(message)[:_LONGEST_MESSAGE])
    return " ".join(printable.split())


class _WarningCollector:
    """Gives each thread its own warnings. `catch_warnings` alone would mix those of threads."""

    def __init__(self) -> None:
        self._lock, self._restore = threading.Lock(), ExitStack()
        self._messages: dict[int, list[list[str]]] = {}  # by thread, for each nested sweep
        self._show_others = warnings.showwarning

    @contextmanager
    def collecting(self) -> Iterator[list[str]]:
        thread = threading.get_ident()
        messages: list[str] = []
        with self._lock:
            if not self._messages:
                self._restore.enter_context(warnings.catch_warnings())
                warnings.simplefilter("always", RuntimeWarning)
                warnings.simplefilter("always", UserWarning)
                self._show_others, warnings.showwarning = warnings.showwarning, self._show
            self._messages.setdefault(thread, []).append(messages)
        try:
            yield messages
        finally:
            with self._lock:
                self._messages[thread].pop()
                if not self._messages[thread]:
                    del self._messages[thread]
                if not self._messages:
                    self._restore.close()

    def _show(self, message: Any, category: type[Warning], *place: Any, **more: Any) -> None:
        own = self._messages.get(threading.get_ident())
        if not own or not issubclass(category, RuntimeWarning | UserWarning):
            self._show_others(message, category, *place, **more)
        elif (line := _one_line(message)) not in own[-1]:
            own[-1].append(line)


_COLLECTOR = _WarningCollector()
