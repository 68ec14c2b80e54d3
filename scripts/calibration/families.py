"""Families of problems, each with a structure that can mislead a solver.

A family draws the physics and a time that shows its effect. `_asked` turns these into the steps of
a question. The system's own frequency is about 1 unless a family says otherwise.
"""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from calibration.dice import LOWER, SX, SZ, Dice, hop, modes, pure, unit
from calibration.problem import Apply, Bath, Drive, Problem, Wait

FOREVER = Wait(np.array([np.inf]))

Family = Callable[[Dice, str], Problem]
FAMILIES: dict[str, tuple[Family, list[str]]] = {}


def family(**shares: int) -> Callable[[Family], Family]:
    """Register a family, with how often it is asked each question."""

    def register(draw: Family) -> Family:
        questions = [name.replace("_", "-") for name, n in shares.items() for _ in range(n)]
        FAMILIES[draw.__name__.replace("_", "-")] = draw, questions
        return draw

    return register


def _asked(
    dice: Dice,
    question: str,
    hamiltonian: np.ndarray,
    baths: list[Bath],
    start: np.ndarray,
    t_max: float,
    jumps: list[np.ndarray] | None = None,
    pair: tuple[int, int] = (0, 1),
    quanta: int = 2,
) -> Problem:
    """Pulses and observables act on the `pair` of levels."""
    levels, steps = len(hamiltonian), [Wait(dice.times(t_max))]
    dipole, population = hop(levels, *pair), unit(levels, pair[0])
    contrast, coherence = population - unit(levels, pair[1]), unit(levels, *pair)
    observables = dice.pick([[population], [contrast], [contrast, dipole], [population, coherence]])
    if question.startswith("steady"):
        steps = [FOREVER]
    elif question == "correlation":
        earlier = dice.pick(
            [dipole, contrast, coherence.T if start[pair[0], pair[0]] else coherence]
        )
        steps = [FOREVER] * (bool(jumps) and dice.chance(0.4)) + [
            Apply(earlier, np.eye(levels)),
            *steps,
        ]
        observables = [earlier.T]
    elif question == "sequence":
        angle, inside = dice.pick([np.pi / 2, np.pi / 4]), dipole @ dipole
        pulse = np.eye(levels) + (np.cos(angle) - 1) * inside - 1j * np.sin(angle) * dipole
        first, last = (np.linspace(0, t_max / 2, n + 1)[1:] for n in dice.pick([(12, 1), (6, 8)]))
        steps = [Wait(first), Apply(pulse, pulse.conj().T), Wait(last)]
    return Problem(question, hamiltonian, baths, start, steps, observables, jumps or [], [], quanta)


@family(dynamics=6, correlation=1, sequence=1, map=1, steady=2)
def far_level(dice: Dice, question: str) -> Problem:
    """A Raman transition through a distant level, or a qubit that hardly reaches one."""
    far, rate = dice.scale(20, 400), dice.scale(0.05, 0.5)
    hamiltonian = np.diag([dice.often_zero(0.05, 1), 0, far])
    if dice.chance(0.7):
        hamiltonian += math.sqrt(rate * far) * (hop(3, 0, 2) + hop(3, 1, 2))
    else:
        hamiltonian += rate * hop(3, 0, 1) + dice.scale(0.1, 2) * hop(3, 1, 2)
    bath = dice.bath(np.diag([0.5, -0.5, 0]), dice.scale(0.01, 0.2), dice.scale(0.3, 1))
    decays = question == "steady" or dice.chance(0.3)
    jumps = [math.sqrt(dice.scale(0.5, 10)) * unit(3, 0, 2)] * decays
    return _asked(dice, question, hamiltonian, [bath], unit(3, 0), dice.scale(2, 8) / rate, jumps)


