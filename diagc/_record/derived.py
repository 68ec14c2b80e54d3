"""The error of any function of a result, from what each of the result's errors does to it."""

import copy
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from diagc._record.findings import Bounds, Changes, Findings, SteadyState
from diagc._record.record import Record
from diagc._support.arrays import Matrix, Reals
from diagc.errors import InputError

_SIGN_PATTERNS = 8


def error_of(function: Callable[[Record], NDArray[Any]], record: Record, value: Reals) -> Reals:
    """Return the error of `value`, which is the real array that `function` makes of `record`.

    Independent causes add in quadrature. Of several guesses at one cause, the largest counts.
    """
    # A steady state that has not been found yet is one that the function does not read.
    findings = record.findings._replace(tally=None, find_steady=None)

    def change(other: Findings) -> Reals:
        return np.asarray(function(with_findings(record, other)) - value)

    causes = [
        np.max([np.abs(change(each)) for each in guesses], axis=0)
        for guesses in _shifted(findings)
        if guesses
    ]
    if (tally := record.findings.tally) is not None:  # by the jackknife
        weights, total = tally.group_weights[: tally.groups], tally.group_weights.sum()
        shares = weights / np.maximum(total - weights, np.finfo(float).tiny)
        means = (each / weight for each, weight in zip(tally.group_sums, weights, strict=False))
        own = [
            -change(findings._replace(states=findings.states + share * (findings.states - mean)))
            / share
            for share, mean in zip(shares, means, strict=True)
            if tally.groups > 1
        ]
        causes.append(tally.standard_error_of(np.reshape(own or value, (-1, *value.shape))))
    return np.asarray(np.hypot.reduce([np.zeros_like(value), *causes]))


def with_findings(record: Record, findings: Findings) -> Record:
    shifted = copy.copy(record)
    object.__setattr__(shifted, "findings", findings)
    return shifted


def _shifted(findings: Findings) -> Iterator[list[Findings]]:
    """Yield for each cause of error some findings that it may have led to."""
    for error in findings.errors.values():
        if not isinstance(error, Bounds):
            yield [findings._replace(states=findings.states + error)]
    if any(isinstance(error, Bounds) for error in findings.errors.values()):
        factor = _shortfall(findings)
        moved = [with_change(findings, each) for each in _runs(findings.changes, factor)]
        if (energy := findings.bath_energy) is not None:
            moved = [
                each._replace(bath_energy=energy._replace(values=energy.values + factor * change))
                for each, change in zip(moved, energy.changes, strict=True)
            ]
        yield moved
    if (steady := findings.steady) is None:
        return
    if steady.changes is None:
        states = [steady._replace(state=steady.state + x) for x in _signed(steady.error)]
    else:
        states = [_moved_limit(steady, each) for each in _runs(steady.changes, 1.0)]
    yield [findings._replace(steady=each) for each in states]


def _shortfall(findings: Findings) -> float:
    """Return the stated error over the measured one, which is less if a run was not confirmed."""
    if findings.confirmed_changes or findings.changes is None:
        return 1.0
    bounds = [each for each in findings.errors.values() if isinstance(each, Bounds)]
    stated = max(np.hypot.reduce(part).max(initial=0) for part in zip(*bounds, strict=True))
    measured = max(np.abs(part).max(initial=0) for part in findings.changes[:2])
    return float(max(stated / (measured or np.inf), 1))


def _runs(changes: Changes | None, factor: float) -> list[Changes]:
    if changes is None or not len(changes.states):
        raise InputError(
            "this result holds no measured changes, from which the error of a derived quantity "
            "follows, because it was stopped early or saved by an earlier diagc; use its rerun()"
        )
    return [Changes(*(factor * part for part in each)) for each in zip(*changes, strict=True)]


def with_change(findings: Findings, change: Changes) -> Findings:
    values, currents = findings.values, findings.currents
    return findings._replace(
        states=findings.states + change.states,
        values=None if values is None else values + change.values,
        currents=currents and currents._replace(values=currents.values + change.currents),
    )


def _moved_limit(steady: SteadyState, change: Changes) -> SteadyState:
    currents = None if steady.currents is None else steady.currents + change.currents
    return steady._replace(state=steady.state + change.states, currents=currents)


def _signed(sizes: Matrix) -> list[Matrix]:
    """Return errors of these sizes, with fixed signs that follow no pattern."""
    signs = np.random.default_rng(0).choice([-1, 1], (_SIGN_PATTERNS, 2, *sizes.shape))
    return [real * sizes.real + 1j * imaginary * sizes.imag for real, imaginary in signs]
