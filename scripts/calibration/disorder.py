"""Seeded problems with static disorder, each built to mislead a quadrature.

Their seeds start at `FIRST_SEED`. The truths owe nothing to diagc.
"""

import hashlib
import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import reduce
from pathlib import Path
from typing import Any

import numpy as np

import diagc
from calibration import asking, cumulants
from calibration.cases import REQUIRED, Kind, Truth, kept_truth, plain_kind
from calibration.dice import LOWER, SX, SZ, Dice, hop, modes, pure, unit
from calibration.disorder_truths import averaged
from calibration.equations import TooCostly
from calibration.families import FOREVER
from calibration.problem import Apply, Problem, Wait

FIRST_SEED = 2_000_000
_VERSION = 1  # of the kept truths


@dataclass(frozen=True)
class Case:
    """A problem whose H also has sum_k z_k shifts[k], with z drawn from a normal distribution.

    Attributes:
        spacing: of a grid in z that resolves everything.
        covariance: of z, if it is not the identity.
        parts: independent problems, of which this one is the product.
    """

    clean: Problem
    shifts: np.ndarray
    spacing: float = 0.0
    covariance: np.ndarray | None = None
    parts: tuple["Case", ...] = ()

    @property
    def question(self) -> str:
        return self.clean.question

    def digest(self) -> str:
        shifts = (np.round(self._independent_shifts(), 9) + 0.0).tobytes()
        return hashlib.sha256(self.clean.digest().encode() + shifts).hexdigest()[:16]

    def ask(self, **options: Any) -> tuple[np.ndarray, np.ndarray, dict[str, Any]]:
        static = diagc.baths.Static(1)
        pairs = [(static, each) for each in self.shifts]
        if self.covariance is not None:
            pairs = diagc.correlated(static, list(self.shifts), self.covariance)
        return asking.ask(self.clean, pairs, **options)

    def exact(self, fineness: int) -> np.ndarray:
        if self.parts:
            return math.prod(part.exact(fineness) for part in self.parts)
        shifts = self._independent_shifts()
        if not self.spacing:
            return self._dephased(shifts, fineness)
        values = averaged(self.clean, shifts, self.spacing * 0.87**fineness, fineness)
        if self.question.endswith("currents"):  # static baths take no heat
            return np.concatenate([values, np.zeros((len(self.shifts), *values.shape[1:]))])
        return values

    def _independent_shifts(self) -> np.ndarray:
        if self.covariance is None:
            return self.shifts
        return np.tensordot(np.linalg.cholesky(self.covariance).T, self.shifts, 1)

    def _dephased(self, shifts: np.ndarray, fineness: int) -> np.ndarray:
        """Everything is diagonal, so each entry of rho takes a Gaussian factor."""
        clean, energies = self.clean, shifts.diagonal(axis1=1, axis2=2)
        entries = np.eye(clean.levels**2).reshape(-1, clean.levels, clean.levels)
        each = cumulants.answer(replace(clean, observables=list(entries)), 1 + fineness)
        variances = ((energies[:, :, None] - energies[:, None]) ** 2).sum(axis=0).ravel()
        each = each * np.exp(-variances[:, None, None] * clean.steps[-1].times ** 2 / 2)
        return np.tensordot(np.reshape(clean.observables, (-1, len(entries))), each, 1)

    def __str__(self) -> str:
        return f"{self.clean} with {len(self.shifts)} static variables"


def _waits(t_max: float, count: int) -> Wait:
    return Wait(float(f"{t_max / count:.3g}") * np.arange(1, count + 1))


def _timed(clean: Problem, shifts: Any, covariance: np.ndarray | None = None) -> Case:
    """No entry of rho turns with a variable faster than the shift's widest gap times the time."""
    case = Case(clean, np.array(shifts), covariance=covariance)
    widest = np.ptp(np.linalg.eigvalsh(case._independent_shifts()), axis=1).max()
    return replace(case, spacing=2 * np.pi / (widest * clean.duration + 5))


