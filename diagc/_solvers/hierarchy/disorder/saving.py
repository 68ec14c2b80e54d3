"""An average under way, as the named arrays of a checkpoint.

The names are part of the file format, so they are spelt out here and never follow the code's.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from diagc._solvers.hierarchy.control.question import Question
from diagc._solvers.hierarchy.control.search import Search
from diagc._solvers.hierarchy.disorder.tiers import Sums, Tier
from diagc._solvers.hierarchy.resuming import Arrays, arrays_of, resume
from diagc._support.arrays import Reals

PREFIX = "disorder_"
_SUMS = "levels", "count", "position", "totals", "weights", "worst_change", "worst_node"


def own_part(saved: Arrays, question: Question) -> Arrays:
    """Return the arrays of an average, if the same was asked of it."""
    own = {name.removeprefix(PREFIX): x for name, x in saved.items() if name.startswith(PREFIX)}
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
        sums = {name: x for name, x in saved.items() if name.startswith("tier")}

        def keep_round(search: Search) -> None:
            own = {"question": _asked(self.question), "attempt": self.attempt, "nodes": self.nodes}
            self._search = {**arrays_of(search), **own}
            self._keep(sums)

        search.on_round = keep_round

    def restore(self, tiers: list[Tier], saved: Arrays) -> None:
        """Go on from the saved sums, if the search has come to the same hierarchies again."""
        if not np.array_equal(saved.get("tiers", ()), _marks(tiers)):
            return
        for number, tier in enumerate(tiers):
            arrays = (np.asarray(saved[f"tier{number}_{name}"]) for name in _SUMS)
            parts: list[Any] = [each if each.ndim else each.item() for each in arrays]
            pending = (saved[f"tier{number}_pending{k}"] for k in range(tier.rule.replicas))
            tier.sums = Sums._make([*parts, tuple(pending)])

    def keep_sums(self, tiers: list[Tier]) -> None:
        named: dict[str, Any] = {"tiers": _marks(tiers)}
        for number, tier in enumerate(tiers):
            *parts, pending = tier.sums
            named |= {f"tier{number}_{name}": x for name, x in zip(_SUMS, parts, strict=True)}
            named |= {f"tier{number}_pending{k}": x for k, x in enumerate(tier.sums.pending)}
        self._keep(named)

    def _keep(self, sums: Arrays) -> None:
        self.keep({PREFIX + name: np.asarray(x) for name, x in {**self._search, **sums}.items()})


def _asked(question: Question) -> Reals:
    observables = np.ravel([question.observables.real, question.observables.imag])
    mixing = question.schedule.system.given_couplings.numbers()
    return np.concatenate([[question.tolerance, question.request.currents], observables, mixing])


def _marks(tiers: list[Tier]) -> Reals:
    setups = [each.setup for tier in tiers for each in tier.hierarchies]
    marks = [
        (len(x.members.lattice), len(x.members.equations.carriers), x.shortenings) for x in setups
    ]
    return np.append(marks, tiers[0].rule.replicas)
