"""The hierarchy's equations for one fit of the baths, whichever members are kept."""

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np

from diagc._kernels.hierarchy.lattice import ModeTable, mode_table
from diagc._kernels.hierarchy.liouville import Liouville, in_kernel_order
from diagc._kernels.hierarchy.modes import Modes
from diagc._kernels.hierarchy.superoperators import instant_arcs
from diagc._solvers.hierarchy import tuning
from diagc._solvers.hierarchy.equations.fits import Fits, fit_baths
from diagc._solvers.hierarchy.equations.fock import with_oscillators
from diagc._solvers.hierarchy.equations.footprint import check_footprint
from diagc._solvers.hierarchy.equations.modes import choose_modes
from diagc._solvers.hierarchy.equations.schedule import Schedule
from diagc._solvers.hierarchy.equations.switching import switched_terms
from diagc._support.arrays import Reals
from diagc.baths._fitting import Pause

# A step's own estimate cannot see a mode turn or decay, so it may span only this much of either.
MOST_RADIANS = 2.0
_ALMOST = 0.993  # keeps a mode with round parameters off a border, at which results would jump
_COLD_LEAK = 0.4  # of its strength; a mode's whole leak would be stable too, with more members


class FitSettings(NamedTuple):
    """The choices that make a schedule's equations.

    Attributes:
        span, misfits: up to when each bath is fitted, and how closely.
        is_cautious: whether every hot bath takes the passive basis, more resonances take Fock
            states, and the edge of the hierarchy absorbs more, and weak resonances and cold baths
            too. That takes more members, and is for when it was unstable.
        refit_count: how many fits came before this one.
        finest: the misfits down to which later fits share this one's table and singular vectors.
    """

    span: float
    misfits: Reals
    is_cautious: bool = False
    refit_count: int = 0
    finest: Reals | None = None


class _Terms(NamedTuple):
    """The terms of the generator.

    Attributes:
        modes: by reservoir.
        numbers: by which the kernels know the reservoirs' couplings.
        liouvilles: by stage.
        carriers: by mode, the frequency that the frame takes out of it.
        strengths: by mode, the squared rate at which it would dephase the system if it lasted.
        has_resonances: whether a mode rings for longer than it takes to act on the system.
    """

    schedule: Schedule
    fit_settings: FitSettings
    fits: Fits
    modes: list[Modes]
    numbers: np.ndarray
    table: ModeTable
    liouvilles: list[Liouville]
    carriers: Reals
    strengths: Reals
    has_resonances: bool


class Equations(_Terms):
    """Those terms, with what every round asks of them."""

    @cached_property
    def rings_on(self) -> bool:
        """Whether a mode that matters turns many times while it decays, or the edge absorbs one."""
        decays, turns = np.abs(self.table.rates.T)
        is_sharp = (turns + np.abs(self.carriers) > tuning.LONG_RINGING * decays) & (turns > 0)
        return bool((is_sharp & (self.strengths > decays**2)).any() or self.table.leaking.any())

    @cached_property
    def first_step(self) -> float:
        """A step that follows how the fastest mode settles after a start or a kick."""
        fastest = np.hypot(*self.table.rates.T).max(initial=0)
        return float(MOST_RADIANS / max(fastest, 10 * self.fits.frequency, self.schedule.bandwidth))

    @cached_property
    def longest_step(self) -> float:
        """A step that still follows the rotation of every mode."""
        (decays, turns), span = np.abs(self.table.rates.T), self.schedule.span
        effects = np.minimum(self.strengths * span**2 / (1 + decays * span), 1)
        effects *= turns > _ALMOST * decays
        # Two radians miss a hundredth of a mode's effect, which may be a tenth of the tolerance.
        excess = np.maximum(effects / (10 * self.schedule.tolerance), 1)
        fastest = (turns * excess ** (1 / 4)).max(initial=0)
        return float(MOST_RADIANS / fastest) if fastest else math.inf


def fits_for(schedule: Schedule, fit_settings: FitSettings, pause: Pause) -> Fits:
    return fit_baths(
        schedule.system.reservoirs,
        (schedule.frequency, schedule.bandwidth),
        (schedule.span, fit_settings.span),
        fit_settings.misfits,
        schedule.has_limit,
        pause,
        fit_settings.finest,
    )


