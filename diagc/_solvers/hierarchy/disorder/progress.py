"""How far an average has come, and whether it can finish. The clock never changes its numbers."""

import math
from collections.abc import Sequence

from diagc._solvers.context import Context, OutOfReach
from diagc._solvers.hierarchy.disorder.quadrature import Quadrature

_DAY = 86400.0
_SECONDS_BEFORE_JUDGING = 30.0


class Progress:
    """`pause` is what an average does every few tens of milliseconds."""

    def __init__(self, parts: Sequence[Quadrature], context: Context, may_refuse: bool) -> None:
        self._parts, self._context = parts, context
        self._may_refuse = may_refuse and math.isinf(context.max_seconds)
        self._first_work, self._first_seconds = self._work_done(), context.seconds
        self.expect(math.inf, 1.0)

    def expect(self, error: float, growth: float) -> None:
        """Note the latest error, and by which factor the nodes may still have to grow."""
        least = sum(each.fewest_nodes * each.node_work for each in self._parts)
        self._error, self._work = error, max(least, growth * self._work_done())

    def pause(self) -> None:
        context, done = self._context, self._work_done()
        context.save_if_due()
        seconds, own = context.seconds - self._first_seconds, done - self._first_work
        left = seconds * max(self._work - done, done / 100) / own if own else math.inf
        members = len(self._parts[-1].hierarchies[-1].setup.members.lattice)
        context.report(min(done / self._work, 0.99), self._error, members, left)
        if self._may_refuse and seconds > _SECONDS_BEFORE_JUDGING and _DAY < left < math.inf:
            raise OutOfReach(
                f"the tolerance is out of reach: the average over the disorder would take "
                f"{left / _DAY:.2g} days; raise the tolerance, or set max_seconds to run anyway"
            )

    def _work_done(self) -> float:
        return sum((each.nodes + each.pending_nodes) * each.node_work for each in self._parts)
