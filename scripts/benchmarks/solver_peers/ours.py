"""diagc's solvers, through the public functions."""

import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np

import diagc
from diagc._solvers.hierarchy.equations.fits import forget_fits
from solver_peers.problem import Answer, Problem

_COUNTS = ("members", "depth", "modes", "order")


def solve(
    problem: Problem,
    function: str,
    scales: Sequence[float] = (1,),
    keeps_fits: bool = True,
    **options: Any,
) -> Answer:
    """`function` is "solve" or one solver's name. The baths are built and fitted afresh.

    H and its drives are multiplied by each of `scales` in turn, and the answer is the last one's.
    """
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        for number, scale in enumerate(scales):
            if number == 0 or not keeps_fits:
                forget_fits()
            result = result_of(problem, function, scale, {"threads": 1} | options)
    if problem.kick is None:
        values = [result.expect[name] for name in problem.observables]
        errors = np.array(list(result.total_error.values()))
    else:
        values, errors = [result.values], result.total_error
    details = {name: int(result.stats[name]) for name in _COUNTS if result.stats.get(name)} | {
        "method": str(result.stats["method"]),
        "estimate": float(np.abs([errors.real, errors.imag]).max()),
        "stopped_by": str(result.stats["stopped_by"]),
        "warnings": [str(warning.message) for warning in caught],
    }
    return Answer(np.array(values), details)


def result_of(problem: Problem, function: str, scale: float, options: dict[str, Any]) -> Any:
    baths = [recipe.build(diagc.baths) for recipe in problem.baths]
    pairs = [(bath, coupling) for coupling in problem.couplings for bath in baths]
    drives = [[scale * operator, shape.build(diagc.drives)] for operator, shape in problem.drives]
    H = [scale * problem.hamiltonian, *drives] if drives else scale * problem.hamiltonian
    state, span = problem.initial_state, (problem.t_max, problem.dt)
    options = options | ({"jumps": problem.jumps} if problem.jumps else {})
    if problem.steps:
        steps = [step.build(diagc) for step in problem.steps]
        return diagc.sequence(H, pairs, state, steps, observables=problem.observables, **options)
    if problem.kick is not None:
        (later,) = problem.observables.values()
        options = {"method": "auto" if function == "solve" else function} | options
        return diagc.correlation(H, pairs, later, problem.kick, *span, state, **options)
    solver = getattr(diagc, function)
    return solver(H, pairs, state, *span, observables=problem.observables, **options)
