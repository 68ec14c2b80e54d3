"""One set of members with its equations: what happens to a state in each stage of a schedule."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np

from diagc._kernels.arcs.copies import Side
from diagc._kernels.hierarchy.eigenbasis import Eigenbasis
from diagc._kernels.hierarchy.lattice import Lattice
from diagc._kernels.hierarchy.sectors import Part
from diagc._kernels.hierarchy.stepper import Pace
from diagc._solvers.hierarchy import tuning
from diagc._solvers.hierarchy.equations.assembly import MOST_RADIANS, Equations
from diagc._solvers.hierarchy.equations.system import ROUNDING
from diagc._solvers.hierarchy.evolution.cycle import find_cycle, generic_state, recorded_steps
from diagc._solvers.hierarchy.evolution.limit import Limit, Shortcut, fastest_rate, find_limit
from diagc._solvers.hierarchy.evolution.meter import Meter
from diagc._solvers.hierarchy.evolution.stepping import Evolution
from diagc._support.arrays import Matrix, Reals

_LOOSE = 0.3  # the errors of all steps, beside the state, that still show how large members are
_SETTLING = 20.0  # radians of the fastest frequency, which are stepped through before a limit
_LONGEST_TURN = 1.5  # radians of that frequency, in one step toward a limit
_STABLE_TURN = 2.8  # radians of the kernel's largest eigenvalue, beyond which a step is unstable
_ROUGHLY = 0.1  # the error that a state may have on its way to a limit
_ROUNDING_MARGIN = 30.0  # a limit allows for the rounding of so many e-folds in each step anyway
_MOST_VECTORS = 500  # in a Krylov space; a restart would lose what it knows of the slow motions


class Decay(NamedTuple):
    """The slowest part of rho on its way to a limit."""

    size: float
    lifetime: float


class Relaxed(NamedTuple):
    """The outcome of an infinite wait.

    Attributes:
        error: of the steps on the way, which matters only where several limits exist.
        residual: how far the state may still be from the limit.
        squared_norms: of the way there, and of the limit or, backward, of all that decays.
        slowest, lasting: as in `Limit`.
        forgetting: backward, the time of one e-fold, if the wait has made the observable a plain
            number. No slower motion can then have been overlooked.
    """

    state: Matrix
    error: float
    residual: float
    squared_norms: list[Reals]
    decay: Decay
    slowest: float
    lasting: float
    forgetting: float = math.inf


@dataclass(frozen=True, eq=False)
class Hierarchy:
    """A state is an array of blocks by slot. One that has a single block is zero in the others.

    Attributes:
        weights: for the forward and the adjoint evolution, as in `Pace`.
        shortenings: how often the steps are shortened, beyond what their tolerance asks for.
        spare_bytes: for the vectors of a Krylov space.
        sides: by stage, the side arcs, if there are any. Their slots follow those of the members.
    """

    equations: Equations
    lattice: Lattice
    weights: tuple[Reals, Reals]
    shortenings: int
    threads: int
    spare_bytes: float
    meter: Meter
    sides: Sequence[Side] = ()

    @property
    def slots(self) -> int:
        return len(self.lattice.slots.decays) + (self.sides[0].slots if self.sides else 0)

    def alone(self) -> "Hierarchy":
        """Return the same for one of several threads that each evolve their own states."""
        return replace(self, threads=1, spare_bytes=self.spare_bytes / self.threads)

    def evolution(
        self,
        index: int,
        state: Matrix,
        clock: float,
        tolerance: float,
        adjoint: bool = False,
        measures: bool = False,
    ) -> Evolution:
        """Start the wait of a stage. No step is allowed a larger error than `_LOOSE` would."""
        equations = self.equations
        radians, scale = equations.schedule.radians(equations.fits.frequency), self._step_scale
        size = float(np.linalg.norm(self.lattice.rho(state, adjoint)))
        loosest = _LOOSE / radians
        stage = equations.schedule.stages[index]
        if adjoint and math.isinf(tolerance) and not (stage.fast or stage.is_infinite):
            # Only sizes count. A step through z radians loses z^6 / 144, and estimates z^4 / 72.
            loosest = (144 * loosest) ** (4 / 5) / 72
        tolerance = scale**4 * min(tolerance, loosest * size) or math.inf
        first, longest = (scale * each for each in self._step_limits)
        pace = Pace(
            tolerance, self.weights[adjoint], first, longest, self.threads, self.meter.add,
            # Every step must change, also one that ends on a delay or is still growing after a
            # kick. Two steps between two delays could otherwise stay two.
            fewest=1 + 2 * self.shortenings, most_growth=1 + scale,
            relative_tolerance=math.inf if adjoint else scale**4 * _LOOSE / radians,
            eigenbasis=self.eigenbasis(index),
        )  # fmt: skip
        liouville, side = equations.liouvilles[index], self.sides[index] if self.sides else None
        return Evolution(self.lattice, liouville, pace, state, clock, adjoint, measures, side)

    def eigenbasis(self, index: int) -> Eigenbasis | None:
        """Return the basis in which the steps of a stage take its fast motion, if it has any."""
        fast = self.equations.schedule.stages[index].fast
        return fast and fast.eigenbasis

    def states(
        self, index: int, evolution: Evolution, delays: Reals, adjoint: bool = False
    ) -> Iterator[Matrix]:
        """Yield the state after each delay, with the frame's own rotation put back."""
        for delay, state in zip(delays, evolution.states(delays), strict=True):
            yield self.turned(index, state, delay, adjoint)

    def turned(
        self,
        index: int,
        state: Matrix,
        delay: float,
        adjoint: bool = False,
        rows: Any = slice(None),
    ) -> Matrix:
        """Apply the frame's rotation over a delay to these slots, which leave no pair apart."""
        if self._gaps[index].any():
            state = state * np.exp(-1j * delay * self._gaps[index])
        if self.equations.carriers.any():
            angles = (-delay if adjoint else delay) * self._carriers[rows][:, None, None]
            others = np.arange(len(state)) + self._partners[rows]
            state = np.cos(angles) * state + np.sin(angles) * state[others]
        return state

    def turned_roots(self, index: int, roots: Matrix, delays: Reals) -> Matrix:
        if not self._gaps[index].any():
            return roots
        return roots * np.exp(-1j * delays[:, None, None] * self._gaps[index])

    def relaxed(
        self, index: int, state: Matrix, tolerance: float, adjoint: bool, measures: bool,
        drift: float = 0.0, plainness: float = 0.0,
    ) -> Relaxed:  # fmt: skip
        """Return the limit of a stage's wait.

        It is found down to rounding, since a motion that is very slow shows only there. Two things
        end that sooner: a state that changes by less than `drift` for each unit of time, and an
        observable that is within `plainness` of a multiple of the identity.
        """
        periods = self.equations.schedule.stages[index].motion.periods
        shortcut = Shortcut(drift)
        if plainness:
            # Whether it is that near is tested, so the drift only says when to look.
            is_plain = partial(self._is_plain, index, plainness)
            shortcut = Shortcut(plainness * self.equations.fits.frequency / _SETTLING, is_plain)
        settling = math.prod(periods) if periods else _SETTLING / self.equations.fits.frequency
        clock = settling if periods and adjoint else 0.0
        evolution = self.evolution(index, state, clock, tolerance, adjoint, measures)
        next(evolution.states(np.array([settling])))
        squared_norms, error = [evolution.squared_norms()] if measures else [], evolution.error
        limits: list[Limit] = []
        if math.isfinite(error) and periods:
            limits = self._cycles(index, evolution, state, tolerance, adjoint)
        elif math.isfinite(error):
            limits = [self._limit(index, evolution, x, shortcut) for x in evolution.steppers]
        if not limits:
            return Relaxed(state, math.inf, math.inf, 2 * squared_norms, Decay(0.0, 0.0), 0.0, 0.0)

        sector = self.equations.schedule.stages[index].sector

        def joined(slots: list[Reals]) -> Matrix:
            return sector.joined(
                [Part(*each) for each in zip(evolution.factors, slots, strict=True)], adjoint
            )

        state = joined([limit.state for limit in limits])
        slowest = max(limit.slowest for limit in limits)
        window = max(limit.window for limit in limits)
        transient = joined([limit.transient / window for limit in limits])
        sums = window * transient, joined([limit.later for limit in limits])
        once, twice = (float(np.linalg.norm(self.lattice.rho(each, adjoint))) for each in sums)
        # The sums go in strides of a window, so they tell only lifetimes that are much longer.
        lifetime = max(twice / (once or 1), 10 * window)
        decay = Decay(once / lifetime * (lifetime > 10 * window), lifetime)
        if measures:
            if adjoint:
                # To first order a change of the generator acts on the limit, and then has all time
                # to decay. So the observable's decaying part counts with its integral over time.
                # Its lasting part tells which of several limits the first steps lead to.
                early = np.sqrt(squared_norms[0] * settling / window)
                late = np.sqrt(self._squared_norms(index, transient, window, True))
                squared_norms = [
                    self._squared_norms(index, state, settling, True),
                    (early + late) ** 2,
                ]
            else:
                # What seems to decay must really do so, which needs its rate only roughly.
                share = min(self.equations.schedule.tolerance / _ROUGHLY, 1) * window / lifetime
                squared_norms.append(
                    self._squared_norms(index, state + share * transient, window, False)
                )
        turning = float(np.linalg.norm(self.lattice.rho(state, adjoint)[self._gaps[index] != 0]))
        if periods and periods[1] > 1 and not adjoint:
            turning = max(turning, self._change_in(index, state, periods[0]))
        forgets = plainness and not periods and all(shortcut.accepts(x.state) for x in limits)
        return Relaxed(
            state,
            error,
            sum(limit.error for limit in limits),
            squared_norms,
            decay,
            slowest,
            max(turning, *(limit.lasting for limit in limits)),
            max(slowest, window) if forgets else math.inf,
        )

    def _is_plain(self, index: int, distance: float, observable: Reals) -> bool:
        """Whether these slots are within this distance of a multiple of the identity."""
        sector, rest = self.equations.schedule.stages[index].sector, observable.copy()
        diagonal = rest[: self.lattice.slots.readings, sector.coherences : sector.coordinates]
        diagonal -= diagonal.sum() / max(diagonal.size, 1)
        return bool(np.linalg.norm(rest) <= distance)

    def _limit(self, index: int, evolution: Evolution, stepper: Any, shortcut: Shortcut) -> Limit:
        start, longest = stepper.state.copy(), _LONGEST_TURN / self.equations.fits.frequency
        longest = min(longest, stepper.longest / self._step_scale)
        # A limit does not depend on the steps, so they need only be stable.
        if (step := stepper.wanted / self._step_scale) < longest:
            step = max(step, _STABLE_TURN / fastest_rate(stepper))
        step = min(step, longest)

        def advance(time: float) -> None:
            evolution.advance(stepper, stepper.direction * time)

        fastest = self.equations.schedule.stages[index].motion.frequency
        stiffness = max(step * fastest / _ROUNDING_MARGIN, 1)
        most = self._vectors(stepper)
        return find_limit(stepper, start, 0.7 * step, most, advance, stiffness, shortcut)

    def _cycles(
        self, index: int, evolution: Evolution, start: Matrix, tolerance: float, adjoint: bool
    ) -> list[Limit]:
        """Return the periodic limit of each stepper, or none if the hierarchy is unstable."""
        schedule = self.equations.schedule
        stage = schedule.stages[index]
        window = math.prod(stage.motion.periods or ())
        generic = stage.sector.block_of(generic_state(schedule.system.levels))[None]
        size = float(np.linalg.norm(self.lattice.rho(start, adjoint))) or 1.0
        scout = replace(self, shortenings=0).evolution(
            index, generic, window * adjoint, tolerance / size, adjoint
        )
        steps = recorded_steps(scout, window, 0.7 * _LONGEST_TURN / self.equations.fits.frequency)
        if steps is None:
            return []
        error = _ROUGHLY if adjoint else tuning.AIM * schedule.tolerance
        return [
            find_cycle(evolution, each, steps, error, self._step_scale, self._vectors(each))
            for each in evolution.steppers
        ]

    def _vectors(self, stepper: Any) -> int:
        return int(np.clip(self.spare_bytes // stepper.state.nbytes, 20, _MOST_VECTORS))

    def _change_in(self, index: int, state: Matrix, period: float) -> float:
        """Return the size of what comes back after a window of periods, but not after each."""
        size = float(np.linalg.norm(self.lattice.rho(state)))
        error = tuning.NEGLIGIBLE * self.equations.schedule.tolerance * size
        evolution = self.evolution(index, state, 0.0, error)
        change = self.lattice.rho(next(evolution.states(np.array([period]))) - state)
        # Far less than this is the error of the state itself, which the check measures.
        moved = float(np.linalg.norm(change))
        return (
            moved if moved > tuning.MOST_GROWTH * self.equations.schedule.tolerance * size else 0.0
        )

    def _squared_norms(self, index: int, state: Matrix, duration: float, adjoint: bool) -> Reals:
        is_cycle = self.equations.schedule.stages[index].motion.periods is not None
        clock = duration if is_cycle and adjoint else 0.0
        evolution = self.evolution(index, state, clock, math.inf, adjoint, measures=True)
        next(evolution.states(np.array([duration])))
        return evolution.squared_norms()

    @property
    def _step_scale(self) -> float:
        return tuning.SHORTENING**self.shortenings

    @cached_property
    def _step_limits(self) -> tuple[float, float]:
        turn = self.sides[0].fastest_turn if self.sides else 0.0
        of_sides = MOST_RADIANS / turn if turn else math.inf
        return min(self.equations.first_step, of_sides), min(self.equations.longest_step, of_sides)

    @cached_property
    def _gaps(self) -> list[Reals]:
        """By stage, the frequency at which the frame turns each entry of a block."""
        frame, stages = self.equations.schedule.system.frame, self.equations.schedule.stages
        gaps = [frame[s.sector.block_rows, None] - frame[s.sector.block_columns] for s in stages]
        return [each * (np.abs(each) > ROUNDING * np.abs(frame).max()) for each in gaps]

    @cached_property
    def _partners(self) -> np.ndarray:
        """How far the other slot of a pair is from each slot."""
        slots = np.arange(len(self.lattice.slots.decays))
        return np.where(slots < self.lattice.slots.singles, 0, 1 - 2 * (slots % 2))

    @cached_property
    def _carriers(self) -> Reals:
        """The frequency at which the frame turns each slot's partner into it."""
        by_member = self.lattice.summed_over_arcs(self.equations.carriers)
        return np.asarray(self._partners * self.lattice.by_slot(by_member))
