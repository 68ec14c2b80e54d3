"""Checks a kernel of the linked sums with a split or signs, and the gradient that it may give."""

from collections.abc import Sequence
from functools import partial
from math import prod
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from diagc._kernels import loader
from diagc._kernels.pairings.wanted import Sum
from diagc._kernels.targets import Target
from diagc._verify.claims import Outcome, Subject
from diagc._verify.fault import Fault
from diagc._verify.machine import Arithmetic, run_kernel
from diagc._verify.pairings.binaries import tolerance
from diagc._verify.pairings.reference import reference_sum
from diagc._verify.pairings.sources import HIGHEST_POLYNOMIAL_ORDER
from diagc._verify.reader import Module, read_module
from diagc._verify.residues import PRIME, Residue, residue_of
from diagc.diagrams import pairings


def check_source(subject: Subject, sums: Sequence[Sum], method: str, gradient: bool) -> Outcome:
    module, order = read_module(subject.source, subject.table_directories), sums[0].order
    for wanted in sums:
        _check_at_a_random_point(module, wanted, method, gradient)
    if order > HIGHEST_POLYNOMIAL_ORDER:
        return Outcome(false_pass=order // 2 / PRIME)
    return Outcome(terms=sum(_check_polynomial(module, each, method, gradient) for each in sums))


def _check_at_a_random_point(module: Module, wanted: Sum, method: str, gradient: bool) -> None:
    order, split, signed = wanted
    random = np.random.default_rng()
    B, other = random.integers(PRIME, size=(2, order, order), dtype=np.uint64)
    arithmetic = Arithmetic(
        constant=residue_of,
        weight=lambda j, k: Residue(int(B[j, k])),
        scales=random.integers(1, PRIME, order).tolist(),
        calls_together=order > HIGHEST_POLYNOMIAL_ORDER,
        after_split=wanted.after_split,
        signed=signed,
    )
    slopes: dict[tuple[int, int], Any] = {}
    found = int(
        run_kernel(module, "linked", method, order, arithmetic, slopes if gradient else None)
    )
    if found != (expected := int(reference_sum("linked", B, PRIME, split, signed))):
        raise Fault(f"at a random point with split {split} it gives {found}, not {expected}")
    for point in range(order) if gradient else ():
        found = sum(int(x) * int(other[arc]) for arc, x in slopes.items() if point in arc) % PRIME
        if found != int(reference_sum("linked", _with_row(B, other, point), PRIME, split, signed)):
            raise Fault(f"at a random point, a derivative by an arc of point {point} is wrong")


def _with_row(B: NDArray[Any], other: NDArray[Any], point: int) -> NDArray[Any]:
    """The sum is linear in the weights of one point, so its derivatives give it for any others."""
    changed = B.copy()
    changed[point], changed[:, point] = other[point], other[:, point]
    return changed


def _check_polynomial(module: Module, wanted: Sum, method: str, gradient: bool) -> int:
    """Returns the number of terms."""
    from diagc._verify import polynomials  # SymPy is slow to load

    order, split, signed = wanted
    ring, weights = polynomials.weight_ring(order)
    arithmetic = Arithmetic(
        constant=partial(polynomials.constant, ring),
        weight=lambda j, k: polynomials.Polynomial(weights[j, k]),
        scales=[2] * order,
        after_split=wanted.after_split,
        signed=signed,
    )
    slopes: dict[tuple[int, int], Any] = {}
    found = run_kernel(module, "linked", method, order, arithmetic, slopes if gradient else None)
    definition = ring.zero
    for diagram in pairings(order):
        if all(max(points) >= split for points in diagram.components):
            definition += prod(weights[arc] for arc in diagram) * (diagram.sign if signed else 1)
    if polynomials.expanded(found) != definition:
        raise Fault(f"with split {split} it differs from the definition")
    for arc, slope in slopes.items():
        if polynomials.expanded(slope) != definition.diff(weights[arc]):
            raise Fault(f"with split {split} its derivative by b{arc} is wrong")
    return len(definition)


def check_binary(
    source: Path, binary: Path, target: Target, sums: Sequence[Sum], method: str, gradient: bool
) -> float:
    """On multiples of an integer matrix, one in each lane. Returns the largest relative error."""
    module, worst = loader.load_binary(source, binary), 0.0
    for wanted in sums:
        order, split, signed = wanted
        B, other, value = _integers(wanted, real=source.stem.endswith("_real"))
        factors = np.arange(1, target.lanes + 2)
        matrices = np.tile(B, (len(factors), 1, 1))
        matrices[:, 0] *= factors[:, None]  # every diagram has one arc from point 0
        found, slopes = np.empty(len(factors), B.dtype), np.zeros_like(matrices)
        extras = wanted.after_split, signed, None, slopes if gradient else None
        module._run(module._KERNELS["linked", method], order, matrices, found, True, 1, *extras)
        error = float(abs(found / factors - value).max() / abs(value))
        if not error <= tolerance(method, order, all_ones=False):
            raise Fault(f"with split {split} it gives {found[0]:.15g}, not {value:.15g}")
        worst = max(worst, error)
        for point in (1, order - 1) if gradient else ():
            changed = _with_row(matrices[-1], other, point)
            terms = slopes[-1] * changed
            expected = reference_sum("linked", changed, None, split, signed)
            if terms[point].sum() + terms[:, point].sum() != expected:
                raise Fault(f"with split {split}, a derivative by an arc of point {point} is wrong")
    return worst


def _integers(wanted: Sum, real: bool) -> tuple[NDArray[Any], NDArray[Any], Any]:
    """Two fixed upper triangles, and the sum of the first, which is not zero."""
    order, split, signed = wanted
    random = np.random.default_rng([order, split])
    entries = np.array([1.0, -1.0, 2.0, -2.0] if real else [1, 1j, -1, -1j, 1 + 1j, 1 - 1j])
    while True:
        B, other = np.triu(random.choice(entries, (2, order, order)), 1)
        if value := reference_sum("linked", B, None, split, signed):
            return B, other, value
