"""The values that a family reports, as a linear function of a solution, and its transpose.

They have an axis for the starts of a map, and the user's axes. Then comes one for the observables
or, if there are none, two for the entries of rho.
"""

from typing import Any

import numpy as np

from diagc._solvers.hierarchy.bounds import envelope
from diagc._solvers.hierarchy.control.question import Question
from diagc._solvers.hierarchy.derivatives.problem import Problem
from diagc._support.arrays import Matrix, Reals


def outputs_of(problem: Problem, question: Question, values: Matrix) -> Matrix:
    found = (question.expectations if problem.request.observables else question.states)(values)
    return np.asarray(found.reshape(*question.shape, *found.shape[1:])[_rows(problem)])


def weighted_operators(problem: Problem, question: Question, weights: Matrix) -> Matrix:
    """Return for each point of the grid the O for which Re tr(O rho) is its weighted outputs."""
    spread = np.zeros((*question.shape, *weights.shape[len(question.shape) :]), np.complex128)
    np.add.at(spread, _rows(problem), weights.conj())
    levels = problem.model.levels
    if problem.request.observables:
        return np.tensordot(spread, question.observables, 1).reshape(-1, levels, levels)
    if problem.request.kind == "map":  # see `hermitian_units`
        units = spread.reshape(levels, levels, -1)
        spread = ((1 + 1j) * units + (1 - 1j) * units.swapaxes(0, 1)) / 2
    return spread.reshape(-1, levels, levels).swapaxes(1, 2)


def followed(problem: Problem, sizes: Reals) -> Reals:
    """Return errors of the outputs from the sizes of a change, which has zeros by chance."""
    first, axes = int(problem.request.kind == "map"), problem.request.axes
    for axis, (times, rows) in enumerate(zip(axes, problem.rows, strict=True), first):
        order = np.argsort(rows)
        sizes = envelope(sizes.take(order, axis), [times[rows[order]]], axis)
        sizes = sizes.take(np.argsort(order), axis)
    others = tuple(range(first + len(axes), sizes.ndim))
    points = sizes.size / np.prod([sizes.shape[axis] for axis in others])
    return np.maximum(sizes, sizes.max(axis=others, keepdims=True) / (2 * points))


def largest_in_time(problem: Problem, sizes: Reals) -> Reals:
    """Return for each output its largest size at any time."""
    first = int(problem.request.kind == "map")
    times = tuple(range(first, first + len(problem.request.axes)))
    return np.asarray(sizes.max(axis=times, keepdims=True))


def _rows(problem: Problem) -> tuple[Any, ...]:
    starts = [np.arange(problem.model.levels**2)] * (problem.request.kind == "map")
    return np.ix_(*starts, *problem.rows)
