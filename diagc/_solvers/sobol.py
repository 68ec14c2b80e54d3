"""The direction numbers from which the sample loop makes Sobol points.

They are read from a small table, because importing scipy.stats takes longer than many runs.
"""

from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

# As in _native/contour/state.pxi.
BLOCK = 8
_BITS = 48
_MANTISSA_BITS = 52


class Sobol(NamedTuple):
    """Fractions of 2^52."""

    directions: NDArray[np.uint64]  # (dimensions, bits)
    first_block: NDArray[np.uint64]  # (dimensions, BLOCK): the first points


@cache
def sobol_table() -> Sobol:
    lines = Path(__file__).with_name("sobol_numbers.txt").read_text().splitlines()
    rows = [[int(word) for word in line.split()] for line in lines if not line.startswith("#")]
    odd_numbers = [[1] * _BITS] + [_extend(polynomial, first) for polynomial, *first in rows]
    shifts = _MANTISSA_BITS - 1 - np.arange(_BITS, dtype=np.uint64)
    directions = np.array(odd_numbers, np.uint64) << shifts
    points = np.zeros((len(directions), 1), np.uint64)
    for bit in range(BLOCK.bit_length() - 1):
        points = np.hstack([points, points ^ directions[:, bit, None]])
    return Sobol(directions, points)


def _extend(polynomial: int, numbers: list[int]) -> list[int]:
    degree = len(numbers)
    lags = [lag for lag in range(1, degree + 1) if polynomial >> (degree - lag) & 1]
    while len(numbers) < _BITS:
        number = numbers[-degree]
        for lag in lags:
            number ^= numbers[-lag] << lag
        numbers.append(number)
    return numbers