def build_equations(schedule: Schedule, fit_settings: FitSettings, pause: Pause) -> Equations:
    reservoirs, fits = schedule.system.reservoirs, fits_for(schedule, fit_settings, pause)
    chosen: dict[tuple[int, float | None], Modes] = {}
    in_fock_states: dict[tuple[int, float], Modes] = {}
    modes = []
    for reservoir, fit, dephasing in zip(reservoirs, fits.fits, fits.dephasing, strict=True):
        is_slow = dephasing * fit.memory > tuning.SLOW
        is_passive = dephasing and fit.heat > tuning.HOT and (is_slow or fit_settings.is_cautious)
        peak = tuning.BROADENING * fits.frequency / reservoir.spread**2 if is_passive else None
        if (id(fit), peak) not in chosen:
            chosen[id(fit), peak] = choose_modes(
                fit.realisation, fit.smooth.omega, fit.span, fits.frequency, peak
            )
        own = chosen[id(fit), peak]
        if (key := (id(own), reservoir.spread)) not in in_fock_states:
            in_fock_states[key] = with_oscillators(
                own, key[1], fit.span, schedule.has_limit, fit_settings.is_cautious
            )
        modes.append(in_fock_states[key])
    if not fit_settings.refit_count:
        waits = ((stage.motion, stage.sector) for stage in schedule.stages)
        check_footprint(schedule.system, waits, sum(len(each.rates) for each in modes))
    return equations_of(schedule, fit_settings, fits, modes)


def equations_of(
    schedule: Schedule, fit_settings: FitSettings, fits: Fits, modes: list[Modes]
) -> Equations:
    reservoirs, levels, carriers = schedule.system.reservoirs, schedule.system.levels, [np.zeros(0)]
    for reservoir, each in zip(reservoirs, modes, strict=True):
        charges = np.sign(each.conjugates - np.arange(len(each.conjugates)))
        carriers.append((reservoir.carrier or 0.0) * charges)

    couplings = np.concatenate(
        [np.zeros((0, levels, levels), np.complex128), *(each.couplings for each in reservoirs)]
    )
    motions = dict.fromkeys(stage.motion for stage in schedule.stages)
    switched = {x: switched_terms(x.switches, reservoirs, modes, fits.frequency) for x in motions}
    all_switched = [term for terms in switched.values() for term in terms]
    numbers = in_kernel_order(couplings, all_switched)
    peaks = np.zeros((len(couplings), len(couplings), 2))
    start = 0
    for each, reservoir in zip(modes, reservoirs, strict=True):
        own = slice(start, start := start + len(each.instant))
        peaks[own, own] = 0 if reservoir.shape else each.instant
    instant = instant_arcs(couplings, peaks)

    made: dict[tuple[int, int], Liouville] = {}
    for stage in schedule.stages:
        motion, key = stage.motion, (id(stage.motion), id(stage.sector))
        if key not in made:
            # A wait in which no time passes has no tables, but must order the couplings alike.
            terms = switched[motion] or next(filter(None, switched.values()), [])
            made[key] = Liouville(
                stage.sector,
                motion.constant + instant,
                [*motion.varying, *terms],
                couplings,
                may_multiply=True,
            )
    liouvilles = [made[id(stage.motion), id(stage.sector)] for stage in schedule.stages]
    table = mode_table(modes, numbers)
    squares = (x.strengths * each.spread**2 for x, each in zip(modes, reservoirs, strict=True))
    strengths = np.concatenate([np.zeros(0), *squares])
    is_ringing, is_strong = _resonances(table, strengths)
    # The edge of the hierarchy absorbs the modes that could grow on their own reflection.
    table = table._replace(leaking=strengths * (is_ringing & is_strong))
    if fit_settings.is_cautious:
        is_hot = np.repeat([x.heat > tuning.HOT for x in fits.fits], [len(x.rates) for x in modes])
        table = _with_cautious_leaks(table, strengths, is_hot)
    return Equations(
        schedule, fit_settings, fits, modes, numbers, table, liouvilles, np.concatenate(carriers),
        strengths, bool(is_ringing.any()),
    )  # fmt: skip


def _resonances(table: ModeTable, strengths: Reals) -> tuple[np.ndarray, np.ndarray]:
    """Return which modes ring on after acting on the system, and which act within one period."""
    decays, turns = table.rates.T
    is_plain = table.is_fock == 0
    is_ringing = is_plain & (np.abs(turns) > _ALMOST * decays) & (strengths > _ALMOST * decays**2)
    # A mode that neither turns nor decays is static disorder, whose members keep their traces.
    squared_rates = decays**2 + turns**2
    is_moving = is_plain & (1e-18 * strengths < squared_rates)
    return is_ringing, is_moving & (_ALMOST * squared_rates < strengths)


def _with_cautious_leaks(table: ModeTable, strengths: Reals, is_hot: np.ndarray) -> ModeTable:
    """Let the edge absorb weak resonances and cold baths too."""
    is_ringing, is_strong = _resonances(table, strengths)
    is_strong = is_strong & (is_ringing | (is_hot > 0))
    absorption = tuning.CAUTIOUS_ABSORPTION if table.rates[is_strong, 1].any() else 1.0
    # A member at the edge lacks part of a cold bath's shift, and what is left can make it grow.
    is_cold = (is_hot == 0) & (table.is_fock == 0)
    shares = np.where(is_ringing | is_strong, 1, is_cold * _COLD_LEAK / absorption)
    return table._replace(leaking=strengths * shares, absorption=absorption)
