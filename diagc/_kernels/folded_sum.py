"""The matrix-valued linked sum: its compiled circuits, and running them on sparse vertices."""

from types import ModuleType
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from diagc._kernels import dispatch, folded_catalogue, loader, store
from diagc._kernels.targets import INSTRUCTION_SETS, Target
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


def batch_target() -> Target:
    return INSTRUCTION_SETS[dispatch.instruction_set()].batch


def solver_module(target: Target | None = None) -> ModuleType:
    return loader.load_built_in(store.FOLDED_SOURCE, target or batch_target())


def module_for(order: int) -> ModuleType:
    """The user's, else the built-in one."""
    name = folded_catalogue.module_name(order)
    if found := loader.find_in_user_directory(name, batch_target()):
        return loader.load_binary(*found)
    if order > folded_catalogue.BUILT_IN_ORDER:
        raise KernelError(f"{name} is not built; run `diagc generate --max-order {order}`")
    return loader.load_built_in(store.BUILT_IN / f"{name}.pyx", batch_target())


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
