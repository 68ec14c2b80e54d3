"""Runs a command under caps on time and memory, and measures both."""

import os
import resource
import signal
import subprocess
import sys
import tempfile
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from time import perf_counter

SCRIPTS = Path(__file__).resolve().parent.parent
_BLAS_THREADS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")


@dataclass(frozen=True)
class Usage:
    seconds: float
    megabytes: float
    messages: str
    # Which cap ended the process, such as "over 30 s".
    capped: str | None


def measure(command: Sequence[str], seconds: int = 600, gigabytes: int | None = None) -> Usage:
    """Wall time and peak resident memory. A failure that no cap explains is raised."""

    def set_caps() -> None:
        signal.alarm(seconds)
        if gigabytes and sys.platform == "linux":
            resource.setrlimit(resource.RLIMIT_AS, (gigabytes * 10**9,) * 2)

    paths = os.pathsep.join(filter(None, [str(SCRIPTS), os.environ.get("PYTHONPATH")]))
    environment = os.environ | dict.fromkeys(_BLAS_THREADS, "1") | {"PYTHONPATH": paths}
    with tempfile.TemporaryFile("w+") as log:
        start = perf_counter()
        process = subprocess.Popen(
            command, env=environment, stdout=log, stderr=log, preexec_fn=set_caps
        )
        _, status, resources = os.wait4(process.pid, 0)
        elapsed = perf_counter() - start
        process.returncode = os.waitstatus_to_exitcode(status)
        log.seek(0)
        messages = log.read()
    capped = None
    if process.returncode == -signal.SIGALRM:
        capped = f"over {seconds} s"
    elif process.returncode and gigabytes and "MemoryError" in messages:
        capped = f"over {gigabytes} GB"
    elif process.returncode:
        raise RuntimeError(f"{' '.join(command)} ended with {process.returncode}:\n{messages}")
    unit = 1 if sys.platform == "darwin" else 1024
    return Usage(elapsed, resources.ru_maxrss * unit / 1e6, messages, capped)
