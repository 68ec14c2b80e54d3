"""Refuses work that would outlast max_seconds or outgrow the storage before it gives a result."""

from diagc._model.options import Options
from diagc._solvers.folded import constants as c
from diagc._support.cpus import usable_memory
from diagc.errors import InputError


def check_seconds(seconds: float, options: Options, cause: str, remedy: str) -> None:
    """Refuse so many nominal seconds of work that must be done before there is any result."""
    limit = options.max_seconds
    if seconds > (c.LONGEST_WAIT if limit is None else max(limit, c.SHORTEST_WAIT)):
        raise InputError(
            f"{cause}, so the first of many solves would take {seconds:,.0f} s or more; {remedy}, "
            "use diagc.solve, or set max_seconds far above that to run anyway"
        )


def check_bytes(needed: float, cause: str) -> None:
    """Refuse to allocate more than the process may take."""
    if needed > c.HARMLESS_BYTES and needed > (usable := usable_memory(threads=1)):
        raise InputError(
            f"{cause} would take {needed / 1e9:,.1f} GB in the folded solver, and the machine, "
            f"container or job leaves it {usable / 1e9:,.1f} GB; use diagc.solve"
        )
