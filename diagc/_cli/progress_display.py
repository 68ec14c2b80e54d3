"""A solver's progress on standard error: a bar on a terminal, an occasional line in a log."""

import logging
import math
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from diagc._cli.messages import say
from diagc._estimates.progress import Progress

# The gap between lines doubles, so that a run of days leaves a log that can be read.
_FIRST_LINE_SECONDS = 5.0
_LONGEST_GAP_SECONDS = 600.0


@contextmanager
def progress_display() -> Iterator[Callable[[Progress], None]]:
    """Yield the callback for a solver."""
    if sys.stderr is None or not sys.stderr.isatty():
        yield _LogLines()
        return
    from tqdm import tqdm

    layout = "{percentage:3.0f}% |{bar:12}| {desc}"
    with tqdm(total=1, bar_format=layout, leave=False, dynamic_ncols=True) as bar:

        def show(progress: Progress) -> None:
            bar.n = progress.fraction
            bar.set_description_str(_status(progress))

        yield show


@contextmanager
def logged_decisions() -> Iterator[None]:
    """Within the block, print what the solvers tell the logger "diagc"."""
    logger, handler = logging.getLogger("diagc"), _Say()
    level = logger.level
    logger.addHandler(handler)
    logger.setLevel(logging.INFO)
    try:
        yield
    finally:
        logger.setLevel(level)
        logger.removeHandler(handler)


class _Say(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        say(record.getMessage())


def duration(seconds: float) -> str:
    if seconds < 10:
        return f"{seconds:.1f} s"
    if seconds < 120:
        return f"{seconds:.0f} s"
    if seconds < 7200:
        return f"{seconds / 60:.0f} min"
    return f"{seconds / 3600:.1f} h"


class _LogLines:
    def __init__(self) -> None:
        self._next_seconds = _FIRST_LINE_SECONDS

    def __call__(self, progress: Progress) -> None:
        if progress.seconds >= self._next_seconds:
            self._next_seconds = progress.seconds + min(progress.seconds, _LONGEST_GAP_SECONDS)
            say(f"{progress.fraction:.0%}, {_status(progress)}")


def _status(progress: Progress) -> str:
    work = (
        f"{progress.members:,} members" if progress.members else f"{progress.samples:.2g} samples"
    )
    has_begun = progress.members or progress.samples
    parts = [f"{work} in " * bool(has_begun) + duration(progress.seconds)]
    if math.isfinite(progress.error):
        parts.append(f"error {progress.error:.2g}")
    if math.isfinite(progress.seconds_left):
        parts.append(f"about {duration(progress.seconds_left)} left")
    return ", ".join(parts)
