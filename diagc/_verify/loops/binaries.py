"""Runs a compiled loop hafnian, through the planner, on weights whose sums are known exactly."""

from functools import cache
from pathlib import Path

import numpy as np

from diagc._kernels import loader
from diagc._kernels.loops import catalogue
from diagc._kernels.loops.dispatch import Kernels, plan_class
from diagc._kernels.targets import Target
from diagc._verify.fault import Fault
from diagc._verify.loops.reference import Pattern, reference_sums
from diagc.diagrams import count_loop_pairings

_TOLERANCE = 1e-12

# Scaling row j by such a factor multiplies the sum by it, once for each copy of j.
_REAL_FACTORS = (1, -1, 2, -2)
_COMPLEX_FACTORS = (1 + 1j, 1 - 1j, -1 + 1j, 1j, 1, 2 - 1j)


def check_binary(source: Path, binary: Path, target: Target, pattern: Pattern) -> float:
    """Check the pattern, and it with one point less, apart and as one family.

    The first matrix is all ones, and each other lane has a different one. Returns the largest
    relative error.
    """
    is_real = source.stem == catalogue.REAL_MODULE.name
    address, Plan = loader.load_binary(source, binary)._ADDRESS, plan_class()
    kernels = Kernels(address, address, address, target.lanes, 1 if is_real else 2)

    patterns = np.array([pattern, (pattern[0] - 1, *pattern[1:])], np.int64)
    B, loops, sums = _integers(pattern)
    choices = np.array(_REAL_FACTORS, float) if is_real else np.array(_COMPLEX_FACTORS)
    factors = np.random.default_rng(0).choice(choices, (2 * target.lanes + 1, 1, len(pattern)))
    matrices, weights = factors[..., None] * factors[..., None, :] * B, factors * loops
    exact = np.array(sums) * (factors**patterns).prod(axis=-1)
    matrices[0] = weights[0] = 1
    exact[0] = [float(count_loop_pairings(points)) for points in patterns.sum(axis=1)]

    worst = 0.0
    for chosen in (slice(0, 1), slice(1, 2), slice(0, 2)):
        found = np.full(exact[:, chosen].shape, np.nan, exact.dtype)
        plan = Plan(kernels, matrices, weights, patterns[chosen], found, False)
        for chunk in range(plan.chunk_count):
            plan.run(chunk)
        errors = abs(found / exact[:, chosen] - 1) * (found != exact[:, chosen])
        for lane, which in np.argwhere(~(errors <= _TOLERANCE)):
            raise Fault(
                f"for {'a matrix of integers' if lane else 'the matrix of ones'} it gives "
                f"{found[lane, which]:.15g}, not {exact[:, chosen][lane, which]:.15g}"
            )
        worst = max(worst, float(errors.max()))
    return worst


@cache
def _integers(pattern: Pattern) -> tuple[list[list[int]], list[int], list[float]]:
    """Return fixed positive weights, and the sums of the pattern and of it with one point less."""
    size = len(pattern)
    loops, *B = np.random.default_rng(size).integers(1, 4, (size + 1, size)).tolist()
    total = reference_sums(B, loops)
    return B, loops, [float(total(pattern)), float(total((pattern[0] - 1, *pattern[1:])))]