def _cavity(dice: Dice, lowering: np.ndarray, omega: float, g: float) -> Any:
    return modes(lowering, omega, g, g * dice.scale(0.3, 10), is_rotating=True)


def _aliasing(dice: Dice, question: str) -> Case:
    """A spin that winds through up to hundreds of radians for each standard deviation."""
    sigma = dice.scale(0.05, 2)
    t_max = dice.pick([dice.scale(10, 300), 2 * np.pi * dice.pick([3, 6, 12, 24, 48])]) / sigma
    hamiltonian = dice.often_zero(0.1, 2) * SZ / 2 + dice.scale(0.02, 1) * SX / 2
    steps: list[Any] = [_waits(t_max, dice.pick([1, 2, 6, 48]))]
    if question == "correlation":
        steps.insert(0, Apply(SX, np.eye(2)))
    jumps = [LOWER * math.sqrt(dice.scale(0.1, 2) / t_max)] * dice.chance(0.4)
    observables = [SX] if question == "correlation" else [SZ, SX]
    clean = Problem(question, hamiltonian, [], dice.state(2), steps, observables, jumps)
    return _timed(clean, [sigma * SZ / 2, sigma * SX / 10][: 1 + (sigma * t_max < 40)])


def _echo(dice: Dice, question: str) -> Case:
    """A signal that the disorder has long erased, and that a pulse brings back."""
    sigma, angle = dice.scale(0.2, 2), dice.pick([np.pi / 2, np.pi / 4])
    delay, pulse = dice.scale(5, 60) / sigma, np.cos(angle) * np.eye(2) - 1j * np.sin(angle) * SX
    first = _waits(delay, dice.pick([1, 4]))
    steps = [first, Apply(pulse, pulse.conj().T), Wait(first.times[0] / 4 * np.arange(1, 21))]
    hamiltonian = dice.often_zero(0.01, 0.5) * SX / 2 + dice.often_zero(0.1, 1) * SZ / 2
    jumps = [LOWER * math.sqrt(dice.scale(0.05, 1) / delay)] * dice.chance(0.5)
    clean = Problem(question, hamiltonian, [], pure(1, 1), steps, [LOWER], jumps)
    return _timed(clean, [sigma * SZ / 2])


def _needle(dice: Dice, question: str) -> Case:
    """An emitter that is resonant only in a thin slice of the distribution, often in its tail."""
    width, centre = dice.scale(2e-3, 0.2), dice.rng.uniform(-3, 3)
    decay = width * dice.scale(0.05, 1)
    hamiltonian, jumps, baths = centre * SZ / 2 + width * SX / 2, [decay**0.5 * LOWER], []
    steps: list[Any] = [FOREVER]
    if question == "steady-currents":
        hamiltonian, jumps = (20 + centre) * unit(2, 0), [(decay / 20) ** 0.5 * LOWER.T]
        baths = [modes(LOWER, 20, width / 6, 2 * width, is_rotating=True)]
    elif question == "dynamics":
        steps = [_waits(min(dice.scale(1, 6) / width, 400), dice.pick([1, 20]))]
    elif question == "correlation":
        steps += [Apply(LOWER, np.eye(2)), _waits(dice.scale(2, 30), 20)]
    observables = [LOWER.T] if question == "correlation" else [unit(2, 0), LOWER]
    quanta = 6 if baths else 2
    clean = Problem(question, hamiltonian, baths, unit(2, 1), steps, observables, jumps, [], quanta)
    case = _timed(clean, [SZ / 2])
    return case if question == "dynamics" else replace(case, spacing=min(width / 8, case.spacing))


