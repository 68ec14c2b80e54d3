"""Evolves all members through one wait, forward or under the transposed generator."""

import math
from collections.abc import Iterator
from functools import reduce
from typing import Any

import numpy as np

from diagc._kernels.arcs.copies import Side, set_slots, slots_of
from diagc._kernels.hierarchy.lattice import Lattice
from diagc._kernels.hierarchy.liouville import Liouville
from diagc._kernels.hierarchy.sectors import Part
from diagc._kernels.hierarchy.stepper import Pace, stepper, work_of_pass
from diagc._support.arrays import Matrix, Reals

_WORK_BETWEEN_CHECKS = 3e8  # multiply-adds, which take some tens of milliseconds
_TELLING_PASSES = 10_000  # fewer may all belong to the short steps of a start or a pulse
_FAINTEST = 1e-9  # of its start; the steps need not follow a state that has decayed further


class Evolution:
    """One state on its way through a wait, from the time `clock`, or back from it if `adjoint`."""

    def __init__(
        self,
        lattice: Lattice,
        liouville: Liouville,
        pace: Pace,
        state: Matrix,
        clock: float,
        adjoint: bool = False,
        measures: bool = False,
        side: Side | None = None,
    ) -> None:
        self._lattice, self._liouville, self._pace = lattice, liouville, pace
        self._clock, self._adjoint = clock, adjoint
        self._work = 4 * (work_of_pass(lattice, liouville, side) + liouville.driving_cost)
        self._steps_between_checks = math.ceil(_WORK_BETWEEN_CHECKS / self._work)
        self._no_outputs = np.zeros(0), np.zeros((0, liouville.size)), np.zeros(0)
        self._last_time: float | None = None
        self.factors, self.steppers = [], []
        # No entry of a true state outgrows the trace norm of the start, nor does an observable's.
        norm = float(np.linalg.norm(state))
        if lattice.slots.readings > 1:  # else rho is a part of the state
            norm = max(norm, float(np.linalg.norm(lattice.rho(state, adjoint))))
        largest = 4 * math.sqrt(len(liouville.sector.pattern)) * norm
        for factor, slots in liouville.sector.parts_of(state, adjoint):
            made = stepper(lattice, liouville, pace, adjoint, measures, side)
            set_slots(made, slots)
            made.largest_norm, made.noise = largest, norm or math.inf
            made.least_norm = _FAINTEST * norm or 1
            made.restart(clock)
            self.factors.append(factor)
            self.steppers.append(made)

    @property
    def error(self) -> float:
        """The sum of the errors of all steps so far, or inf once rho has grown impossibly large."""
        if any(each.is_unstable for each in self.steppers):
            return math.inf
        return math.hypot(*(each.error for each in self.steppers))

    @property
    def steps(self) -> int:
        return int(max(each.steps for each in self.steppers))

    @property
    def state(self) -> Matrix:
        """The blocks of all slots."""
        return self._joined([slots_of(each) for each in self.steppers])

    def states(self, delays: Reals, rows: Any = slice(None)) -> Iterator[Matrix]:
        """Yield the blocks of these slots after each delay."""
        for time in self._times(delays):
            for each in self.steppers:
                self.advance(each, time)
            yield self._joined([slots_of(each)[rows] for each in self.steppers])

    def with_sources(self, delays: Reals, weights: Reals, rows: slice) -> Matrix:
        """Add the start after each delay, times its weight. Return these slots at the last."""
        for each in self.steppers:
            filled: Any = each.state.any(axis=1).nonzero()[0]
            start = each.state[filled]
            if len(filled) == 1:  # as usual; a plain index is much quicker
                filled, start = int(filled[0]), start[0]
            each.largest_norm *= 1 + np.abs(weights).sum()
            for time, weight in zip(self._times(delays).tolist(), weights.tolist(), strict=True):
                self.advance(each, time)
                if weight and not each.is_unstable:
                    each.state[filled] += weight * start
                    each.restart(time)
        return self._joined([slots_of(each)[rows] for each in self.steppers])

    def roots(self, delays: Reals) -> tuple[Matrix, Reals]:
        """Return the block of rho after each delay, with its error. No step is cut short for it."""
        times = self._times(delays)
        roots = [
            self._lattice.rho(each.state)[None].repeat(len(times), 0) for each in self.steppers
        ]
        errors = np.zeros((len(roots), len(times)))
        for each, root, error in zip(self.steppers, roots, errors, strict=True):
            self.advance(each, times[-1], times, root, error)
        error = errors[0] if len(errors) == 1 else np.linalg.norm(errors, axis=0)
        return self._joined(roots), error if math.isfinite(self.error) else error + math.inf

    @property
    def edges(self) -> Reals:
        """The times at which a drive may jump."""
        return self._liouville.shapes.rights

    def step_times(self, stepper: Any, end: float) -> Reals:
        """Take one of `steppers` to the time `end`, and return the times between its steps."""
        times = [stepper.time]
        while stepper.time != end and not stepper.is_unstable:
            stepper.advance(end, *self._no_outputs, 1)
            self._pace.check(self._work, 0.0)
            times += [stepper.time] * (stepper.time != times[-1])
        return np.array(times)

    def squared_norms(self) -> Reals:
        """Return for each member the integrals over time of the columns of `Liouville.gains`."""
        liouville = self._liouville
        by_slot = reduce(np.add, (each.squared_norms @ liouville.gains for each in self.steppers))
        by_member = self._lattice.by_member(by_slot)
        by_member *= 0.5 if liouville.sector.is_one_sided else 1  # the other half is its adjoint
        return by_member

    def _times(self, delays: Reals) -> Reals:
        """Return the clock after each delay, and note the last as the end of the work ahead."""
        times = self._clock - delays if self._adjoint else self._clock + delays
        self._last_time = float(times[-1])
        return times

    def _joined(self, slots: list[Reals]) -> Matrix:
        parts = [Part(*pair) for pair in zip(self.factors, slots, strict=True)]
        return self._liouville.sector.joined(parts, self._adjoint)

    def advance(self, stepper: Any, end: float, *outputs: Reals) -> None:
        """Take one of `steppers` to the time `end`. `outputs` are those of its own method."""
        outputs = outputs or self._no_outputs
        first = stepper.passes, stepper.time
        while stepper.time != end and not stepper.is_unstable:
            passes = stepper.passes
            stepper.advance(end, *outputs, self._steps_between_checks)
            last = end if self._last_time is None else self._last_time
            left = abs(last - stepper.time) / max(abs(stepper.time - first[1]), math.ulp(end))
            done, ahead = stepper.passes - passes, (stepper.passes - first[0]) * left
            ahead *= stepper.passes - first[0] > _TELLING_PASSES
            self._pace.check(done * self._work / 4, ahead * self._work / 4)
