"""Takes turns between the plain hierarchy and side arcs on ever narrower blurs.

Whichever looks cheaper goes next. A blur of no width is the plain hierarchy, so the two meet.
"""

import math
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import NamedTuple

import numpy as np

from diagc._kernels.arcs.copies import LANE_COST
from diagc._solvers.context import OutOfReach, OutOfTime
from diagc._solvers.hierarchy import tuning
from diagc._solvers.hierarchy.arcs.rung import Rung, Solved, Stuck
from diagc._solvers.hierarchy.arcs.runner import BlurredRunner
from diagc._solvers.hierarchy.arcs.splitting import has_many_lines, sharp_modes
from diagc._solvers.hierarchy.control.answer import Answer
from diagc._solvers.hierarchy.control.members import Members
from diagc._solvers.hierarchy.control.question import Question
from diagc._solvers.hierarchy.control.rounds import Round
from diagc._solvers.hierarchy.control.search import Search
from diagc._solvers.hierarchy.equations.assembly import Equations
from diagc._solvers.hierarchy.equations.fits import Fits
from diagc._solvers.hierarchy.forecast import members_needed
from diagc._solvers.hierarchy.resuming import Arrays, arrays_of

_FIRST_ERROR = 1e-2  # about what the widest blur leaves of the norm of rho
_LARGEST_ERROR = 0.1  # with more, one side arc at a time is no good approximation at any blur
_USUAL_COPIES = 100
_FAR = 10.0  # tolerances
_PATIENCE = 10.0  # times the work so far, within which the error must halve
# These names are part of the file format.
_SAVED_BLUR = "blur_width", "blur_values", "blur_estimate", "blur_copies", "blur_leak"


class _TooCostly(Exception):  # noqa: N818 (no error)
    """The plain hierarchy should give way."""


class _Findings(NamedTuple):
    """The attributes in which a `Search` shows what it has found."""

    best: Answer | None
    best_equations: Equations | None
    latest: Round | None
    history: list[tuple[int, float]]


