"""The files of `diagc run`: checked before the run, and written after it."""

import argparse
import math
import os
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from diagc._cli.messages import explain, say
from diagc._io.csv_table import csv_pieces
from diagc._io.outputs import RESULT_EXTENSIONS, SPECTRUM_EXTENSIONS, save, save_spectrum
from diagc._io.runfile import RunFile
from diagc._parallel.interrupts import Interrupts
from diagc._plots import PLOT_EXTENSIONS
from diagc._questions.registry import QUESTIONS
from diagc._record.record import Record
from diagc._support.atomic import check_output, check_writable
from diagc._support.deadline import GRACE_SECONDS, Overdue, deadline
from diagc.errors import DiagcError, InputError


def check_outputs(arguments: argparse.Namespace, run: RunFile) -> None:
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


def write_outputs(record: Record, run: RunFile, arguments: argparse.Namespace) -> None:
    """Try every output, whatever happens to the others: the run may have taken days."""
    failures: list[Exception] = []
    is_printed = _write_results(record, arguments.out, failures)
    _write_views(record, run, arguments, failures)
    if failures and not is_printed:
        with _noting(failures):
            _print_table(record)
    _raise_first(failures)


def rescue(paths: list[str], record: Record) -> None:
    """Write what an interrupted run has finished, without the spectrum and the figures."""
    failures: list[Exception] = []
    _write_results(record, paths, failures)
    for failure in failures:
        say(explain(failure))
    if not failures:
        say("the answer that was finished has been written")


def _write_results(record: Record, paths: list[str], failures: list[Exception]) -> bool:
    """A signal waits for this. Return whether the table went to standard output."""
    with Interrupts(yields_to_second=True):
        # HDF5 first, since it holds everything and is the quickest to write.
        for path in sorted(paths, key=lambda path: path.lower().endswith(".csv")):
            with _noting(failures):
                save(record, path)
        if is_printed := bool(failures) or not paths:
            with _noting(failures):
                _print_table(record)
    return is_printed


def _write_views(
    record: Record, run: RunFile, arguments: argparse.Namespace, failures: list[Exception]
) -> None:
    """Write the spectrum and the figures. The spectrum is found once, and so warns once."""
    question, spectrum = QUESTIONS[record.request.kind], None
    is_asked_for = bool(arguments.spectrum or run.frequencies)
    if (arguments.spectrum or arguments.plot) and question.plots_spectrum(record, is_asked_for):
        limit = run.start + (run.options.max_seconds or math.inf)
        with _noting(failures), deadline(max(limit, time.monotonic()) + GRACE_SECONDS):
            try:
                spectrum = question.spectrum(record, run.frequencies)
            except Overdue:
                raise DiagcError(
                    "max_seconds passed before the spectrum was found; raise it, or take the "
                    "spectrum of a saved result with diagc.load"
                ) from None
    if arguments.spectrum and spectrum is not None:
        with _noting(failures):
            save_spectrum(record, spectrum, arguments.spectrum)
    for path in arguments.plot:
        with _noting(failures):
            question.plot(record, path, spectrum)


@contextmanager
def _noting(failures: list[Exception]) -> Iterator[None]:
    try:
        yield
    except Exception as failure:
        failures.append(failure)


def _raise_first(failures: list[Exception]) -> None:
    if not failures:
        return
    first, *others = sorted(failures, key=lambda failure: isinstance(failure, BrokenPipeError))
    for other in others:
        if not isinstance(other, BrokenPipeError):
            say(explain(other))
    # A path that was writable before the run is no bad input, so the status is 1.
    raise DiagcError(str(first)) if isinstance(first, InputError) else first


def _print_table(record: Record) -> None:
    print_pieces(csv_pieces(QUESTIONS[record.request.kind].table(record)))


def print_pieces(pieces: Iterator[bytes]) -> None:
    try:
        if hasattr(sys.stdout, "buffer"):  # UTF-8 like the file, whatever the locale
            sys.stdout.buffer.writelines(pieces)
        else:
            sys.stdout.writelines(map(bytes.decode, pieces))
        sys.stdout.flush()
    except OSError as error:
        error.filename = "standard output"
        raise
