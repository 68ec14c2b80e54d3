"""A problem as plain numbers, which the solver and the references each read in their own way."""

import hashlib
import json
from dataclasses import asdict, dataclass

import numpy as np


@dataclass(frozen=True)
class Bath:
    """A kind of `diagc.baths`, or "exponentials": C(t) = sum of weights * exp(-rates * t)."""

    kind: str
    parameters: dict
    coupling: np.ndarray


@dataclass(frozen=True)
class Drive:
    """operator * amplitude * envelope(t) * cos(frequency * (t - centre) + phase)"""

    kind: str
    operator: np.ndarray
    amplitude: float
    centre: float = 0.0
    width: float = 0.0
    frequency: float = 0.0
    phase: float = 0.0

    def value(self, t):
        delay = t - self.centre
        if self.kind == "cosine":
            envelope = 1
        elif self.kind == "square":
            envelope = np.abs(delay) < self.width
        elif self.kind == "table":
            envelope = 1 / np.cosh(delay / self.width)
        else:
            envelope = np.exp(-((delay / self.width) ** 2) / 2)
        return self.amplitude * envelope * np.cos(self.frequency * delay + self.phase)

    def landmarks(self) -> np.ndarray:
        """The times that an integrator must not step over."""
        return self.centre + self.width * np.array([-6, -1, 0, 1, 6])


@dataclass(frozen=True)
class Problem:
    number: int
    kind: str  # static, driven or correlation
    method: str  # of the reference: heom, diagonalisation or dephasing
    is_edge: bool  # near the limits of the folded series, or beyond them
    strength: float  # about C(0) times the square of the memory, summed over the baths
    hamiltonian: np.ndarray
    baths: tuple[Bath, ...]
    jumps: tuple[np.ndarray, ...]
    drives: tuple[Drive, ...]
    rho0: np.ndarray | None  # None for a correlation in the steady state
    earlier: np.ndarray | None  # of a correlation, whose only observable is the later operator
    observables: dict[str, np.ndarray]
    t_max: float
    steps: int
    tolerance: float

    @property
    def levels(self) -> int:
        return len(self.hamiltonian)

    @property
    def times(self) -> np.ndarray:
        return np.linspace(0, self.t_max, self.steps + 1)

    @property
    def start(self) -> np.ndarray:
        """The matrix that evolves from a product state."""
        return self.rho0 if self.earlier is None else self.earlier @ self.rho0

    def description(self) -> str:
        words = [f"d={self.levels}", "+".join(map(_bath_name, self.baths))]
        words += [f"x={self.strength:.2g}", f"t={self.t_max:g}", f"tol={self.tolerance:g}"]
        words += [drive.kind for drive in self.drives]
        flags = {
            "jumps": bool(self.jumps),
            "steady": self.rho0 is None,
            "commuting": self.method == "dephasing",
            "edge": self.is_edge,
        }
        return " ".join(words + [word for word, holds in flags.items() if holds])

    def digest(self) -> str:
        text = json.dumps(asdict(self), default=_rounded)
        return hashlib.sha256(text.encode()).hexdigest()[:12]


def _bath_name(bath: Bath) -> str:
    short = {"exponentials": "exp", "underdamped": "under"}.get(bath.kind, bath.kind)
    shown = {"s": bath.parameters.get("s"), "T": bath.parameters.get("temperature")}
    details = ",".join(f"{name}={value:.2g}" for name, value in shown.items() if value is not None)
    return f"{short}({details})" if details else short


def _rounded(array) -> list:
    """Without the last digits, which depend on the linear algebra library."""
    return np.rint(1e8 * np.array([np.real(array), np.imag(array)])).astype(int).tolist()
