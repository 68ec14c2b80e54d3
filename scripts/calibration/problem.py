"""A problem as plain numbers, which the solver and the exact methods each read in their own way."""

import hashlib
import json
from dataclasses import asdict, dataclass, field
from typing import Any

import numpy as np

QUESTIONS = ("dynamics", "correlation", "sequence", "map", "currents", "steady", "steady-currents")


@dataclass(frozen=True)
class Bath:
    """ "drude", "underdamped" and "ohmic" have the parameters of those classes of `diagc.baths`.

    "modes" has a temperature and the arrays `omega`, `g` and `kappa`. Each mode couples by
    g (a + a^+), and loses its energy at the rate kappa.
    """

    kind: str
    parameters: dict[str, Any]
    coupling: np.ndarray
    is_rotating: bool = False  # then the coupling is the c of c a^+ + c^+ a

    def exponentials(self) -> tuple[np.ndarray, np.ndarray]:
        """The weights and rates of C(t) of modes."""
        omega, g, kappa, temperature = map(
            self.parameters.get, ("omega", "g", "kappa", "temperature")
        )
        rates = kappa / 2 + 1j * omega
        if not temperature:
            return g**2, rates
        quanta = 1 / np.expm1(omega / temperature)
        return np.r_[g**2 * (quanta + 1), g**2 * quanta], np.r_[rates, rates.conj()]

    def __str__(self) -> str:
        shown = (
            f"{name}={np.ravel(value)[0]:.3g}" + f"(x{np.size(value)})" * (np.size(value) > 1)
            for name, value in self.parameters.items()
        )
        return f"{'rotating ' * self.is_rotating}{self.kind}({', '.join(shown)})"


@dataclass(frozen=True)
class Drive:
    """A term of H, or a jump: operator * amplitude * envelope(t) * cos(frequency (t - centre))."""

    envelope: str  # "square", "gaussian" or "endless"
    operator: np.ndarray
    amplitude: float
    centre: float = 0.0
    width: float = np.inf
    frequency: float = 0.0
    is_jump: bool = False

    def __call__(self, t: np.ndarray) -> np.ndarray:
        delay = t - self.centre
        x = delay / self.width
        envelope = np.abs(x) < 1 if self.envelope == "square" else np.exp(-(x**2) / 2)
        return self.amplitude * envelope * np.cos(self.frequency * delay)

    @property
    def support(self) -> tuple[float, float]:
        reach = self.width * (1 if self.envelope == "square" else 7)
        return self.centre - reach, self.centre + reach


@dataclass(frozen=True)
class Apply:
    left: np.ndarray
    right: np.ndarray


@dataclass(frozen=True)
class Wait:
    times: np.ndarray  # ascending, or the one time inf
    hamiltonian: np.ndarray | None = None


@dataclass(frozen=True)
class Problem:
    """Every question is a list of steps from a start. All but sequences have one last `Wait`."""

    question: str
    hamiltonian: np.ndarray
    baths: list[Bath]
    start: np.ndarray
    steps: list[Apply | Wait]
    observables: list[np.ndarray]
    jumps: list[np.ndarray] = field(default_factory=list)
    drives: list[Drive] = field(default_factory=list)
    quanta: int = 2  # which a truncation must hold before its changes mean anything

    @property
    def levels(self) -> int:
        return len(self.hamiltonian)

    @property
    def duration(self) -> float:
        """The longest time that the finite waits take together."""
        ends = [step.times[-1] for step in self.steps if isinstance(step, Wait)]
        return float(sum(filter(np.isfinite, ends)))

    def starts_and_observables(self) -> tuple[np.ndarray, np.ndarray]:
        """A map starts from each |i><j| and reads each entry, both in the order of columns."""
        if self.question != "map":
            return self.start[None], np.array(self.observables)
        units = np.eye(self.levels**2).reshape(-1, self.levels, self.levels)
        return units.swapaxes(1, 2), units

    def digest(self) -> str:
        return hashlib.sha256(json.dumps(asdict(self), default=_rounded).encode()).hexdigest()[:16]

    def __str__(self) -> str:
        words = [f"d={self.levels} t={self.duration:.3g}", *map(str, self.baths)]
        words += [each.envelope + " jump" * each.is_jump for each in self.drives]
        return " ".join(words + ["jumps"] * bool(self.jumps))


def _rounded(array: np.ndarray) -> list:
    """Without the last digits, which depend on the linear algebra library."""
    return (np.round([np.real(array), np.imag(array)], 9) + 0.0).tolist()
