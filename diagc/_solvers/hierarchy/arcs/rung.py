"""Solves one blur, and measures each of its errors.

An ordinary search confirms the hierarchy of the blurred baths. The side arcs then copy more of
its members in each run, and further runs measure their steps and their fit.
"""

import logging
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from diagc._solvers.hierarchy import tuning
from diagc._solvers.hierarchy.arcs.copying import choose_copied
from diagc._solvers.hierarchy.arcs.runner import BlurredRunner
from diagc._solvers.hierarchy.arcs.second_order import SecondOrder, in_both_phases, left_after
from diagc._solvers.hierarchy.control import decisions
from diagc._solvers.hierarchy.control.answer import Answer, answer_of, shared_out
from diagc._solvers.hierarchy.control.predictions import Errors
from diagc._solvers.hierarchy.control.question import Question, Solution
from diagc._solvers.hierarchy.control.refitting import settings_to_check
from diagc._solvers.hierarchy.control.rounds import Round
from diagc._solvers.hierarchy.control.runner import Setup
from diagc._solvers.hierarchy.control.search import Search
from diagc._solvers.hierarchy.equations.assembly import Equations

_log = logging.getLogger(__name__)

_MOST_COPIES = 100_000
_LEAKS = 0.1, 0.3  # which unstable copies get in turn; a leak makes them converge more slowly
_SUSPECT = 0.15  # of the signal; a larger effect is first taken for a growth of the copies
_MORE_COPIES = 3  # their error falls so slowly that twice as many would not show all of it
_SHARE, _WIDEST = math.sqrt(0.5), 0.9  # of the tolerance: the most for the copies, and for the blur

# Is given each answer, with its equations and the last round of the blurred baths alone.
OnAnswer = Callable[[Answer, Equations, Round], None]


class Stuck(Exception):  # noqa: N818 (no error)
    """The argument names what keeps a blur from being solved."""


class Solved(NamedTuple):
    """What one blur leaves to the next.

    Attributes:
        estimate: of its higher orders, in tolerances.
        copies, leak: those of the solution, with which the next blur starts.
    """

    width: float
    solution: Solution
    estimate: float
    copies: int
    leak: float


