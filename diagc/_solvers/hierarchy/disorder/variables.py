"""Takes the static baths out of a schedule, as Gaussian variables that shift H."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from diagc._kernels.hierarchy.superoperators import commutator
from diagc._solvers.hierarchy.equations.motion import Motion
from diagc._solvers.hierarchy.equations.schedule import Schedule, Stage
from diagc._solvers.hierarchy.equations.system import Reservoir, cleaned, spread
from diagc._support.arrays import Matrix, Reals
from diagc.baths import Static

_ROUNDING = 1e-12
_USUAL_DEVIATIONS = 2.0  # nearly all nodes lie within these, and the baths are fitted for them


@dataclass(frozen=True, eq=False)
class Disorder:
    """Each node z, drawn from a standard normal distribution, adds z @ shifts to H.

    Attributes:
        clean: the schedule without the static baths. All nodes share its frame, basis and sectors.
        shifts: (variables, levels, levels).
        factor: by point of the grid, the exact average over the variables that only turn a phase.
    """

    clean: Schedule
    shifts: Matrix
    factor: Reals

    @property
    def variables(self) -> int:
        return len(self.shifts)

    @cached_property
    def spread(self) -> float:
        """The most by which a unit step of z changes any frequency of the system."""
        return math.hypot(*map(spread, self.shifts))

    def centre(self, tolerance: float) -> Schedule:
        """Return the schedule at z = 0, as fast as the usual nodes."""
        nothing = np.zeros(self.shifts.shape[1:], np.complex128)
        return self._shifted(nothing)._replace(tolerance=tolerance)

    def at(self, node: Reals, tolerance: float) -> Schedule:
        shift = cleaned(np.tensordot(node, self.shifts, 1))
        return self._shifted(shift)._replace(tolerance=tolerance)

    def _shifted(self, shift: Matrix) -> Schedule:
        faster = _USUAL_DEVIATIONS * self.spread

        def moved(motion: Motion) -> Motion:
            return replace(
                motion,
                constant=motion.constant + commutator(shift),
                operators=[motion.operators[0] + shift, *motion.operators[1:]],
                frequency=motion.frequency + faster,
            )

        motions = {each: moved(each) for each in {stage.motion for stage in self.clean.stages}}
        stages = []
        for stage in self.clean.stages:
            fast = stage.fast and stage.fast._replace(frequency=stage.fast.frequency + faster)
            stages.append(stage._replace(motion=motions[stage.motion], fast=fast))
        return self.clean._replace(stages=stages)


def is_disorder(reservoir: Reservoir) -> bool:
    """A static bath whose coupling depends on time stays in the hierarchy."""
    bath = reservoir.bath
    return isinstance(bath, Static) and bath.sigma > 0 and reservoir.shape is None


def disorder_of(schedule: Schedule, keeps_numbers: bool) -> Disorder:
    """`keeps_numbers` leaves a bath without strength in the place of each static one."""
    reservoirs, stages = schedule.system.reservoirs, schedule.stages
    given = np.array([x.bath.sigma * x.couplings[0] for x in reservoirs if is_disorder(x)])  # type: ignore[attr-defined]
    gaps, others = zip(*(_effects(given, stage) for stage in stages), strict=True)
    directions, sizes, _ = np.linalg.svd(np.hstack(others), full_matrices=False)
    directions = directions[:, sizes > _ROUNDING * np.abs(given).max()]
    projector = directions @ directions.T

    phases = np.zeros((len(schedule.starts), len(given)))
    for stage, gap in zip(stages, gaps, strict=True):
        delays = np.zeros(1) if stage.is_infinite else stage.delays
        phases = (phases[:, None] + np.outer(delays, gap - projector @ gap)).reshape(-1, len(gap))

    if keeps_numbers or any(each.shape for each in reservoirs):
        nothing = Static(0)
        kept = [replace(each, bath=nothing) if is_disorder(each) else each for each in reservoirs]
    else:
        kept = [each for each in reservoirs if not is_disorder(each)]
    return Disorder(
        schedule._replace(system=replace(schedule.system, reservoirs=tuple(kept))),
        np.tensordot(_basis_of(projector), given, 1),
        np.exp(-(phases**2).sum(axis=1) / 2),
    )


def _effects(operators: Matrix, stage: Stage) -> tuple[Reals, Reals]:
    """Return how fast each operator turns a wait's whole state, and all else that it does to it."""
    pattern = stage.sector.pattern
    rows, columns = np.nonzero(pattern)
    energies = operators.diagonal(axis1=1, axis2=2).real
    gaps = energies[:, rows] - energies[:, columns]
    common = gaps.mean(axis=1) * (not stage.is_infinite)
    is_reached = np.count_nonzero(pattern | pattern.T, axis=0) > 0
    links = operators[:, np.triu(is_reached[:, None] | is_reached, 1)]
    return common, np.hstack([gaps - common[:, None], links.real, links.imag])


def _basis_of(projector: Reals) -> Reals:
    """Return orthonormal rows that follow a projector smoothly, as singular vectors would not."""
    rest, rows = projector, []
    for index in range(len(projector)):
        # What is skipped adds up to less than one dimension, so none is lost.
        if (square := rest[index, index]) > 0.1 / len(projector):
            rows.append(rest[index] / math.sqrt(square))
            rest = rest - np.outer(rows[-1], rows[-1])
    return np.reshape(rows, (len(rows), len(projector)))
