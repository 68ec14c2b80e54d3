"""Running a command on every MPI rank, so that it ends with one message and never hangs."""

import signal
import traceback
import warnings
from collections.abc import Callable
from typing import Any

from diagc._cli.messages import EXPECTED_FAILURES, exit_status
from diagc.errors import InputError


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
    except SystemExit:  # SIGTERM
        if comm.rank == 0:
            raise
        return 128 + signal.SIGTERM
    except Exception:
        # The other ranks may be waiting for this one.
        traceback.print_exc()
        comm.Abort(1)
        raise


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
