"""Each solver's settings for each problem.

The peers' are the cheapest that a search found to give an error of about 1e-3. The time of that
search is not counted, although a user would have to make it.
"""

from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True)
class Settings:
    diagc: dict[str, Any]
    heom: dict[str, Any]
    tempo: dict[str, Any]
    # The (exponents, depth) of a converged HEOM run, and of a coarser one that checks it.
    reference: tuple[tuple[int, int], tuple[int, int]]


# Two standard errors are then 1e-3.
_DIAGC = {"dt": 0.1, "tolerance": 5e-4}

SETTINGS = {
    "case1": Settings(
        diagc={"dt": 0.1, "tolerance": 1e-3},
        heom={"exponents": 5, "depth": 5, "discrete": True},
        tempo={"dt": 0.05, "epsrel": 1e-7},
        reference=((7, 7), (6, 6)),
    ),
    "case2": Settings(
        diagc={"dt": 0.1, "tolerance": 1e-3},
        heom={"exponents": 3, "depth": 6, "discrete": True},
        tempo={"dt": 0.05, "epsrel": 1e-7},
        reference=((6, 9), (5, 8)),
    ),
    "peaks": Settings(
        _DIAGC,
        heom={"exponents": 6, "depth": 2},
        tempo={"dt": 0.1, "epsrel": 1e-6},
        reference=((10, 5), (8, 4)),
    ),
    "peaks_t5": Settings(
        _DIAGC,
        heom={"exponents": 10, "depth": 3},
        tempo={"dt": 0.1, "epsrel": 3e-7},
        reference=((14, 5), (12, 4)),
    ),
    "peaks_t8": Settings(
        _DIAGC,
        heom={"exponents": 13, "depth": 4},
        tempo={"dt": 0.1, "epsrel": 1e-7},
        reference=((18, 5), (15, 4)),
    ),
    "levels8": Settings(
        _DIAGC,
        heom={"exponents": 3, "depth": 2},
        tempo={"dt": 0.1, "epsrel": 1e-5, "process_tensor": True},
        reference=((6, 4), (5, 3)),
    ),
    "levels16": Settings(
        _DIAGC,
        heom={"exponents": 3, "depth": 2},
        # No adequate settings were found. These are coarser than 8 levels need.
        tempo={"dt": 0.25, "epsrel": 1e-5, "process_tensor": True},
        reference=((6, 4), (5, 3)),
    ),
    "three_baths": Settings(
        _DIAGC,
        heom={"exponents": 5, "depth": 3},
        tempo={"dt": 0.05, "epsrel": 1e-6, "process_tensor": True},
        reference=((7, 5), (6, 4)),
    ),
    "aggregate": Settings(
        _DIAGC,
        heom={"exponents": 3, "depth": 1},
        # No adequate settings were found. With dt = 0.4 and epsrel = 1e-3 the error is 8e-3.
        tempo={"dt": 0.2, "epsrel": 1e-4, "process_tensor": True},
        reference=((5, 3), (4, 2)),
    ),
}
