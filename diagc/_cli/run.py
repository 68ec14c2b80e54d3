"""`diagc run`: read a run file, solve it, and write the result."""

import argparse
import sys
from contextlib import nullcontext
from functools import partial
from pathlib import Path
from typing import Any

from diagc._cli.messages import say
from diagc._cli.outputs import check_outputs, rescue, write_outputs
from diagc._cli.progress_display import logged_decisions, progress_display
from diagc._cli.ranks import on_all_ranks
from diagc._cli.summary import summary
from diagc._io.parameters import is_sweep
from diagc._io.runfile import Document, RunFile, read_document, run_of
from diagc._parallel.interrupts import Interrupts, exit_on_sigterm
from diagc._parallel.ranks import on_every_rank, on_first_rank
from diagc._questions.registry import QUESTIONS
from diagc._record.record import Record
from diagc.errors import InputError


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", metavar="FILE", help="a run file in TOML")
    parser.add_argument(
        "--out",
        action="append",
        default=[],
        metavar="PATH",
        help="write the table (.csv) or the whole result (.h5, .hdf5); may be repeated; "
        "without it the table goes to standard output",
    )
    parser.add_argument(
        "--spectrum",
        metavar="PATH",
        help="write the spectrum of a correlation or a sequence, or the baths' energies (.csv)",
    )
    parser.add_argument(
        "--plot",
        action="append",
        default=[],
        metavar="PATH",
        help="write a figure (.png, .pdf, .svg); may be repeated",
    )
    parser.add_argument(
        "--set",
        action="append",
        default=[],
        dest="overrides",
        metavar="SECTION.KEY=VALUE",
        help="change a value of the run file, such as solver.seed=2 or bath.0.xi=0.2; "
        "an empty value removes the key; may be repeated",
    )
    parser.add_argument(
        "--checkpoint",
        metavar="PATH",
        help="save the work to this HDF5 file as it goes, and resume from it if it exists",
    )
    parser.add_argument("--mpi", action="store_true", help="share the work among the MPI ranks")
    parser.add_argument("--quiet", action="store_true", help="print no progress and no summary")
    parser.add_argument(
        "--verbose", action="store_true", help="print each decision of the solver, with its reason"
    )


def execute(arguments: argparse.Namespace) -> int:
    if arguments.mpi:
        return on_all_ranks(partial(_run, arguments))
    with exit_on_sigterm():  # which would otherwise leave a temporary file, and no word
        return _run(arguments, None)


def _run(arguments: argparse.Namespace, comm: Any) -> int:
    reports = comm is None or comm.rank == 0
    document = on_every_rank(comm, partial(read_document, arguments.file, arguments.overrides))
    if is_sweep(document.sections):
        from diagc._cli.run_sweep import run_sweep

        return run_sweep(document, arguments, comm)
    run = on_every_rank(comm, partial(_prepare, document, arguments, reports))

    from diagc._run.solve import solve

    saved = Path(arguments.checkpoint) if reports and arguments.checkpoint else None
    resumes = saved is not None and saved.exists()
    try:
        with (
            logged_decisions() if reports and arguments.verbose else nullcontext(),
            progress_display() if reports and not arguments.quiet else nullcontext() as progress,
        ):
            record = solve(
                run.method,
                run.model,
                run.request,
                run.options,
                run.start,
                progress=progress,
                checkpoint=arguments.checkpoint,
                comm=comm,
                rescue=partial(rescue, arguments.out) if reports else None,
            )
            _find_steady_state(record, arguments)
    except (KeyboardInterrupt, SystemExit):
        if saved and saved.exists():
            say(f"repeat the command to resume from {saved}")
        raise

    def write() -> None:
        with exit_on_sigterm():
            try:
                write_outputs(record, run, arguments)
            except Exception:
                report()
                raise
            report()

    def report() -> None:
        if record.ran_out_of_time or not arguments.quiet:
            say(summary(record) + f"; resumed from {saved}" * resumes)

    # If a signal killed a waiting rank, MPI would end rank 0 before it had written the result.
    with nullcontext() if reports else Interrupts():
        on_first_rank(comm, write)
    return 0


def _find_steady_state(record: Record, arguments: argparse.Namespace) -> None:
    try:
        _ = record.steady
    except (KeyboardInterrupt, SystemExit):
        rescue(arguments.out, record.without_steady())
        raise


def _prepare(document: Document, arguments: argparse.Namespace, writes: bool) -> RunFile:
    """Everything that can be refused before sampling."""
    run = run_of(document, {})
    # Always, since the table is what is left if a write fails.
    QUESTIONS[run.request.kind].header(run.model, run.request)
    if writes:
        if not arguments.out and sys.stdout is None:
            raise InputError("standard output is closed; give --out")
        check_outputs(arguments, run)
    return run
