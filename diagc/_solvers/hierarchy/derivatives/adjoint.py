"""The effect of any number of changes of H(t), from one pass forward and one backward.

Let F be a weighted sum of the outputs, and lambda(t) its derivative by all members at the time t.
That follows the transposed generator backward, and gains a source at each output. A change dH(t)
then changes F by the integral of lambda . (-i [dH, rho]), summed over the members.
"""

import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from numpy.polynomial import legendre

from diagc._kernels.hierarchy.sectors import Part, Sector
from diagc._kernels.hierarchy.stepper import stepper
from diagc._kernels.hierarchy.superoperators import commutator, entries_of
from diagc._numerics.piecewise import TERMS, Piecewise, union
from diagc._solvers.hierarchy.derivatives.steps import FixedHierarchy, apart_from
from diagc._support.arrays import Matrix, Reals

_NODES, _WEIGHTS = legendre.leggauss(8)
_GRADES_OF_FAST_DECAYS = 30  # factors of 3, which span all rates that rounding allows
_KEPT_BYTES = 2**26  # a forward pass that takes no more is kept whole


def effects(
    hierarchy: FixedHierarchy, operators: Matrix, changes: Sequence[Sequence[Piecewise]],
    is_hermitian: bool,
) -> Reals:  # fmt: skip
    """Return what each change does to the sum of Re tr(operator rho) over the points of the grid.

    A change has the difference of H(t) for each stage. `is_hermitian` says that rho stays so.
    """
    return _Adjoint(hierarchy, operators, changes, is_hermitian).effects()


