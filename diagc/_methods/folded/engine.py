"""Calls the compiled march, with the arrays that it works in. See _native/folded/march.pyx."""

from collections.abc import Callable
from functools import lru_cache
from types import SimpleNamespace
from typing import NamedTuple

import numpy as np

from diagc._methods.folded.collocation import NODES, Reals, collocation
from diagc._methods.folded.liouville import solver_module
from diagc._methods.folded.plan import Plan
from diagc._methods.folded.problem import FoldedProblem, circuit
from diagc._methods.folded.windows import STATIC, Stretch, Window
from diagc._methods.sobol import sobol_table

_KNOTS = NODES + 1
# Order 2 is iterated until it changes by this share of the tolerance.
_ACCURACY = 0.03
_REMEMBERED_WINDOWS = 16


class Variants(NamedTuple):
    """Kernels made of the same terms."""

    weights: Reals  # (variants, orders)
    lags: list[int]


class Kernel(NamedTuple):
    terms: Reals  # [order, outer cell, row, inner cell, inner node, column, outer node]
    total: Reals
    table: Reals
    pasts: Reals
    first_track: Reals
    squares: Reals


class Engine:
    """One plan in units of its cell. Any number of threads may use it at once."""

    def __init__(self, problem: FoldedProblem, plan: Plan, cancelled: np.ndarray) -> None:
        liouville, step = problem.liouville, plan.grid.step
        self._problem, self._plan, self._lags = problem, plan, plan.grid.lags
        self._size, self._module = liouville.size, solver_module()
        orders = range(4, plan.scheme.order + 1, 2)
        self._circuits = [circuit(order) for order in orders]
        self._strengths: Callable[[float, int], Reals] = lru_cache(5 * _REMEMBERED_WINDOWS)(
            lambda start, count: problem.driving.strengths(step, start, count)
        )

        self.rule, self.cancelled, self.supports = collocation(), cancelled, liouville.supports
        self.generator = step * liouville.generator
        self.drive_generators = liouville.drive_generators
        self.basis = liouville.directions
        self.basis_transposed = None if self.basis is None else np.ascontiguousarray(self.basis.T)
        self.tables = problem.memory.tables(
            step, self._lags, problem.kicks_steady_state, bool(orders)
        )
        self.sobol = sobol_table().directions if orders else None
        self.times = problem.times / step
        self.accuracy = _ACCURACY * plan.tolerance

    def kernel(self, window: Window, rates: Reals, key: int) -> Kernel:
        cells, nodes = (1, 1) if window == STATIC else (window.cells, NODES)
        arrays = self._arrays(cells, nodes, equations=cells * nodes)
        arrays.starts[:] = np.eye(self._size)
        arrays.felt, strengths = arrays.total, np.zeros(1)
        if window != STATIC:
            arrays.felt = np.zeros((NODES * cells, *arrays.total.shape[1:]))
            strengths = np.array(
                [self._strengths(window.first + at, cells) for at in self.rule.nodes]
            )
        return self._search(arrays, strengths, window.periodic, rates, key, None)

    def kernel_across(self, kick: Reals, static: Kernel, rates: Reals, key: int) -> Kernel:
        """Of the arcs that span a kick. The outer axes are the time after it."""
        arrays = self._arrays(self._lags, NODES, equations=1)
        arrays.starts[:] = np.einsum("ab,cbdi->ciad", kick, static.first_track).reshape(
            -1, *kick.shape
        )
        arrays.felt = static.total
        return self._search(arrays, np.zeros(1), False, rates, key, static)

    def steady_states(self, static: Kernel, variants: Variants) -> Reals:
        """Zero for a variant that has several."""
        states = np.zeros((len(variants.lags), self._size))
        scratch = np.zeros(static.total.size + self._size**2)
        pivots, trace = np.zeros(self._size, np.int32), self._problem.liouville.trace
        self._module.steady_states(self, static.terms, variants, trace, scratch, pivots, states)
        return states

    def tracks(self, starts: Reals) -> SimpleNamespace:
        """For stepping the states [variant, coordinate, part]."""
        count, size, parts = starts.shape
        return SimpleNamespace(
            starts=starts.copy(),
            values=np.zeros((count, size, parts, NODES)),
            pasts=np.zeros((count, 2 * self._lags, NODES, size, parts, NODES)),
            force=np.zeros((size, parts, NODES)),
            factors=np.zeros((2, NODES * size, NODES * size)),
            pivots=np.zeros(NODES * size, np.int32),
        )

    def step(
        self,
        tracks: SimpleNamespace,
        kernel: Kernel,
        variants: Variants,
        stretch: Stretch,
        source: Reals | None,
        out: Reals,
    ) -> None:
        """Take each variant's state through a stretch, and write its rows of `out`."""
        first, end, window = stretch
        is_last = end == self._plan.grid.cells_until(self._problem.t_max)
        repeats = window != STATIC and window.periodic
        cells = SimpleNamespace(
            first=first,
            end=end,
            kernel_origin=window.first,
            strengths=self._strengths(first, window.cells if repeats else end - first),
            first_time=self.times.searchsorted(first, "right") if first else 0,
            end_time=len(self.times) if is_last else self.times.searchsorted(end, "right"),
        )
        tracks.kernel = np.empty_like(kernel.total)
        self._module.step_states(self, kernel.terms, variants, tracks, cells, source, out)

    def _arrays(self, cells: int, nodes: int, equations: int) -> SimpleNamespace:
        size, lags, entries = self._size, self._lags, self.supports.width**2
        tracks, orders = cells * nodes, self._plan.scheme.terms
        masses = (cells, size, lags, NODES, size, nodes)
        return SimpleNamespace(
            total=np.zeros(masses),
            terms=np.zeros((orders, *masses)),
            table=np.zeros((cells, nodes, lags, _KNOTS, entries)),
            starts=np.zeros((tracks, size, size)),
            values=np.zeros((tracks, size, size, NODES)),
            pasts=np.zeros((tracks, lags, NODES, size, size, NODES)),
            first_track=np.zeros((lags, size, size, NODES)),
            recalled=np.zeros((tracks, size, size, NODES)),
            force=np.zeros((size, size, NODES)),
            factors=np.zeros((equations, NODES * size, NODES * size)),
            pivots=np.zeros((equations, NODES * size), np.int32),
            squares=np.zeros((orders, lags)),
            term=np.zeros((nodes, NODES, entries)),
            spare=np.zeros((1 + _KNOTS) * max(entries, size**2)),
        )

    def _search(
        self,
        arrays: SimpleNamespace,
        strengths: Reals,
        periodic: bool,
        rates: Reals,
        key: int,
        before_kick: Kernel | None,
    ) -> Kernel:
        window = SimpleNamespace(strengths=strengths, periodic=periodic)
        weights = self._plan.scheme.weights()
        self._module.search(self, window, arrays, self._circuits, weights, rates, key, before_kick)
        return Kernel(*(getattr(arrays, name) for name in Kernel._fields))
