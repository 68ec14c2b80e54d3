"""Why an infinite wait may have no limit, or none that can be told."""

import numpy as np

from diagc._model.model import Model
from diagc._solvers.hierarchy import tuning
from diagc._solvers.hierarchy.conservation import hides_relaxation
from diagc._solvers.hierarchy.control.search import Search
from diagc._solvers.hierarchy.equations.assembly import Equations
from diagc._solvers.hierarchy.equations.schedule import Stage
from diagc._support.arrays import Matrix
from diagc.baths._base import rings_for_ever


def why_no_limit(model: Model) -> str | None:
    """Return what keeps a model from ever settling, if that is plain without solving it."""
    if any(map(rings_for_ever, model.baths)):
        return "a bath of undamped modes never forgets"
    return None


def why_unsettled(search: Search) -> str | None:
    """Return why what a search found for an infinite wait is not the limit that was asked for."""
    question, found, schedule = search.question, search.latest, search.question.schedule
    if found is None or found.solution is None or not schedule.has_limit:
        return None
    if (lasting := found.forward.lasting) > question.tolerance:
        return f"a coherence of size {lasting:.2g} oscillates with next to no damping"
    is_unique = True
    for index, stage in enumerate(schedule.stages):
        if not stage.is_infinite:
            continue
        state, seen = (
            stage.sector.embedded(x.ends[index]) for x in (found.forward, found.backward)
        )
        # If all starts have one limit, an observable taken back through it is a plain number.
        reached = np.diag(stage.sector.pattern.diagonal())
        varying = np.linalg.norm(seen - np.trace(seen) / max(reached.sum(), 1) * reached)
        if varying <= tuning.NEGLIGIBLE * max(float(np.linalg.norm(seen)), question.tolerance):
            continue
        is_unique = is_unique and index > 0
        block = np.ix_(*[stage.sector.populations] * 2)
        operators = [each[block] for each in _moving_operators(found.hierarchy.equations, stage)]
        if stage.motion.periods and not index and question.request.start is None:
            return (
                "the state that repeats is not unique, since something is conserved or takes over "
                "1e10 periods to relax; start from a state (rho0)"
            )
        if hides_relaxation(operators, state[block], seen.T[block], question.tolerance):
            return "a path through H, the jumps or the baths is too weak to tell where it leads"
    if not is_unique and question.request.start is None and len(schedule.starts) == 1:
        return "the system has more than one steady state, so it needs an initial state (rho0)"
    return None


def _moving_operators(equations: Equations, stage: Stage) -> list[Matrix]:
    """Return the operators that can take the system from one state to another during a wait."""
    hamiltonian = stage.motion.operators[0] + np.diag(equations.schedule.system.frame)
    operators = [*stage.motion.jumps, *stage.motion.operators[1:]]
    for reservoir, fit in zip(
        equations.schedule.system.reservoirs, equations.fits.fits, strict=True
    ):
        if reservoir.carrier is None:
            operators += [reservoir.couplings[0]] * bool(fit.smooth.series.norm)
            continue
        lowering = reservoir.couplings[0] + 1j * reservoir.couplings[1]
        emits, absorbs = (each.any() for each in fit.smooth.series.coefficients[:2])
        operators += [lowering] * bool(emits) + [lowering.conj().T] * bool(absorbs)
    return [*operators, hamiltonian]
