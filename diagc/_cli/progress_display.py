"""A solver's progress on standard error: a bar on a terminal, an occasional line in a log."""

import math
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

from diagc._cli.messages import say
from diagc._solvers.progress import Progress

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

    layout = "{percentage:3.0f}% |{bar}| {desc}"
    with tqdm(total=1, bar_format=layout, leave=False, miniters=0, dynamic_ncols=True) as bar:

        def show(progress: Progress) -> None:
            bar.set_description_str(_status(progress), refresh=False)
            with suppress(OSError):
                bar.update(min(max(progress.fraction, 0), 1) - bar.n)

        yield show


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
    parts = [f"{progress.samples:.2g} samples in {duration(progress.seconds)}"]
    if math.isfinite(progress.error):
        parts.append(f"error {progress.error:.2g}")
    if math.isfinite(progress.seconds_left):
        parts.append(f"about {duration(progress.seconds_left)} left")
    return ", ".join(parts)