class Ladder:
    """Runs a search, and leaves in it the best answer of either method.

    `saved` is the checkpoint that the search has resumed, and `keep` is given each new one.
    """

    def __init__(
        self,
        search: Search,
        saved: Arrays | None = None,
        keep: Callable[[Arrays], None] | None = None,
    ) -> None:
        self._search, self._keep = search, keep
        self._last: Solved | None = None
        self._of_arcs = _Findings(None, None, None, [])
        self._error_to_beat, self._work_of_arcs = math.inf, 0.0
        self._known_fits: dict[bytes, Fits] = {}
        if search.best and search.best.side_modes:
            self._of_arcs, self._last = _shown(search), _saved_blur(saved or {}, search.best)
            self._show(_Findings(None, None, None, []))
        if keep:
            search.on_round = lambda search: self._save()

    def run(self) -> str:
        """Do what `Search.run` does."""
        search, schedule = self._search, self._search.question.schedule
        is_plain = all(x.carrier is None and x.shape is None for x in schedule.system.reservoirs)
        # The copies have no eigenbasis in which a step could take a fast motion exactly.
        is_plain &= not any(stage.fast for stage in schedule.stages)
        if schedule.has_limit or search.question.request.reads_baths or not is_plain:
            return search.run()
        meter, most_work = search.runner.meter, search.runner.meter.most_work
        try:
            of_plain, of_arcs = self._take_turns()
            has_given_up = meter.is_spent and math.isfinite(self._error_to_beat)
        except OutOfReach:
            if _error_of(self._of_arcs.best) * search.question.allowed > _LARGEST_ERROR:
                raise
            of_plain, of_arcs, has_given_up = None, None, True
        if math.isfinite(self._error_to_beat):
            meter.most_work = most_work
        ours, theirs = (_error_of(each.best) for each in (self._of_arcs, search))
        if of_plain != "tolerance" and (of_arcs == "tolerance" or ours < theirs):
            self._show(self._of_arcs)
            # If the side arcs only got stuck, the plain search went on until something ended it.
            of_plain = of_arcs if of_arcs in ("tolerance", "max_seconds") else of_plain or of_arcs
        return "slow_progress" if has_given_up else of_plain or "max_seconds"

    def _take_turns(self) -> tuple[str | None, str | None]:
        """Return what ended the plain search and the side arcs. None means that nothing did."""
        of_plain = of_arcs = None
        while not (of_plain and of_arcs or {of_plain, of_arcs} & {"tolerance", "max_seconds"}):
            of_plain = of_plain or self._plain_turn(may_give_way=of_arcs is None)
            if of_plain in ("tolerance", "max_seconds", "memory_error"):
                break
            if of_arcs is None:
                of_arcs = self._turn_of_arcs() if self._is_held_up_by_lines() else of_plain
        return of_plain, of_arcs

    def _plain_turn(self, may_give_way: bool) -> str | None:
        search, on_round = self._search, self._search.on_round

        def judge(search: Search) -> None:
            on_round(search)
            if self._last:
                self._allow_more_work(_error_of(search.best))
            if may_give_way and self._is_too_costly():
                raise _TooCostly

        search.on_round = judge
        try:
            with suppress(_TooCostly):
                return search.run()
            return None
        finally:
            search.on_round = on_round

    def _is_too_costly(self) -> bool:
        search, last = self._search, self._last
        if not (search.latest or last) or not self._is_held_up_by_lines():
            return False
        if last is None:
            needed = members_needed(search) if search.best else math.inf
            return needed > 2 * LANE_COST * _USUAL_COPIES * self._side_modes()
        # Once a blur has failed, the two share the work by how near each is to the tolerance.
        ours, theirs = max(last.estimate, 1), _error_of(search.best)
        share = min(ours / min(theirs, _FAR), 1)
        after_next = tuning.MOST_GROWTH * (search.runner.meter.work - self._work_of_arcs)
        return after_next > share * self._work_of_arcs

    def _side_modes(self) -> int:
        fits = self._members().equations.fits.fits
        return sum(len(fit.realisation.poles) // 2 for fit in fits if has_many_lines(fit))

    def _is_held_up_by_lines(self) -> bool:
        """Whether some bath has many sharp lines, and most members are there for such lines."""
        if self._search.setup is None or not self._side_modes():
            return False
        equations, lattice, _ = self._members()
        lines = sharp_modes(equations)
        return bool(np.mean(lattice.summed_over_arcs(1.0 * lines) > 0) > tuning.SHARE_OF_LINES)

    def _members(self) -> Members:
        assert self._search.setup is not None
        return self._search.setup.members

    def _turn_of_arcs(self) -> str | None:
        """Solve the next blur. Return what ends the side arcs, if anything does."""
        search = self._search
        of_plain, work = _shown(search), search.runner.meter.work
        self._show(self._of_arcs)  # to the forecast, and to the progress display
        try:
            width = self._last.width / tuning.NARROWING if self._last else tuning.FIRST_BLUR
            wider = partial(self._rung, width * tuning.NARROWING)
            self._last, is_confirmed = self._rung(width).solve(wider)
        except OutOfTime:
            return "max_seconds"
        except Stuck as stuck:
            return str(stuck.args[0])
        finally:
            self._show(of_plain)
            self._work_of_arcs += search.runner.meter.work - work
        self._save()
        if is_confirmed:
            return "tolerance"
        is_small = self._last.estimate * search.question.allowed < _LARGEST_ERROR
        return None if is_small else "truncation_error"

    def _rung(self, width: float) -> Rung:
        like, last = self._search.runner, self._last
        request, schedule = like.question.request, like.question.schedule
        # The other errors need not be far below that of the blur.
        looseness = _FIRST_ERROR / like.question.allowed
        looseness = max(
            min(looseness, last.estimate / tuning.MOST_GROWTH) if last else looseness, 1
        )
        runner = BlurredRunner(
            Question(request, schedule._replace(tolerance=looseness * schedule.tolerance)),
            like.meter, like.threads, like.spare_bytes, like.max_members,
            width=width, known_fits=self._known_fits,
        )  # fmt: skip
        return Rung(like.question, runner, last, self._note)

    def _note(self, answer: Answer, equations: Equations, latest: Round) -> None:
        best, history = self._of_arcs.best, self._of_arcs.history
        history.append((answer.members, answer.error_over_tolerance))
        if best is None or answer.error_over_tolerance <= max(best.error_over_tolerance, 1):
            self._of_arcs = _Findings(answer, equations, latest, history)
            self._show(self._of_arcs)
        if answer.side_modes:
            self._allow_more_work(answer.error_over_tolerance)

    def _allow_more_work(self, error: float) -> None:
        """Without max_seconds, go on only while many times the work so far halves the error."""
        meter = self._search.runner.meter
        if error < self._error_to_beat and not meter.has_deadline:
            self._error_to_beat = error / 2
            meter.most_work = _PATIENCE * (meter.work + tuning.BRIEF_WORK)

    def _save(self) -> None:
        """Keep the plain search's members, the better of the two answers, and the last blur."""
        if self._keep is None:
            return
        of_plain, last, of_blur = _shown(self._search), self._last, {}
        if last and _error_of(self._of_arcs.best) < _error_of(of_plain.best):
            self._show(self._of_arcs)
            parts = np.asarray(last.width), last.solution.values, *map(np.asarray, last[2:])
            of_blur = dict(zip(_SAVED_BLUR, parts, strict=True))
        arrays = {**arrays_of(self._search), **of_blur}
        self._show(of_plain)
        self._keep(arrays)

    def _show(self, findings: _Findings) -> None:
        search = self._search
        search.best, search.best_equations, search.latest, search.history = findings


def _error_of(answer: Answer | None) -> float:
    return answer.error_over_tolerance if answer else math.inf


def _shown(search: Search) -> _Findings:
    return _Findings(search.best, search.best_equations, search.latest, search.history)


def _saved_blur(saved: Arrays, like: Answer) -> Solved | None:
    if _SAVED_BLUR[0] not in saved:
        return None
    width, values, estimate, copies, leak = (saved[name] for name in _SAVED_BLUR)
    solution = like.solution._replace(values=np.asarray(values))
    return Solved(float(width), solution, float(estimate), int(copies), float(leak))
