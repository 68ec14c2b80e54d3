"""A request as the hierarchy runs it: waits in their sectors, with the operators between them."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from diagc._kernels.hierarchy.liouville import Varying
from diagc._kernels.hierarchy.sectors import Sector, reached
from diagc._model.model import Model
from diagc._model.request import Apply, Hamiltonian, Request, Step, Wait, end_times
from diagc._model.units import Units
from diagc._solvers.hierarchy.equations.cumulants import Cumulant, cumulant_of, sides_of
from diagc._solvers.hierarchy.equations.fast_motion import (
    FastMotion,
    fast_motion,
    fastest_of_baths,
    rate_of_bath,
)
from diagc._solvers.hierarchy.equations.footprint import check_footprint
from diagc._solvers.hierarchy.equations.motion import Motion, motion_of
from diagc._solvers.hierarchy.equations.offsets import without_offsets
from diagc._solvers.hierarchy.equations.readout import Readout, readout_of
from diagc._solvers.hierarchy.equations.system import System, build_system
from diagc._solvers.hierarchy.tuning import NEGLIGIBLE
from diagc._support.arrays import Matrix, Reals
from diagc._support.operators import as_factor, identity, moved_pattern, norm_of

_FEWEST_STEPS = 10  # about, in a run
_MANY_RADIANS = 1000.0  # with fewer, plain steps take too little time to be worth sparing


class Stage(NamedTuple):
    """rho -> left rho right, and then a wait.

    Attributes:
        left, right: between the blocks of the sector before and those of this one.
        delays: ascending. A single inf stands for the limit.
        clock: when the wait begins, if all earlier ones take their longest delay.
    """

    left: Matrix
    right: Matrix
    delays: Reals
    clock: float
    motion: Motion
    sector: Sector
    fast: FastMotion | None = None

    @property
    def is_infinite(self) -> bool:
        return math.isinf(self.delays[0])


class Schedule(NamedTuple):
    """All that the hierarchy needs of a model and a request, in the system's basis.

    Attributes:
        starts: (starts, levels, levels), of which only a map has several.
        left, right: the operators after the last wait.
        span: the longest time for which the baths must remember, infinite waits aside.
        bath_frequencies: those of the request, in radians per unit of time.
        readout: what is kept of rho in place of whole states, if those would not fit.
        cumulant: the exact effect of further baths, which `system` leaves out.
    """

    system: System
    starts: Matrix
    stages: list[Stage]
    left: Matrix
    right: Matrix
    span: float
    tolerance: float
    bath_frequencies: Reals | None = None
    readout: Readout | None = None
    cumulant: Cumulant | None = None

    @property
    def frequency(self) -> float:
        """About the fastest motion that the steps must follow. Each pulse counts as half a turn."""
        pulses = math.pi * (len(self.stages) - 1) / self.span if self.span else 0.0
        return max(pulses, *((stage.fast or stage.motion).frequency for stage in self.stages))

    @property
    def bandwidth(self) -> float:
        """Up to which frequency the system feels its baths, also while it moves fast."""
        return max(self.frequency, *(stage.motion.frequency for stage in self.stages))

    def with_fast_motion(self, may_turn: bool = False) -> "Schedule":
        """Return the same with the fast decays of each wait set apart, and perhaps its gaps."""
        turning = math.inf
        if may_turn and self.bandwidth * self.span > _MANY_RADIANS:
            turning = fastest_of_baths(self.system.reservoirs, self.bandwidth)
        has_any = math.isfinite(turning) or any(x.motion.fastest_loss for x in self.stages)
        # The baths' energies take their integrals at a few nodes, which must follow every decay.
        if self.bath_frequencies is not None or not has_any:
            return self
        rates = [_FEWEST_STEPS / self.span] if self.span else []
        if self.has_limit:
            of_baths = (rate_of_bath(each, 1 / self.bandwidth) for each in self.system.reservoirs)
            rates.append(max(of_baths, default=0))
        slowest = min(filter(None, rates), default=0)
        pairs = dict.fromkeys((stage.motion, stage.sector) for stage in self.stages)
        found = {pair: fast_motion(*pair, slowest, turning, self.tolerance) for pair in pairs}
        return self._replace(
            stages=[x._replace(fast=found[x.motion, x.sector]) for x in self.stages]
        )

    @property
    def skips_rotations(self) -> bool:
        """Whether a step may span many turns across a wide gap."""
        return any(stage.fast and stage.fast.has_gap for stage in self.stages)

    @property
    def counts(self) -> list[int]:
        """The number of delays in each wait."""
        return [len(stage.delays) for stage in self.stages]

    @property
    def branches(self) -> int:
        """How many states come to the last wait."""
        return len(self.starts) * math.prod(self.counts[:-1])

    @property
    def last_gain(self) -> float:
        """The most by which the operators after the last wait enlarge an error."""
        return 1.0 if self.ends_on_wait else norm_of(self.left) * norm_of(self.right)

    @property
    def has_limit(self) -> bool:
        return any(stage.is_infinite for stage in self.stages)

    @property
    def gaps(self) -> Reals:
        """The transition frequencies of each wait's constant H, with the sidebands of a cycle."""
        motions = dict.fromkeys(stage.motion for stage in self.stages)
        gaps = np.concatenate([np.subtract.outer(x.energies, x.energies).ravel() for x in motions])
        quanta = [2 * np.pi / motion.periods[0] for motion in motions if motion.periods]
        return np.concatenate([gaps, *(gaps + n * x for x in quanta for n in (-2, -1, 1, 2))])

    def radians(self, frequency: float) -> float:
        """Return about how many steps a run takes, if the system turns at this frequency."""
        return max(frequency * self.span, 100)

    @property
    def ends_on_wait(self) -> bool:
        """Whether no operator follows the last wait. Both sides then share one identity."""
        return self.left is self.right

    @property
    def ended_shape(self) -> tuple[int, ...]:
        """That of what `ended` makes of one block."""
        return (self.system.levels,) * 2 if self.readout is None else (self.readout.size,)

    def ended(self, roots: Matrix) -> Matrix:
        """Return the final states or their readout, from the blocks of rho after the last wait.

        `last_roots` has applied any readout already.
        """
        if self.readout is not None:
            return roots if roots.ndim == 2 else self.readout(roots)
        states = self.stages[-1].sector.embedded(roots)
        return states if self.ends_on_wait else np.asarray(self.left @ states @ self.right)

    def block_before_end(self, observables: Matrix) -> Matrix:
        """Return the blocks that observables are at the end of the last wait."""
        return self.stages[-1].sector.block_of(
            (self.right @ observables @ self.left).swapaxes(-1, -2)
        )


