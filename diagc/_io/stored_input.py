"""The group `input` of a result file: the problem and its options, without any code."""

from collections.abc import Mapping
from dataclasses import asdict
from typing import Any

import numpy as np

from diagc._model.drive import Drive
from diagc._model.model import Model, read_only
from diagc._model.options import Options, build_options
from diagc._model.units import Units
from diagc._record.record import Record
from diagc.baths._spec import restore
from diagc.drives import _spec as drive_spec


def write_input(group: Any, record: Record) -> None:
    """What a problem does not have is left out."""
    model, options = record.model, asdict(record.options)
    group.attrs["method"] = record.method
    if options["given_times"] is not None:
        options["given_times"] = record.options.times
    write_values(group.create_group("options"), options)
    group["hamiltonian"] = model.hamiltonian
    group["initial_state"] = model.initial_state
    group["couplings"] = model.couplings
    for index, snapshot in enumerate(record.baths):
        write_values(group.create_group(f"baths/{index}"), snapshot.description)
    identities = [id(bath) for bath in model.baths]
    if len(set(identities)) < len(identities):
        group["bath_copy_of"] = [identities.index(each) for each in identities]
    if len(model.jumps):
        group["jumps"] = model.jumps
    for index, drive in enumerate(model.drives):
        description = drive_spec.describe(drive.shape, record.options.t_max)
        write_values(
            group.create_group(f"drives/{index}"), {"operator": drive.operator, **description}
        )
    if model.kick is not None:
        group["earlier"] = model.kick
    if model.units is not None:
        write_values(group.create_group("units"), asdict(model.units))


def read_model(root: Any) -> Model:
    # Not through build_model: normalising again could change the last bit, and so a rerun.
    group = root["input"]
    couplings = read_only(group["couplings"][()])
    names = root["observables/names"].asstr()[()]
    originals = group["bath_copy_of"][()] if "bath_copy_of" in group else range(len(couplings))
    baths = {index: restore(read_values(group[f"baths/{index}"])) for index in set(originals)}
    drives = group.get("drives", {})
    return Model(
        hamiltonian=read_only(group["hamiltonian"][()]),
        baths=tuple(baths[index] for index in originals),
        couplings=couplings,
        initial_state=read_only(group["initial_state"][()]),
        observables=dict(zip(names, read_only(root["observables/operators"][()]), strict=True)),
        jumps=read_only(group["jumps"][()] if "jumps" in group else np.zeros((0, 0, 0), complex)),
        drives=tuple(_read_drive(drives[str(index)]) for index in range(len(drives))),
        kick=read_only(group["earlier"][()]) if "earlier" in group else None,
        units=Units(**read_values(group["units"])) if "units" in group else None,
    )


def _read_drive(group: Any) -> Drive:
    description = read_values(group)
    return Drive(read_only(description.pop("operator")), drive_spec.restore(description))


def read_options(root: Any) -> Options:
    return build_options(read_values(root["input/options"]))


def write_values(group: Any, values: Mapping[str, Any]) -> None:
    """Arrays become datasets and the rest attributes. None is left out."""
    for name, value in values.items():
        if isinstance(value, np.ndarray):
            group[name] = value
        elif value is not None:
            # A seed has up to 128 bits, which no HDF5 integer holds.
            group.attrs[name] = str(value) if name == "seed" else value


def read_values(group: Any) -> dict[str, Any]:
    values = {name: dataset[()] for name, dataset in group.items()}
    for name, value in group.attrs.items():
        values[name] = value.item() if isinstance(value, np.generic) else value
    if "seed" in values:
        values["seed"] = int(values["seed"])
    return values
