"""Seeded problems with dozens of sharp modes, most of them built to mislead the side arcs.

Their seeds start at `FIRST_SEED`. The truths owe nothing to diagc.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from calibration import asking, cumulants, wave_functions
from calibration.cases import Kind, Truth, kept_truth, plain_kind
from calibration.dice import SX, SZ, Dice, hop, modes, pure, unit
from calibration.equations import TooCostly
from calibration.problem import Apply, Bath, Problem, Wait

FIRST_SEED = 3_000_000
_REQUIRED = 5e-4  # the error of a truth
_QUANTA = 4, 5
_VERSION = 1  # of the kept truths


@dataclass(frozen=True)
class Case:
    """A problem whose baths on one coupling reach diagc as a single bath, as a measured J would."""

    problem: Problem

    @property
    def question(self) -> str:
        return self.problem.question

    def digest(self) -> str:
        return self.problem.digest()

    def ask(self, **options: Any) -> tuple[np.ndarray, np.ndarray, dict[str, Any]]:
        pairs: dict[bytes, tuple[Any, np.ndarray]] = {}
        for bath, coupling in map(asking.pair_of, self.problem.baths):
            others, _ = pairs.get(coupling.tobytes(), (0, None))
            pairs[coupling.tobytes()] = others + bath, coupling
        return asking.ask(replace(self.problem, baths=[]), list(pairs.values()), **options)

    def __str__(self) -> str:
        return str(self.problem)


def _lines(dice: Dice, count: int, total: float) -> tuple[np.ndarray, np.ndarray]:
    """Frequencies, and Huang-Rhys factors of very unlike sizes that add up to `total`."""
    omega = np.sort(dice.rng.uniform(dice.scale(0.2, 1.5), dice.scale(3, 8), count))
    factors = dice.rng.lognormal(0, 0.8, count)
    return omega, total * factors / factors.sum()


def _steps(dice: Dice, question: str, levels: int, t_max: float) -> list[Apply | Wait]:
    if question == "dynamics":
        return [Wait(dice.times(t_max))]
    if question == "correlation":
        return [Apply(dice.matrix(levels), np.eye(levels)), Wait(dice.times(t_max))]
    pulse = dice.pick([dice.unitary(levels), np.eye(levels)[::-1]])
    first = Wait(np.array([dice.scale(0.2, 0.5) * t_max]))
    return [first, Apply(pulse, pulse.conj().T), Wait(dice.times(t_max / 2))]


def _dephased(
    dice: Dice, question: str, omega: np.ndarray, factors: np.ndarray, t_max: float
) -> Problem:
    """Two or three levels, with the same lines on one or two couplings, and perhaps a continuum."""
    levels, temperature = dice.pick([2, 2, 3]), dice.often_zero(0.2, 1)
    kappa, baths = dice.often_zero(0.01, 0.1), []
    continuum = dice.ohmic(SZ, dice.scale(0.02, 0.3), 0.3) if dice.chance(0.6) else None
    for level in range(1, levels):
        coupling = unit(levels, level)
        baths.append(modes(coupling, omega, omega * np.sqrt(factors), kappa, temperature))
        baths += [replace(continuum, coupling=coupling)] if continuum else []
    hamiltonian, observable = np.diag(dice.rng.uniform(-1, 1, levels)), 2 * dice.hermitian(levels)
    steps = _steps(dice, question, levels, t_max)
    return Problem(question, hamiltonian, baths, dice.state(levels), steps, [observable])


def _thicket(dice: Dice, question: str) -> Problem:
    omega, factors = _lines(dice, dice.pick([15, 30, 60]), dice.scale(0.02, 0.4))
    return _dephased(dice, question, omega, factors, dice.scale(15, 60))


def _comb(dice: Dice, question: str) -> Problem:
    """Evenly spaced lines bring back a coherence that any blurred bath has destroyed."""
    count, spacing = dice.pick([12, 24, 40]), dice.scale(0.1, 0.3)
    omega = spacing * (dice.pick([3, 10]) + np.arange(count))
    factors = np.full(count, dice.pick([dice.scale(0.02, 0.3), dice.scale(0.02, 8)]) / count)
    return _dephased(dice, question, omega, factors, dice.scale(0.8, 1.5) * 2 * np.pi / spacing)


def _dominant(dice: Dice, question: str) -> Problem:
    """One or two lines are far stronger than all the others."""
    omega, factors = _lines(dice, dice.pick([15, 30]), dice.scale(0.02, 0.2))
    factors[dice.rng.choice(len(omega), dice.pick([1, 2]))] = dice.scale(0.03, 0.3)
    return _dephased(dice, question, omega, factors, dice.scale(15, 50))


def _cold(coupling: np.ndarray, omega: np.ndarray, factors: np.ndarray) -> Bath:
    return modes(coupling, omega, omega * np.sqrt(factors), 0.0)


def _transfer(dice: Dice, question: str) -> Problem:
    """Two or three sites, whose gaps lie among the lines."""
    levels = dice.pick([2, 3])
    omega, factors = _lines(dice, dice.pick([12, 18]), dice.scale(0.03, 0.5))
    hamiltonian = np.diag(dice.rng.uniform(0, 2, levels))
    hamiltonian += sum(dice.scale(0.2, 1) * hop(levels, k, k + 1) for k in range(levels - 1))
    coupling = dice.pick([unit(levels, 0), dice.hermitian(levels)])
    steps, start = _steps(dice, question, levels, dice.scale(15, 40)), unit(levels, 0)
    observables = [2 * dice.hermitian(levels)]
    return Problem(
        question, hamiltonian, [_cold(coupling, omega, factors)], start, steps, observables
    )


def _resonant(dice: Dice, question: str) -> Problem:
    """The gap matches one line, or two together, or falls halfway between two."""
    omega, factors = _lines(dice, dice.pick([12, 18]), dice.scale(0.01, 0.15))
    one, other = dice.rng.choice(len(omega) - 1, 2, replace=False)
    if dice.chance(0.5):  # beyond all lines, where only two quanta together can bridge it
        one, other = np.sort(dice.rng.choice(np.arange(len(omega))[-5:], 2, replace=False))
        factors[[one, other]] = dice.scale(0.005, 0.03)
        gap = omega[one] + omega[other]
    else:
        gap = dice.pick([omega[one], (omega[one] + omega[one + 1]) / 2])
    angle = dice.scale(0.1, 0.8)
    hamiltonian = gap / 2 * (np.cos(angle) * SZ + np.sin(angle) * SX)
    start = pure(*np.linalg.eigh(hamiltonian)[1] @ [dice.pick([0, 0.7]), 1])
    steps = _steps(dice, question, 2, dice.scale(20, 60))
    return Problem(question, hamiltonian, [_cold(SZ / 2, omega, factors)], start, steps, [SZ])


FAMILIES: dict[str, tuple[Callable[[Dice, str], Problem], tuple[str, ...]]] = {
    "thicket": (_thicket, ("dynamics", "dynamics", "correlation", "sequence")),
    "comb": (_comb, ("dynamics", "dynamics", "sequence")),
    "dominant": (_dominant, ("dynamics", "dynamics", "sequence")),
    "excitons": (_transfer, ("dynamics", "dynamics", "correlation", "sequence")),
    "tuned": (_resonant, ("dynamics",)),
}


def kind_of(seed: int) -> Kind:
    return plain_kind(FAMILIES, seed)


def case(seed: int, folder: Path) -> tuple[Case, Truth]:
    """A problem whose wave function needs too many quanta is drawn again."""
    family, question, _ = kind_of(seed)
    for attempt in range(1, 100):
        problem = FAMILIES[family][0](Dice(seed, attempt), question)
        path = folder / f"{problem.digest()}-molecules-{_VERSION}.npz"
        if (truth := kept_truth(path, truth_of, problem)) and truth.error(question) <= _REQUIRED:
            return Case(problem), truth
    raise TooCostly(f"no problem of seed {seed} has a truth")


def truth_of(problem: Problem) -> Truth:
    """The error is the change from a coarser quadrature, or from one quantum fewer."""
    if cumulants.applies(problem):
        coarse, fine = (cumulants.answer(problem, fineness) for fineness in (1, 2))
    else:
        coarse, fine = (wave_functions.answer(problem, quanta) for quanta in _QUANTA)
    return Truth(fine, np.abs(fine - coarse) + 1e-9)