def _dark(dice: Dice, question: str) -> Case:
    """A narrow dark resonance on a broad line, whose upper level may decay very fast."""
    decay, centre = dice.scale(1, 100), dice.rng.uniform(-2, 2)
    width, variables = dice.pick([(dice.scale(3e-3, 0.1), 1), (dice.scale(0.2, 0.5), 2)])
    rabi = math.sqrt(width * decay) / 2
    hamiltonian = np.diag([centre, 0, 0]) + rabi * (
        hop(3, 0, 2) + dice.scale(0.5, 1) * hop(3, 1, 2)
    )
    jumps = [math.sqrt(decay / 2) * unit(3, ground, 2) for ground in (0, 1)]
    steps = [FOREVER if question == "steady" else _waits(min(5 / width, 200), 10)]
    clean = Problem(question, hamiltonian, [], unit(3, 0), steps, [unit(3, 0), hop(3, 0, 1)], jumps)
    case = _timed(clean, [unit(3, 0), decay / 10 * unit(3, 2)][:variables])
    return replace(case, spacing=min(width / 8, case.spacing)) if question == "steady" else case


def _polariton(dice: Dice, question: str) -> Case:
    """A bath that matters only where the disorder tunes the emitter to it."""
    g, centre = dice.scale(0.01, 0.5), dice.rng.uniform(-2.5, 2.5)
    steps: list[Any] = [_waits(min(dice.scale(1, 10) / g, 150), dice.pick([2, 25]))]
    start, observables = pure(1, dice.pick([0, 1])), [unit(2, 0), LOWER]
    if question == "correlation":
        start, observables, steps = unit(2, 1), [LOWER], [Apply(LOWER.T, np.eye(2)), *steps]
    baths = [_cavity(dice, LOWER, 10 + centre, g)]
    return _timed(Problem(question, 10 * unit(2, 0), baths, start, steps, observables), [SZ / 2])


def _vibronic(dice: Dice, question: str) -> Case:
    """Transfer through one quantum of a mode, at a gap that only some molecules have."""
    sigma, omega = dice.scale(0.1, 0.5), dice.scale(0.7, 1.5)
    hamiltonian = (omega + sigma * dice.rng.uniform(-3, 3)) * SZ / 2 + dice.scale(0.05, 0.3) * SX
    baths = [modes(SZ / 2, omega, dice.scale(0.05, 0.15), dice.scale(0.05, 0.4))]
    steps = [_waits(dice.scale(15, 50) / sigma, 20)]
    clean = Problem(question, hamiltonian, baths, unit(2, 0), steps, [SZ], [], [], 4)
    return _timed(clean, [sigma * SZ / 2])


def _aggregate(dice: Dice, question: str) -> Case:
    """A chain of sites whose energies are correlated, up to almost completely."""
    sites, sigma = dice.pick([2, 3, 3, 4]), dice.scale(0.2, 2)
    levels = sites + 1
    hamiltonian = np.diag([0, *dice.rng.uniform(-1, 1, sites)])
    hamiltonian += sum(dice.scale(0.1, 1) * hop(levels, k, k + 1) for k in range(1, sites))
    distances = np.abs(np.subtract.outer(*[np.arange(sites)] * 2))
    covariance = dice.pick([0.0, 0.5, -0.7, 0.99]) ** distances
    t_max = dice.scale(0.3, 1) * {2: 40, 3: 8, 4: 3}[sites] / sigma
    start, steps, observables = unit(levels, 1), [_waits(t_max, 20)], [unit(levels, sites)]
    if question == "correlation":
        up = np.outer([0, *dice.rng.normal(size=sites)], np.eye(levels)[0])
        up /= np.linalg.norm(up)
        start, steps, observables = unit(levels, 0), [Apply(up, np.eye(levels)), *steps], [up.T]
    clean = Problem(question, hamiltonian, [], start, steps, observables)
    return _timed(clean, [sigma * unit(levels, k) for k in range(1, levels)], covariance)


