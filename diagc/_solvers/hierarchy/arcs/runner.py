"""Solves the hierarchy of blurred baths, alone or with the side arcs that make them sharp."""

from dataclasses import dataclass, field, replace

import numpy as np

from diagc._kernels.arcs.copies import (
    Copied,
    CopiedLiouville,
    Side,
    groups_of,
    kernel_address,
)
from diagc._solvers.hierarchy import tuning
from diagc._solvers.hierarchy.arcs import splitting
from diagc._solvers.hierarchy.arcs.resonances import Resonances
from diagc._solvers.hierarchy.arcs.splitting import Blur, Split
from diagc._solvers.hierarchy.control.members import Members
from diagc._solvers.hierarchy.control.question import Solution
from diagc._solvers.hierarchy.control.refitting import first_settings
from diagc._solvers.hierarchy.control.rounds import Round, solve_again
from diagc._solvers.hierarchy.control.runner import Runner, Setup
from diagc._solvers.hierarchy.control.storage import bytes_of_side_slot
from diagc._solvers.hierarchy.equations.assembly import (
    Equations,
    FitSettings,
    build_equations,
    fits_for,
)
from diagc._solvers.hierarchy.equations.fits import Fit, Fits
from diagc._solvers.hierarchy.evolution.grid import evaluate

_FAINT = 0.1  # the share of a fit's error that goes to leaving out its fastest modes


@dataclass
class BlurredRunner(Runner):
    """Its equations have the modes of the blurred baths, but the fits of the true ones.

    A search therefore improves the fit that limits the answer. That of a blurred bath can stay
    rough, since the side modes make up for what it misses.

    Attributes:
        width: of the blur, beside the frequency.
        known_fits: of the true baths, by their misfits. Runners of other widths share them.
    """

    width: float = tuning.FIRST_BLUR
    known_fits: dict[bytes, Fits] = field(default_factory=dict)

    def __post_init__(self) -> None:
        self._first, self._roughness = first_settings(self.question), tuning.BLURRED_MISFIT
        whole = self._whole_fits(self._first)
        self._is_blurred = np.array([splitting.has_many_lines(fit) for fit in whole.fits])
        schedule, resonances = self.question.schedule, Resonances(self.question.schedule, whole)
        reservoirs, made = list(schedule.system.reservoirs), {}
        self.blurs: dict[int, Blur] = {}
        self.slowest_loss = resonances.slowest_loss
        for number in np.flatnonzero(self._is_blurred).tolist():
            fit, spread = whole.fits[number], reservoirs[number].spread
            if (key := (id(fit), spread)) not in made:
                made[key] = splitting.blur_of(fit, spread, resonances, self.width)
            self.blurs[number] = made[key]
            reservoirs[number] = replace(reservoirs[number], bath=made[key].bath)
        self._blurred = schedule._replace(
            system=replace(schedule.system, reservoirs=tuple(reservoirs))
        )
        self._smooth_fits: dict[int, tuple[object, list[Fit]]] = {}

    def fitted(self, settings: FitSettings) -> Equations:
        if settings.is_cautious and self._roughness == tuning.BLURRED_MISFIT:
            # Any rough fit will do, and another is often stable with far fewer members.
            self._roughness /= tuning.CLOSER
            settings = settings._replace(is_cautious=False)
        rough = self._roughness * self._first.misfits
        finest = settings.misfits if settings.finest is None else settings.finest
        own = settings._replace(
            misfits=np.where(self._is_blurred, rough, settings.misfits),
            finest=np.where(self._is_blurred, rough, finest),
        )
        smooth, whole = (
            build_equations(self._blurred, own, self.meter.add),
            self._whole_fits(settings),
        )
        if not settings.is_cautious:
            # What is left of the lines dies out soon, and only a kept one can ring on.
            lines = splitting.sharp_modes(smooth)
            is_own = np.repeat(self._is_blurred, [len(each.rates) for each in smooth.modes])
            leaking = smooth.table.leaking * (lines | ~is_own)
            smooth = smooth._replace(table=smooth.table._replace(leaking=leaking))
        self._smooth_fits[id(smooth.table)] = smooth.table, smooth.fits.fits
        pairs = zip(self._is_blurred, whole.fits, smooth.fits.fits, strict=True)
        fits = smooth.fits._replace(fits=[a if is_blurred else b for is_blurred, a, b in pairs])
        return smooth._replace(schedule=self.question.schedule, fit_settings=settings, fits=fits)

    def kept(self, members: Members) -> Members:
        return members  # the side arcs may need more of them

    def splits(self, equations: Equations) -> dict[int, Split]:
        """Return by reservoir the modes of the equations, and what they lack of the true bath."""
        settings, smooth = equations.fit_settings, self._smooth_fits[id(equations.table)][1]
        errors = _FAINT * tuning.MISFIT_EFFECT * settings.misfits * settings.span
        made: dict[int, Split] = {}
        for number, blur in self.blurs.items():
            if id(blur) not in made:
                whole = equations.fits.fits[number]
                made[id(blur)] = splitting.split_of(whole, smooth[number], blur, errors[number])
        return {number: made[id(blur)] for number, blur in self.blurs.items()}

    def sides(
        self, equations: Equations, splits: dict[int, Split], copied: dict[int, Copied]
    ) -> list[Side] | None:
        """Return the side arcs of each wait, or None if the memory has no room for them."""
        numbers = equations.numbers.tolist()
        parts = [(copied[i], groups_of({numbers[i]: each.side})) for i, each in splits.items()]
        reservoirs, stages = equations.schedule.system.reservoirs, equations.schedule.stages
        couplings = [reservoirs[i].couplings[0] for i in np.argsort(equations.numbers)]
        made: dict[int, Side] = {}
        for stage, own in zip(stages, equations.liouvilles, strict=True):
            if id(own) not in made:
                liouville = CopiedLiouville(
                    kernel_address(), stage.sector, own.action, stage.motion.varying, couplings
                )
                made[id(own)] = Side(parts, liouville)
        sides = [made[id(own)] for own in equations.liouvilles]
        needed = sides[0].slots * bytes_of_side_slot(self.question, equations, self.threads)
        return sides if needed < self.spare_bytes else None

    def solve_with(self, sides: list[Side], setup: Setup, like: Round) -> Solution | None:
        hierarchy = replace(self._hierarchy(setup), sides=sides)
        return solve_again(self.question, hierarchy, setup.step_tolerance, like, evaluate)[0]

    def _whole_fits(self, settings: FitSettings) -> Fits:
        if (key := settings.misfits.tobytes()) not in self.known_fits:
            self.known_fits[key] = fits_for(self.question.schedule, settings, self.meter.add)
        return self.known_fits[key]
