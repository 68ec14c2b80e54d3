import math
import os
import sys
import termios

from diagc import Progress
from diagc._cli.progress_display import progress_display


def halfway(seconds):
    return Progress(fraction=0.5, error=0.004, samples=2e6, seconds=seconds, seconds_left=300)


def test_a_log_gets_lines_at_growing_intervals(capsys):
    with progress_display() as show:
        for seconds in range(2000):
            show(halfway(seconds))
    out, err = capsys.readouterr()
    lines = err.splitlines()
    assert lines[0] == "diagc: 50%, 2e+06 samples in 5.0 s, error 0.004, about 5 min left"
    assert (out, len(lines)) == ("", 10)  # at 5, 10, ..., 640 s, and then every 10 min


def test_what_is_not_yet_known_is_left_out(capsys):
    with progress_display() as show:
        show(Progress(fraction=0, error=math.inf, samples=10, seconds=20, seconds_left=math.inf))
    assert capsys.readouterr().err == "diagc: 0%, 10 samples in 20 s\n"


def test_a_terminal_gets_a_bar_that_fits_and_is_erased(monkeypatch):
    screen, terminal = os.openpty()
    termios.tcsetwinsize(terminal, (24, 72))
    with os.fdopen(terminal, "w") as stream, monkeypatch.context() as patch:
        patch.setattr(sys, "stderr", stream)
        with progress_display() as show:
            show(halfway(1))
            show(Progress(fraction=0.25, error=math.inf, samples=30, seconds=2, seconds_left=6))
        print("end", end="", file=stream, flush=True)
        shown = ""
        while not shown.endswith("end"):
            shown += os.read(screen, 4096).decode()
    os.close(screen)
    _, _, half, quarter, erased, end = shown.split("\r")
    assert half.startswith(" 50% |") and "| 2e+06 samples in 1.0 s, error 0.004" in half
    assert quarter.startswith(" 25% |") and "| 30 samples in 2.0 s, about 6.0 s left" in quarter
    assert len(half) < 72 and erased.isspace() and end == "end"
