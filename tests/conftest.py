"""Keeps the tests, and the processes that they start, apart from the user's kernels and screen."""

import os
import signal
from tempfile import TemporaryDirectory

import pytest

import diagc
from diagc._kernels.targets import INSTRUCTION_SETS
from diagc._support import deadline


def pytest_configure(config):
    """A fixture would be too late for whatever test modules import or call when collected."""
    cache = TemporaryDirectory(prefix="diagc-tests-")
    config.add_cleanup(cache.cleanup)
    os.environ.update(XDG_CACHE_HOME=cache.name, MPLBACKEND="Agg")
    # The threads of a BLAS spin while they wait, which takes a core from the other tests.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    for variable in ("DIAGC_KERNEL_DIR", "DIAGC_ISA"):
        os.environ.pop(variable, None)
    # A shell starts background jobs with SIGINT ignored, and their children inherit that.
    signal.signal(signal.SIGINT, signal.default_int_handler)
    # Whether a short run gets its first answer must not depend on how busy the machine is.
    deadline.GRACE_SECONDS = 60


@pytest.fixture(params=list(INSTRUCTION_SETS))
def instruction_set(request):
    """Runs the test once on each instruction set that this CPU has."""
    if request.param not in diagc.instruction_sets():
        pytest.skip(f"this CPU has no {request.param}")
    before = diagc.instruction_set()
    yield diagc.set_instruction_set(request.param)
    diagc.set_instruction_set(before)
