"""A solver that samples nothing and ignores the baths, for testing all that surrounds one."""

import time
from functools import partial

import numpy as np
from scipy.linalg import expm, null_space

from diagc._model.suitability import Feature
from diagc._record.findings import Bounds, Findings, SteadyState
from diagc._solvers.context import OutOfTime
from diagc._solvers.registry import SOLVERS
from diagc._solvers.solver import Solver
from diagc.errors import ToleranceWarning

steady_searches = []


def generator(model):
    """On rho stacked by rows."""
    one, H = np.eye(model.levels), model.hamiltonian
    total = -1j * (np.kron(H, one) - np.kron(one, H.T))
    for c in model.jumps:
        loss = c.conj().T @ c / 2
        total += np.kron(c, c.conj()) - np.kron(loss, one) - np.kron(one, loss.T)
    return total


def steady_state(motion, start, columns):
    steady_searches.append(1)
    limits = null_space(motion)
    if limits.shape[1] > 1:
        return "it is not unique"
    state = limits.reshape(start.shape)
    state = state * start.trace() / state.trace()
    return SteadyState(state, np.full_like(state, 2e-9 + 2e-9j), np.full(columns, 1e-9))


class Toy(Solver):
    """Each round takes `round_seconds` and doubles the members, whose inverse is the error."""

    name = "hierarchy"
    takes = frozenset({Feature.CORRELATION, Feature.JUMPS, Feature.ANY_TIMES})
    options = ("max_members",)
    round_seconds = 0.0

    def solve(self, model, request, options, context):
        rounds, stopped_by = list(context.saved.get("rounds", [1])), "tolerance"
        try:
            while 1 / rounds[-1] > options.tolerance:
                if 2 * rounds[-1] > (options.max_members or np.inf):
                    stopped_by = "max_members"
                    break
                self.work(context)
                rounds.append(2 * rounds[-1])
                context.keep(rounds=np.array(rounds))
                context.report(0.5, 1 / rounds[-1], rounds[-1])
        except OutOfTime:
            stopped_by = "max_seconds"
        start = request.start if request.earlier is None else request.earlier @ request.start
        motion, (times,), error = generator(model), request.axes, 1 / rounds[-1]
        states = np.array([expm(motion * t) @ start.ravel() for t in times])
        states, columns = states.reshape(-1, *start.shape), len(request.columns)
        bounds = Bounds(np.full(states.shape, 3 * error), np.full((columns, len(times)), error))
        omega = np.linspace(-3, 3, 20)
        return Findings(
            states,
            {"truncation": bounds},
            {"stopped_by": stopped_by, "converged": True, "members": int(rounds[-1]), "depth": 2},
            doubts=(ToleranceWarning(f"stopped by {stopped_by}"),) * (stopped_by != "tolerance"),
            find_steady=partial(steady_state, motion, start, columns),
            arrays={
                "fit_frequencies": omega,
                "fit_spectrum": np.exp(-(omega[None] ** 2)),
                "bath_spectrum": np.exp(-(omega[None] ** 2)) + 0.01,
                "round_members": np.array(rounds),
                "round_errors": 1 / np.array(rounds),
            },
        )

    def work(self, context):
        end = time.monotonic() + self.round_seconds
        while time.monotonic() < end:
            if context.seconds_left <= 0:
                raise OutOfTime
            time.sleep(1e-3)


def install(solver=Toy):
    """Put it in the hierarchy's place, and return the solvers as they were."""
    before = dict(SOLVERS)
    SOLVERS.clear()
    SOLVERS.update({"hierarchy": solver} | before | {"hierarchy": solver})
    return before
