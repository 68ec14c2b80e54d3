"""The energy that leaves each bath per unit of time, from the members with at most one arc.

Closing an arc of coupling a without its vertex gives Phi_a = tr_baths(B_a rho). The current is
-d<H_bath>/dt = sum over a of <W_a dB_a/dt>, and the derivative of B alone is the commutator of
that closing with the generator. So it needs no second arc, even if the couplings do not commute.
A coupling f(t) W puts its f at each vertex, and at the coupling that is read.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from diagc._kernels.hierarchy.modes import Modes
from diagc._numerics.piecewise import Piecewise, union
from diagc._solvers.hierarchy.equations.assembly import Equations
from diagc._solvers.hierarchy.equations.schedule import Schedule
from diagc._solvers.hierarchy.evolution.hierarchy import Hierarchy
from diagc._support.arrays import Matrix, Reals

_JUST_BEFORE = 1 - 1e-12  # a sudden switch and an output time may differ by their rounding


class Flows(NamedTuple):
    """The currents at each delay.

    Attributes:
        values: (baths, delays).
        gross: the flow of energy in both directions, of which a current is the balance.
        error: of the steps, beside `gross`.
    """

    values: Reals
    gross: float
    error: float


def steady_currents(hierarchy: Hierarchy, limit: Matrix, error: float) -> Flows:
    """Return the currents in a limit of the last wait, which is off by this error."""
    rows, mixing = _first_arcs(hierarchy)
    if not math.isfinite(error):
        limit = np.zeros((rows.max() + 1, *limit.shape[1:]), np.complex128)
    return _flows(hierarchy.equations, [np.tensordot(mixing, limit[rows], 1)], error)


def heat_currents(hierarchy: Hierarchy, step_tolerance: float) -> Flows:
    """Return the currents in a finite last wait, which may follow an infinite one."""
    equations = hierarchy.equations
    schedule, (*earlier, stage) = equations.schedule, equations.schedule.stages
    rows, mixing = _first_arcs(hierarchy)
    state, index, residual = schedule.starts[:1], len(earlier), 0.0
    for first in earlier:
        settled = hierarchy.relaxed(
            0, first.left @ state @ first.right, step_tolerance, False, False
        )
        state, residual = settled.state, settled.residual
    state = stage.left @ state @ stage.right
    # A current reads the first arcs, also those that decay too fast to matter to rho.
    norm = max(each.norm for each in schedule.system.reservoirs)
    readings = norm * np.linalg.norm(mixing[1 + len(mixing) // 2 :], axis=0)
    weights = hierarchy.weights[0].copy()
    weights[rows, 0] += (readings / _expected_flow(equations)) ** 2
    watchful = replace(hierarchy, weights=(weights, weights))
    evolution, sums = watchful.evolution(index, state, 0.0, step_tolerance), []
    for delay, blocks in zip(stage.delays, evolution.states(stage.delays, rows), strict=True):
        sums.append(np.tensordot(mixing, hierarchy.turned(index, blocks, delay, rows=rows), 1))
    return _flows(equations, sums, evolution.error + residual)


def _flows(equations: Equations, sums: list[Matrix], error: float) -> Flows:
    expected, sector = _expected_flow(equations), equations.schedule.stages[-1].sector
    values, gross = _currents(equations, sector.embedded(np.array(sums)))
    # A small hierarchy may have no flow at all, which would leave its currents without a scale.
    gross = max(gross, expected / 100) if math.isfinite(error) else expected
    return Flows(values, gross, error * max(1, expected / gross))


def _expected_flow(equations: Equations) -> float:
    """Return about the gross flow that the modes would carry at weak coupling."""
    frequency = equations.fits.frequency
    rates = equations.strengths / (np.hypot(*equations.table.rates.T) + frequency)
    return float((frequency + np.abs(equations.carriers)) @ rates / 4) or 1.0


def with_currents(hierarchy: Hierarchy, probe: Matrix, gross: float) -> Matrix:
    """Return an observable that also reads the first arcs, as the currents do."""
    schedule = hierarchy.equations.schedule
    rows, mixing = _first_arcs(hierarchy)
    operators, shares, _ = schedule.system.given_couplings
    couplings = schedule.system.inward(operators)
    # Irrational weights, since the steady currents themselves add up to zero.
    weights = np.cos(1 + 2.4 * np.arange(len(couplings))) * np.sqrt(2) / gross
    readings = weights[:, None] * (shares @ mixing[1 + shares.shape[1] :].real)
    state = np.zeros((len(hierarchy.lattice.slots.decays), *probe.shape), np.complex128)
    state[rows] = np.tensordot(readings.T, schedule.block_before_end(couplings), 1)
    state[: hierarchy.lattice.slots.readings] += probe
    return state


def _currents(equations: Equations, sums: Matrix) -> tuple[Reals, float]:
    """Return the currents and the gross flow, from the sums that `_first_arcs` describes."""
    schedule, stage = equations.schedule, equations.schedule.stages[-1]
    rho, (closed, decaying) = sums[:, 0], np.split(sums[:, 1:].swapaxes(0, 1), 2)

    terms, start = [], 0
    for number, (reservoir, modes) in enumerate(
        zip(schedule.system.reservoirs, equations.modes, strict=True)
    ):
        switch = _switch(schedule, number)
        for a, coupling in enumerate(reservoir.couplings):
            arcs = closed[start + a], decaying[start + a]
            terms.append(_Term(coupling, reservoir.couplings, modes, a, *arcs, *switch))
        start += len(reservoir.couplings)

    def moved(x: Matrix) -> Matrix:
        return _moved(schedule, x)

    fields = [term.closed + term.instant(rho) for term in terms]
    slope = moved(rho) + sum(term.closing(x) for term, x in zip(terms, fields, strict=True))
    operators, shares, starts = schedule.system.given_couplings
    couplings, flows = schedule.system.inward(operators), np.zeros((len(operators), len(rho)))
    for term, share in zip(terms, shares.T, strict=True):
        at_once = term.instant(rho)
        change = term.opened(rho) - term.decaying + term.instant(slope) - moved(at_once)
        for other in terms:
            # Two arcs that both close at once have no order, so each order counts half.
            both = (other.instant(at_once) + term.instant(other.instant(rho))) / 2
            change -= other.closing(term.instant(other.closed) + both)
        change = term.level * (change + term._replace(level=term.rise).instant(rho))
        own = np.flatnonzero(share)
        flows[own] += share[own, None] * np.einsum("pij,tji->pt", couplings[own], change).real
    values = np.add.reduceat(flows, starts)
    if len(schedule.stages) == 1:  # at first the baths are not correlated with the system
        values[:, stage.delays == 0] = 0
    sizes = [
        (equations.fits.frequency + abs(reservoir.carrier or 0)) * reservoir.spread / 2
        for reservoir in schedule.system.reservoirs
        for _ in reservoir.couplings
    ]
    largest = [np.linalg.norm(each, axis=(1, 2)).max() for each in fields]
    return values, float(np.max(np.multiply(sizes, largest)))


class _Term(NamedTuple):
    """One coupling of a bath, with sum_k u_k rho_k and sum_k (u Gamma)_k rho_k at each time.

    Attributes:
        level, rise: the f of the coupling at each time, and its slope.
    """

    coupling: Matrix
    group: Matrix
    modes: Modes
    place: int
    closed: Matrix
    decaying: Matrix
    level: Reals
    rise: Reals

    def closing(self, x: Matrix) -> Matrix:
        """Return A x."""
        return np.asarray(self.level * _a(self.coupling, x))

    def instant(self, x: Matrix) -> Matrix:
        """Return (D A + E S) x."""
        return self._vertices(self.modes.instant[self.place], x)

    def opened(self, x: Matrix) -> Matrix:
        """Return sum_k u_k (r_k A + s_k S) x."""
        return self._vertices(
            np.tensordot(self.modes.closing[:, self.place], self.modes.opening, 1).real, x
        )

    def _vertices(self, weights: Reals, x: Matrix) -> Matrix:
        of_a, of_s = np.tensordot(weights.T, self.group, 1)
        return np.asarray(self.level * (_a(of_a, x) + of_s @ x + x @ of_s))


def _a(operator: Matrix, x: Matrix) -> Matrix:
    return np.asarray(-1j * (operator @ x - x @ operator))


def _moved(schedule: Schedule, x: Matrix) -> Matrix:
    """Return L(t) x, with the frame's energies in H."""
    first, motion = schedule.stages[0].motion, schedule.stages[-1].motion
    total = motion.constant(x) + _a(np.diag(schedule.system.frame + 0j), x)
    for earlier, term in zip(first.varying, motion.varying, strict=True):
        total += _at_delays(schedule, earlier.shape, term.shape) * term.action(x)
    return np.asarray(total)


