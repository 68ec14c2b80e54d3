"""How far a search has come, and whether it can finish. The clock never changes its numbers."""

import math

from diagc._solvers.context import Context, OutOfReach
from diagc._solvers.hierarchy.control.search import Search
from diagc._support.accuracy import warn_of_accuracy
from diagc.errors import ToleranceWarning

# A run that would take longer is refused, unless max_seconds says that it is meant.
_DAY = 86400.0
# The pace of the steps is clear after the first time, and the fall of the error after the second.
_SECONDS_BEFORE_JUDGING = 2.0, 30.0
_QUICKEST_STEP = 1e-6  # seconds


class Forecast:
    """`pause` is what a search does every few tens of milliseconds."""

    def __init__(self, search: Search, context: Context, may_refuse: bool) -> None:
        self._search, self._context, self._may_refuse = search, context, may_refuse

    def judge_times(self) -> None:
        """Refuse before any work if even the least steps, of one radian, would be too many."""
        schedule = self._search.question.schedule
        self._judge_steps(_QUICKEST_STEP * schedule.frequency * schedule.span)

    def pause(self) -> None:
        search, context, meter = self._search, self._context, self._search.runner.meter
        context.save_if_due()
        seconds, best = context.seconds, search.best
        if context.progress is None and seconds <= min(_SECONDS_BEFORE_JUDGING):
            return  # nobody needs a forecast yet
        of_steps = seconds * meter.work_ahead / (meter.work or 1)
        # All rounds together take about as long as two of the last, which grows with its members.
        fraction = min(best.members / members_needed(search), 0.99) if best else 0.0
        of_members = seconds * (1 / fraction - 1) if fraction else math.inf
        error = search.question.tolerance * best.error_over_tolerance if best else math.inf
        context.report(fraction, error, search.members, max(of_steps, of_members))

        if seconds > _SECONDS_BEFORE_JUDGING[0]:
            self._judge_steps(of_steps)
        if seconds > _SECONDS_BEFORE_JUDGING[1] and best and of_members > self._patience:
            cause = (
                f"the tolerance is out of reach: the error is {error:.2g} with {best.members:,} "
                f"members, and falls so slowly that it would take {of_members / _DAY:.2g} days"
            )
            self._refuse(cause, "shorten the times or raise the tolerance")

    @property
    def _patience(self) -> float:
        limit = self._context.max_seconds
        return _DAY if math.isinf(limit) else max(_DAY, limit)

    def _judge_steps(self, seconds: float) -> None:
        if seconds > self._patience:
            cause = f"the times are out of reach: their steps would take {seconds / _DAY:.2g} days"
            self._refuse(cause, "shorten them, or ask for the limit with Wait(inf)")

    def _refuse(self, cause: str, remedy: str) -> None:
        if not self._may_refuse:
            return
        if math.isinf(self._context.max_seconds):
            raise OutOfReach(f"{cause}; {remedy}, or set max_seconds to run anyway")
        self._may_refuse = False
        warn_of_accuracy(ToleranceWarning(f"{cause}; {remedy}"), stacklevel=1)


def members_needed(search: Search) -> float:
    """Return the members at which the error would meet the tolerance, if it falls as it has."""
    assert search.best is not None
    members, error = search.best.members, search.best.error_over_tolerance
    power = 2.0  # usual, and assumed until there are two sizes
    if earlier := [each for each in search.history if 3 * each[0] <= members and each[1] * error]:
        power = math.log(earlier[-1][1] / error) / math.log(members / earlier[-1][0])
    # A small hierarchy whose error stands still may only lack a layer or two.
    slowest = 0.25 if members > 10_000 else 1
    needed = members * max(error, 1) ** (1 / min(max(power, slowest), 4))
    # The check needs twice as many as any round.
    return float(f"{max(needed, 2 * search.members):.2g}")
