"""A sweep in HDF5, which also serves as its checkpoint. The layout is in docs/sweeps.md."""

from os import PathLike
from typing import Any

import numpy as np

from diagc._io import hdf5
from diagc._sweeps.grid import Grid
from diagc._sweeps.point import COORDINATES, LIMITS, QUANTITIES
from diagc._version import __version__

FORMAT_NAME = "diagc sweep"
FORMAT_VERSION = 1

_GROUPS = (COORDINATES, *QUANTITIES, *LIMITS)


def write_grid(grid: Grid, path: str | PathLike[str]) -> None:
    with hdf5.writing(path, FORMAT_NAME, FORMAT_VERSION) as root:
        root.attrs.update(fingerprint=grid.fingerprint, diagc=__version__)
        _write_named(root.create_group("axes"), grid.axes)
        root["status"] = grid.status.reshape(grid.shape)
        numbers = sorted(grid.messages)
        root["messages/points"] = np.array(numbers, np.int64)
        root["messages/texts"] = _texts([grid.messages[number] for number in numbers])
        for group in _GROUPS:
            named = {x: y.reshape(grid.shape + y.shape[1:]) for x, y in grid.group(group).items()}
            _write_named(root.create_group(group), named)


def holds_sweep(path: str | PathLike[str]) -> bool:
    return hdf5.format_of(path) == FORMAT_NAME


def read_grid(path: str | PathLike[str]) -> Grid:
    with hdf5.reading(path, FORMAT_NAME, FORMAT_VERSION) as root:
        grid = Grid(_read_named(root["axes"]), root.attrs["fingerprint"])
        grid.status = root["status"][()].ravel()
        numbers, texts = root["messages/points"][()].tolist(), root["messages/texts"].asstr()[()]
        grid.messages = dict(zip(numbers, texts, strict=True))
        for group in _GROUPS:
            for name, array in _read_named(root[group]).items():
                grid.arrays[group, name] = array.reshape(-1, *array.shape[len(grid.shape) :])
    return grid


def _write_named(group: Any, arrays: dict[str, Any]) -> None:
    """The datasets are numbered, since a name may hold a slash."""
    group["names"] = _texts(list(arrays))
    group.update({str(index): array for index, array in enumerate(arrays.values())})


def _read_named(group: Any) -> dict[str, Any]:
    return {name: group[str(index)][()] for index, name in enumerate(group["names"].asstr()[()])}


def _texts(texts: list[str]) -> Any:
    import h5py

    return np.array(texts, dtype=h5py.string_dtype())