@family(dynamics=7, correlation=1, sequence=1, map=1, currents=1, steady=2, steady_currents=1)
def resonance(dice: Dice, question: str) -> Problem:
    """A gap of two, three or four quanta of a narrow mode, or the sum of two modes' quanta."""
    order = dice.pick([2, 2, 2, 3, 3, 4])
    g = dice.scale(*{2: (0.01, 0.08), 3: (0.05, 0.15), 4: (0.1, 0.2)}[order])
    along = 0.0 if order == 3 and dice.chance(0.6) else math.sqrt(0.5)
    across = math.sqrt(1 - along**2)
    coupling, rate = across * SX + along * SZ, g**order * (1 if order == 2 else 0.7)
    shift = 2 * (across * g) ** 2 * order * (order + 1) / (order**2 - 1)  # of second order in g
    gap = order - dice.pick([shift, shift, 0]) + rate * dice.often_zero(0.3, 3)
    kappa = min(rate * dice.scale(0.5, 20), 0.1)
    baths = [modes(coupling, 1.0, g, kappa, dice.pick([0, 0, 0, dice.scale(0.25, 0.5)]))]
    if order == 2 and dice.chance(0.25):
        split = dice.scale(0.1, 0.4)
        baths = [modes(coupling, [1 - split, 1 + split], g, kappa)]
    t_max = min(dice.scale(0.5, 3) * max(1 / rate, kappa / (8 * rate**2)), 5e3)
    pumps = question.startswith("steady") or dice.chance(0.15)
    jumps = [math.sqrt(dice.scale(0.3, 3) / t_max) * LOWER.T] * pumps
    return _asked(dice, question, gap / 2 * SZ, baths, unit(2, 0), t_max, jumps, quanta=order + 1)


