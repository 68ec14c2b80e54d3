"""Results in HDF5. The layout is a public format, described in docs/formats.md."""

import platform
from contextlib import suppress
from importlib import metadata
from os import PathLike
from typing import Any

import numpy as np

from diagc._io import hdf5
from diagc._io.stored_input import (
    read_model,
    read_options,
    read_request,
    read_values,
    write_input,
    write_values,
)
from diagc._io.tallies import read_tally, write_tally
from diagc._questions.registry import QUESTIONS
from diagc._record.findings import (
    ERROR_NAMES,
    BathEnergy,
    Bounds,
    Changes,
    Currents,
    Findings,
    SteadyState,
)
from diagc._record.readings import Reported
from diagc._record.record import Record
from diagc._version import __version__

FORMAT_NAME = "diagc result"
FORMAT_VERSION = 4


def write_hdf5(record: Record, path: str | PathLike[str]) -> None:
    _ = record.steady  # looking for it may add to the stats
    with hdf5.writing(path, FORMAT_NAME, FORMAT_VERSION) as root:
        write_values(root.create_group("versions"), record.versions or _installed_versions())
        write_values(root.create_group("stats"), record.findings.stats)
        write_input(root.create_group("input"), record)
        _write_findings(root, record)
        _write_observables(root.create_group("observables"), record)


def read_hdf5(path: str | PathLike[str]) -> Record:
    with hdf5.reading(path, FORMAT_NAME, FORMAT_VERSION) as root:
        options = read_options(root)
        return Record(
            method=root["input"].attrs["method"],
            model=read_model(root),
            request=read_request(root, options),
            options=options,
            findings=_read_findings(root),
            versions=read_values(root["versions"]),
        )


def _write_findings(root: Any, record: Record) -> None:
    findings = record.findings
    root.update(QUESTIONS[record.request.kind].stored_arrays(record))
    root["states"] = findings.states
    root["states"].attrs["error_bar"] = "total" if findings.has_total_error else "standard"
    root["states_error"] = record.states_error()
    for name, error in findings.errors.items():
        if isinstance(error, Bounds):
            root[f"states_{name}_error"], root[f"columns/{name}_error"] = error
        else:
            root[f"states_{name}_error"] = error
    root["orders/orders"] = record.orders
    root["orders/samples"] = record.order_samples
    root["orders/contributions"] = record.order_contributions()
    if findings.tally is not None:
        write_tally(root.create_group("groups"), findings.tally)
    write_values(root, {"frame": findings.frame, "columns/values": findings.values})
    steady = record.steady
    groups = {
        "steady": steady and steady._replace(changes=None),
        "currents": findings.currents,
        "bath_energy": findings.bath_energy,
        "changes": findings.changes,
        "steady_changes": steady and steady.changes,
    }
    for name, arrays in groups.items():
        if arrays is not None:
            write_values(root.create_group(name), arrays._asdict())
    for name, array in findings.arrays.items():
        is_kernel = name.startswith("kernel_")  # it has had its own group since version 2
        root[name.replace("_", "/", 1) if is_kernel else f"diagnostics/{name}"] = array


def _read_findings(root: Any) -> Findings:
    errors = {}
    for name in ERROR_NAMES:
        if (entries := _optional(root, f"states_{name}_error")) is not None:
            columns = _optional(root, f"columns/{name}_error")
            errors[name] = entries if columns is None else Bounds(entries, columns)
    arrays = {f"kernel_{name}": each[()] for name, each in root.get("kernel", {}).items()}
    arrays |= {name: each[()] for name, each in root.get("diagnostics", {}).items()}
    tally = read_tally(root["groups"], root["orders/samples"][()]) if "groups" in root else None
    # Before version 3, the solver with a memory error was the one with total error bars.
    error_bar = root["states"].attrs.get("error_bar", "total" if "memory" in errors else "standard")
    changes, steady_changes = (
        Changes(**read_values(root[name])) if name in root else None
        for name in ("changes", "steady_changes")
    )
    steady = read_values(root["steady"]) if "steady" in root else None
    return Findings(
        states=root["states"][()],
        errors=errors,
        stats=read_values(root["stats"]),
        steady=SteadyState(**steady, changes=steady_changes) if steady else None,
        changes=changes,
        currents=Currents(**read_values(root["currents"])) if "currents" in root else None,
        bath_energy=BathEnergy(**read_values(root["bath_energy"]))
        if "bath_energy" in root
        else None,
        values=_optional(root, "columns/values"),
        frame=_optional(root, "frame"),
        arrays=arrays,
        tally=tally,
        has_total_error=error_bar == "total",
    )


def _write_observables(group: Any, record: Record) -> None:
    import h5py

    # Rows of arrays, not groups, since a name may hold a slash.
    operators, levels = record.request.observables, record.model.levels
    group["names"] = np.array(list(operators), dtype=h5py.string_dtype())
    none = np.zeros((0, levels, levels), np.complex128)
    hdf5.write_array(group, "operators", record.request.operators if operators else none)
    # All rows are complex if one is.
    kind = complex if len(record.request.columns) > len(operators) > 0 else float
    for field in Reported._fields:
        group.create_dataset(field, (len(operators), *record.findings.states.shape[:-2]), kind)
    for row, operator in enumerate(operators.values()):
        for field, values in zip(Reported._fields, record.report(operator), strict=True):
            group[field][row] = values.astype(kind, copy=False)


def _optional(root: Any, name: str) -> Any:
    return root[name][()] if name in root else None


def _installed_versions() -> dict[str, str]:
    versions = {"diagc": __version__, "python": platform.python_version()}
    for name in ("numpy", "scipy", "h5py"):
        # A package put on PYTHONPATH by hand has no metadata, which must not lose the result.
        with suppress(metadata.PackageNotFoundError):
            versions[name] = metadata.version(name)
    return versions
