"""The lines and tables of a study, and the standard that it must meet."""

from collections import Counter
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from calibration.cases import Kind
from calibration.runs import Outcome
from calibration.seeds import kind_of

LEAST_SOLVED, LEAST_WITHIN, MOST_TOLERANCES = 0.97, 0.95, 2
TIGHT = 1e-3  # below this tolerance, no share of the problems has to be solved

HEADER = (
    f"{'seed':>6} {'family':10} {'question':15} {'place':6} {'tol.':>6} {'ending':8} "
    f"{'size':>6} {'seconds':>7} {'worst':>7} {'claimed':>7} {'within':>6}"
)


class Row(NamedTuple):
    seed: int
    tolerance: float
    outcome: Outcome

    @property
    def is_miss(self) -> bool:
        return self.outcome.ending == "solved" and self.outcome.worst > MOST_TOLERANCES

    def __str__(self) -> str:
        x, (family, question, place) = self.outcome, kind_of(self.seed)
        text = f"{self.seed:6} {family:10} {question:15} {place:6} {self.tolerance:6.0e} "
        text += f"{'MISS' if self.is_miss else x.ending:8} {x.size or '':6} {x.seconds:7.2f}"
        if x.values:
            text += f" {x.worst:7.2f} {x.claimed:7.2f} {x.within / x.values:6.0%}"
        return f"{text} {x.message.strip().splitlines()[-1][:100]}" if x.message else text


def _solved(rows: list[Row]) -> list[Outcome]:
    return [row.outcome for row in rows if row.outcome.ending == "solved"]


def _within(rows: list[Row]) -> float:
    """Each problem counts alike, or the thousands of entries of a map would decide."""
    shares = [x.within / x.values for x in _solved(rows) if x.values]
    return float(np.mean(shares)) if shares else np.nan


def _figures(name: str, rows: list[Row]) -> str:
    solved, seconds = _solved(rows), [row.outcome.seconds for row in rows]
    others = Counter(row.outcome.ending for row in rows if row.outcome.ending != "solved")
    return (
        f"{name:16} {len(rows):8} {len(solved):6} {_within(rows):7.1%} "
        f"{max((x.worst for x in solved), default=np.nan):7.2f} {sum(x.is_miss for x in rows):6} "
        f"{np.median(seconds):8.3f} {sum(seconds):7.1f}  "
        + ", ".join(f"{count} {ending}" for ending, count in others.items())
    ).rstrip()


def table(rows: list[Row]) -> str:
    """Of one tolerance: by family, by question, by place, and of all."""
    title = f"tolerance {rows[0].tolerance:.0e}"
    lines = [f"{title:16} problems solved  within   worst misses median s total s"]
    kinds = [kind_of(row.seed) for row in rows]
    for column in range(len(Kind._fields)):
        for name in sorted({kind[column] for kind in kinds}):
            chosen = [row for row, kind in zip(rows, kinds, strict=True) if kind[column] == name]
            lines.append(_figures(name, chosen))
        lines.append("")
    return "\n".join([*lines, _figures("all", rows)])


def failures(rows: list[Row], is_general: bool = True) -> Iterator[str]:
    """Each way in which the runs of one tolerance fall short of the standard.

    Only a general solver has to solve most problems.
    """
    tolerance, solved = rows[0].tolerance, len(_solved(rows)) / len(rows)
    yield from (str(row) for row in rows if row.is_miss or row.outcome.ending == "crashed")
    if solved < LEAST_SOLVED and tolerance >= TIGHT and is_general:
        yield f"At {tolerance:g}, only {solved:.1%} are solved without a warning."
    if _within(rows) < LEAST_WITHIN:
        yield f"At {tolerance:g}, only {_within(rows):.1%} of the values are within their error."
