"""Seeded problems with switched couplings, periodic states and the baths' energies.

Their seeds start at `FIRST_SEED`. The truths owe nothing to diagc.
"""

import hashlib
import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np
from scipy.integrate import quad

import diagc
from calibration.cases import REQUIRED, Kind, Truth, kept_truth, plain_kind
from calibration.dice import LOWER, SX, SZ, Dice, hop, pure, unit
from calibration.machine_truths import Machine, Mode, Shape, dephasing, filter_function

FIRST_SEED = 1_000_000
_FORMS = ("square", "square", "bump", "cosine")
_VERSION = 1  # of the kept truths


@dataclass(frozen=True)
class Case:
    """Either explicit `modes`, or an `ohmic` bath (xi, omega_c, s, temperature) that dephases."""

    question: str  # "dynamics", "currents", "correlation" or "energy"
    hamiltonian: np.ndarray
    start: np.ndarray | None  # None for the periodic state
    times: np.ndarray
    modes: list[Mode] = field(default_factory=list)
    drives: list[tuple[np.ndarray, Shape]] = field(default_factory=list)
    jumps: list[tuple[np.ndarray, Shape | None]] = field(default_factory=list)
    period: float | None = None
    ohmic: tuple[float, float, float, float] | None = None
    shape: Shape | None = None  # of the Ohmic bath's coupling
    omega: np.ndarray | None = None

    @property
    def observables(self) -> list[np.ndarray]:
        levels = len(self.hamiltonian)
        return [hop(levels, 0, 1), unit(levels, 0)][: 1 if self.ohmic else 2]

    def digest(self) -> str:
        with np.printoptions(precision=8, threshold=10**6):
            return hashlib.sha256(repr(self).encode()).hexdigest()[:16]

    def ask(self, **options: Any) -> tuple[np.ndarray, np.ndarray, dict[str, Any]]:
        """Return the values and their errors, in the order of the truth, and the run's `stats`."""

        def term(operator: Any, shape: Shape | None) -> Any:
            return operator if shape is None else [operator, shape]

        baths = [
            (
                diagc.baths.Exponentials(*x.exponentials()),
                term(diagc.RotatingWave(x.coupling) if x.is_rotating else x.coupling, x.shape),
            )
            for x in self.modes
        ]
        if self.ohmic:
            xi, cutoff, s, temperature = self.ohmic
            bath = diagc.baths.Ohmic(xi, cutoff, s=s, temperature=temperature)
            baths = [(bath, term(SZ, self.shape))]
        system = [self.hamiltonian, *map(list, self.drives)], baths
        options |= {"jumps": [term(*each) for each in self.jumps], "period": self.period}
        if self.question == "correlation":
            r = diagc.correlation(
                *system, *self.observables, self.times, rho0=self.start, **options
            )
            return r.values, r.total_error, r.stats
        options |= {"currents": self.question == "currents", "bath_frequencies": self.omega}
        r = diagc.solve(*system, self.start, self.times, observables=self.observables, **options)
        if self.question == "energy":
            return r.bath_energy, r.bath_energy_error, r.stats
        if self.question == "currents":
            return r.heat_current, r.heat_current_error, r.stats
        return *(np.array(list(x.values())) for x in (r.expect, r.total_error)), r.stats

    def exact(self, fock: int) -> np.ndarray:
        """Return the answer with each mode cut at so many states."""
        if self.ohmic:
            return self._of_dephasing()
        machine = Machine(self.hamiltonian, self.modes, self.drives, self.jumps, fock)
        state = machine.cycle(self.period) if self.start is None else machine.start(self.start)
        if self.question == "energy":
            return machine.energies(state, self.times, self.omega)
        if self.question == "correlation":
            later, earlier = self.observables
            return machine.expect(later, machine.states(machine.whole(earlier) @ state, self.times))
        states = machine.states(state, self.times)
        if self.question == "currents":
            return machine.currents(states, self.times)
        return np.array([machine.expect(x, states).real for x in self.observables])

    def _of_dephasing(self) -> np.ndarray:
        xi, cutoff, s, temperature = self.ohmic

        def density(omega: np.ndarray) -> np.ndarray:
            return np.pi / 2 * xi * cutoff * (omega / cutoff) ** s * np.exp(-omega / cutoff)

        def noise(omega: np.ndarray) -> np.ndarray:
            return density(omega) / np.tanh(omega / (2 * temperature or 1e-100))

        if self.question == "dynamics":
            return dephasing(noise, 25 * cutoff, self.shape, self.times)[None]
        if self.question == "energy":
            filtered = np.abs(filter_function(self.shape, self.times, self.omega)) ** 2
            return (self.omega * density(self.omega) / np.pi * filtered)[None]
        # The current is 2 f(t) times the integral of f(t - lag) Im C'(lag).
        return np.array([[self._current(t) for t in self.times]])

    def _current(self, t: float) -> float:
        xi, cutoff, s, _ = self.ohmic

        def slope(earlier: float) -> float:
            size = xi / 2 * cutoff**3 * math.gamma(s + 2)
            lag = 1 + 1j * cutoff * (t - earlier)
            return self.shape(earlier) * (-1j * size * lag ** -(s + 2)).imag

        edges = [0, *np.sort(self.shape.edges(t)), t]
        parts = (quad(slope, *ends, limit=400, epsabs=1e-12) for ends in pairwise(edges))
        return 2 * self.shape(t * (1 - 1e-10)) * sum(part[0] for part in parts)


