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
from diagc._solvers.model import Model, read_only
from diagc._solvers.options import build_options
from diagc._solvers.result import Record, Result
from diagc._version import __version__
from diagc.baths._spec import restore

FORMAT_NAME = "diagc result"
FORMAT_VERSION = 1


def write_hdf5(result: Result, path: str | PathLike[str]) -> None:
    record = result._record
    with hdf5.writing(path, FORMAT_NAME, FORMAT_VERSION) as root:
        _write_values(root.create_group("versions"), record.versions or _installed_versions())
        _write_values(root.create_group("stats"), result.stats)
        _write_input(root.create_group("input"), result)
        _write_estimates(root, result)
        write_tally(root.create_group("groups"), record.tally)


def load(path: str | PathLike[str]) -> Result:
    """Read a result that `Result.save` or `diagc run --out` wrote to an HDF5 file.

    Raises:
        InputError: the file is missing, damaged, of another kind or of a newer format.
    """
    with hdf5.reading(path, FORMAT_NAME, FORMAT_VERSION) as root:
        record = Record(
            method=root["input"].attrs["method"],
            model=_read_model(root),
            options=build_options(_read_values(root["input/options"])),
            tally=read_tally(root["groups"], root["orders/samples"][()]),
            step_errors=root["states_step_error"][()],
            truncation_errors=root["states_truncation_error"][()],
            versions=_read_values(root["versions"]),
        )
        return Result(record, _read_values(root["stats"]))


def _write_input(group: Any, result: Result) -> None:
    record = result._record
    model = record.model
    group.attrs["method"] = record.method
    _write_values(group.create_group("options"), asdict(record.options))
    group["hamiltonian"] = model.hamiltonian
    group["initial_state"] = model.initial_state
    group["couplings"] = model.couplings
    for index, snapshot in enumerate(result._baths):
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


def _write_estimates(root: Any, result: Result) -> None:
    import h5py

    # From the record, so that the file agrees with itself even if the user edited an attribute.
    record = result._record
    tally = record.tally
    root["times"] = times = record.options.times
    root["states"] = tally.states()
    root["states_error"] = tally.states_error()
    root["states_step_error"] = record.step_errors
    root["states_truncation_error"] = record.truncation_errors
    root["orders/orders"] = np.arange(2, record.options.highest_order + 1, 2)
    root["orders/samples"] = tally.samples
    root["orders/contributions"] = tally.contributions()

    # Rows of arrays, not groups, since a name may hold a slash.
    operators = record.model.observables
    group = root.create_group("observables")
    group["names"] = np.array(list(operators), dtype=h5py.string_dtype())
    group["operators"] = np.array(list(operators.values()), np.complex128).reshape(
        len(operators), record.model.levels, record.model.levels
    )
    reports = result._reported_series()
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
