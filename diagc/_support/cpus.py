"""The CPUs and the memory that this process may use, in a container or a batch job too."""

import math
import os
import re
import resource
from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache
from numbers import Integral
from pathlib import Path

from diagc.errors import InputError

_PROCESS = Path("/proc/self")
_USUAL_STACK = 8 * 2**20
# Addresses that a thread reserves besides its stack: an arena of malloc and a buffer of BLAS.
_THREAD_RESERVE = (64 + 32) * 2**20
# Beyond memory.high a process is not killed, but slowed until it all but stands still.
_MEMORY_LIMITS = ("memory.max", "memory.high", "memory.limit_in_bytes")
# For less, it is not worth reading the limits.
_HARMLESS_BYTES = 10**7
# What threads and the libraries for saving and drawing add later. Small work is not refused for it.
_LIBRARY_BYTES = 3 * 10**8

_sharers: Counter[str] = Counter()
_cpu_limit = ContextVar("cpu_limit", default=math.inf)


def usable_cpus() -> int:
    """The CPUs this process may run on, or fewer if its control group has a quota."""
    has_affinity = hasattr(os, "sched_getaffinity")
    cpus = len(os.sched_getaffinity(0)) if has_affinity else os.cpu_count() or 1
    return math.ceil(min(cpus, _cpu_quota(_PROCESS), _cpu_limit.get()))


@contextmanager
def limited_cpus(count: int) -> Iterator[None]:
    """Within the block this thread counts on so many CPUs at most, since others work beside it."""
    token = _cpu_limit.set(count)
    try:
        yield
    finally:
        _cpu_limit.reset(token)


def usable_memory(threads: int = 0) -> int:
    """The bytes that this process may still take, once it has started so many more threads.

    What other processes take is not subtracted, so that the same run is always treated alike.
    Only the ranks of one run divide their memory; see `sharing_memory`.
    """
    share = min(size / max(_sharers[name], 1) for name, size in memory_pools().items())
    taken = dict(re.findall(r"(Vm\w+):\s*(\d+) kB", _read(_PROCESS / "status")))
    room = share - 1024 * int(taken.get("VmRSS", 0))
    stack = _soft_limit(resource.RLIMIT_STACK)
    reserved = threads * (_THREAD_RESERVE + (stack if math.isfinite(stack) else _USUAL_STACK))
    for kind, name in ((resource.RLIMIT_AS, "VmSize"), (resource.RLIMIT_DATA, "VmData")):
        room = min(room, _soft_limit(kind) - 1024 * int(taken.get(name, 0)) - reserved)
    return max(int(room), 0)


def check_room(needed: float, subject: str, remedy: str) -> None:
    """Refuse work that needs more bytes than the process may still take."""
    needed += min(needed, _LIBRARY_BYTES)
    if needed > _HARMLESS_BYTES and needed > (room := usable_memory()):
        raise InputError(
            f"{subject} would take {needed / 1e9:,.2f} GB of memory, and there are "
            f"{room / 1e9:,.2f} GB; {remedy}"
        )


def memory_pools() -> dict[str, int]:
    """The bytes of the machine and of each control group around this process, by a unique name."""
    return {
        "machine": os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"),
        **_memory_quotas(_PROCESS),
    }


@contextmanager
def sharing_memory(pools_of_ranks: Iterable[Iterable[str]]) -> Iterator[None]:
    """Divide each pool equally among the ranks that name it, given those of all on this node."""
    counts = Counter(name for pools in pools_of_ranks for name in pools)
    _sharers.update(counts)
    try:
        yield
    finally:
        _sharers.subtract(counts)


def check_threads(threads: object) -> None:
    if isinstance(threads, bool) or not isinstance(threads, Integral) or int(threads) < 1:
        raise InputError(f"threads must be a positive integer or None, not {threads!r}")


def _soft_limit(kind: int) -> float:
    limit, _ = resource.getrlimit(kind)
    return math.inf if limit == resource.RLIM_INFINITY else limit


@cache
def _cpu_quota(process: Path) -> float:
    quota = math.inf
    for group in _control_groups(process, "cpu"):
        version_1 = [_read(group / "cpu.cfs_quota_us"), _read(group / "cpu.cfs_period_us")]
        words = _read(group / "cpu.max").split() or version_1
        if len(words) == 2 and all(word.isdecimal() and int(word) for word in words):
            quota = min(quota, int(words[0]) / int(words[1]))
    return quota


@cache
def _memory_quotas(process: Path) -> dict[str, int]:
    quotas = {}
    for group in _control_groups(process, "memory"):
        if limits := [
            int(text) for name in _MEMORY_LIMITS if (text := _read(group / name)).isdecimal()
        ]:
            # Not by its path: each container sees its own group at the same place.
            quotas[f"group {group.stat().st_ino}"] = min(limits)
    return quotas


def _control_groups(process: Path, controller: str) -> Iterator[Path]:
    """Yield the folders of this process's groups, of both versions, and of those above them."""
    memberships = re.findall(r"^\d+:([^:\n]*):(.*)$", _read(process / "cgroup"), re.MULTILINE)
    mounts = re.findall(
        r"^(?:\S+ ){3}(\S+) (\S+) .* - (cgroup2?) \S+ (\S+)$",
        _read(process / "mountinfo"),
        re.MULTILINE,
    )
    for root, mount_point, kind, options in mounts:
        wanted = "" if kind == "cgroup2" else controller  # version 2 has one unnamed hierarchy
        if wanted and wanted not in options.split(","):
            continue
        for controllers, path in memberships:
            # A container mounts only its own part of the hierarchy.
            if wanted in controllers.split(",") and Path(path).is_relative_to(_unescaped(root)):
                inner = Path(path).relative_to(_unescaped(root))
                yield from (_unescaped(mount_point) / each for each in (inner, *inner.parents))


def _unescaped(path: str) -> Path:
    return Path(re.sub(r"\\([0-7]{3})", lambda code: chr(int(code[1], 8)), path))


def _read(path: Path) -> str:
    try:
        return os.fsdecode(path.read_bytes()).strip()
    except OSError:
        return ""
