"""Random numbers, operators and baths of the sizes that people use."""

import math
from collections.abc import Sequence
from typing import TypeVar

import numpy as np

from calibration.problem import Bath

T = TypeVar("T")

SX, SZ, LOWER = np.array([[0, 1.0], [1, 0]]), np.diag([1.0, -1]), np.array([[0, 0], [1.0, 0]])


def unit(levels: int, row: int, column: int | None = None) -> np.ndarray:
    """|row><column|, or the projector on `row`."""
    return np.outer(np.eye(levels)[row], np.eye(levels)[row if column is None else column])


def hop(levels: int, one: int, other: int) -> np.ndarray:
    return unit(levels, one, other) + unit(levels, other, one)


def pure(*amplitudes: complex) -> np.ndarray:
    return np.outer(amplitudes, np.conj(amplitudes)) / np.linalg.norm(amplitudes) ** 2


def modes(coupling, omega, g, kappa, temperature: float = 0.0, is_rotating: bool = False) -> Bath:
    omega, g, kappa = np.broadcast_arrays(*np.atleast_1d(omega, g, kappa))
    given = {"omega": omega, "g": g, "kappa": kappa, "temperature": temperature}
    return Bath("modes", given, coupling, is_rotating)


class Dice:
    def __init__(self, *seed: int) -> None:
        self.rng = np.random.default_rng(seed)

    def chance(self, probability: float) -> bool:
        return bool(self.rng.random() < probability)

    def pick(self, options: Sequence[T]) -> T:
        return options[self.rng.integers(len(options))]

    def scale(self, low: float, high: float) -> float:
        """Even in its logarithm, and of three digits."""
        return float(f"{math.exp(self.rng.uniform(math.log(low), math.log(high))):.3g}")

    def often_zero(self, low: float, high: float) -> float:
        return self.pick([0.0, self.scale(low, high)])

    def times(self, t_max: float) -> np.ndarray:
        return np.linspace(0, float(f"{t_max:.3g}"), self.pick([11, 21, 41, 51, 101]))[1:]

    def matrix(self, levels: int) -> np.ndarray:
        matrix = self.rng.normal(size=(levels, levels, 2)) @ [1, 1j]
        return matrix / np.linalg.norm(matrix, 2)

    def hermitian(self, levels: int) -> np.ndarray:
        """With eigenvalues from -1/2 to 1/2."""
        matrix = self.matrix(levels)
        matrix = matrix + matrix.conj().T
        low, *_, high = np.linalg.eigvalsh(matrix)
        return (matrix - (low + high) / 2 * np.eye(levels)) / (high - low)

    def unitary(self, levels: int) -> np.ndarray:
        return np.linalg.qr(self.matrix(levels))[0]

    def state(self, levels: int) -> np.ndarray:
        return pure(*self.matrix(levels)[0])

    def drude(self, coupling: np.ndarray, lam: float, speed: float = 1.0) -> Bath:
        gamma, temperature = speed * self.scale(0.2, 3), speed * self.scale(0.4, 3)
        return Bath("drude", {"lam": lam, "gamma": gamma, "temperature": temperature}, coupling)

    def mode(self, coupling: np.ndarray, lam: float, speed: float = 1.0) -> Bath:
        omega = speed * self.scale(0.5, 2)
        kappa, temperature = omega * self.scale(0.03, 1), omega * self.often_zero(0.3, 1.5)
        return modes(coupling, omega, math.sqrt(lam * omega), kappa, temperature)

    def underdamped(self, coupling: np.ndarray, lam: float, speed: float = 1.0) -> Bath:
        omega = speed * self.scale(0.5, 2)
        given = {"lam": omega * math.sqrt(2 * lam), "gamma": omega * self.scale(0.05, 1)}
        given |= {"omega_0": omega, "temperature": omega * self.scale(0.3, 2)}
        return Bath("underdamped", given, coupling)

    def ohmic(self, coupling: np.ndarray, lam: float, speed: float = 1.0) -> Bath:
        s, cutoff = self.pick([0.5, 1.0, 1.0, 3.0]), speed * self.scale(0.5, 5)
        given = {"xi": 2 * lam / (cutoff * math.gamma(s)), "omega_c": cutoff, "s": s}
        return Bath("ohmic", given | {"temperature": speed * self.often_zero(0.1, 2)}, coupling)

    def bath(self, coupling: np.ndarray, lam: float, speed: float = 1.0) -> Bath:
        """One that `lindblad` can solve, with the reorganisation energy `lam`."""
        kinds = [self.drude, self.drude, self.mode, self.mode, self.underdamped]
        return self.pick(kinds)(coupling, lam, speed)
