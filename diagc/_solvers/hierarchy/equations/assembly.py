"""The hierarchy's equations for one fit of the baths, whichever members are kept."""

import math
from typing import NamedTuple

import numpy as np

from diagc._kernels.hierarchy.lattice import ModeTable, mode_table
from diagc._kernels.hierarchy.liouville import Liouville, in_kernel_order
from diagc._kernels.hierarchy.modes import Modes
from diagc._kernels.hierarchy.superoperators import instant_arcs
from diagc._solvers.hierarchy import tuning
from diagc._solvers.hierarchy.equations.fits import Fits, fit_baths
from diagc._solvers.hierarchy.equations.fock import with_oscillators
from diagc._solvers.hierarchy.equations.modes import choose_modes
from diagc._solvers.hierarchy.equations.program import Program
from diagc._solvers.hierarchy.equations.system import Contact
from diagc._support.arrays import Reals
from diagc.baths._fitting import Pause, usual_rate

_PASSIVE_PEAK = 0.3  # dephasing added to choose the passive basis, beside the frequency
_FIRST_SPAN = 300.0  # in radians of the system's frequency, for an infinite wait
_SLOWEST_SHARE = 1e-2  # of a bath's own rate
# A step that lets a mode turn by two radians misses a hundredth of its effect, and cannot tell.
_MOST_RADIANS, _MISSED = 2.0, 1e-2
_MISSED_SHARE = 0.1  # of the tolerance


class Recipe(NamedTuple):
    """The choices that make a program's equations.

    Attributes:
        span, misfits: up to when each bath is fitted, and how closely.
        is_cautious: whether every hot bath takes the passive basis, more resonances take Fock
            states, and the edge of the hierarchy absorbs more, and weak resonances too. That takes
            more members, and is for when it was unstable.
        fits: how many recipes came before this one.
    """

    span: float
    misfits: Reals
    is_cautious: bool = False
    fits: int = 0


class Equations(NamedTuple):
    """The terms of the generator.

    Attributes:
        modes: by contact.
        numbers: by which the kernels know the contacts' couplings.
        liouvilles: by stage.
        carriers: by mode, the frequency that the frame takes out of it.
        longest_step: at which the steps still follow the rotation of every mode.
        rings: whether a resonance outlasts its effect on the system, and does not leak.
    """

    program: Program
    recipe: Recipe
    fits: Fits
    modes: list[Modes]
    numbers: np.ndarray
    table: ModeTable
    liouvilles: list[Liouville]
    carriers: Reals
    longest_step: float
    rings: bool

    @property
    def rates(self) -> tuple[float, float]:
        """The `broadening` and the `band` of growth.h."""
        return tuning.BROADENING * self.fits.frequency, self.fits.frequency


def first_recipe(program: Program, allowed: float) -> Recipe:
    span, contacts, frequency = program.span, program.system.contacts, program.frequency
    if program.has_limit or not span:
        # Where the system hardly moves, only the baths say what a long time is.
        frequency = max([frequency, *(_SLOWEST_SHARE * usual_rate(each.bath) for each in contacts)])
        span = max(span, (_FIRST_SPAN if program.has_limit else 1) / (frequency or 1))
    exposures = np.array([each.spread**2 for each in contacts]) * span * tuning.EXPOSED_SHARE
    each = tuning.MEMORY_SHARE * allowed / tuning.MEMORY_FACTOR / math.sqrt(len(contacts) or 1)
    return Recipe(span, each / np.maximum(exposures, 1e-100))


def build_equations(program: Program, recipe: Recipe, pause: Pause) -> Equations:
    contacts = program.system.contacts
    fits = fit_baths(
        contacts,
        program.frequency,
        (program.span, recipe.span),
        recipe.misfits,
        program.has_limit,
        pause,
    )
    chosen: dict[tuple[int, float | None], Modes] = {}
    modes = []
    for contact, fit, dephasing in zip(contacts, fits.fits, fits.dephasing, strict=True):
        is_slow = dephasing * fit.memory > tuning.SLOW
        is_passive = dephasing and fit.heat > tuning.HOT and (is_slow or recipe.is_cautious)
        peak = _PASSIVE_PEAK * fits.frequency / contact.spread**2 if is_passive else None
        if (id(fit), peak) not in chosen:
            chosen[id(fit), peak] = choose_modes(
                fit.realisation, fit.smooth.omega, fit.span, fits.frequency, peak
            )
        own = chosen[id(fit), peak]
        modes.append(with_oscillators(own, contact.spread, fit.span, recipe.is_cautious))
    return equations_of(program, recipe, fits, modes)


