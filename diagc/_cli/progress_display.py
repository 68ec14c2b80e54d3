"""A solver's progress on standard error: a bar on a terminal, an occasional line in a log."""

import math
import sys
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager, suppress
from typing import Any

from diagc._cli.messages import say
from diagc._solvers.progress import Progress

# A shorter run is over before anyone could read a bar, and so need not import tqdm.
_FIRST_BAR_SECONDS = 0.3
# The gap between lines doubles, so that a run of days leaves a log that can be read.
_FIRST_LINE_SECONDS = 5.0
_LONGEST_GAP_SECONDS = 600.0


@contextmanager
def progress_display() -> Iterator[Callable[[Progress], None]]:
    """Yield the callback for a solver."""
    if sys.stderr is None or not sys.stderr.isatty():
        yield _LogLines()
    else:
        with closing(_Bar()) as bar:
            yield bar


def duration(seconds: float) -> str:
    if seconds < 10:
        return f"{seconds:.1f} s"
    if seconds < 120:
        return f"{seconds:.0f} s"
    if seconds < 7200:
        return f"{seconds / 60:.0f} min"
    return f"{seconds / 3600:.1f} h"


class _Bar:
    def __init__(self) -> None:
        self._bar: Any = None

    def __call__(self, progress: Progress) -> None:
        if progress.seconds < _FIRST_BAR_SECONDS:
            return
        done, status = min(max(progress.fraction, 0), 1), _status(progress)
        with suppress(OSError):  # the terminal may have been closed
            if self._bar is None:
                from tqdm import tqdm

                self._bar = tqdm(
                    desc=status,
                    initial=done,
                    total=1,
                    bar_format="{percentage:3.0f}% |{bar}| {desc}",
                    leave=False,
                    miniters=0,
                    dynamic_ncols=True,
                )
            self._bar.set_description_str(status, refresh=False)
            self._bar.n = done  # it can fall, and update() draws no step backwards
            self._bar.update(0)

    def close(self) -> None:
        if self._bar is not None:
            with suppress(OSError):
                self._bar.close()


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
