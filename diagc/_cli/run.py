"""`diagc run`: read a run file, solve it, and write the result."""

import argparse
import os
import sys
from collections.abc import Callable
from contextlib import nullcontext
from functools import cache, partial
from pathlib import Path
from typing import Any

from diagc._cli.messages import explain, say
from diagc._cli.progress_display import logged_decisions, progress_display
from diagc._cli.ranks import on_all_ranks
from diagc._cli.summary import summary
from diagc._io.csv_table import csv_pieces
from diagc._io.outputs import RESULT_EXTENSIONS, SPECTRUM_EXTENSIONS, save, save_spectrum
from diagc._io.runfile import RunFile, read_run_file
from diagc._parallel.ranks import on_every_rank
from diagc._plots import PLOT_EXTENSIONS
from diagc._questions.registry import QUESTIONS
from diagc._record.record import Record
from diagc._support.atomic import check_output, check_writable
from diagc.errors import DiagcError, InputError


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
        help="write the spectrum of a correlation or a sequence (.csv)",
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
    return _run(arguments, None)


def _run(arguments: argparse.Namespace, comm: Any) -> int:
    reports = comm is None or comm.rank == 0
    run = on_every_rank(comm, partial(_prepare, arguments, reports))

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
                progress=progress,
                checkpoint=arguments.checkpoint,
                comm=comm,
            )
    except (KeyboardInterrupt, SystemExit):
        if saved and saved.exists():
            say(f"repeat the command to resume from {saved}")
        raise
    if reports:
        try:
            _write_outputs(record, run, arguments)
        finally:
            if record.ran_out_of_time or not arguments.quiet:
                say(summary(record) + f"; resumed from {saved}" * resumes)
    return 0


def _prepare(arguments: argparse.Namespace, writes: bool) -> RunFile:
    """Everything that can be refused before sampling."""
    run = read_run_file(arguments.file, arguments.overrides)
    # Always, since the table is what is left if a write fails.
    QUESTIONS[run.request.kind].header(run.model, run.request)
    if writes:
        if not arguments.out and sys.stdout is None:
            raise InputError("standard output is closed; give --out")
        _check_outputs(arguments, run)
    return run


def _check_outputs(arguments: argparse.Namespace, run: RunFile) -> None:
    taken: list[tuple[str | Path, str]] = [(arguments.file, "the run file")]
    taken.extend((table, "a table that the run file reads") for table in run.tables)

    def claim(path: str, flag: str) -> None:
        for other, role in taken:
            if _same_file(path, other):
                raise InputError(f"{flag} {path} would overwrite {role}")
        taken.append((path, f"the file of {flag}"))

    if arguments.checkpoint is not None:
        claim(arguments.checkpoint, "--checkpoint")
        check_writable(arguments.checkpoint)
    for path in arguments.out:
        claim(path, "--out")
        check_output(path, RESULT_EXTENSIONS)
    if arguments.spectrum is not None:
        QUESTIONS[run.request.kind].check_spectrum(run.request, run.options, run.frequencies)
        claim(arguments.spectrum, "--spectrum")
        check_output(arguments.spectrum, SPECTRUM_EXTENSIONS)
    for path in arguments.plot:
        claim(path, "--plot")
        check_output(path, PLOT_EXTENSIONS)


def _same_file(first: str | Path, second: str | Path) -> bool:
    try:
        return Path(first).samefile(second)
    except OSError:  # one does not exist yet
        return os.path.realpath(first) == os.path.realpath(second)


def _write_outputs(record: Record, run: RunFile, arguments: argparse.Namespace) -> None:
    """Try every output, whatever happens to the others: the run may have taken days."""
    failures: list[Exception] = []

    def attempt(write: Callable[..., object], *inputs: object) -> None:
        try:
            write(*inputs)
        except Exception as failure:
            failures.append(failure)

    for path in arguments.out:
        attempt(save, record, path)
    printed = bool(failures) or not arguments.out
    if printed:
        attempt(_print_table, record)
    question = QUESTIONS[record.request.kind]
    # Found once, so that its warnings come once however many files show it.
    spectrum = cache(partial(question.spectrum, record, run.frequencies))
    is_shown = question.plots_spectrum(record, bool(arguments.spectrum or run.frequencies))
    if arguments.spectrum is not None:
        attempt(lambda: save_spectrum(record, spectrum(), arguments.spectrum))
    for path in arguments.plot:
        attempt(lambda path: question.plot(record, path, spectrum() if is_shown else None), path)
    if failures and not printed:
        attempt(_print_table, record)
    if not failures:
        return
    first, *others = sorted(failures, key=lambda failure: isinstance(failure, BrokenPipeError))
    for other in others:
        if not isinstance(other, BrokenPipeError):
            say(explain(other))
    # A path that was writable before the run is no bad input, so the status is 1.
    raise DiagcError(str(first)) if isinstance(first, InputError) else first


def _print_table(record: Record) -> None:
    pieces = csv_pieces(QUESTIONS[record.request.kind].table(record))
    try:
        if hasattr(sys.stdout, "buffer"):  # UTF-8 like the file, whatever the locale
            sys.stdout.buffer.writelines(pieces)
        else:
            sys.stdout.writelines(map(bytes.decode, pieces))
        sys.stdout.flush()
    except OSError as error:
        error.filename = "standard output"
        raise
