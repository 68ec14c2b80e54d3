"""Running a command on every MPI rank, so that it ends with one message and never hangs."""

import traceback
import warnings
from collections.abc import Callable
from typing import Any, TypeVar

from diagc._cli.messages import EXPECTED_FAILURES, exit_status
from diagc.errors import DiagcError, InputError

T = TypeVar("T")


def on_all_ranks(command: Callable[[Any], int]) -> int:
    """Call `command(COMM_WORLD)`. Only rank 0 passes on its warnings and expected failures."""
    comm = _world()
    if comm.rank != 0:
        warnings.simplefilter("ignore")
    try:
        return command(comm)
    except EXPECTED_FAILURES as failure:
        if comm.rank == 0:
            raise
        return exit_status(failure)
    except Exception:
        # The other ranks may be waiting for this one.
        traceback.print_exc()
        comm.Abort(1)
        raise


def together(comm: Any, step: Callable[[], T]) -> T:
    """Return `step()`. If it fails on any rank, raise the first such failure on all of them."""
    if comm is None:
        return step()
    failure: BaseException | None = None
    try:
        value = step()
    except EXPECTED_FAILURES as caught:
        failure = caught
    for rank, reported in enumerate(comm.allgather(failure)):
        if rank > 0 and isinstance(reported, DiagcError):
            raise type(reported)(f"on rank {rank}: {reported}")
        if reported is not None:
            raise reported
    return value


def _world() -> Any:
    try:
        from mpi4py import MPI
    except (ImportError, RuntimeError) as error:  # the latter when it finds no MPI library
        cause = str(error).partition("\n")[0]
        raise InputError(
            f"--mpi needs mpi4py and an MPI library ({cause}); install them with "
            "'pip install mpi4py', adding 'mpich' if the machine has no MPI"
        ) from None
    return MPI.COMM_WORLD