def _shape(dice: Dice, period: float) -> Shape:
    form, offset = dice.pick(_FORMS), dice.pick([0.0, 0.0, -0.5, 0.3])
    start, duty = dice.pick([0.0, dice.scale(0.05, 0.5)]), dice.pick([0.5, dice.scale(0.1, 0.5)])
    return Shape(form, period, 1.0, offset, start, duty)


def _times(dice: Dice, end: float) -> np.ndarray:
    """Some fall exactly on a switch."""
    return np.linspace(0, end, dice.pick([9, 13, 21]))


def _mode(dice: Dice, coupling: np.ndarray, shape: Shape | None, low: float = 0.1) -> Mode:
    omega = dice.scale(0.6, 2.5)
    kappa, quanta = omega * dice.scale(0.2, 2), dice.often_zero(0.02, 0.15)
    return Mode(coupling, omega, omega * dice.scale(low, 0.35), kappa, quanta, shape)


def _frequencies(dice: Dice, question: str, highest: float, count: int) -> np.ndarray | None:
    return np.linspace(0, highest * dice.scale(0.5, 2), count) if question == "energy" else None


def _filter(dice: Dice, question: str) -> Case:
    """Pure dephasing, switched slowly or far faster than the bath."""
    cutoff, s = dice.scale(1, 10), dice.pick([0.5, 1.0, 1.0, 3.0])
    period = dice.scale(0.5, 30) / cutoff
    end, temperature = period * dice.pick([1, 2, 4]), dice.often_zero(0.1, 1)
    xi = dice.scale(0.03, 0.3) / (math.gamma(s) * (1 + temperature * end))
    return Case(
        question, 0 * SZ, pure(1, 1), _times(dice, end),
        ohmic=(xi, cutoff, s, temperature), shape=_shape(dice, period),
        omega=_frequencies(dice, question, 4 * cutoff, 41),
    )  # fmt: skip


def _switched(dice: Dice, question: str) -> Case:
    """Any small system, whose coupling commutes with nothing."""
    levels, period = dice.pick([2, 2, 3]), dice.scale(1, 6)
    drives = [(dice.hermitian(levels), _shape(dice, period * 0.77))] * dice.chance(0.5)
    mode = _mode(dice, 2 * dice.hermitian(levels), _shape(dice, period))
    return Case(
        question, dice.scale(0.5, 3) * dice.hermitian(levels), dice.state(levels),
        _times(dice, 2 * period), [mode], drives, omega=_frequencies(dice, question, 3, 6),
    )  # fmt: skip


def _sideband(dice: Dice, question: str) -> Case:
    """The system meets a far mode only through a harmonic of the switch."""
    period, harmonic = dice.scale(0.5, 1.5), dice.pick([1, 1, 2, 3])
    omega = 1 + harmonic * 2 * np.pi / period
    shape = Shape("cosine" if harmonic == 1 else "square", period, duty=0.2)
    mode = Mode(SX, omega, dice.scale(0.2, 0.8), dice.scale(0.3, 1.5), 0.0, shape)
    start = None if question != "energy" and dice.chance(0.5) else pure(1, 0.3)
    return Case(
        question, SZ / 2, start, _times(dice, 4 * period), [mode], period=period,
        omega=np.linspace(omega - 2, omega + 2, 5) if question == "energy" else None,
    )  # fmt: skip


def _cycle(dice: Dice, question: str) -> Case:
    """A driven system in its periodic state, which may take thousands of periods to reach."""
    levels, period = dice.pick([2, 2, 3]), dice.scale(0.5, 6)
    shape = dice.pick([None, _shape(dice, period)])
    mode = _mode(dice, 2 * dice.hermitian(levels), shape, low=dice.pick([0.1, 0.01]))
    drive = dice.scale(0.3, 2) * dice.hermitian(levels), _shape(dice, period / dice.pick([1, 2]))
    jumps = [(dice.scale(0.1, 1) * dice.matrix(levels), _shape(dice, period))] * dice.chance(0.3)
    hamiltonian = dice.scale(0.5, 3) * dice.hermitian(levels)
    return Case(question, hamiltonian, None, _times(dice, period), [mode], [drive], jumps, period)