def _spins(dice: Dice, question: str) -> Case:
    """A product of independent spins, each with one or two variables of its own."""
    count, parts = dice.pick([2, 3, 3, 4]), []
    steps = [FOREVER if question == "steady" else _waits(dice.scale(3, 30), 12)]
    for _ in range(count if question != "steady" else 2):
        hamiltonian = dice.scale(0.3, 2) * SX / 2 + dice.often_zero(0.1, 1) * SZ / 2
        jumps = [math.sqrt(dice.scale(0.2, 1)) * LOWER] * (question == "steady")
        spin = Problem(question, hamiltonian, [], unit(2, 1), steps, [SZ, unit(2, 1)], jumps)
        shifts = [dice.scale(0.1, 1) * SZ / 2, dice.scale(0.03, 0.2) * SX / 2][: dice.pick([1, 2])]
        part = _timed(spin, shifts)
        parts.append(replace(part, spacing=0.06) if question == "steady" else part)

    def of_all(operators_of: Callable[[Case], Any]) -> list[np.ndarray]:
        return [
            np.kron(np.kron(np.eye(2**k), each), np.eye(2 ** (len(parts) - 1 - k)))
            for k, part in enumerate(parts)
            for each in operators_of(part)
        ]

    start, *observables = (reduce(np.kron, [x] * len(parts)) for x in (unit(2, 1), SZ, unit(2, 1)))
    hamiltonian, jumps = of_all(lambda x: [x.clean.hamiltonian]), of_all(lambda x: x.clean.jumps)
    clean = Problem(question, sum(hamiltonian), [], start, steps, observables, jumps)
    return Case(clean, np.array(of_all(lambda x: x.shifts)), parts=tuple(parts))


def _levels(dice: Dice, question: str) -> Case:
    """Up to eight levels that only dephase, in a Drude bath and by correlated disorder."""
    levels, sigma = dice.pick([2, 3, 5, 8]), dice.scale(0.2, 2)
    baths = [dice.drude(np.diag(dice.rng.uniform(-0.5, 0.5, levels)), dice.scale(0.003, 0.1))]
    steps = [_waits(dice.scale(4, 30) / sigma, 30)]
    hamiltonian, observables = np.diag(dice.rng.uniform(-1, 1, levels)), [dice.hermitian(levels)]
    clean = Problem(question, hamiltonian, baths, dice.state(levels), steps, observables)
    common = dice.pick([0, 0.6, 0.95])
    shifts = np.array([sigma * unit(levels, k) for k in range(levels)])
    return Case(clean, shifts, covariance=common + (1 - common) * np.eye(levels))


FAMILIES: dict[str, tuple[Callable[[Dice, str], Case], tuple[str, ...]]] = {
    "aliasing": (_aliasing, ("dynamics", "dynamics", "correlation")),
    "refocused": (_echo, ("sequence",)),
    "needle": (_needle, ("steady", "steady", "dynamics", "correlation", "steady-currents")),
    "dark-line": (_dark, ("steady", "steady", "dynamics")),
    "polariton": (_polariton, ("dynamics", "correlation", "currents")),
    "assisted": (_vibronic, ("dynamics",)),
    "aggregate": (_aggregate, ("dynamics", "correlation")),
    "ensemble": (_spins, ("dynamics", "dynamics", "steady")),
    "broadened": (_levels, ("dynamics",)),
}


def kind_of(seed: int) -> Kind:
    return plain_kind(FAMILIES, seed)


def case(seed: int, folder: Path) -> tuple[Case, Truth]:
    """A problem whose truth needs too fine a grid is drawn again."""
    family, question, _ = kind_of(seed)
    for attempt in range(1, 100):
        problem = FAMILIES[family][0](Dice(seed, attempt), question)
        path = folder / f"{problem.digest()}-disorder-{_VERSION}.npz"
        if (truth := kept_truth(path, truth_of, problem)) and truth.error(question) <= REQUIRED:
            return problem, truth
    raise TooCostly(f"no problem of seed {seed} has a truth")


def truth_of(problem: Case) -> Truth | None:
    """The error is the change from a coarser grid, and from modes with fewer states."""
    with suppress(TooCostly):
        fine, coarse = problem.exact(1), problem.exact(0)
        truth = Truth(fine, np.abs(fine - coarse))
        return truth._replace(errors=truth.errors + 1e-6 * truth.scale(problem.question))
    return None
