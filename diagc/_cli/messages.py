"""One-line messages on standard error, and the exit status that goes with each failure."""

import sys
from contextlib import suppress

from diagc.errors import DiagcError, InputError

# Failures that are no bug in diagc, and so get a line instead of a traceback.
EXPECTED_FAILURES = (DiagcError, OSError, MemoryError, KeyboardInterrupt)
ERASE_LINE = "\r\033[K"


def say(message: object) -> None:
    """Print one line. A closed terminal or a full log must not end a long run."""
    if sys.stderr is None:
        return
    with suppress(OSError):
        clear_progress_bar = ERASE_LINE if sys.stderr.isatty() else ""
        line = " ".join(part.strip() for part in str(message).splitlines())
        print(f"{clear_progress_bar}diagc: {line}", file=sys.stderr, flush=True)


def explain(failure: BaseException) -> str:
    if isinstance(failure, KeyboardInterrupt):
        return "interrupted"
    if isinstance(failure, MemoryError):
        return f"error: out of memory. {failure}".rstrip(". ")
    if isinstance(failure, OSError) and failure.strerror:
        where = f"{failure.filename}: " if failure.filename else ""
        return f"error: {where}{failure.strerror}"
    return f"error: {failure}"


def exit_status(failure: BaseException) -> int:
    if isinstance(failure, KeyboardInterrupt):
        return 130
    return 2 if isinstance(failure, InputError) else 1
