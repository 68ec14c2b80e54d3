"""Checkpoints in HDF5. The layout is described in docs/formats.md."""

import json
import time
import warnings
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from diagc._io import hdf5
from diagc._io.tallies import read_tally, write_tally
from diagc._record.run_state import Identity, RunState
from diagc._support.atomic import check_writable
from diagc.errors import InputError

FORMAT_NAME = "diagc checkpoint"
FORMAT_VERSION = 4


class Checkpoint:
    """Where a run keeps its work. Without a path it keeps nothing."""

    def __init__(self, path: str | PathLike[str] | None, interval: float) -> None:
        self.path, self._interval = path, interval
        self._last_save = time.monotonic()
        self._saved_replicas: dict[str, int] = {}
        self._saved_arrays: object = None

    def load(self) -> RunState | None:
        """The saved work, if there is any yet. Refuses a path that could not be saved to."""
        if self.path is None:
            return None
        if not isinstance(self.path, str | PathLike):
            raise InputError(f"checkpoint must be a path, not {type(self.path).__name__}")
        check_writable(self.path)
        if not Path(self.path).exists():
            return None
        with hdf5.reading(self.path, FORMAT_NAME, FORMAT_VERSION) as root:
            state = _read(root)
        self._saved_replicas, self._saved_arrays = _replicas(state), state.arrays
        return state

    def save_if_due(self, state: RunState) -> None:
        if time.monotonic() - self._last_save >= self._interval:
            self.save(state)

    def save(self, state: RunState) -> None:
        """A failure only warns: the work is still in memory, and the next attempt may succeed."""
        has_new_arrays = state.arrays and state.arrays is not self._saved_arrays
        if self.path is None or not (has_new_arrays or _replicas(state) != self._saved_replicas):
            return
        try:
            with hdf5.writing(self.path, FORMAT_NAME, FORMAT_VERSION) as root:
                _write(root, state)
            self._saved_replicas, self._saved_arrays = _replicas(state), state.arrays
        except OSError as error:
            warnings.warn(
                f"cannot save the checkpoint {self.path} ({error.strerror}); "
                "any earlier one is intact",
                RuntimeWarning,
                stacklevel=2,
            )
        self._last_save = time.monotonic()


def _replicas(state: RunState) -> dict[str, int]:
    return {name: tally.replicas for name, tally in state.tallies.items() if tally.replicas}


def _write(root: Any, state: RunState) -> None:
    root.attrs["seconds"] = state.seconds
    problem = root.create_group("problem")
    problem.attrs["settings"] = json.dumps(state.identity.settings)
    problem.update(state.identity.arrays)
    root.create_group("arrays").update(state.arrays)
    for name, tally in state.tallies.items():
        group = root.create_group(f"series/{name}")
        write_tally(group, tally)
        group["samples"] = tally.samples


def _read(root: Any) -> RunState:
    problem = root["problem"]
    arrays = {name: dataset[()] for name, dataset in problem.items()}
    tallies = {
        name: read_tally(group, group["samples"][()])
        for name, group in root.get("series", {}).items()
    }
    identity = Identity(json.loads(problem.attrs["settings"]), arrays)
    own = {name: np.asarray(dataset[()]) for name, dataset in root.get("arrays", {}).items()}
    return RunState(identity, tallies, float(root.attrs["seconds"]), own)
