"""Results in HDF5. The layout is a public format, described in docs/results.md."""

import platform
from contextlib import suppress
from importlib import metadata
from os import PathLike
from typing import Any

import numpy as np

from diagc._io import hdf5
from diagc._io.stored_input import read_model, read_options, read_values, write_input, write_values
from diagc._io.tallies import read_tally, write_tally
from diagc._record.record import Findings, KernelSizes, Record, Reported, SteadyState
from diagc._version import __version__

FORMAT_NAME = "diagc result"
FORMAT_VERSION = 2


def write_hdf5(record: Record, path: str | PathLike[str]) -> None:
    with hdf5.writing(path, FORMAT_NAME, FORMAT_VERSION) as root:
        write_values(root.create_group("versions"), record.versions or _installed_versions())
        write_values(root.create_group("stats"), record.findings.stats)
        write_input(root.create_group("input"), record)
        _write_estimates(root, record)
        _write_folded(root, record.findings)
        write_tally(root.create_group("groups"), record.findings.tally)


def read_hdf5(path: str | PathLike[str]) -> Record:
    with hdf5.reading(path, FORMAT_NAME, FORMAT_VERSION) as root:
        return Record(
            method=root["input"].attrs["method"],
            model=read_model(root),
            options=read_options(root),
            findings=Findings(
                tally=read_tally(root["groups"], root["orders/samples"][()]),
                step_errors=root["states_step_error"][()],
                truncation_errors=root["states_truncation_error"][()],
                stats=read_values(root["stats"]),
                memory_errors=_optional(root, "states_memory_error"),
                steady=_optional_group(root, "steady", SteadyState),
                kernel=_optional_group(root, "kernel", KernelSizes),
                frame=_optional(root, "frame"),
            ),
            versions=read_values(root["versions"]),
        )


def _write_estimates(root: Any, record: Record) -> None:
    import h5py

    tally = record.findings.tally
    root["times"] = times = record.options.times
    root["states"] = tally.states()
    root["states_error"] = tally.states_error()
    root["states_step_error"] = record.findings.step_errors
    root["states_truncation_error"] = record.findings.truncation_errors
    root["orders/orders"] = record.orders
    root["orders/samples"] = tally.samples
    root["orders/contributions"] = tally.contributions()

    # Rows of arrays, not groups, since a name may hold a slash.
    operators = record.model.observables
    group = root.create_group("observables")
    group["names"] = np.array(list(operators), dtype=h5py.string_dtype())
    group["operators"] = np.array(list(operators.values()), np.complex128).reshape(
        len(operators), record.model.levels, record.model.levels
    )
    reports = [record.report(operator) for operator in operators.values()]
    for field in Reported._fields:
        # All rows are complex if one is.
        rows = np.array([getattr(report, field) for report in reports])
        group[field] = rows.reshape(len(reports), len(times))


def _write_folded(root: Any, findings: Findings) -> None:
    write_values(root, {"states_memory_error": findings.memory_errors, "frame": findings.frame})
    for name, arrays in (("steady", findings.steady), ("kernel", findings.kernel)):
        if arrays is not None:
            root.create_group(name).update(arrays._asdict())


def _optional(root: Any, name: str) -> Any:
    return root[name][()] if name in root else None


def _optional_group(root: Any, name: str, kind: Any) -> Any:
    return kind(*(root[name][field][()] for field in kind._fields)) if name in root else None


def _installed_versions() -> dict[str, str]:
    versions = {"diagc": __version__, "python": platform.python_version()}
    for name in ("numpy", "scipy", "h5py"):
        # A package put on PYTHONPATH by hand has no metadata, which must not lose the result.
        with suppress(metadata.PackageNotFoundError):
            versions[name] = metadata.version(name)
    return versions
