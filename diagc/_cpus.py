"""How many threads to use."""

import os
from numbers import Integral

from diagc.errors import InputError


def usable_cpus() -> int:
    """The CPUs this process may run on, which a batch scheduler may have restricted."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def check_threads(threads: object) -> None:
    if isinstance(threads, bool) or not isinstance(threads, Integral) or int(threads) < 1:
        raise InputError(f"threads must be a positive integer or None, not {threads!r}")
