"""The group `input` of a result file: the problem and its options, without any code."""

from collections.abc import Mapping
from dataclasses import asdict
from typing import Any

import numpy as np

from diagc._model.model import Model, read_only
from diagc._model.options import Options, build_options
from diagc._record.record import Record
from diagc.baths._spec import restore


def write_input(group: Any, record: Record) -> None:
    model = record.model
    group.attrs["method"] = record.method
    write_values(group.create_group("options"), asdict(record.options))
    group["hamiltonian"] = model.hamiltonian
    group["initial_state"] = model.initial_state
    group["couplings"] = model.couplings
    for index, snapshot in enumerate(record.baths):
        write_values(group.create_group(f"baths/{index}"), snapshot.description)


def read_model(root: Any) -> Model:
    # Not through build_model: normalising again could change the last bit, and so a rerun.
    group = root["input"]
    couplings = read_only(group["couplings"][()])
    names = root["observables/names"].asstr()[()]
    return Model(
        hamiltonian=read_only(group["hamiltonian"][()]),
        baths=tuple(restore(read_values(group[f"baths/{i}"])) for i in range(len(couplings))),
        couplings=couplings,
        initial_state=read_only(group["initial_state"][()]),
        observables=dict(zip(names, read_only(root["observables/operators"][()]), strict=True)),
    )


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
