"""The real quantities of a run that its table and its figure show against time."""

from typing import NamedTuple

from diagc._model.units import Units
from diagc._record.findings import Currents
from diagc._record.record import Limit, Record
from diagc._support.arrays import Reals


class Curve(NamedTuple):
    values: Reals
    errors: Reals
    limit: Limit | None  # in the steady state


def observable_curves(record: Record) -> list[Curve]:
    """Return one for each of `Request.columns`."""
    curves = []
    for column in record.request.columns:
        report, limit = record.real_report(column.operator), record.limit(column.operator)
        real_limit = limit and Limit(limit.expect.real, limit.error.real)
        curves.append(Curve(report.expect, record.published_error(report), real_limit))
    return curves


def current_curves(record: Record) -> list[Curve]:
    """Return one for each heat current, if the run was asked for them."""
    if (currents := heat_currents(record)) is None:
        return []
    steady = steady_heat_currents(record)
    limits = map(Limit, *steady) if steady else [None] * len(currents.values)
    return list(map(Curve, currents.values, currents.errors, limits))


def heat_currents(record: Record) -> Currents | None:
    """Return them as (baths, times), in the run's unit of energy per unit of time."""
    found = record.findings.currents
    return None if found is None else _in_units(record, found)


def steady_heat_currents(record: Record) -> Currents | None:
    """Return their limits as (baths,), if the run was asked for them and has a steady state."""
    steady = record.steady if record.request.currents else None
    if steady is None or steady.currents is None or steady.current_errors is None:
        return None
    return _in_units(record, Currents(steady.currents, steady.current_errors))


def _in_units(record: Record, currents: Currents) -> Currents:
    unit = (record.model.units or Units()).angular_frequency
    return Currents(currents.values / unit, currents.errors / unit)