def build_schedule(model: Model, request: Request, tolerance: float) -> Schedule:
    steps = list(request.steps)
    if request.start is None and request.kind != "map":
        steps.insert(0, Wait(math.inf))
    if not any(isinstance(step, Wait) for step in steps):
        steps.append(Wait(0.0))
    waits = [step for step in steps if isinstance(step, Wait)]
    others = [term for wait in waits if wait.H is not None for term in _terms(wait.H)]
    cycles = {
        id(wait.H): model.cycle((wait.H or model).drives) for wait in waits if _is_infinite(wait)
    }
    latest = max(*end_times(steps), *(each or 0.0 for each in cycles.values()), 0.0)
    system = build_system(model, others, request.reads_baths, latest, len(request.columns))

    span = float(sum(np.max(wait.t) for wait in waits if np.isfinite(wait.t).all()))
    starts = system.inward(_starts(request))
    unit, given = (model.units or Units()).angular_frequency, request.bath_frequencies
    # A limit needs a constant H, and a heat current the bath as it is.
    is_plain = bool(span) and not cycles and not request.reads_baths

    def staged_for(system: System) -> tuple[System, tuple[list[Stage], Matrix, Matrix]]:
        fields: list[Varying] = []
        if is_plain:
            system, fields = without_offsets(system, span, NEGLIGIBLE * tolerance)
        made: dict[tuple[int, float | None], Motion] = {}
        motions = {}
        for wait in waits:
            period = cycles[id(wait.H)] if _is_infinite(wait) else None
            if (key := (id(wait.H), period)) not in made:
                hamiltonian = wait.H or Hamiltonian(model.hamiltonian, model.drives)
                reach = period or request.reach(wait.H)
                # The error of a cycle's table adds up for as long as the system takes to relax.
                error = NEGLIGIBLE * tolerance * (NEGLIGIBLE if period else 1)
                motion = motion_of(system, model, hamiltonian, fields, reach, error)
                made[key] = motion.repeated(period) if period else motion
            motions[id(wait)] = made[key]
        return system, _stages(system, starts, steps, motions)

    centred, staged = staged_for(system)
    cumulant = _cumulant(system, request, *staged, tolerance) if is_plain else None
    if cumulant:
        others_left = tuple(x for x in system.reservoirs if x not in cumulant.reservoirs)
        centred, staged = staged_for(replace(system, reservoirs=others_left))
    # Before any fit, all that is known is that each bath has a mode.
    check_footprint(centred, ((x.motion, x.sector) for x in staged[0]), len(centred.reservoirs))
    schedule = Schedule(
        centred, starts, *staged, span, tolerance, None if given is None else unit * given,
        cumulant=cumulant,
    ).with_fast_motion(may_turn=is_plain)  # fmt: skip
    if request.keeps_states:
        return schedule
    operators, points = system.inward(request.operators), math.prod(schedule.counts)
    readout = readout_of(schedule.stages[-1].sector, *staged[1:], operators, points)
    return schedule._replace(readout=readout)