class Rung:
    """`question` has the user's tolerance, and that of the runner may be looser."""

    def __init__(
        self, question: Question, runner: BlurredRunner, last: Solved | None, on_answer: OnAnswer
    ) -> None:
        self._question, self._runner, self._last = question, runner, last
        self._on_answer = on_answer
        self._runs: dict[int, Solution] = {}  # by their copies
        # Of the copies' last change. It is less once two changes show a quick fall.
        self._left_share = 1.0
        self._leak = last.leak if last else 0.0
        self._looseness = runner.question.tolerance / question.tolerance
        kept = max((blur.kept for blur in runner.blurs.values()), default=tuning.MANY_LINES)
        if kept >= tuning.MANY_LINES:  # the plain hierarchy is then no harder
            raise Stuck("truncation_error")
        _log.info(
            "side arcs: blurring all lines but %d over %.2g of their frequency", kept, runner.width
        )
        search = Search(runner.question, runner, on_round=self._offer)
        if (stopped_by := search.run()) != "tolerance":
            raise Stuck(stopped_by)
        assert search.best and search.best_members and search.latest and search.setup
        self._blurred, self._round = search.best, search.latest
        self._setup = search.setup._replace(members=search.best_members)
        self._rough = search.setup.members._replace(sizes=self._round.sizes)
        self._splits = runner.splits(self._rough.equations)
        self._second_order = SecondOrder(question, self._splits, runner.slowest_loss)

    def _offer(self, search: Search) -> None:
        """Pass on what the blurred baths give alone, which may be off by all of rho."""
        if search.best and search.best_equations and search.latest:
            error = max(
                search.best.error_over_tolerance * self._looseness, 1 / self._question.allowed
            )
            answer = search.best._replace(unmeasured=Errors(0.0, error, 0.0))
            self._on_answer(answer, search.best_equations, search.latest)

    def solve(self, wider: Callable[[], "Rung"]) -> tuple[Solved, bool]:
        """Return the outcome, and whether it is confirmed within the tolerance.

        The first blur has no earlier one to be compared with, and asks for a `wider` one.
        """
        runs, answer = self._with_enough_copies()
        (copies, fewer), (most, more) = runs.items()
        of_copies, estimate = fewer.minus(more), self._size(*self._higher_orders(more))
        change = self._size(of_copies)
        start, count = (fewer, copies) if change <= _SHARE * self._looseness else (more, most)
        solved = Solved(self._runner.width, start, estimate, count, self._leak)
        if self._last is None and math.hypot(estimate, self._left_share * change) <= 1:
            self._last = wider().beside(runs, self._leak)
            answer = self._noted(more, of_copies)
        if self._last is None or answer.error_over_tolerance > 1:
            return solved, False
        # What the steps and the fit do hardly depends on the copies, so a cheap run can show it.
        cheap = min([copies, *self._stable_runs(more)])
        finest, of_steps = self._refined(cheap, self._runs[cheap])
        answer = self._noted(more.minus(self._runs[cheap].minus(finest)), of_copies, of_steps)
        return solved, answer.error_over_tolerance <= 1

    def beside(self, runs: dict[int, Solution], leak: float) -> Solved | None:
        """Solve with the copies of another blur's runs, until this one's result is near theirs."""
        found, self._leak = None, leak
        for copies, other in runs.items():
            self._make_room(copies)
            if solution := self._run(copies, self._setup):
                estimate = self._size(*self._higher_orders(solution))
                found = Solved(self._runner.width, solution, estimate, copies, self._leak)
                if self._size(solution.minus(other)) <= 1:
                    break
        return found

    def _stable_runs(self, best: Solution) -> dict[int, Solution]:
        effect = self._size(best.minus(self._blurred.solution))
        return {n: x for n, x in self._runs.items() if self._size(x.minus(best)) <= effect / 2}

    def _with_enough_copies(self) -> tuple[dict[int, Solution], Answer]:
        """Return two runs that agree, by their copies. The second has several times as many.

        Now and then a set of copies is unstable, so each run is compared with all before it.
        """
        copies = self._last.copies if self._last else tuning.FEW_MEMBERS
        runs, last_change = self._runs, 0.0
        while copies <= _MOST_COPIES:
            self._make_room(copies)
            more = self._run(copies, self._setup)
            if more is None and self._leak < _LEAKS[-1]:
                self._leak = next(each for each in _LEAKS if each > self._leak)
                runs.clear()
                continue
            if more and runs:
                changes = {count: self._size(each.minus(more)) for count, each in runs.items()}
                fewest = min(changes, key=changes.__getitem__)
                fewer, change = runs[fewest], changes[fewest]
                fall = change / (last_change or math.inf) or 1
                self._left_share, last_change = min(max(2 * fall, 0.5), 1), change
                answer = self._noted(more, fewer.minus(more))
                of_blur = min(self._size(*self._higher_orders(each)) for each in (fewer, more))
                room = self._room_for_copies(of_blur)
                if change <= min(room / self._left_share, max(room, 1)):
                    runs[copies] = more
                    return {fewest: fewer, copies: more}, answer
            if more:
                runs[copies] = more
            copies *= _MORE_COPIES
        raise Stuck("truncation_error" if runs else "instability")

    def _room_for_copies(self, of_blur: float) -> float:
        """Beside a blur that is too wide anyway, more copies would be wasted."""
        if of_blur > _WIDEST:
            return max(_MORE_COPIES * of_blur, _SHARE * self._looseness)
        return min(math.sqrt(1 - of_blur**2), _SHARE) * self._looseness

    def _make_room(self, copies: int) -> None:
        """Add members, if there are fewer than this to copy."""
        members = self._setup.members
        if copies > len(members.lattice):
            if copies > self._runner.most_members(members.equations):
                raise Stuck(self._runner.limit(members.equations))
            more = members.grown_in_doubt(0, copies, copies, self._round.duration)
            self._setup = self._setup._replace(members=more)

    def _refined(self, copies: int, rough: Solution) -> tuple[Solution, Solution]:
        """Improve the steps and the fit until little changes. Return the result and that change."""
        setup = self._setup  # whose members have the closer fit of their own check
        while decisions.can_shorten(setup.step_tolerance, setup.shortenings):
            setup = setup._replace(shortenings=setup.shortenings + 1)
            self._splits = self._runner.splits(setup.members.equations)
            if (finer := self._run(copies, setup)) is None:
                raise Stuck("instability")
            if self._size(change := rough.minus(finer)) <= 1:
                return finer, change
            if settings := settings_to_check(setup.members.equations):
                setup = setup._replace(members=self._runner.refitted(setup.members, settings))
            rough = finer
        raise Stuck("step_error")

    def _run(self, copies: int, setup: Setup) -> Solution | None:
        equations, lattice, _ = setup.members
        measured = self._rough.refitted(equations)
        copied = choose_copied(lattice, measured, list(self._splits), copies, self._leak)
        if (sides := self._runner.sides(equations, self._splits, copied)) is None:
            raise Stuck("memory")
        counts = ", ".join(str(len(each.lattice)) for each in copied.values())
        _log.info("side arcs: copying %s of %d members", counts, len(lattice))
        found, blurred = self._runner.solve_with(sides, setup, self._round), self._blurred.solution
        most = (_SUSPECT if self._leak < _LEAKS[-1] else 1) * np.abs(blurred.values).max()
        return found if found and np.abs(found.minus(blurred).values).max() <= most else None

    def _higher_orders(self, solution: Solution) -> list[Solution]:
        effect = solution.minus(self._blurred.solution)
        return in_both_phases(self._second_order.estimate(effect, solution))

    def _noted(
        self, solution: Solution, of_copies: Solution, of_steps: Solution | None = None
    ) -> Answer:
        """Return the answer with all its measured changes, and pass it on."""
        blurred, last = self._blurred, self._last
        changes = [of_copies, *map(Solution, *blurred.changes[:3])]
        higher_orders = self._higher_orders(solution)
        estimate, of_blur = self._size(*higher_orders), math.inf
        if last:
            # Like numbers of copies have like errors, which then drop out.
            like_last = self._stable_runs(solution).get(last.copies, solution)
            changes.append(last.solution.minus(like_last))
            of_blur = self._size(changes[-1])
        # What the copies can explain of that change says nothing about the blur.
        beyond_copies = math.sqrt(max(of_blur**2 - self._size(of_copies) ** 2, 0))
        left = left_after(beyond_copies, last.estimate if last else 0.0, estimate)
        # A change overstates what is left of its error, but this estimate does not.
        both = math.hypot(left, self._left_share * self._size(of_copies))
        changes += [each.times(both / (estimate or 1)) for each in higher_orders]
        like = Errors(self._size(of_steps) if of_steps else 0.0, self._size(*changes), 0.0)
        changes += [of_steps] if of_steps else []
        unmeasured = Errors(*(self._looseness * each for each in blurred.unmeasured))
        errors = shared_out(max(like), like), unmeasured
        answer = answer_of(self._setup.members, solution, changes, *errors, 1.0)
        answer = answer._replace(side_modes=sum(len(x.side.rates) for x in self._splits.values()))
        _log.info(
            "side arcs: they change the results by %.2g tolerances. Of the errors, %.2g is "
            "from the copies, %.2g from the steps and the fit, and about %.2g from the blur, whose "
            "narrowing changed them by %.2g", self._size(solution.minus(blurred.solution)),
            self._size(of_copies), like.step, left, of_blur,
        )  # fmt: skip
        self._on_answer(answer, self._setup.members.equations, self._round)
        return answer

    def _size(self, *changes: Solution) -> float:
        return max(self._question.in_tolerances(x, 1.0) for x in changes)
