"""Keeps BLAS to one thread while diagc computes.

Its rounding depends on its threads, and they spin while they wait, on CPUs that the option
`threads` has not given us.
"""

import sys
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import cache

from threadpoolctl import ThreadpoolController

_lock = threading.Lock()


@contextmanager
def one_blas_thread() -> Iterator[None]:
    libraries = _libraries("scipy.linalg" in sys.modules)
    with ExitStack() as stack:
        # A run that starts under another thread's limit would otherwise put that back for good.
        with _lock:
            if any(each["num_threads"] != 1 for each in libraries.info()):
                stack.enter_context(libraries.limit(limits=1))
        yield


@cache
def _libraries(has_scipy: bool) -> ThreadpoolController:
    """Looking for them takes milliseconds. SciPy brings a BLAS of its own."""
    return ThreadpoolController().select(user_api="blas")