def _cumulant(
    system: System, request: Request, stages: list[Stage], left: Matrix, right: Matrix,
    tolerance: float,
) -> Cumulant | None:  # fmt: skip
    """Return the factor of the baths that need no members, if there are any."""
    sectors = [stage.sector for stage in stages]
    found = {x: sides for x in system.reservoirs if (sides := sides_of(x, sectors)) is not None}
    if not found:
        return None
    factors = [left, right, *(each for stage in stages for each in (stage.left, stage.right))]
    size = math.prod(map(norm_of, factors)) * max(1, *map(norm_of, request.operators))
    error = NEGLIGIBLE * min(tolerance / (size or 1), 1)
    return cumulant_of(list(found), list(found.values()), [x.delays for x in stages], error)


def _is_infinite(wait: Wait) -> bool:
    return bool(np.isinf(wait.t).any())


def _stages(
    system: System, starts: Matrix, steps: list[Step], motions: dict[int, Motion]
) -> tuple[list[Stage], Matrix, Matrix]:
    """Return the stages, and the left and right operator after the last."""
    couplings = [coupling for reservoir in system.reservoirs for coupling in reservoir.couplings]
    pattern = np.count_nonzero(starts, axis=0) > 0
    rows = columns = np.arange(system.levels)
    left = right = one = identity(system.levels)
    sectors: dict[bytes, Sector] = {}
    stages, clock = [], 0.0
    for step in steps:
        if isinstance(step, Apply):
            left = left if step.left is None else as_factor(system.inward(step.left)) @ left
            right = right if step.right is None else right @ as_factor(system.inward(step.right))
            continue
        motion, delays = motions[id(step)], np.array(step.t, float, ndmin=1)
        pattern = moved_pattern(left, pattern, right)
        pattern[0, 0] |= not pattern.any()  # a state that is zero still needs a place
        pattern = reached(pattern, [*motion.operators, *couplings], motion.jumps)
        if pattern.tobytes() not in sectors:
            sectors[pattern.tobytes()] = Sector(pattern)
        sector = sectors[pattern.tobytes()]
        left, right = (
            as_factor(left[np.ix_(sector.block_rows, rows)]),
            as_factor(right[np.ix_(columns, sector.block_columns)]),
        )
        stages.append(Stage(left, right, delays, clock, motion, sector))
        left, right, rows, columns = one, one, sector.block_rows, sector.block_columns
        clock = 0.0 if stages[-1].is_infinite else clock + delays[-1]
    return stages, left, right


def _starts(request: Request) -> Matrix:
    levels = request.levels
    if request.kind == "map":
        return hermitian_units(levels)
    start = np.eye(levels, dtype=np.complex128) / levels if request.start is None else request.start
    return start[None]


def hermitian_units(levels: int) -> Matrix:
    """Return the Hermitian matrices X from which |i><j| is ((1 - i) X_ij + (1 + i) X_ji) / 2."""
    units = np.eye(levels**2).reshape(-1, levels, levels)
    return np.asarray(((1 + 1j) * units + (1 - 1j) * units.swapaxes(1, 2)) / 2)


def _terms(hamiltonian: Hamiltonian) -> list[Matrix]:
    return [hamiltonian.static, *(drive.operator for drive in hamiltonian.drives)]
