"""What a sweep keeps of one point: a few named arrays, and how its run went."""

from collections.abc import Mapping
from enum import IntEnum
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from diagc._model.options import brief
from diagc._questions.dynamical_map import as_superoperators
from diagc._record.curves import heat_currents, steady_heat_currents
from diagc._record.record import Record
from diagc._spectra.sequence import axis_names
from diagc._spectra.signal import named_operators
from diagc.errors import InputError

# By group and name. A quantity has the shape of the coordinates, and its limit is one number.
Arrays = dict[tuple[str, str], NDArray[Any]]
QUANTITIES = ("expect", "total_error")
LIMITS = ("steady_expect", "steady_expect_error")
COORDINATES = "coordinates"


class Status(IntEnum):
    """The numbers are those of stored files."""

    PENDING = 0
    CONVERGED = 1
    WARNED = 2
    STOPPED = 3  # by max_seconds
    FAILED = 4


class Point(NamedTuple):
    status: Status
    arrays: Arrays
    message: str = ""
    traceback: str = ""


def point_of(returned: Any, warnings: list[str]) -> Point:
    """Return the point for a result, a record, or the numbers that the user has made of one."""
    record = getattr(returned, "_record", returned)
    if isinstance(record, Record):
        arrays = _of_record(record)
        if not (warnings or record.findings.stats.get("converged", True)):
            warnings = ["the solver did not converge"]
        if record.ran_out_of_time:
            return Point(Status.STOPPED, arrays, "; ".join(warnings) or "stopped by max_seconds")
    else:
        arrays = _of_numbers(returned if isinstance(returned, Mapping) else {"value": returned})
    if not (warnings or all(np.isfinite(x).all() for x in group_of(arrays, "expect").values())):
        warnings = ["a value is not finite"]
    return Point(Status.WARNED if warnings else Status.CONVERGED, arrays, "; ".join(warnings))


def group_of(arrays: Arrays, group: str) -> dict[str, NDArray[Any]]:
    return {name: array for (own, name), array in arrays.items() if own == group}


def _of_record(record: Record) -> Arrays:
    """The steady state is kept if it has been found. Looking for it could double the cost."""
    request = record.request
    coordinates: dict[str, Any] = {"t": record.options.times}
    if request.kind == "map":
        maps, errors = map(as_superoperators, (record.findings.states, record.total_states_error()))
        coordinates |= dict.fromkeys(("row", "column"), np.arange(maps.shape[1]))
        return _arrays(coordinates, {"map": (maps, errors)}, {})
    if request.given_steps:
        coordinates = dict(zip(axis_names(request), request.axes, strict=True))
    quantities: dict[str, Any] = {}
    limits: dict[str, Any] = {}
    has_limit = record.findings.steady is not None
    for name, operator in (request.observables or named_operators(record)).items():
        report = record.report(operator)
        quantities[name] = report.expect, report.total_error
        if has_limit:
            limits[name] = record.limit(operator)
    steady_currents = steady_heat_currents(record) if has_limit else None
    for found, currents in ((quantities, heat_currents(record)), (limits, steady_currents)):
        for bath, pair in enumerate(zip(*currents or (), strict=True)):
            if (name := f"heat_current_{bath}") in found:
                raise InputError(f"rename the observable {name!r}, which is a heat current's name")
            found[name] = pair
    return _arrays(coordinates, quantities, limits)


def _of_numbers(named: Mapping[Any, Any]) -> Arrays:
    quantities = {str(name): _with_error(entry) for name, entry in named.items()}
    shapes = {value.shape for value, _ in quantities.values()}
    if len(shapes) != 1:
        raise InputError(f"run must return quantities of one shape, not of {sorted(shapes)}")
    coordinates = {f"index_{axis}": np.arange(size) for axis, size in enumerate(shapes.pop())}
    return _arrays(coordinates, quantities, {})


def _with_error(entry: Any) -> tuple[NDArray[Any], NDArray[Any]]:
    if not isinstance(entry, tuple):
        value = _numbers(entry)
        return value, value * np.nan
    pair = [_numbers(each) for each in entry]
    if len(pair) != 2 or pair[0].shape != pair[1].shape or (pair[1].real < 0).any():
        raise InputError("a tuple from run stands for (value, error); return several in a dict")
    value, error = pair
    return value, error * (1 + 1j) if np.iscomplexobj(value) > np.iscomplexobj(error) else error


def _numbers(entry: Any) -> NDArray[Any]:
    array = np.asarray(entry)
    if array.dtype.kind not in "biufc" or not array.size:
        raise InputError(
            f"run must return a result, a number, an array or a dict of numbers, not {brief(entry)}"
        )
    return array


def _arrays(
    coordinates: Mapping[str, Any], quantities: Mapping[str, Any], limits: Mapping[str, Any]
) -> Arrays:
    arrays = {(COORDINATES, name): np.asarray(each) for name, each in coordinates.items()}
    for groups, pairs in ((QUANTITIES, quantities), (LIMITS, limits)):
        for name, pair in pairs.items():
            arrays |= {(x, name): np.asarray(y) for x, y in zip(groups, pair, strict=True)}
    return arrays
