"""What a solver tells its caller while it samples."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Progress:
    """The state of a running solver.

    Attributes:
        fraction: the estimated share of the work that is done, from 0 to 1.
        error: the largest standard error so far; infinite until there is one.
        samples: the number of samples so far.
        seconds: the time spent.
        seconds_left: the estimated time to go; infinite while it is unknown.
    """

    fraction: float
    error: float
    samples: int
    seconds: float
    seconds_left: float
