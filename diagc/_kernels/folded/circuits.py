"""The matrix-valued linked sum: its compiled circuits, and running them on sparse vertices."""

from types import ModuleType
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from diagc._kernels import dispatch
from diagc._kernels.folded import catalogue
from diagc._kernels.targets import Target
from diagc._support.arrays import Reals
from diagc.errors import KernelError


class Supports(NamedTuple):
    """Each bath's vertices on the directions that they touch. See `Support` in sweep.h."""

    width: int
    turned_width: int
    counts: NDArray[np.int32]  # (baths, 3): turned, size and kind
    directions: NDArray[np.int32]  # (baths, width)
    turns: Reals  # the same
    gains: Reals


class Circuit(NamedTuple):
    order: int
    address: int
    census: tuple[tuple[int, int, int, int], ...]

    def layer_size(self, supports: Supports) -> int:
        """The numbers that the steps of one point take."""
        baths = len(supports.counts)
        return supports.width * sum(row[0] * baths**k for k, row in enumerate(self.census))


def solver_module(target: Target | None = None) -> ModuleType:
    return dispatch.load_native(catalogue.MARCH_SOURCE, target)


def module_for(order: int) -> ModuleType:
    if order > catalogue.MAX_ORDER:
        raise KernelError(catalogue.refusal(order))
    return dispatch.load(catalogue.MODULES[order])


def circuit_of(module: ModuleType) -> Circuit:
    return Circuit(2 * len(module._CENSUS), module._CIRCUIT, module._CENSUS)


def run_circuit(
    circuit: Circuit,
    supports: Supports,
    gaps: Reals,
    arcs: NDArray[np.complex128],
    target: Target | None = None,
) -> Reals:
    """`gaps` is (count, m - 1, width, width), and `arcs` (count, kinds, m, m)."""
    later, earlier = np.tril_indices(circuit.order, -1)
    pairs = np.ascontiguousarray(arcs[:, :, earlier, later].swapaxes(1, 2), np.complex128)
    sums = np.zeros((len(gaps), supports.width, supports.width))
    if len(gaps):
        solver_module(target).sum_each(circuit, supports, np.ascontiguousarray(gaps), pairs, sums)
    return sums
