"""diagc's solvers, through the public functions."""

import warnings
from typing import Any

import numpy as np

import diagc
from solver_peers.problem import Answer, Problem


def solve(problem: Problem, method: str, **options: Any) -> Answer:
    baths = [recipe.build(diagc.baths) for recipe in problem.baths]
    pairs = [(bath, coupling) for coupling in problem.couplings for bath in baths]
    drives = [[operator, shape.build(diagc.drives)] for operator, shape in problem.drives]
    H = [problem.hamiltonian, *drives] if drives else problem.hamiltonian
    state, span = problem.initial_state, (problem.t_max, problem.dt)
    options |= {"threads": 1} | ({"jumps": problem.jumps} if problem.jumps else {})
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        if problem.kick is None:
            solver = getattr(diagc, method)
            result = solver(H, pairs, state, *span, observables=problem.observables, **options)
            values = [result.expect[name] for name in problem.observables]
            errors = np.array(list(result.total_error.values()))
        else:
            (later,) = problem.observables.values()
            result = diagc.correlation(H, pairs, later, problem.kick, *span, state, **options)
            values, errors = [result.values], result.total_error
    details = {
        "estimate": float(np.abs([errors.real, errors.imag]).max()),
        "order": int(result.stats.get("order", 0)),
        "stopped_by": str(result.stats["stopped_by"]),
        "warnings": [str(warning.message) for warning in caught],
    }
    return Answer(np.array(values), details)
