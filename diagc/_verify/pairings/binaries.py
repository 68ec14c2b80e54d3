"""Runs a compiled kernel on matrices whose sums are known exactly."""

import math
import sys
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from diagc._kernels import loader
from diagc._kernels.pairings import catalogue
from diagc._kernels.targets import Target
from diagc._verify.fault import Fault
from diagc._verify.pairings.reference import reference_sum
from diagc.diagrams import count_linked, count_pairings

_TOLERANCE = 1e-12

# Through it, sums and products of these integers fit in a double, so nothing is rounded.
_HIGHEST_EXACT_ORDER = 26

# Beyond it, one vector of matrices is all that there is time for.
_HIGHEST_LONG_BATCH_ORDER = 20


def check_binary(
    source: Path, binary: Path, target: Target, name: str, method: str, order: int
) -> float:
    """Returns the largest relative error."""
    module = loader.load_binary(source, binary)
    if (name, method) not in module._KERNELS:
        raise Fault("the binary has no such kernel")

    count = 2 * target.lanes + 1 if order <= _HIGHEST_LONG_BATCH_ORDER else max(2, target.lanes)
    real = source.stem == catalogue.REAL_MODULE.name
    matrices, exact = _known_sums(name, order, count, real)
    found, shared = np.full((2, count), np.nan, matrices.dtype)
    module._run(module._KERNELS[name, method], order, matrices, found, True, 1)

    errors = abs(found - exact) / abs(exact)
    for index in range(count):
        if not errors[index] <= tolerance(method, order, all_ones=index == 0):
            integers = "integers" if real else "Gaussian integers"
            matrix = f"a matrix of {integers}" if index else "the matrix of ones"
            raise Fault(f"for {matrix} it gives {found[index]:.15g}, not {exact[index]:.15g}")
    if order >= catalogue.LOWEST_SHARED_ORDER:
        module._run(module._KERNELS[name, method], order, matrices, shared, True, 2)
        if shared.tobytes() != found.tobytes():
            raise Fault("two threads give other bits than one")
    return float(errors.max())


def _known_sums(name: str, order: int, count: int, real: bool) -> tuple[NDArray[Any], NDArray[Any]]:
    """All ones, which counts the diagrams, and then a different matrix for each other lane."""
    B, value = _integers(name, order, real)
    factors = np.arange(count) + (1.0 if real else 1j)
    matrices = np.tile(B, (count, 1, 1))
    matrices[:, 0] *= factors[:, None]  # every diagram has one arc from point 0
    exact = value * factors
    matrices[0] = 1
    exact[0] = count_pairings(order) if name == "hafnian" else count_linked(order)
    return matrices, exact


@cache
def _integers(name: str, order: int, real: bool) -> tuple[NDArray[Any], Any]:
    """A fixed upper triangle with a sum that is not zero."""
    random = np.random.default_rng(order)
    gaussian = [1, 1j, -1, -1j, 1 + 1j, 1 - 1j, -1 + 1j, -1 - 1j]
    entries = np.array([1.0, -1.0, 2.0, -2.0] if real else gaussian)
    while True:
        B = np.triu(random.choice(entries, (order, order)), 1)
        if value := reference_sum(name, B):
            return B, value


def tolerance(method: str, order: int, all_ones: bool) -> float:
    if method != "inclusion-exclusion":
        return 0 if order <= _HIGHEST_EXACT_ORDER else _TOLERANCE
    # Theorem 1's terms for a matrix of ones exceed their sum by this factor. Random phases cancel
    # within each Q, which leaves smaller terms.
    arcs = order // 2
    terms = sum(math.comb(order, size) * math.comb(size, 2) ** arcs for size in range(order + 1))
    cancellation = terms / (math.factorial(arcs) * count_pairings(order))
    bound = max(_TOLERANCE, order * sys.float_info.epsilon * cancellation)
    return bound if all_ones else min(bound, 1e-6)
