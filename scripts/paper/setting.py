"""The paper's spin-boson model, its two cases and its sample sizes."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

import diagc

Reals = NDArray[np.floating[Any]]

T_MAX, DT = 2.5, 0.1
STEPS = round(T_MAX / DT)
ORDERS = np.arange(2, 27, 2)
_EXAMPLES = Path(__file__).resolve().parents[2] / "examples"


@dataclass(frozen=True)
class Effort:
    dyson_poisson: int  # samples per output time
    dyson_per_order: int  # the same, for each order of a fixed truncation
    inchworm: int  # per step: in all if Poisson, and for each order of a fixed truncation
    highest_poisson_order: int  # the theorems take seconds for one sample of order 26
    highest_timed_order: int
    highest_direct_order: int
    seconds_per_timing: float


FULL = Effort(
    10**8,
    2 * 10**7,
    10**5,
    26,
    highest_timed_order=26,
    highest_direct_order=20,
    seconds_per_timing=0.5,
)
QUICK = Effort(
    10**6,
    10**5,
    10**4,
    18,
    highest_timed_order=20,
    highest_direct_order=16,
    seconds_per_timing=0.01,
)


@dataclass(frozen=True)
class Case:
    number: int
    xi: float
    beta: float
    omega_c: float
    poisson_b: float

    @property
    def name(self) -> str:
        return f"Case {self.number}"

    @property
    def bath(self) -> diagc.baths.Ohmic:
        return diagc.baths.Ohmic(
            xi=self.xi, omega_c=self.omega_c, omega_max=4, modes=400, beta=self.beta
        )

    def reference(self) -> Reals:
        """<sigma_z> at 0, DT, ..., T_MAX, by HEOM."""
        path = _EXAMPLES / f"case{self.number}.csv"
        return np.genfromtxt(path, delimiter=",", skip_header=1, names=True)["sz"]

    def weights(self, points: Reals) -> NDArray[np.complex128]:
        """The paper's B(s_j, s_k), for ascending points on a contour that turns at T_MAX."""
        from_tip = np.abs(points - T_MAX)
        return np.triu(self.bath.correlation_function(from_tip[:, None] - from_tip), 1)


CASE_1 = Case(1, xi=0.4, beta=5, omega_c=2.5, poisson_b=0.2)
CASE_2 = Case(2, xi=0.1, beta=0.2, omega_c=1, poisson_b=0.3)


def poisson_masses(b_constant: float, length: float) -> Reals:
    """For each of ORDERS on a contour of length 2t: m/2 - 1 ~ Poisson(2 B t^2), cut at m = 26."""
    mean = b_constant * length**2 / 2
    masses = np.cumprod(np.append(1.0, mean / np.arange(1, len(ORDERS))))
    return masses / masses.sum()