@family(dynamics=6, correlation=2, sequence=1, map=1)
def revivals(dice: Dice, question: str) -> Problem:
    """Evenly spaced modes, which give back what they took after each period of their spacing."""
    count, spacing = dice.pick([3, 4, 6, 8]), dice.scale(0.05, 0.5)
    t_max, kappa = 2 * np.pi / spacing * dice.scale(0.9, 2.5), spacing * dice.often_zero(0.005, 0.1)
    if question in ("dynamics", "map") and dice.chance(0.5):  # an atom in a long cavity
        omega = 4 + spacing * (np.arange(count) - count // 2)
        bath = modes(LOWER, omega, spacing * dice.scale(0.1, 0.7), kappa, is_rotating=True)
        return _asked(dice, question, 2 * SZ, [bath], dice.pick([unit(2, 0), pure(1, 1)]), t_max)
    omega = spacing * (dice.pick([1, 1, 4]) + np.arange(count))
    g = omega * math.sqrt(dice.scale(0.03, 0.5) / count)
    bath = modes(
        dice.pick([SZ / 2, unit(2, 0)]), omega, g, kappa, spacing * dice.often_zero(0.3, 1)
    )
    problem = _asked(dice, question, dice.often_zero(0.1, 2) * SZ / 2, [bath], pure(1, 1), t_max)
    return _reading_coherence(problem)


def _reading_coherence(problem: Problem) -> Problem:
    """Pure dephasing changes no population."""
    if problem.question == "correlation":
        steps = [Apply(LOWER.T, np.eye(2)), problem.steps[-1]]
        return replace(problem, steps=steps, observables=[LOWER])
    return replace(problem, observables=[SX, SZ] if problem.question == "sequence" else [SX])


@family(dynamics=7, correlation=1, sequence=1, map=1, currents=1)
def degenerate(dice: Dice, question: str) -> Problem:
    """Equal or nearly equal levels: a V, a ring of three sites, or a spin with no splitting."""
    splitting, shape = dice.often_zero(1e-4, 0.03), dice.pick(["V", "V", "ring", "spin"])
    if shape == "V":
        g, coupling = dice.scale(0.02, 0.15), hop(3, 0, 1) + dice.pick([1, 1, 0.5]) * hop(3, 0, 2)
        bath = modes(coupling, dice.pick([1.0, dice.scale(0.5, 1.5)]), g, dice.scale(0.003, 0.3))
        hamiltonian, t_max = np.diag([0, 1, 1 + splitting]), dice.scale(3, 20) / g
        start = dice.pick([pure(0, 1, 1), pure(0, 1, 1), unit(3, 1)])
    elif shape == "ring":
        hamiltonian = (np.ones((3, 3)) - np.eye(3)) / 3 + splitting * unit(3, 1)
        bath, t_max = dice.bath(unit(3, 0), dice.scale(0.01, 0.3)), dice.scale(20, 200)
        start = dice.pick([unit(3, 1), pure(1, 1, 1), pure(1, -1, 0)])
    else:
        hamiltonian, start = splitting * SZ / 2, dice.state(2)
        bath, t_max = dice.bath(SX / 2, dice.scale(0.01, 0.3)), dice.scale(10, 300)
    return _asked(dice, question, hamiltonian, [bath], start, t_max)


@family(dynamics=6, correlation=1, sequence=1, currents=1, steady=2)
def dark_state(dice: Dice, question: str) -> Problem:
    """Two atoms in one cavity, a trapped state of a Lambda system, or a sink behind a bridge."""
    shape = dice.pick(["atoms", "atoms", "trapped", "bridge"])
    if shape == "atoms":
        one, other = np.kron(LOWER, np.eye(2)), np.kron(np.eye(2), LOWER)
        detuning = 0 if question == "steady" else dice.often_zero(0.003, 0.1)
        gap, g, lowering = dice.scale(2, 10), dice.scale(0.05, 0.5), one + other
        hamiltonian = gap * one.T @ one + (gap + detuning) * other.T @ other
        is_rotating = question == "steady" or dice.chance(0.6)
        coupling = lowering if is_rotating else lowering + lowering.T
        bath = modes(coupling, gap, g, g * dice.scale(0.2, 5), is_rotating=is_rotating)
        start = dice.pick([unit(4, 1), unit(4, 1), unit(4, 0), pure(0, 1, -0.9, 0)])
        t_max = dice.scale(3, 30) / g
        return _asked(dice, question, hamiltonian, [bath], start, t_max, pair=(1, 2), quanta=3)
    if shape == "trapped":
        hamiltonian = dice.scale(0.2, 1) * hop(3, 0, 2) + dice.scale(0.2, 1) * hop(3, 1, 2)
        jumps = [math.sqrt(dice.scale(0.2, 2)) * unit(3, level, 2) for level in (0, 1)]
        bath = dice.bath(unit(3, dice.pick([0, 2])), dice.scale(0.002, 0.1))
        return _asked(dice, question, hamiltonian, [bath], unit(3, 0), dice.scale(10, 100), jumps)
    sites, link = dice.pick([3, 3, 4]), dice.scale(0.05, 0.3)
    hamiltonian = np.diag([0, *[1] * (sites - 2), dice.often_zero(0.01, 0.1), 0])
    hamiltonian = hamiltonian + link * sum(hop(sites + 1, i, i + 1) for i in range(sites - 1))
    bath = dice.drude(unit(sites + 1, sites - 1), dice.scale(0.005, 0.05))
    jumps = [math.sqrt(dice.scale(0.02, 0.3)) * unit(sites + 1, sites, sites - 1)]
    t_max = min(dice.scale(1, 10) / link ** (sites - 1), 3e3)
    return _asked(dice, question, hamiltonian, [bath], unit(sites + 1, 0), t_max, jumps)


@family(dynamics=6, correlation=1, sequence=1, map=1, steady=2, steady_currents=1)
def fast_jump(dice: Dice, question: str) -> Problem:
    """A level that decays far faster than anything else moves, beside a slow qubit."""
    fast, slow = dice.scale(10, 500), dice.scale(0.01, 0.3)
    hamiltonian = dice.scale(0.1, 0.5) * hop(3, 0, 1) + dice.often_zero(0.1, 1) * unit(3, 0)
    if dice.chance(0.7):  # optical pumping at the rate `slow`
        hamiltonian += math.sqrt(slow * fast) / 2 * hop(3, 1, 2)
        jumps = []
    else:
        jumps = [math.sqrt(slow) * unit(3, 2, 1)]
    jumps.append(math.sqrt(fast) * unit(3, dice.pick([0, 0, 1]), 2))
    bath = dice.bath(np.diag([0.5, -0.5, 0]), dice.scale(0.01, 0.3), dice.scale(0.3, 1))
    return _asked(dice, question, hamiltonian, [bath], unit(3, 0), dice.scale(10, 60), jumps)


@family(dynamics=7, sequence=3, map=1, currents=1)
def pulses(dice: Dice, question: str) -> Problem:
    """Resets, short pulses, and scans of a pulse's area through whole turns."""
    g, t_max = dice.scale(0.03, 0.2), dice.scale(20, 200)
    omega, kappa = dice.pick([1.0, dice.scale(0.5, 2)]), dice.scale(0.003, 0.2)
    if question == "sequence":  # the pulse lifts the system from a level that no bath sees
        bath = modes(np.diag([0, 1.0, -1]), omega, g / 3, kappa, dice.often_zero(0.5, 2))
        rabi, turns = dice.scale(2, 10), dice.pick([1, 2, 3, 4, 6])
        lengths = np.linspace(0, turns * np.pi / rabi, dice.pick([13, 25]))
        steps = [Wait(lengths, rabi * hop(3, 0, 1)), Wait(np.array([t_max]))]
        return Problem(question, hop(3, 1, 2) / 2, [bath], unit(3, 0), steps, [unit(3, 2)])
    bath = modes(SZ, omega, g, kappa) if dice.chance(0.7) else dice.drude(SZ / 2, g)
    drives = []
    for _ in range(dice.pick([1, 1, 2, 3])):
        centre = t_max * dice.pick([0.97, dice.scale(0.1, 0.9)])
        if dice.chance(0.5):
            rate = dice.scale(3, 50)
            width = dice.pick([0.03 * t_max, dice.scale(2, 10) / rate])
            drives.append(Drive("square", LOWER, math.sqrt(rate), centre, width, is_jump=True))
        else:
            envelope, width = dice.pick(["square", "gaussian"]), dice.scale(0.02, 0.5)
            length = width * (2 if envelope == "square" else math.sqrt(2 * np.pi))
            area = np.pi * dice.pick([0.5, 1, 1, 2])
            drives.append(Drive(envelope, dice.pick([SX, SZ]) / 2, area / length, centre, width))
    start = dice.pick([unit(2, 0), pure(1, -1)])
    return replace(_asked(dice, question, SX / 2, [bath], start, t_max), drives=drives)


@family(dynamics=7, correlation=1, sequence=1, map=1, steady=1)
def long_time(dice: Dice, question: str) -> Problem:
    """A weak bath or a weak tunnelling, followed until the system has relaxed."""
    if dice.chance(0.6):
        lam, angle = dice.scale(1e-4, 3e-3), dice.pick([0, dice.scale(0.2, 1.3)])
        bath = dice.bath((np.cos(angle) * SX + np.sin(angle) * SZ) / 2, lam)
        hamiltonian, t_max = SZ / 2, dice.scale(0.3, 3) / lam
    else:
        tunnelling = dice.scale(0.01, 0.05)
        bath = dice.bath(SZ / 2, dice.scale(0.05, 0.5))
        hamiltonian = tunnelling * SX + dice.often_zero(0.1, 1) * SZ / 2
        t_max = dice.scale(0.1, 1) / tunnelling**2
    return _asked(dice, question, hamiltonian, [bath], dice.pick([unit(2, 0), pure(2, 1)]), t_max)


@family(dynamics=7, correlation=1, sequence=1, map=1, currents=1)
def short_time(dice: Dice, question: str) -> Problem:
    """A Drude bath at times as short as its fast Matsubara terms."""
    bath = dice.drude(SZ / 2, dice.scale(0.03, 1), dice.scale(0.7, 2))
    t_max = dice.scale(0.2, 6)
    if question == "currents" or dice.chance(0.5):
        hamiltonian = dice.scale(0.5, 3) * SX / 2 + dice.often_zero(0.3, 2) * SZ / 2
        return _asked(dice, question, hamiltonian, [bath], dice.state(2), t_max)
    bath.parameters["temperature"] *= dice.scale(0.1, 1)
    problem = _asked(dice, question, dice.often_zero(0.3, 3) * SZ / 2, [bath], pure(1, 1), t_max)
    return _reading_coherence(problem)


@family(currents=3, steady_currents=2)
def heat(dice: Dice, question: str) -> Problem:
    """A qubit between two baths, or in its ground state beside one, where little heat flows."""
    if question == "currents" and dice.chance(0.5):
        g = dice.scale(0.01, 0.1)
        bath = modes(SX, dice.pick([1.0, dice.scale(0.5, 2)]), g, dice.scale(0.005, 0.3))
        return _asked(dice, question, SZ / 2, [bath], unit(2, 1), dice.scale(1, 6) / g)
    kind, lam = dice.pick([dice.drude, dice.mode]), dice.scale(0.002, 0.1)
    cold = kind(dice.pick([SX, (SX + SZ) / math.sqrt(2)]) / 2, lam * dice.scale(0.1, 1))
    hot = kind(SX / 2, lam)
    hot.parameters["temperature"] = max(cold.parameters["temperature"], 0.3) * dice.scale(1.1, 3)
    start = unit(2, dice.pick([0, 1]))
    return _asked(dice, question, SZ / 2, [hot, cold], start, dice.scale(5, 50))


@family(dynamics=5, correlation=2, sequence=3, map=1)
def dephasing(dice: Dice, question: str) -> Problem:
    """Pure dephasing by a continuum, which may be sub-Ohmic or at zero temperature."""
    kind = dice.pick([dice.ohmic, dice.ohmic, dice.underdamped])
    bath = kind(dice.pick([SZ / 2, unit(2, 0)]), dice.scale(0.01, 0.5))
    hamiltonian = dice.pick([0, 1, dice.scale(1, 100)]) * SZ / 2
    problem = _asked(dice, question, hamiltonian, [bath], pure(1, 1), dice.scale(3, 50))
    return _reading_coherence(problem)


@family(dynamics=7, correlation=2, sequence=1, map=1, steady=2)
def generic(dice: Dice, question: str) -> Problem:
    """Random operators with no structure, sometimes driven."""
    levels, t_max = dice.pick([2, 2, 3, 4]), dice.scale(5, 60)
    count = dice.pick([1, 1, 2]) if levels == 2 else 1
    baths = [
        dice.bath(dice.hermitian(levels), dice.scale(0.005, 0.5) / count) for _ in range(count)
    ]
    jumps = [math.sqrt(dice.scale(0.003, 0.3)) * dice.matrix(levels)] * dice.chance(0.4)
    problem = _asked(
        dice, question, dice.hermitian(levels), baths, dice.state(levels), t_max, jumps
    )
    if question != "dynamics" or dice.chance(0.6):
        return problem
    size, frequency = dice.scale(0.1, 1), dice.pick([1.0, dice.scale(0.2, 5)])
    drive = Drive("endless", dice.hermitian(levels), size, frequency=frequency)
    if dice.chance(0.5):
        drive = replace(drive, envelope="gaussian", centre=t_max / 3, width=dice.scale(0.5, 3))
    return replace(problem, drives=[drive])
