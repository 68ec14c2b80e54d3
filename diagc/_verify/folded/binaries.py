"""Runs a compiled circuit on each path through the primitives, against an independent algorithm."""

from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from diagc._kernels import loader
from diagc._kernels.folded.circuits import Supports, circuit_of, run_circuit
from diagc._kernels.targets import Target
from diagc._support.arrays import Reals
from diagc._verify.fault import Fault
from diagc._verify.folded.reference import reference_sum

_TOLERANCE = 1e-11


class _Bath(NamedTuple):
    turned: tuple[int, ...]  # the directions that A touches, in pairs
    scaled: tuple[int, ...]  # those that only S touches
    kind: int


class _Trial(NamedTuple):
    baths: tuple[_Bath, ...]
    highest_order: int


# Supports far smaller than the whole make a product compute only its readers' columns.
_TRIALS = {
    "two levels": _Trial((_Bath((0, 1), (2, 3), 0),), 18),
    "one bath": _Trial((_Bath((2, 3, 0, 1), (6, 4, 5), 0),), 18),
    "two baths": _Trial((_Bath((2, 3), (8,), 1), _Bath((0, 1, 4, 5), (6,), 0)), 18),
    "three baths that share directions and arcs": _Trial(
        (_Bath((0, 1), (12,), 0), _Bath((0, 1, 4, 5), (2, 7), 1), _Bath((2, 3), (), 0)), 10
    ),
    # These put rows in the lanes, of two and of three vectors, and leave the last lanes empty.
    "fourteen rows": _Trial((_Bath(tuple(range(14)), (15, 14, 16), 0),), 10),
    "two baths of 22 rows": _Trial(
        (_Bath(tuple(range(22)), (26,), 0), _Bath(tuple(range(4, 26)), (27, 0), 1)), 8
    ),
}


def check_binary(source: Path, binary: Path, target: Target, order: int) -> float:
    """Returns the largest error, relative to the largest entry."""
    circuit = circuit_of(loader.load_binary(source, binary))
    if circuit.order != order:
        raise Fault(f"the binary has order {circuit.order}")
    errors = []
    for name in (name for name, trial in _TRIALS.items() if order <= trial.highest_order):
        supports, gaps, arcs, exact = _known_sums(name, order, target.lanes + 1)
        found = run_circuit(circuit, supports, gaps, arcs, target)
        errors.append((abs(found - exact).max((1, 2)) / abs(exact).max((1, 2))).max())
        if not errors[-1] <= _TOLERANCE:
            raise Fault(f"for {name} its relative error is {errors[-1]:.1e}")
    return float(max(errors))


def _known_sums(
    trial: str, order: int, count: int
) -> tuple[Supports, Reals, NDArray[np.complex128], Reals]:
    """Every diagram has each gap and each point once, so scaling those gives other lanes theirs."""
    supports, gaps, arcs, exact = _known_sum(trial, order)
    random = np.random.default_rng(order)
    of_gaps, of_points = (random.uniform(0.5, 2, (count, each)) for each in (order - 1, order))
    return (
        supports,
        gaps * of_gaps[:, :, None, None],
        arcs * of_points[:, None, :, None] * of_points[:, None, None, :],
        exact * (of_gaps.prod(axis=1) * of_points.prod(axis=1))[:, None, None],
    )


@cache
def _known_sum(trial: str, order: int) -> tuple[Supports, Reals, NDArray[np.complex128], Reals]:
    baths, random = _TRIALS[trial].baths, np.random.default_rng(order)
    width = 1 + max(max(bath.turned + bath.scaled) for bath in baths)
    directions = np.zeros((len(baths), width), np.int32)
    turns, gains = random.uniform(0.5, 1.5, (2, len(baths), width))
    A, S = np.zeros((2, len(baths), width, width))
    for number, bath in enumerate(baths):
        for i, direction in enumerate(bath.turned + bath.scaled):
            directions[number, i] = direction
            S[number, direction, direction] = gains[number, i]
        for i, direction in enumerate(bath.turned):
            A[number, bath.turned[i ^ 1], direction] = turns[number, i]
    counts = np.array([[len(b.turned), len(b.turned + b.scaled), b.kind] for b in baths], np.int32)
    turned_width = 1 + max(max(bath.turned) for bath in baths)
    supports = Supports(width, turned_width, counts, directions, turns, gains)

    gaps = random.normal(size=(order - 1, width, width))
    arcs = random.normal(size=(counts[:, 2].max() + 1, order, order, 2)) @ np.array([1, 1j])
    weights = np.moveaxis(arcs[counts[:, 2]], 0, 2)[..., None, None]
    starts, ends = weights.real * A + weights.imag * S, np.array([A] * order)
    return supports, gaps, arcs, reference_sum(gaps, starts, ends)
