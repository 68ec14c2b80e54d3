"""Finds memory kernels by the compiled march, and provides the arrays that it works in."""

from collections.abc import Callable
from functools import lru_cache

import numpy as np

from diagc._solvers.folded.collocation import NODES, collocation
from diagc._solvers.folded.march_arguments import Diagrams, Kernel, Search, SearchStorage, System
from diagc._solvers.folded.plan import Plan
from diagc._solvers.folded.problem import FoldedProblem, circuit
from diagc._solvers.folded.superoperators import solver_module
from diagc._solvers.folded.windows import STATIC, Window
from diagc._solvers.sobol import sobol_table
from diagc._support.arrays import Reals

_KNOTS = NODES + 1
# Order 2 is iterated until it changes by this share of the tolerance.
_ACCURACY = 0.03
_REMEMBERED_WINDOWS = 16


class KernelFinder:
    """Finds the memory kernels of one plan, in units of its cell, on any number of threads."""

    def __init__(self, problem: FoldedProblem, plan: Plan, cancelled: np.ndarray) -> None:
        liouville, step = problem.liouville, plan.grid.step
        self._lags, self._size, self._module = plan.grid.lags, liouville.size, solver_module()
        self._strengths: Callable[[float, int], Reals] = lru_cache(5 * _REMEMBERED_WINDOWS)(
            lambda start, count: problem.driving.strengths(step, start, count)
        )
        self._system = System(
            collocation(), step * liouville.generator, liouville.drive_generators, cancelled
        )
        orders, basis = range(4, plan.scheme.order + 1, 2), liouville.directions
        self._diagrams = Diagrams(
            circuits=[circuit(order) for order in orders],
            weights=plan.scheme.weights(),
            supports=liouville.supports,
            basis=basis,
            basis_transposed=None if basis is None else np.ascontiguousarray(basis.T),
            tables=problem.memory.tables(
                step, self._lags, problem.kicks_steady_state, bool(orders)
            ),
            sobol=sobol_table().directions if orders else None,
            accuracy=_ACCURACY * plan.tolerance,
        )

    def kernel(self, window: Window, rates: Reals, key: int) -> Kernel:
        """Return the kernel on a window, from `rates` samples for each order and cell of lag."""
        if window == STATIC:
            kernel, strengths = self._empty_kernel(1, 1), None
            storage = self._storage(kernel, kernel.total, equations=1)
        else:
            kernel, tracks = self._empty_kernel(window.cells, NODES), window.cells * NODES
            storage = self._storage(kernel, np.zeros((tracks, *kernel.total.shape[1:])), tracks)
            starts = window.first + self._system.rule.nodes
            strengths = np.array([self._strengths(start, window.cells) for start in starts])
        storage.starts[:] = np.eye(self._size)
        search = Search(strengths, window.periodic, rates, key)
        self._module.search(self._system, self._diagrams, search, kernel, storage, None)
        return kernel

    def kernel_across(self, kick: Reals, static: Kernel, rates: Reals, key: int) -> Kernel:
        """Return the kernel of the arcs that span a kick. Its outer axes are the time after it."""
        kernel = self._empty_kernel(self._lags, NODES)
        storage = self._storage(kernel, static.total, equations=1)
        kicked = np.einsum("ab,cbdi->ciad", kick, static.first_track)
        storage.starts[:] = kicked.reshape(-1, *kick.shape)
        search = Search(None, False, rates, key)
        self._module.search(self._system, self._diagrams, search, kernel, storage, static)
        return kernel

    def _empty_kernel(self, cells: int, nodes: int) -> Kernel:
        size, lags, orders = self._size, self._lags, len(self._diagrams.weights)
        masses = (cells, size, lags, NODES, size, nodes)
        return Kernel(
            terms=np.zeros((orders, *masses)),
            total=np.zeros(masses),
            table=np.zeros((cells, nodes, lags, _KNOTS, self._diagrams.supports.width**2)),
            pasts=np.zeros((cells * nodes, lags, NODES, size, size, NODES)),
            first_track=np.zeros((lags, size, size, NODES)),
            squares=np.zeros((orders, lags)),
        )

    def _storage(self, kernel: Kernel, felt: Reals, equations: int) -> SearchStorage:
        size, tracks = self._size, len(kernel.pasts)
        _, nodes, _, _, entries = kernel.table.shape
        return SearchStorage(
            felt=felt,
            starts=np.zeros((tracks, size, size)),
            values=np.zeros((tracks, size, size, NODES)),
            recalled=np.zeros((tracks, size, size, NODES)),
            force=np.zeros((size, size, NODES)),
            factors=np.zeros((equations, NODES * size, NODES * size)),
            pivots=np.zeros((equations, NODES * size), np.int32),
            term=np.zeros((nodes, NODES, entries)),
            spare=np.zeros((1 + _KNOTS, max(entries, size**2))),
        )
