"""One search for all nodes, which it makes on the mean of a few of them."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from diagc._solvers.hierarchy.control.question import Question, Solution
from diagc._solvers.hierarchy.control.rounds import Round
from diagc._solvers.hierarchy.control.runner import Runner, Setup
from diagc._solvers.hierarchy.disorder.variables import Disorder
from diagc._solvers.hierarchy.equations.assembly import Equations, equations_of
from diagc._solvers.hierarchy.evolution.importance import Sizes
from diagc._solvers.hierarchy.evolution.passes import Pass
from diagc._support.arrays import Reals

PYTHON_WORK = 1e7  # the multiply-adds that take as long as setting up one node


class Priced(NamedTuple):
    """A hierarchy in which nodes can be solved, and the work that one takes."""

    setup: Setup
    work: float


@dataclass(kw_only=True)
class Pilot(Runner):
    """Solves each hierarchy at all of `nodes`, so that a search serves their whole spread.

    Attributes:
        priced: the last stable round, and the runs that have checked it.
        like: that round.
    """

    disorder: Disorder
    nodes: Reals
    priced: list[Priced] = field(default_factory=list)
    like: Round | None = None

    def solve_round(self, setup: Setup) -> Round:
        before, rounds = self.meter.work, []
        for node in self.nodes:
            runner, moved = self._at(node, setup, self.threads, 1)
            rounds.append(runner.solve_round(moved))
            if rounds[-1].solution is None:
                return rounds[-1]
        self.like = found = rounds[0]._replace(
            forward=_together([each.forward for each in rounds]),
            backward=_together([each.backward for each in rounds]),
            sizes=Sizes(*np.mean([each.sizes for each in rounds], axis=0)),
            solution=self._mean([each.solution for each in rounds]),
            step_error=float(np.mean([each.step_error for each in rounds])),
            gross_flow=float(np.mean([each.gross_flow for each in rounds])),
        )
        measured = setup._replace(members=setup.members._replace(sizes=found.sizes))
        self.priced = [Priced(measured, (self.meter.work - before) / len(self.nodes))]
        return found

    def solve_again(self, setup: Setup, like: Round) -> tuple[Solution | None, Pass | None]:
        before, solutions, passes = self.meter.work, [], []
        for node in self.nodes:
            runner, moved = self._at(node, setup, self.threads, 1)
            solution, forward = runner.solve_again(moved, like)
            if solution is None:
                return None, None
            solutions.append(solution)
            passes += [forward] if forward else []
        self.priced.append(Priced(setup, (self.meter.work - before) / len(self.nodes)))
        return self._mean(solutions), _together(passes) if passes else None

    def solve_node(self, node: Reals, setup: Setup, at_once: int) -> Solution | None:
        """`at_once` nodes share the threads and the memory."""
        assert self.like is not None
        runner, moved = self._at(node, setup, self.threads if at_once == 1 else 1, at_once)
        return self._mean([runner.solve_again(moved, self.like)[0]])

    def members_in_memory(self, equations: Equations) -> int:
        return replace(self, max_members=None).most_members(equations)

    def _at(self, node: Reals, setup: Setup, threads: int, at_once: int) -> tuple[Runner, Setup]:
        self.meter.add(PYTHON_WORK)
        schedule, fitted = self.disorder.at(node, self.question.tolerance), setup.members.equations
        equations = equations_of(schedule, fitted.fit_settings, fitted.fits, fitted.modes)
        question = Question(self.question.request, schedule)
        runner = Runner(question, self.meter, threads, self.spare_bytes / at_once)
        return runner, setup._replace(members=setup.members._replace(equations=equations))

    def _mean(self, solutions: Sequence[Solution | None]) -> Solution | None:
        stable = [each for each in solutions if each is not None]
        if len(stable) < len(solutions):
            return None
        values = np.mean([each.values for each in stable], axis=0)
        currents = np.mean([each.currents for each in stable], axis=0)
        return Solution((values.T * self.disorder.factor).T, currents)


def _together(passes: list[Pass]) -> Pass:
    """Return the first pass, with the worst that any has seen."""
    return passes[0]._replace(
        gains=np.max([each.gains for each in passes], axis=0).tolist(),
        slowest=max(each.slowest for each in passes),
        forgetting=math.inf,  # another node may relax far more slowly
        lasting=max(each.lasting for each in passes),
        decays=[decay for each in passes for decay in each.decays],
    )
