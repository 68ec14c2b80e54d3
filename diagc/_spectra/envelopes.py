"""A correlation as a constant plus slow envelopes: c(t) = c(inf) + sum exp(-i carrier t) g(t)."""

from typing import NamedTuple

import numpy as np

from diagc._numerics.spline import mean_frequency
from diagc._record.record import Limit, Record
from diagc._solvers.physics.frame import in_bands
from diagc._support.arrays import Matrix, Reals

# The share of t_max, at its end, that shows where a curve has settled.
_TAIL = 0.25


class Envelope(NamedTuple):
    carrier: float  # in radians per unit of time
    values: Matrix  # (times,)
    deviations: Matrix  # (times, groups): how each group of replicas differs from `values`
    systematic: Matrix  # (times, kinds): the signed errors
    changes: Matrix  # (times, runs): the measured changes of a confirmed answer
    offset: float  # how wrong a constant that was estimated from the tail may be
    is_resting: bool  # whether it can hold the constant


def constant_of(record: Record) -> Limit:
    """c(inf): the solver's, or else the level of the tail, or zero if that could be zero."""
    (later,) = record.request.observables.values()
    if (limit := record.limit(later)) is not None:
        return limit
    times, (findings, bands) = record.options.times, in_bands(record.findings, record.request)
    resting = sum(
        (_trace(part, findings.states) for carrier, part in bands if carrier == 0),
        start=np.zeros(len(times), np.complex128),
    )
    tail = times >= (1 - _TAIL) * times[-1]
    level = complex(_tail_level(times, resting))
    report = record.report(later)
    noise = np.abs(report.total_error[tail]).max()
    doubt = float(np.hypot(np.abs(resting[tail] - level).max(), noise))
    # The bath may shift a band to zero frequency, so what is left of one could be a constant too.
    unrest = abs(_tail_level(times, report.expect - resting))
    if abs(level) <= 2 * doubt:
        return Limit(0j, ((abs(level) + doubt) * resting.any() + unrest) * (1 + 1j))
    return Limit(level, (doubt + unrest) * (1 + 1j))


def envelopes_of(record: Record, constant: complex) -> list[Envelope]:
    _ = record.steady  # looking for it changes the findings
    times, (findings, bands) = record.options.times, in_bands(record.findings, record.request)
    tally = findings.tally
    kinds = [error for error in findings.errors.values() if isinstance(error, np.ndarray)]
    states, measured = findings.states, findings.confirmed_changes
    found = []
    for carrier, part in bands:
        values = _trace(part, states)
        deviations = nothing = np.zeros((len(times), 0), np.complex128)
        if tally is not None:
            groups = _trace(part, tally.group_sums[: tally.groups]).T
            deviations = groups / tally.group_weights[: tally.groups] - values[:, None]
        systematic = np.column_stack([nothing, *(_trace(part, kind) for kind in kinds)])
        changes = _trace(part, measured.states).T if measured else nothing
        if findings.steady is not None:
            level = complex(_trace(part, findings.steady.state))
        else:
            level = constant if carrier == 0 else 0
        if level:
            # An error that persists is one of the constant, and leaves with it.
            deviations -= _tail_level(times, deviations)
            systematic -= _tail_level(times, systematic)
        is_estimated = level and record.steady is None
        # What has not died out moves the level when the tail is halved.
        offset = 2 * abs(_tail_level(times, values, _TAIL / 2) - level) if is_estimated else 0.0
        is_resting = carrier == 0
        carrier += mean_frequency(times, (values - level) * np.exp(1j * carrier * times))
        unwind = np.exp(1j * carrier * times)
        found.append(
            Envelope(
                carrier,
                (values - level) * unwind,
                deviations * unwind[:, None],
                systematic * unwind[:, None],
                changes * unwind[:, None],
                float(offset),
                is_resting,
            )
        )
    return found


def _trace(operator: Matrix, states: Matrix) -> Matrix:
    return np.einsum("ji,...ij->...", operator, states)


def _tail_level(times: Reals, curves: Matrix, share: float = _TAIL) -> Matrix:
    """The mean along the first axis under a smooth window, which averages oscillations out."""
    position = np.clip((times / times[-1] - 1) / share + 1, 0, 1)
    if np.count_nonzero(position) < 3:
        return curves[-1].copy()
    weights = np.sin(np.pi * position) ** 2 * np.gradient(times)
    return np.einsum("t,t...->...", weights / weights.sum(), curves)
