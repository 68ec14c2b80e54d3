"""The frame and the sectors that nearby problems share.

A single run makes use of every entry that is zero and of all baths that are equal. A family can use
only what holds for all its problems. It keeps the user's basis, and its baths as they are.
"""

from collections.abc import Hashable, Iterable

import numpy as np

from diagc._kernels.hierarchy.sectors import Sector, reached
from diagc._model.request import Apply
from diagc._solvers.hierarchy.derivatives.problem import Problem
from diagc._solvers.hierarchy.equations.motion import Motion, motion_of
from diagc._solvers.hierarchy.equations.schedule import Schedule, Stage, hermitian_units
from diagc._solvers.hierarchy.equations.system import Reservoir, System, carrier_of, cleaned
from diagc._solvers.hierarchy.tuning import NEGLIGIBLE
from diagc._solvers.physics.frame import conserved_energies
from diagc._support.operators import Pattern

# The entries that are not zero, by the role of their operator.
Patterns = dict[tuple[str, Hashable], Pattern]


def patterns_of(problems: Iterable[Problem], known: Patterns | None = None) -> Patterns:
    """Return the entries that any of these problems has, or that are already known."""
    patterns = dict(known or {})

    def note(role: str, key: Hashable, operator: np.ndarray) -> None:
        patterns[role, key] = patterns.get((role, key), False) | (cleaned(operator) != 0)

    for problem in problems:
        model = problem.model
        for wait in {id(wait.H): wait for wait in problem.waits}.values():
            static, drives = problem.hamiltonian(wait)
            for operator in (static, *(drive.operator for drive in drives)):
                note("links", 0, operator)
        for number, each in enumerate(model.coupled_baths):
            if each.rotating_wave:
                note("lowering", number, each.couplings[0] + 1j * each.couplings[1])
            else:
                note("links", 0, each.couplings[0])
        for jump in (*model.jumps, *(varying.operator for varying in model.varying_jumps)):
            note("jump", (cleaned(jump) != 0).tobytes(), jump)
        for number, operator in enumerate(problem.fixed_operators):
            note("fixed", number, operator)
    return patterns


class Layout:
    """Holds for every problem within these patterns. The frame takes out the gaps of `problem`."""

    def __init__(self, problem: Problem, patterns: Patterns) -> None:
        self.patterns = patterns
        links, lowering, jumps, fixed = (
            [pattern.astype(np.complex128) for (own, _), pattern in patterns.items() if own == role]
            for role in ("links", "lowering", "jump", "fixed")
        )
        self._frame = conserved_energies(problem.model.hamiltonian, links, [*jumps, *lowering])
        self._carriers = {
            number: carrier_of(self._frame, np.array([pattern + 0j, 0 * pattern]))
            for (role, number), pattern in patterns.items()
            if role == "lowering"
        }
        operators = [*links, *(each + each.T for each in lowering)]
        sides = iter(each != 0 for each in fixed)
        pattern = next(sides) | (problem.request.kind == "map")
        made: dict[bytes, Sector] = {}
        self._sectors = []
        for step in problem.steps:
            if isinstance(step, Apply):
                pattern = next(sides) @ pattern @ next(sides)
                continue
            pattern[0, 0] |= not pattern.any()  # a state that is zero still needs a place
            pattern = reached(pattern, operators, jumps)
            if pattern.tobytes() not in made:
                made[pattern.tobytes()] = Sector(pattern)
            self._sectors.append(made[pattern.tobytes()])

    def holds(self, patterns: Patterns) -> bool:
        own = self.patterns
        return all(key in own and (own[key] >= each).all() for key, each in patterns.items())

    def schedule(self, problem: Problem, tolerance: float) -> Schedule:
        model, request, levels = problem.model, problem.request, problem.model.levels
        reservoirs = tuple(
            Reservoir(each.bath, each.couplings, self._carriers.get(number))
            for number, each in enumerate(model.coupled_baths)
        )
        jumps = model.jumps.reshape(-1, levels, levels)
        system = System(None, self._frame, reservoirs, jumps, model.given_couplings)
        motions: dict[int, Motion] = {}
        left = right = one = np.eye(levels, dtype=np.complex128)
        rows = columns = np.arange(levels)
        stages: list[Stage] = []
        sides, clock = iter(problem.fixed_operators[1:]), 0.0
        for step in problem.steps:
            if isinstance(step, Apply):
                left, right = next(sides) @ left, right @ next(sides)
                continue
            if id(step.H) not in motions:
                reach, error = request.reach(step.H), NEGLIGIBLE * tolerance
                motions[id(step.H)] = motion_of(
                    system, model, problem.hamiltonian(step), [], reach, error
                )
            sector, delays = self._sectors[len(stages)], np.array(step.t, float, ndmin=1)
            left, right = left[sector.block_rows][:, rows], right[columns][:, sector.block_columns]
            stages.append(Stage(left, right, delays, clock, motions[id(step.H)], sector))
            left, right, rows, columns = one, one, sector.block_rows, sector.block_columns
            clock = 0.0 if stages[-1].is_infinite else clock + delays[-1]
        start = one / levels if request.start is None else request.start
        starts = hermitian_units(levels) if request.kind == "map" else start[None]
        return Schedule(system, starts, stages, left, right, problem.span, tolerance)
