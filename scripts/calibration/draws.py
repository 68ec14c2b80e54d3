"""Builds each problem from its number alone. H has a norm of about 1, and couplings of 1."""

import math

import numpy as np

from calibration.problem import Bath, Drive, Problem

NUMBERS = {"static": range(200), "driven": range(200, 250), "correlation": range(250, 300)}
DRIVES = ["cosine", "pulse", "narrow", "carrier", "square", "table", "two"]

_EDGE_SHARE = 0.15
_USUAL_STRENGTHS, _EDGE_STRENGTHS = (0.02, 0.3), (0.3, 2.5)
_FAMILIES = {
    "static": {"exponentials": 28, "lorentzian": 30, "ohmic": 12, "modes": 10, "dephasing": 20},
    "driven": {"exponentials": 55, "lorentzian": 35, "ohmic": 10},
    "product": {"exponentials": 35, "lorentzian": 30, "modes": 10, "dephasing": 25},
    "steady": {"exponentials": 55, "lorentzian": 45},
}
_BATH_KINDS = {
    "exponentials": ["overdamped", "damped mode"],
    "lorentzian": ["drude", "drude", "underdamped"],
    "ohmic": ["ohmic"],
    "modes": ["modes"],
    "dephasing": ["ohmic", "ohmic", "ohmic", "drude", "underdamped", "modes"],
}
# More would make the references too dear.
_MOST_BATHS = {"exponentials": 3, "lorentzian": 2, "ohmic": 1, "modes": 2, "dephasing": 3}


class Dice:
    def __init__(self, number: int) -> None:
        self.rng = np.random.default_rng(number)

    def chance(self, probability: float) -> bool:
        return bool(self.rng.random() < probability)

    def pick(self, options):
        return options[self.rng.integers(len(options))]

    def scale(self, low: float, high: float) -> float:
        return _short(math.exp(self.rng.uniform(math.log(low), math.log(high))))

    def matrix(self, levels: int) -> np.ndarray:
        return _unit(self.rng.normal(size=(levels, levels, 2)) @ [1, 1j])

    def hermitian(self, levels: int) -> np.ndarray:
        matrix = self.matrix(levels)
        return _unit(matrix + matrix.conj().T)

    def state(self, levels: int) -> np.ndarray:
        root = self.matrix(levels)[:, : self.pick([1, 1, levels])]
        return root @ root.conj().T / np.linalg.norm(root) ** 2


def _short(value: float) -> float:
    return float(f"{value:.3g}")


def _unit(matrix: np.ndarray) -> np.ndarray:
    return matrix / np.linalg.norm(matrix, 2)


def draw(number: int) -> Problem:
    dice = Dice(number)
    kind = next(kind for kind, numbers in NUMBERS.items() if number in numbers)
    setting = kind if kind != "correlation" else ("product", "steady")[number % 2]
    family = dice.pick([name for name, share in _FAMILIES[setting].items() for _ in range(share)])
    is_edge = dice.chance(_EDGE_SHARE)
    levels = dice.pick([2, 2, 2, 3, 3, 4, 5] if kind == "static" else [2, 2, 2, 3, 3, 4])
    count = min(dice.pick([1, 1, 1, 2, 2, 3]), _MOST_BATHS[family])
    if is_edge and family != "dephasing":
        levels, count = min(levels, 3), min(count, 2 if family == "exponentials" else 1)
    strength = dice.scale(*(_EDGE_STRENGTHS if is_edge else _USUAL_STRENGTHS))
    bath_kinds = [dice.pick(_BATH_KINDS[family]) for _ in range(count)]
    if "modes" in bath_kinds:
        t_max = dice.pick([6.0, 10.0] if is_edge else [2.0, 3.0, 5.0])
    elif kind == "static" and family in ("exponentials", "dephasing"):
        t_max = dice.pick([5.0, 10.0, 20.0, 40.0])
    else:
        t_max = dice.pick([5.0, 8.0, 12.0])
    steps = dice.pick([20, 40])

    basis = np.linalg.eigh(dice.hermitian(levels))[1]

    def commuting() -> np.ndarray:
        entries = dice.rng.permutation([-1, 1, *dice.rng.uniform(-1, 1, levels - 2)])
        return basis * entries @ basis.conj().T

    def operator() -> np.ndarray:
        if family == "dephasing":
            return commuting()
        if dice.chance(0.2):  # one site, a coupling of low rank
            return np.diag(np.eye(levels, dtype=complex)[dice.rng.integers(levels)])
        return dice.hermitian(levels)

    hamiltonian = dice.scale(0.5, 2) * (
        commuting() if family == "dephasing" else dice.hermitian(levels)
    )
    baths = tuple(
        Bath(*_bath(dice, name, strength / count, t_max, family == "dephasing"), operator())
        for name in bath_kinds
    )
    has_jumps = family != "modes" and dice.chance(0.4)
    jumps = tuple(
        math.sqrt(dice.scale(0.02, 0.4))
        * (commuting() if family == "dephasing" else dice.matrix(levels))
        for _ in range(has_jumps * dice.pick([1, 2]))
    )
    drives = ()
    if kind == "driven":
        shape = DRIVES[number % len(DRIVES)]
        shapes = ["cosine", dice.pick(DRIVES[:-1])] if shape == "two" else [shape]
        drives = tuple(_drive(dice, each, levels, t_max, t_max / steps) for each in shapes)

    earlier = None
    if kind == "correlation":
        earlier = dice.matrix(levels)
        observables = {"later": earlier.conj().T if dice.chance(0.5) else dice.matrix(levels)}
    else:
        units = np.eye(levels, dtype=complex)
        observables = {
            "population": np.diag(units[0]),
            "coherence": np.outer(units[0], units[-1]),
            "random": dice.hermitian(levels),
        }
    size = levels * count
    return Problem(
        number=number,
        kind=kind,
        method={"modes": "diagonalisation", "dephasing": "dephasing"}.get(family, "heom"),
        is_edge=is_edge,
        strength=strength,
        hamiltonian=hamiltonian,
        baths=baths,
        jumps=jumps,
        drives=drives,
        rho0=None if setting == "steady" else dice.state(levels),
        earlier=earlier,
        observables=observables,
        t_max=t_max,
        steps=steps,
        tolerance=1e-2 if size >= 12 else 3e-3 if size >= 6 else dice.pick([1e-3, 1e-3, 3e-3]),
    )


