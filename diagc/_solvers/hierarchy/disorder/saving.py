"""An average under way, as the named arrays of a checkpoint.

The names are part of the file format, so they are spelt out here and never follow the code's.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from diagc._solvers.hierarchy.control.question import Question
from diagc._solvers.hierarchy.control.search import Search
from diagc._solvers.hierarchy.disorder.quadrature import Quadrature
from diagc._solvers.hierarchy.resuming import Arrays, arrays_of, resume
from diagc._support.arrays import Reals

PREFIX = "disorder_"


def own_part(saved: Arrays, question: Question) -> Arrays:
    """Return the arrays of an average, if the same was asked of it."""
    own = _with_prefix(saved, PREFIX)
    return own if np.array_equal(own.get("question", ()), _asked(question)) else {}


def attempt_of(saved: Arrays) -> tuple[int, Reals] | None:
    return (int(saved["attempt"]), saved["nodes"]) if saved else None


@dataclass
class Checkpoint:
    """Keeps the last round of one attempt's search, and then the sums that rest on it."""

    question: Question
    attempt: int
    nodes: Reals
    keep: Callable[[Arrays], None]
    _search: dict[str, Any] = field(default_factory=dict)

    def attach(self, search: Search, saved: Arrays) -> None:
        if saved:
            resume(search, saved)
        sums = {name: x for name, x in saved.items() if name.startswith("part")}

        def keep_round(search: Search) -> None:
            own = {"question": _asked(self.question), "attempt": self.attempt, "nodes": self.nodes}
            self._search = {**arrays_of(search), **own}
            self._keep(sums)

        search.on_round = keep_round

    def restore(self, parts: list[Quadrature], saved: Arrays) -> None:
        """Go on from the saved sums, if the search has come to the same hierarchies again."""
        if np.array_equal(saved.get("part_marks", ()), _marks(parts)):
            for number, part in enumerate(parts):
                part.restore(_with_prefix(saved, f"part{number}_"))

    def keep_sums(self, parts: list[Quadrature]) -> None:
        named = {"part_marks": _marks(parts)}
        for number, part in enumerate(parts):
            named |= {f"part{number}_{name}": x for name, x in part.arrays().items()}
        self._keep(named)

    def _keep(self, sums: Arrays) -> None:
        self.keep({PREFIX + name: np.asarray(x) for name, x in {**self._search, **sums}.items()})


def _asked(question: Question) -> Reals:
    observables = np.ravel([question.observables.real, question.observables.imag])
    mixing = question.schedule.system.given_couplings.numbers()
    return np.concatenate([[question.tolerance, question.request.currents], observables, mixing])


def _marks(parts: list[Quadrature]) -> Reals:
    setups = [each.setup for part in parts for each in part.hierarchies]
    members = [(len(x.members.lattice), len(x.members.equations.carriers)) for x in setups]
    return np.append(members, [each.fewest_nodes for each in parts])


def _with_prefix(saved: Arrays, prefix: str) -> Arrays:
    return {name.removeprefix(prefix): x for name, x in saved.items() if name.startswith(prefix)}
