"""Results in HDF5. The layout is a public format, described in docs/results.md."""

import platform
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import asdict
from importlib import metadata
from os import PathLike
from typing import Any

import numpy as np

from diagc._io import hdf5
from diagc._io.tallies import read_tally, write_tally
from diagc._model.model import Model, read_only
from diagc._model.options import build_options
from diagc._record.record import Findings, Record
from diagc._version import __version__
from diagc.baths._spec import restore

FORMAT_NAME = "diagc result"
FORMAT_VERSION = 1


def write_hdf5(record: Record, path: str | PathLike[str]) -> None:
    with hdf5.writing(path, FORMAT_NAME, FORMAT_VERSION) as root:
        _write_values(root.create_group("versions"), record.versions or _installed_versions())
        _write_values(root.create_group("stats"), record.findings.stats)
        _write_input(root.create_group("input"), record)
        _write_estimates(root, record)
        write_tally(root.create_group("groups"), record.findings.tally)


def read_hdf5(path: str | PathLike[str]) -> Record:
    with hdf5.reading(path, FORMAT_NAME, FORMAT_VERSION) as root:
        return Record(
            method=root["input"].attrs["method"],
            model=_read_model(root),
            options=build_options(_read_values(root["input/options"])),
            findings=Findings(
                tally=read_tally(root["groups"], root["orders/samples"][()]),
                step_errors=root["states_step_error"][()],
                truncation_errors=root["states_truncation_error"][()],
                stats=_read_values(root["stats"]),
            ),
            versions=_read_values(root["versions"]),
        )


def _write_input(group: Any, record: Record) -> None:
    model = record.model
    group.attrs["method"] = record.method
    _write_values(group.create_group("options"), asdict(record.options))
    group["hamiltonian"] = model.hamiltonian
    group["initial_state"] = model.initial_state
    group["couplings"] = model.couplings
    for index, snapshot in enumerate(record.baths):
        _write_values(group.create_group(f"baths/{index}"), snapshot.description)


def _read_model(root: Any) -> Model:
    # Not through build_model: normalising again could change the last bit, and so a rerun.
    group = root["input"]
    couplings = read_only(group["couplings"][()])
    names = root["observables/names"].asstr()[()]
    return Model(
        hamiltonian=read_only(group["hamiltonian"][()]),
        baths=tuple(restore(_read_values(group[f"baths/{i}"])) for i in range(len(couplings))),
        couplings=couplings,
        initial_state=read_only(group["initial_state"][()]),
        observables=dict(zip(names, read_only(root["observables/operators"][()]), strict=True)),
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
    reports = record.reported()
    for field in ("expect", "error", "step_error", "truncation_error"):
        rows = [getattr(reports[name], field) for name in operators]
        group[field] = np.array(rows, np.float64).reshape(len(rows), len(times))


def _write_values(group: Any, values: Mapping[str, Any]) -> None:
    """Arrays become datasets and the rest attributes. None is left out."""
    for name, value in values.items():
        if isinstance(value, np.ndarray):
            group[name] = value
        elif value is not None:
            # A seed has up to 128 bits, which no HDF5 integer holds.
            group.attrs[name] = str(value) if name == "seed" else value


def _read_values(group: Any) -> dict[str, Any]:
    values = {name: dataset[()] for name, dataset in group.items()}
    for name, value in group.attrs.items():
        values[name] = value.item() if isinstance(value, np.generic) else value
    if "seed" in values:
        values["seed"] = int(values["seed"])
    return values


def _installed_versions() -> dict[str, str]:
    versions = {"diagc": __version__, "python": platform.python_version()}
    for name in ("numpy", "scipy", "h5py"):
        # A package put on PYTHONPATH by hand has no metadata, which must not lose the result.
        with suppress(metadata.PackageNotFoundError):
            versions[name] = metadata.version(name)
    return versions