def _resonant(dice: Dice, question: str) -> Case:
    """A weak drive at a multiple or a fraction of the gap, so that a coherence nearly repeats."""
    period = 2 * np.pi * dice.pick([0.5, 1, 1, 2]) * (1 + dice.often_zero(1e-3, 3e-2))
    drive = SX, Shape("cosine", period, dice.scale(0.01, 0.3))
    mode = _mode(dice, dice.pick([SX, SX + SZ / 2]), None)._replace(g=dice.scale(0.02, 0.2))
    return Case(question, SZ / 2, None, _times(dice, period), [mode], [drive], period=period)


def _otto(dice: Dice, question: str) -> Case:
    """Two baths that take turns, and a gap that changes with them."""
    period, form = dice.scale(3, 8), dice.pick(["square", "bump"])
    hot = Mode(SX, 2.0, dice.scale(0.1, 0.25), 1.5, 0.003, Shape(form, period, duty=0.4))
    cold = Mode(SX, 1.0, dice.scale(0.1, 0.2), 1.5, 0.0, Shape(form, period, start=0.5, duty=0.4))
    gap = SZ / 2, Shape("cosine", period, 0.5, start=0.2)
    return Case(question, 0.75 * SZ, None, _times(dice, period), [hot, cold], [gap], period=period)


def _wave(dice: Dice, question: str) -> Case:
    """An atom that is switched in and out of a leaky cavity, and pumped or not."""
    period, gap = dice.scale(1, 5), dice.scale(2, 10)
    shape, is_pumped = _shape(dice, period), dice.chance(0.5)
    mode = Mode(LOWER, gap + dice.often_zero(0.1, 1), dice.scale(0.2, 1), dice.scale(0.5, 2))
    jumps = [
        (dice.scale(0.2, 0.6) * LOWER.T, dice.pick([None, replace(shape, offset=0)]))
    ] * is_pumped
    return Case(
        question, gap * SZ / 2, None if is_pumped else pure(1, 0.5), _times(dice, 2 * period),
        [mode._replace(shape=shape, is_rotating=True)], [], jumps, period,
    )  # fmt: skip


def _probe(dice: Dice, question: str) -> Case:
    """A weak bath that takes up what a pulse leaves in the system, or what a jump feeds it."""
    end = dice.scale(4, 12)
    pulse = SX, Shape("bump", end, dice.scale(1, 5), start=0.1, duty=dice.scale(0.1, 0.4))
    mode = _mode(dice, dice.pick([unit(2, 0), SX]), None, low=0.003)
    jumps = [(dice.scale(0.1, 1) * LOWER, None)] * dice.chance(0.5)
    return Case(
        question, dice.often_zero(0.2, 1) * SZ, pure(0, 1), _times(dice, end), [mode], [pulse],
        jumps, omega=_frequencies(dice, question, 3, 6),
    )  # fmt: skip


FAMILIES: dict[str, tuple[Callable[[Dice, str], Case], tuple[str, ...]]] = {
    "filter": (_filter, ("dynamics", "currents", "energy")),
    "switched": (_switched, ("dynamics", "currents", "correlation", "energy")),
    "sideband": (_sideband, ("dynamics", "currents", "energy")),
    "cycle": (_cycle, ("dynamics", "currents", "correlation")),
    "resonant": (_resonant, ("dynamics", "currents")),
    "otto": (_otto, ("dynamics", "currents")),
    "wave": (_wave, ("dynamics", "currents")),
    "probe": (_probe, ("energy",)),
}


def kind_of(seed: int) -> Kind:
    return plain_kind(FAMILIES, seed)


def case(seed: int, folder: Path) -> tuple[Case, Truth]:
    """A problem whose answer is zero, or whose modes need too many states, is drawn again."""
    family, question, _ = kind_of(seed)
    for attempt in range(1, 20):
        problem = FAMILIES[family][0](Dice(seed, attempt), question)
        path = folder / f"{problem.digest()}-machine-{_VERSION}.npz"
        truth = kept_truth(path, truth_of, problem)
        if truth and np.abs(truth.values).max() > 1e-9 and truth.error(question) <= REQUIRED:
            return problem, truth
    raise ArithmeticError(f"no problem of seed {seed} has a truth")


def truth_of(problem: Case) -> Truth:
    """The error is the change from modes with fewer states."""
    coarse, fine = (4, 5) if len(problem.modes) > 1 else (8, 10)
    values = problem.exact(fine)
    errors = 0 * values.real if problem.ohmic else np.abs(values - problem.exact(coarse))
    truth = Truth(values, errors)
    return truth._replace(errors=errors + 1e-8 * truth.scale(problem.question))
