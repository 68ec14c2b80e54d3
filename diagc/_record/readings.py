"""Reads an observable and its errors off a solver's findings."""

from operator import is_
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from diagc._estimates.tally import expectation
from diagc._model.request import Request
from diagc._record.findings import ERROR_NAMES, Bounds, Findings
from diagc._support.arrays import Matrix, Reals
from diagc.errors import InputError


class Reported(NamedTuple):
    """One observable against time, with the sizes of its errors. All are real, or all complex."""

    expect: NDArray[Any]
    error: NDArray[Any]
    step_error: NDArray[Any]
    truncation_error: NDArray[Any]
    memory_error: NDArray[Any]
    total_error: NDArray[Any]


def read(findings: Findings, request: Request, operator: Matrix) -> Reported:
    """Return Re tr(operator rho) with its errors."""
    column = column_of(request, operator)
    if findings.tally is not None:
        expect, error = (each.real for each in findings.tally.observable(operator))
    elif findings.values is None:
        expect = expectation(operator, findings.states)
        error = np.zeros_like(expect)
    elif column is not None:
        expect, error = np.array(findings.values[column]), np.zeros_like(findings.values[column])
    else:
        raise InputError("this run kept only its observables; solve again with this one too")
    step, truncation, memory = (
        _size(findings.errors[name], operator, column)
        if name in findings.errors
        else np.zeros_like(error)
        for name in ERROR_NAMES
    )
    total = np.hypot.reduce([error, step, truncation, memory])
    return Reported(expect, error, step, truncation, memory, total)


def largest_error(findings: Findings, request: Request) -> float:
    """Return the largest total error of any column at any time. It is NaN if one is unknown."""
    if request.kind == "map":  # every entry is an output
        sizes = [x.entries if isinstance(x, Bounds) else abs(x) for x in findings.errors.values()]
        return float(np.hypot.reduce(sizes, initial=0).max())
    bounds = [each.columns for each in findings.errors.values() if isinstance(each, Bounds)]
    if findings.tally is None and len(bounds) == len(findings.errors):
        return float(np.hypot.reduce(bounds, initial=0).max())
    operators = [column.operator for column in request.columns]
    return float(np.max([read(findings, request, each).total_error.max() for each in operators]))


def column_of(request: Request, operator: Matrix) -> int | None:
    """Return the index of the column that shows Re tr(operator rho), if there is one."""
    for is_same in (is_, np.array_equal):  # the first is much quicker, and nearly always enough
        for index, column in enumerate(request.columns):
            if is_same(column.operator, operator):
                return index
    return None


def _entry_bound(operator: Matrix, entries: Reals) -> Reals:
    """Return a bound on the error of tr(operator rho), from bounds on the entries of rho."""
    rows, columns = np.nonzero(operator)  # an entry that is not read may have any error
    return (np.abs(operator[rows, columns]) * entries[..., columns, rows]).sum(axis=-1)


def _size(error: Matrix | Bounds, operator: Matrix, column: int | None) -> Reals:
    if not isinstance(error, Bounds):
        return np.abs(expectation(operator, error))
    return (
        _entry_bound(operator, error.entries) if column is None else np.array(error.columns[column])
    )