def equations_of(program: Program, recipe: Recipe, fits: Fits, modes: list[Modes]) -> Equations:
    contacts, levels, carriers = program.system.contacts, program.system.levels, [np.zeros(0)]
    for contact, each in zip(contacts, modes, strict=True):
        charges = np.sign(each.conjugates - np.arange(len(each.conjugates)))
        carriers.append((contact.carrier or 0.0) * charges)

    couplings = np.concatenate(
        [np.zeros((0, levels, levels), np.complex128), *(each.couplings for each in contacts)]
    )
    numbers = in_kernel_order(couplings)
    peaks = np.zeros((len(couplings), len(couplings), 2))
    start = 0
    for each in modes:
        own = slice(start, start := start + len(each.instant))
        peaks[own, own] = each.instant
    instant = instant_arcs(couplings, peaks)

    made: dict[tuple[int, int], Liouville] = {}
    for stage in program.stages:
        motion, key = stage.motion, (id(stage.motion), id(stage.sector))
        if key not in made:
            made[key] = Liouville(
                stage.sector, motion.constant + instant, motion.varying, couplings
            )
    liouvilles = [made[id(stage.motion), id(stage.sector)] for stage in program.stages]
    table = mode_table(modes, numbers)
    squares = [_squared_strengths(*pair) for pair in zip(modes, contacts, strict=True)]
    leaking = [
        _leaking(each, own, recipe.is_cautious and fit.heat > tuning.HOT)
        for each, own, fit in zip(modes, squares, fits.fits, strict=True)
    ]
    strengths, strong = (np.concatenate([np.zeros(0), *each]) for each in (squares, leaking))
    decays, turns = table.rates.T
    is_ringing = (np.abs(turns) > decays) & (strengths > decays**2) & (table.is_fock == 0)
    table = table._replace(leaking=np.where(is_ringing & recipe.is_cautious, strengths, strong))
    if recipe.is_cautious and turns[strong > 0].any():
        table = table._replace(absorption=tuning.CAUTIOUS_ABSORPTION)
    return Equations(
        program, recipe, fits, modes, numbers, table, liouvilles, np.concatenate(carriers),
        _longest_step(table, strengths, program), bool((is_ringing & (table.leaking == 0)).any()),
    )  # fmt: skip


def _squared_strengths(modes: Modes, contact: Contact) -> Reals:
    """Return the square of the rate at which each mode would dephase the system if it lasted."""
    closing, opening = (np.linalg.norm(x.reshape(len(x), x[:1].size), axis=1) for x in modes[1:3])
    return np.asarray(contact.spread**2 * closing * opening)


def _leaking(modes: Modes, squares: Reals, with_decays: bool) -> Reals:
    """Return `ModeTable.leaking`: the resonances, and maybe the decays, that outpace their rate."""
    rates = modes.rates.diagonal()
    # A mode that neither turns nor decays is static disorder, whose members keep their traces.
    is_moving = np.abs(rates) > 1e-9 * np.sqrt(squares)
    is_absorbed = is_moving if with_decays else np.abs(rates.imag) > rates.real
    return np.where(is_absorbed & ~modes.is_fock & (squares > np.abs(rates) ** 2), squares, 0.0)


def _longest_step(table: ModeTable, squares: Reals, program: Program) -> float:
    decays, turns, span = np.abs(table.rates[:, 0]), np.abs(table.rates[:, 1]), program.span
    effects = np.minimum(squares * span**2 / (1 + decays * span), 1) * (turns > decays)
    excess = np.maximum(_MISSED * effects / (_MISSED_SHARE * program.tolerance), 1)
    fastest = (turns * excess ** (1 / 4)).max(initial=0)
    return float(_MOST_RADIANS / fastest) if fastest else math.inf