def _switch(schedule: Schedule, reservoir: int) -> tuple[Reals, Reals]:
    """Return the f of a reservoir's coupling at each delay, and its slope."""
    first, last = (schedule.stages[index].motion.switches for index in (0, -1))
    for earlier, own in zip(first, last, strict=True):
        if own.reservoir == reservoir:
            level = _at_delays(schedule, earlier.shape, own.shape)
            return level, _at_delays(schedule, earlier.slope, own.slope)
    return np.ones(1), np.zeros(1)


def _at_delays(schedule: Schedule, earlier: Piecewise, shape: Piecewise) -> Reals:
    """Return a shape of the last wait, given the same in the first.

    The members have not yet felt a sudden change at that very time, so it counts as still to come.
    """
    stage, cycle = schedule.stages[-1], schedule.stages[0].motion.periods
    times = stage.delays * (_JUST_BEFORE if cycle or stage.motion.switches else 1)
    values = shape(times)[0].real
    if cycle:
        values[times == 0] = earlier(_JUST_BEFORE * earlier.edges[-1:])[0].real
    return np.asarray(values[:, None, None])


def _first_arcs(hierarchy: Hierarchy) -> tuple[np.ndarray, Matrix]:
    """Return the slots with at most one arc, and how they add up to rho and the sums of `_Term`."""
    equations, slots = hierarchy.equations, hierarchy.lattice.slots
    arcs, children, weights = hierarchy.lattice.first_arcs()
    first, signs = slots.of_member[children], slots.signs[children]
    rows = union(np.arange(slots.readings), first, first + (signs != 0))
    members = np.zeros((1 + len(equations.carriers), len(rows)), np.complex128)
    members[0, : slots.readings] = 1
    weights = weights / np.sqrt(1 + signs**2)
    members[1 + arcs, np.searchsorted(rows, first)] = weights
    members[1 + arcs, np.searchsorted(rows, first + (signs != 0))] += 1j * signs * weights

    closed, decaying, start = [], [], 0
    for modes in equations.modes:
        own = slice(start, start := start + len(modes.rates))
        rates = modes.rates + 1j * np.diag(equations.carriers[own])
        closed.append(modes.closing.T @ members[1:][own])
        decaying.append(modes.closing.T @ rates @ members[1:][own])
    return rows, np.vstack([members[0], *closed, *decaying])
