"""Hides a small problem inside a large one, whose answer follows from that of its parts."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy.linalg import block_diag

from calibration.dice import LOWER, SX, SZ, Dice, modes, pure, unit
from calibration.problem import Apply, Problem, Wait

Embed = Callable[[np.ndarray], np.ndarray]


def places(question: str) -> list[str]:
    """Where a question can be hidden, each as often as it should be drawn."""
    has_closed_form = question in ("dynamics", "correlation", "sequence", "map")
    return (
        6 * ["plain"]
        + 2 * ["spin"]
        + 2 * ["levels"] * (question != "map")
        + 2 * ["modes"] * has_closed_form
    )


def _embedded(problem: Problem, embed: Embed, hamiltonian: Embed) -> Problem:
    def step(old: Apply | Wait) -> Apply | Wait:
        if isinstance(old, Apply):
            return Apply(embed(old.left), embed(old.right))
        return old if old.hamiltonian is None else Wait(old.times, hamiltonian(old.hamiltonian))

    return replace(
        problem,
        hamiltonian=hamiltonian(problem.hamiltonian),
        baths=[replace(bath, coupling=embed(bath.coupling)) for bath in problem.baths],
        start=embed(problem.start),
        steps=list(map(step, problem.steps)),
        observables=list(map(embed, problem.observables)),
        jumps=list(map(embed, problem.jumps)),
        drives=[replace(drive, operator=embed(drive.operator)) for drive in problem.drives],
    )


def rotated(dice: Dice, problem: Problem) -> Problem:
    """In a random basis, where no zero entry shows the structure."""
    basis = dice.unitary(problem.levels)

    def rotate(operator: np.ndarray) -> np.ndarray:
        return basis @ operator @ basis.conj().T

    return _embedded(problem, rotate, rotate)


def among_idle_levels(dice: Dice, problem: Problem) -> Problem:
    """Beside levels that feel the baths and decay, but that the state never reaches."""
    extra, levels = dice.pick([2, 4, 8]), problem.levels
    idle = dice.scale(0.5, 4) * dice.hermitian(extra)
    large = _embedded(problem, lambda x: block_diag(x, 0 * idle), lambda x: block_diag(x, idle))
    baths = [
        replace(
            bath, coupling=block_diag(bath.coupling, dice.hermitian(extra) * (not bath.is_rotating))
        )
        for bath in problem.baths
    ]
    # A steady state is unique only if they drain.
    drains = [0.3 * unit(levels + extra, 0, levels + i) for i in range(extra)]
    is_relaxed = (
        np.isinf(problem.steps[0].times[0]) if isinstance(problem.steps[0], Wait) else False
    )
    return replace(large, baths=baths, jumps=large.jumps + drains * bool(is_relaxed))


def spectator(dice: Dice, problem: Problem, place: str) -> Problem:
    """An independent spin that goes through the same waits, and moves on their scale of time."""
    waits = [Wait(step.times) for step in problem.steps if isinstance(step, Wait)]
    speed = dice.scale(3, 10) / problem.duration if problem.duration else dice.scale(0.3, 1)
    relaxes = np.isinf(waits[0].times[0])
    if place == "spin" or relaxes:
        bath = dice.pick([dice.drude, dice.mode])(SZ / 2, speed * dice.scale(0.15, 0.6), speed)
        hamiltonian = speed * (SX + dice.often_zero(0.2, 1) * SZ) / 2
        jumps = [math.sqrt(0.1 * speed) * LOWER] * bool(relaxes)
        return Problem(
            problem.question, hamiltonian, [bath], unit(2, 0), waits, [np.eye(2), SZ], jumps
        )
    if dice.chance(0.25):
        bath = dice.ohmic(SZ / 2, speed * dice.scale(0.02, 0.2), speed)
    else:
        count = dice.pick([24, 50, 100])
        omega = speed * dice.scale(1.5, 5) * np.sort(dice.rng.uniform(0.1, 1, count))
        g = omega * np.sqrt(dice.scale(0.02, 0.25) * dice.rng.dirichlet(np.ones(count)))
        bath = modes(SZ / 2, omega, g, speed * dice.often_zero(0.01, 0.1))
    return Problem(problem.question, speed * SZ / 2, [bath], pure(1, 1), waits, [np.eye(2), SX])


def beside(problem: Problem, spin: Problem) -> Problem:
    """Both as one system. The last observable is a product, so that both parts matter."""
    one, two = np.eye(problem.levels), np.eye(2)
    large = _embedded(
        problem,
        lambda x: np.kron(x, two),
        lambda x: np.kron(x, two) + np.kron(one, spin.hamiltonian),
    )
    product = np.kron(problem.observables[0], spin.observables[1])
    return replace(
        large,
        baths=large.baths + [replace(x, coupling=np.kron(one, x.coupling)) for x in spin.baths],
        start=np.kron(problem.start, spin.start),
        observables=large.observables * (problem.question != "correlation") + [product],
        jumps=large.jumps + [np.kron(one, jump) for jump in spin.jumps],
    )


def joint_answer(problem: Problem, own: np.ndarray, spin: np.ndarray) -> np.ndarray:
    """The answer to `beside` from those of its parts, each [reading, start, time]."""
    if problem.question.endswith("currents"):
        return np.concatenate([own, spin])
    if problem.question == "map":
        own, spin = own.reshape(*[problem.levels] * 4, -1), spin.reshape(2, 2, 2, 2, -1)
        size = (2 * problem.levels) ** 2
        return np.einsum("abcdt,efght->aebfcgdht", own, spin).reshape(size, size, -1)
    product = own[:1] * spin[1:]
    return product if problem.question == "correlation" else np.concatenate([own, product])