def _bath(dice: Dice, kind: str, strength: float, t_max: float, may_freeze: bool):
    """The kind and parameters of a bath with C(0) * memory**2 of about `strength`."""
    temperature = 0.0 if may_freeze and dice.chance(0.3) else dice.scale(0.25, 4)
    frequency, rate = dice.scale(0.7, 4), dice.scale(0.5, 4)

    def thermal(omega):
        return 1 / np.tanh(omega / (2 * temperature)) if temperature else np.ones_like(omega)

    if kind == "overdamped":  # a hot Drude bath without its Matsubara terms
        weight = strength * rate**2 * (1 - 1j * min(0.4, rate / (8 * temperature)))
        return "exponentials", {"weights": np.array([weight]), "rates": np.array([rate + 0j])}
    if kind == "damped mode":
        rate /= 2
        weights = strength * rate * math.hypot(rate, frequency) / 2
        weights *= 1 + np.array([1, -1]) / thermal(frequency)
        rates = rate + 1j * frequency * np.array([1, -1])
        return "exponentials", {"weights": weights + 0j, "rates": rates}
    if kind == "drude":
        parameters = {"lam": strength * rate**2 / math.hypot(2 * temperature, rate), "gamma": rate}
    elif kind == "underdamped":
        gamma = min(rate, 1.6 * frequency)
        variance = strength * gamma / 2 * math.hypot(gamma / 2, frequency)
        lam = math.sqrt(2 * frequency * variance / thermal(frequency))
        parameters = {"lam": lam, "gamma": gamma, "omega_0": frequency}
    elif kind == "ohmic":
        s = dice.pick([0.5, 0.75, 1.0, 1.0, 1.0, 2.0, 3.0])
        temperature = 0.0 if dice.chance(0.25) else temperature / 2
        cutoff = dice.scale(1, 5)
        xi = strength / (math.gamma(s + 1) / 2 + math.gamma(s) * temperature / cutoff)
        parameters = {"xi": xi * min(s, 1), "omega_c": cutoff, "s": s}
    else:
        count = dice.pick([1, 3, 8]) if may_freeze else 1 + dice.chance(0.4)
        temperature = min(temperature, dice.scale(0.1, 0.6))
        omega = np.array([dice.scale(1, 4) for _ in range(count)])
        variances = strength / count * omega * 2 / t_max
        strengths = np.sqrt(2 * omega * variances / thermal(omega))
        return kind, {"frequencies": omega, "strengths": strengths, "temperature": temperature}
    parameters["temperature"] = temperature
    return kind, {name: _short(value) for name, value in parameters.items()}


def _drive(dice: Dice, kind: str, levels: int, t_max: float, dt: float) -> Drive:
    operator, phase = dice.hermitian(levels), dice.scale(0.1, 6)
    centre, width = _short(t_max * dice.scale(0.2, 0.7)), dice.scale(0.3, 1.2)
    amplitude = dice.scale(0.3, 1.5)
    if kind == "cosine":
        return Drive(kind, operator, amplitude, frequency=dice.scale(0.5, 5), phase=phase)
    if kind == "narrow":
        width = _short(dt * dice.scale(0.02, 0.4))
        return Drive(kind, operator, _short(amplitude / (2.5 * width)), centre, width)
    if kind == "carrier":
        return Drive(kind, operator, 3 * amplitude, centre, width, dice.scale(5, 25), phase)
    if kind == "table":
        return Drive(kind, operator, amplitude, centre, width, dice.scale(0.5, 3), phase)
    return Drive(kind, operator, amplitude, centre, width)