class _Adjoint:
    def __init__(
        self, hierarchy: FixedHierarchy, operators: Matrix, changes: Sequence[Sequence[Piecewise]],
        is_hermitian: bool,
    ) -> None:  # fmt: skip
        self._hierarchy, self._changes, self._is_hermitian = hierarchy, changes, is_hermitian
        self._schedule = schedule = hierarchy.equations.schedule
        blocks = schedule.block_before_end(operators)
        self._blocks = blocks.reshape(schedule.branches, -1, *blocks.shape[1:])
        distinct = {id(series): series for change in changes for series in change}.values()
        self._used = np.flatnonzero(np.any([x.coefficients.any(axis=(1, 2)) for x in distinct], 0))
        self._commutators: dict[int, tuple[np.ndarray, ...]] = {}
        self._effects = np.zeros(len(changes))

    def effects(self) -> Reals:
        for number, start in enumerate(self._schedule.starts):
            self._covector(0, start[None], 0.0, number)
        return self._effects

    def _covector(self, first: int, state: Matrix, clock: float, number: int) -> Matrix:
        """Return lambda for the branch with this state and number, before the stage `first`."""
        stages, hierarchy = self._schedule.stages, self._hierarchy
        if not self._blocks.reshape(math.prod(self._branches(first)), -1)[number].any():
            return np.zeros_like(state[:1])
        entering = []
        for index in range(first, len(stages)):
            stage = stages[index]
            entering.append((state := stage.left @ state @ stage.right, clock))
            if stage is stages[-1]:
                sources = [hierarchy.lattice.observing(block) for block in self._blocks[number]]
                break
            states = hierarchy.states(
                index, hierarchy.evolution(index, state, clock, math.inf), stage.delays
            )
            if (count := len(stage.delays)) > 1:
                sources = [
                    self._covector(index + 1, each, clock + stage.delays[i], number * count + i)
                    for i, each in enumerate(states)
                ]
                break
            state, clock = next(states), clock + stage.delays[0]
        for index, (state, clock) in reversed(list(enumerate(entering, first))):
            covector = self._back_through(index, state, clock, sources)
            sources = [stages[index].left.T @ covector @ stages[index].right.T]
        return sources[0]

    def _branches(self, index: int) -> list[int]:
        return [len(self._schedule.starts), *self._schedule.counts[:index]]

    def _back_through(
        self, index: int, state: Matrix, clock: float, sources: list[Matrix]
    ) -> Matrix:
        """Return lambda at the start of a wait, from what it gains after each delay."""
        stage = self._schedule.stages[index]
        sector, gained = stage.sector, {}
        for delay, source in zip(stage.delays, sources, strict=True):
            if source.any():
                source = self._hierarchy.turned(index, source, delay, True, slice(len(source)))
                gained[clock + delay] = _coordinates(sector, source, adjoint=True)
        if not gained:
            return np.zeros_like(state[:1])
        start, times = _coordinates(sector, state, adjoint=False), self._times(index, clock, gained)
        # The kernels evolve real vectors. With rho = a + i b, F is Re lambda . a - Im lambda . b.
        if sector.is_one_sided:
            covector = self._pulled(
                index, times, start.real, {t: x.real / 2 for t, x in gained.items()}
            )
            return sector.joined([Part(2, covector)], adjoint=True)
        parts = []
        for factor in (1,) if self._is_hermitian else (1, 1j):
            own = {time: (factor * each).real for time, each in gained.items()}
            parts.append(Part(1 / factor, self._pulled(index, times, (start / factor).real, own)))
        return sector.joined(parts, adjoint=True)

    def _times(self, index: int, clock: float, gained: dict[float, Matrix]) -> Reals:
        """Return the ends of the steps, which come in pairs of equal length."""
        hierarchy, ends = self._hierarchy, union(np.array([clock, *gained]))
        stops = hierarchy.stops(index, clock)
        stops = stops[(stops > clock) & (stops < ends[-1])]
        edges = hierarchy.equations.liouvilles[index].shapes.rights
        fixed = union(ends, edges[(edges > clock) & (edges < ends[-1])])
        times = union(fixed, apart_from(stops, fixed))
        # Two steps make one parabola. A check must change their number, however few they are.
        places = times.searchsorted(fixed)
        counts = np.minimum(np.diff(places), (np.diff(places) + 1) // 2 + hierarchy.shortenings)
        kept = np.interp(np.arange(counts.sum() + 1), np.cumsum([0, *counts]), places)
        times = np.interp(kept, np.arange(len(times)), times)
        # After each source the fast members settle, as they do forward after a start.
        lengths = np.diff(times)[times.searchsorted(ends[1:]) - 1]
        grades = np.arange(6 if hierarchy.eigenbasis(index) is None else _GRADES_OF_FAST_DECAYS)
        distances = hierarchy.equations.first_step * 0.7**hierarchy.shortenings * 3.0**grades
        is_inside = distances < 0.7 * lengths[:, None]
        times = union(times, (ends[1:, None] - distances)[is_inside])
        return np.interp(np.arange(2 * len(times) - 1) / 2, np.arange(len(times)), times)

    def _pulled(self, index: int, times: Reals, start: Reals, gained: dict[float, Reals]) -> Reals:
        """Take one real lambda back, and add the effects that it has with this real state."""
        back = self._stepper(index, adjoint=True)
        back.restart(times[-1])
        # Lambda jumps at a source, so each time has the integrand just after it and just before.
        after, before = np.zeros((2, len(times), len(self._used)))
        is_felt = start.any() and len(times) > 1
        states = self._backward_states(index, times, start) if is_felt else None
        for node, time in reversed(list(enumerate(times.tolist()))):
            self._advance(index, back, time)
            state = next(states) if states else None
            after[node] = before[node] = self._integrand(index, back.state, state)
            if (source := gained.pop(time, None)) is not None:
                back.state[: len(source), : source.shape[1]] += source
                back.restart(time)
                before[node] = self._integrand(index, back.state, state)
        if is_felt:
            self._integrate(index, times[::2], np.array([after[:-1:2], after[1::2], before[2::2]]))
        return np.array(back.state)

    def _backward_states(self, index: int, times: Reals, start: Reals) -> Iterator[Reals]:
        """Yield the forward pass from its end. Of n states, it keeps about twice the root of n."""
        forward = self._stepper(index, adjoint=False)
        forward.state[: len(start), : start.shape[1]] = start
        length = max(math.isqrt(len(times)), _KEPT_BYTES // forward.state.nbytes)
        firsts, checkpoints = range(0, len(times), length), []
        forward.restart(times[0])
        for node in range(firsts[-1] + 1):
            self._advance(index, forward, times[node])
            checkpoints += [forward.state.copy()] if node % length == 0 else []
        states = np.empty((min(length, len(times)), *forward.state.shape))
        for first in reversed(firsts):
            forward.state[:] = checkpoints.pop()
            forward.restart(times[first])
            for row, time in enumerate(own := times[first : first + length].tolist()):
                self._advance(index, forward, time)
                states[row] = forward.state
            yield from states[len(own) - 1 :: -1]

    def _stepper(self, index: int, adjoint: bool) -> Any:
        hierarchy = self._hierarchy
        liouville = hierarchy.equations.liouvilles[index]
        made = stepper(hierarchy.lattice, liouville, hierarchy.pace(index, adjoint), adjoint, False)
        made.noise = math.inf
        return made

    def _advance(self, index: int, made: Any, time: float) -> None:
        while made.time != time and not made.is_unstable:
            self._hierarchy.step(index, made, time)
        if made.is_unstable:
            self._effects[:] = math.nan

    def _integrand(self, index: int, covector: Reals, state: Reals | None) -> Reals | float:
        """Return the effect of each coordinate of H, for each unit of time."""
        if state is None:
            return 0.0
        sector = self._schedule.stages[index].sector
        if id(sector) not in self._commutators:
            self._commutators[id(sector)] = _commutators(sector, self._used, state.shape[1])
        owners, places, values = self._commutators[id(sector)]
        terms = (covector.T @ state).take(places) * values
        return np.bincount(owners, terms, len(self._used)).astype(float)

    def _integrate(self, index: int, ends: Reals, integrands: Reals) -> None:
        """The integrands are smooth between `ends`. The changes need not be."""
        moments: dict[bytes, Reals] = {}
        for number, change in enumerate(self._changes):
            series = change[index]
            if (key := series.edges.tobytes()) not in moments:
                moments[key] = _moments(series, ends, integrands)
            self._effects[number] += np.vdot(series.coefficients[self._used], moments[key])


def _coordinates(sector: Sector, blocks: Matrix, adjoint: bool) -> Matrix:
    return np.asarray(
        sum(factor * slots for factor, slots in sector.parts_of(blocks, adjoint)) + 0j
    )


def _commutators(sector: Sector, used: np.ndarray, size: int) -> tuple[np.ndarray, ...]:
    """Return the entries of -i [E, .] for all coordinates E: their owners, places and values."""
    found = [(np.zeros(0, int), np.zeros(0, int), np.zeros(0))]
    for number, (row, column) in enumerate(zip(*np.divmod(used, len(sector.pattern)), strict=True)):
        unit = np.zeros(sector.pattern.shape, np.complex128)
        unit[row, column], unit[column, row] = (1j, -1j) if row > column else (1, 1)
        rows, columns, values = entries_of(commutator(unit), sector)
        found.append((np.full(len(rows), number), rows * size + columns, values))
    return tuple(map(np.concatenate, zip(*found, strict=True)))


def _moments(series: Piecewise, ends: Reals, integrands: Reals) -> Reals:
    """Integrate the parabolas through the integrands, times each polynomial of a series."""
    edges = series.edges
    cuts = union(ends, edges[(edges > ends[0]) & (edges < ends[-1])])
    halves = np.diff(cuts)[:, None] / 2
    times = cuts[:-1, None] + halves * (1 + _NODES)
    steps, panels = ends.searchsorted(cuts[:-1], "right") - 1, series.panel_of(cuts[:-1])
    u = (times - ends[steps, None]) / np.diff(ends)[steps, None]
    parabolas = np.array([(1 - u) * (1 - 2 * u), 4 * u * (1 - u), u * (2 * u - 1)])
    v = 2 * (times - edges[panels, None]) / np.diff(edges)[panels, None] - 1
    weighted = (parabolas * halves * _WEIGHTS).swapaxes(0, 1) @ legendre.legvander(v, TERMS - 1)
    moments = np.zeros((len(edges) - 1, integrands.shape[2], TERMS))
    np.add.at(moments, panels, integrands[:, steps].transpose(1, 2, 0) @ weighted)
    return moments.swapaxes(0, 1).copy()
