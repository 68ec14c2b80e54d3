"""`diagc run` for a file whose [parameters] span a grid."""

import argparse
import sys
import time
from collections.abc import Callable
from contextlib import nullcontext
from functools import partial
from typing import Any

from diagc._cli.messages import explain, say
from diagc._cli.outputs import check_outputs, print_pieces
from diagc._cli.progress_display import duration, progress_display
from diagc._io.runfile import Document
from diagc._parallel.interrupts import Interrupts, exit_on_sigterm
from diagc._sweeps.checkpoint import Checkpoint
from diagc._sweeps.driver import fill, tally, warn_of_marked_points
from diagc._sweeps.grid import Grid
from diagc._sweeps.plot import plot_sweep, plotted_axes
from diagc._sweeps.point import Status
from diagc._sweeps.runfile import FileSweep
from diagc._sweeps.stored import write_grid
from diagc._sweeps.table import table_pieces, write_table
from diagc.errors import DiagcError, InputError


def run_sweep(document: Document, arguments: argparse.Namespace, comm: Any) -> int:
    """With several ranks, the first hands out the points and the others solve them."""
    if comm is None or comm.size == 1:
        with exit_on_sigterm():
            return _lead(document, arguments, None)
    from mpi4py.futures import MPICommExecutor

    # If a signal killed another rank, MPI would end rank 0 before it had saved the points.
    with Interrupts() if comm.rank else exit_on_sigterm(), MPICommExecutor(comm) as executor:
        return 0 if executor is None else _lead(document, arguments, executor)


def _lead(document: Document, arguments: argparse.Namespace, executor: Any) -> int:
    sweep = FileSweep(document)
    _check_flags(sweep, arguments)
    checkpoint = Checkpoint(arguments.checkpoint, sweep.example.options.checkpoint_seconds)
    with nullcontext() if arguments.quiet else progress_display() as progress:
        grid = fill(sweep.grid, sweep.run, checkpoint, executor, progress)
    is_written = _write(grid, arguments)
    warn_of_marked_points(grid)
    if not arguments.quiet:
        say(f"the sweep took {duration(time.monotonic() - document.start)}: {tally(grid)}")
    return 0 if is_written and not len(grid.having(Status.FAILED)) else 1


def _check_flags(sweep: FileSweep, arguments: argparse.Namespace) -> None:
    for flag in ("spectrum", "verbose"):
        if getattr(arguments, flag):
            name = next(iter(sweep.grid.axes))
            raise InputError(
                f"--{flag} is for a single run; choose a point, as with --set parameters.{name}=1"
            )
    if not arguments.out and sys.stdout is None:
        raise InputError("standard output is closed; give --out")
    if arguments.plot:
        plotted_axes(sweep.grid)
    check_outputs(arguments, sweep.example)


def _write(grid: Grid, arguments: argparse.Namespace) -> bool:
    """Try every output, whatever happens to the others. Return whether all were written."""
    with Interrupts(yields_to_second=True):
        writers = {
            x: write_table if x.lower().endswith(".csv") else write_grid for x in arguments.out
        }
        saved = [_attempt(partial(write, grid, path)) for path, write in writers.items()]
        if not (saved and all(saved)):
            saved.append(_attempt(partial(print_pieces, table_pieces(grid))))
    drawn = [_attempt(partial(plot_sweep, grid, path, {})) for path in arguments.plot]
    return all(saved + drawn)


def _attempt(write: Callable[[], object]) -> bool:
    try:
        write()
    except (DiagcError, OSError, MemoryError) as failure:
        if not isinstance(failure, BrokenPipeError):
            say(explain(failure))
        return False
    return True
