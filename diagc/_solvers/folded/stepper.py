"""Steps the state under a known memory kernel, and under variants of it, by the compiled march."""

from collections.abc import Callable
from functools import lru_cache

import numpy as np

from diagc._solvers.folded.collocation import NODES, collocation, values
from diagc._solvers.folded.march_arguments import StateTracks, Steps, System, Variants
from diagc._solvers.folded.plan import Grid
from diagc._solvers.folded.problem import FoldedProblem
from diagc._solvers.folded.superoperators import product, solver_module
from diagc._solvers.folded.windows import STATIC, Stretch
from diagc._support.arrays import Reals

_REMEMBERED_STRETCHES = 16
# A kernel takes the square of the substeps times its own memory, so it is cut up bit by bit.
_CELLS_AT_ONCE = 8


class Stepper:
    """Steps the states of one plan, in units of its substep, on any number of threads."""

    def __init__(
        self, problem: FoldedProblem, grid: Grid, variants: Variants, cancelled: np.ndarray
    ) -> None:
        liouville, parts, rule = problem.liouville, grid.substeps, collocation()
        self._problem, self._grid, self._module = problem, grid, solver_module()
        self._variants = Variants(variants.weights, [parts * lags for lags in variants.lags])
        self._strengths: Callable[[int, int], Reals] = lru_cache(_REMEMBERED_STRETCHES)(
            lambda first, count: problem.driving.strengths(grid.substep, first, count)
        )
        self._system = System(
            rule, grid.substep * liouville.generator, liouville.drive_generators, cancelled
        )
        self._times = problem.times / grid.substep

        points = np.add.outer(np.arange(parts), rule.nodes).ravel() / parts
        finer = values(rule.on_nodes, points).reshape(parts, NODES, NODES)
        self._finer_values = np.ascontiguousarray(finer.swapaxes(1, 2))
        self._finer_masses = finer * rule.weights[:, None] / rule.weights / parts**2
        self._unfollowed = np.zeros((len(self._times), 0))
        if problem.driving.count:
            self._unfollowed = problem.driving.unfollowed(grid.substep, problem.times)

    @property
    def is_cancelled(self) -> bool:
        return bool(self._system.cancelled[0])

    def steady_states(self, terms: Reals) -> tuple[Reals, Reals]:
        """Return each variant's steady state under a static kernel, and its slowest rate.

        Both are zero for a variant that has several steady states.
        """
        liouville, count = self._problem.liouville, len(self._variants.lags)
        size, terms = liouville.size, self._in_substeps(terms)
        out = np.zeros((count, size)), np.zeros(count)
        scratch = np.zeros_like(terms[0]), np.zeros((size + 1, size)), np.zeros(size, np.int32)
        self._module.steady_states(
            self._system, terms, self._variants, liouville.trace, *scratch, *out
        )
        return out[0], out[1] / self._grid.substep

    def tracks(self, starts: Reals) -> StateTracks:
        """Return the tracks that begin with the states [variant, coordinate, part]."""
        count, size, parts = starts.shape
        return StateTracks(
            starts=starts.copy(),
            values=np.zeros((count, size, parts, NODES)),
            pasts=np.zeros((count, 2 * self._variants.lags[0], NODES, size, parts, NODES)),
            force=np.zeros((size, parts, NODES)),
            factors=np.zeros((2, NODES * size, NODES * size)),
            pivots=np.zeros(NODES * size, np.int32),
        )

    def step(
        self, tracks: StateTracks, terms: Reals, stretch: Stretch, source: Reals | None, out: Reals
    ) -> None:
        """Take each variant's state through a stretch, and write its rows of `out`."""
        first, end, window = stretch
        parts, times = self._grid.substeps, self._times
        repeats = window.periodic and window != STATIC
        strengths = self._strengths(
            parts * first, parts * (window.cells if repeats else end - first)
        )
        length = end - first if window.periodic else _CELLS_AT_ONCE
        for start in range(first, end, length):
            stop = min(start + length, end)
            own = terms if window.periodic else terms[:, start - window.first : stop - window.first]
            is_last = stop == self._grid.cells_until(self._problem.t_max)
            steps = Steps(
                first=parts * start,
                end=parts * stop,
                strengths=strengths[parts * (start - first) :],
                source=source,
                times=times,
                first_time=int(times.searchsorted(parts * start, "right")) if start else 0,
                end_time=len(times) if is_last else int(times.searchsorted(parts * stop, "right")),
            )
            own = self._in_substeps(own)
            scratch = np.empty_like(own[0])
            self._module.step_states(self._system, own, self._variants, tracks, steps, scratch, out)

    def add_unfollowed(self, out: Reals) -> None:
        """Apply to the rows of all times what the cells' polynomials miss of the drives."""
        states = out[:, :-1].swapaxes(2, 3)
        for angles, drive in zip(self._unfollowed.T, self._system.drive_generators, strict=True):
            states += angles[:, None, None] * product(states, drive.T)

    def _in_substeps(self, terms: Reals) -> Reals:
        """Return the same polynomials as the terms of a kernel, on cells of one substep."""
        parts, terms = self._grid.substeps, np.ascontiguousarray(terms)
        if parts == 1:
            return terms
        orders, cells, size, lags, _, _, nodes = terms.shape
        cells *= parts if nodes > 1 else 1
        finer = np.empty((orders, cells, size, parts * lags, NODES, size, nodes))
        self._module.subdivide_kernels(self._finer_values, self._finer_masses, terms, finer)
        return finer
