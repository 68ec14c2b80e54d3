"""The `diagc` command: picks a subcommand and turns its failures into an exit status."""

import argparse
import gc
import os
import signal
import sys
import warnings
from collections.abc import Sequence
from importlib import import_module
from types import ModuleType
from typing import NoReturn

from diagc._cli.messages import EXPECTED_FAILURES, exit_status, explain, say
from diagc._support.spelling import unknown_name
from diagc._version import __version__
from diagc.errors import AccuracyWarning, InputError

# Each is a module of this package with add_arguments(parser) and execute(arguments).
_COMMANDS = {
    "run": "solve the problem in a run file",
    "generate": "write and compile kernels",
    "show": "print a kernel's source, formula, counts or diagrams, or export it to C",
    "verify": "check the generated sources and compiled kernels against the definitions",
    "info": "print versions, vector instructions and the kernel that serves each order",
}


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message} (see '{self.prog} --help')")


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command line `argv`, without the program's name, and return the exit status."""
    with warnings.catch_warnings():
        warnings.showwarning = lambda message, *_, **__: say(f"warning: {message}")
        if not sys.warnoptions:
            warnings.simplefilter("default", AccuracyWarning)
        try:
            status = _dispatch(sys.argv[1:] if argv is None else list(argv), argv is None)
            if sys.stdout is not None:
                sys.stdout.flush()
        except (*EXPECTED_FAILURES, AccuracyWarning) as failure:  # the last under -W error
            if not isinstance(failure, BrokenPipeError):
                say(explain(failure))
            _drop_unwritable_output()
            return exit_status(failure)
    return status


def _dispatch(words: list[str], owns_process: bool) -> int:
    # Without abbreviations, adding a flag cannot break anyone's script.
    parser = _Parser(
        prog="diagc",
        description="Compile diagram sums, and solve open quantum systems with them.",
        allow_abbrev=False,
    )
    parser.add_argument("--version", action="version", version=f"diagc {__version__}")
    commands = parser.add_subparsers(dest="command", metavar="COMMAND", required=True)
    chosen = words[0] if words and not words[0].startswith("-") else None
    if chosen is not None and chosen not in _COMMANDS:
        raise unknown_name("command", chosen, _COMMANDS)
    for name, summary in _COMMANDS.items():
        subparser = commands.add_parser(
            name,
            help=summary,
            description=f"{summary[0].upper()}{summary[1:]}.",
            allow_abbrev=False,
        )
        if name == chosen:  # the others would import the compiler, SymPy or the solvers
            _load_command(name, owns_process).add_arguments(subparser)
    try:
        arguments = parser.parse_args(words)
        return int(import_module(f"diagc._cli.{arguments.command}").execute(arguments))
    except SystemExit as stop:  # --help, --version or SIGTERM
        if stop.code == 128 + signal.SIGTERM:
            say("terminated")
        if isinstance(stop.code, int):
            return stop.code
        raise


def _load_command(name: str, owns_process: bool) -> ModuleType:
    if not owns_process:
        return import_module(f"diagc._cli.{name}")
    # Modules live to the end, so the collector is told to pass them over, now and at exit.
    gc.disable()
    try:
        return import_module(f"diagc._cli.{name}")
    finally:
        gc.freeze()
        gc.enable()


def _drop_unwritable_output() -> None:
    """Otherwise Python tries to flush it again at exit, and prints its own complaint."""
    try:
        if sys.stdout is not None:
            sys.stdout.flush()
    except OSError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
