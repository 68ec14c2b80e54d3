"""The work done so far, and what identifies the problem that it belongs to."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from diagc._estimates.tally import Tally
from diagc._model.model import Model
from diagc._model.options import Options
from diagc.baths._resolve import correlation_quickly
from diagc.drives._spec import fingerprint

# The others, and the observables, only decide when to stop.
_DEFINING_OPTIONS = ("t_max", "dt", "samples", "sampler", "poisson_b", "kernel", "seed")
# Irrational, so that no period of C hides a difference, and never 0, where C may diverge.
_PROBING_TIMES = np.append(np.sqrt(np.arange(1, 65) / 64.1), np.pi ** -np.arange(2.0, 8))
# Libraries differ in the last digits of a quadrature.
_TOLERANCE = 1e-8


@dataclass(frozen=True)
class Identity:
    """Replicas may be averaged if they agree in all this."""

    settings: dict[str, Any]
    arrays: dict[str, NDArray[np.complex128]]

    @classmethod
    def of(cls, method: str, model: Model, options: Options) -> "Identity":
        settings = {name: getattr(options, name) for name in _DEFINING_OPTIONS}
        if options.memory is not None:
            settings["memory"] = options.memory
        times = options.t_max * _PROBING_TIMES
        if method == "folded":  # its runs are so short that a bath's quadrature would show
            distinct = {id(bath): bath for bath in model.baths}
            values = {key: correlation_quickly(bath, times) for key, bath in distinct.items()}
            correlations = [values[id(bath)] for bath in model.baths]
        else:
            correlations = [bath.correlation_function(times) for bath in model.baths]
        return cls(
            {"method": method, "max_order": options.highest_order, **settings},
            {
                "Hamiltonian": model.hamiltonian,
                "initial state": model.initial_state,
                "coupling": model.couplings,
                "bath": np.array(correlations, np.complex128),
                **_folded_arrays(model, options),
            },
        )

    def difference(self, other: "Identity") -> str | None:
        """The first thing in which `other` differs, in words.

        What only one of them has counts as None or empty in the other, so new keys can be added.
        """
        for name in self.settings | other.settings:
            value, their_value = self.settings.get(name), other.settings.get(name)
            if their_value != value:
                return f"its {name} is {their_value}, not {value}"
        for name in self.arrays | other.arrays:
            array, theirs = (each.arrays.get(name, np.empty(0)) for each in (self, other))
            if not array.size and not theirs.size:
                continue
            if theirs.shape != array.shape:
                return f"its {name} differs"
            if np.abs(theirs - array).max() > _TOLERANCE * np.abs(array).max():
                return f"its {name} differs"
        return None


def _folded_arrays(model: Model, options: Options) -> dict[str, NDArray[np.complex128]]:
    """Only what the problem has, so that the checkpoints of the other methods stay as they were."""
    arrays: dict[str, Any] = {
        "list of jumps": model.jumps,
        "array of times": options.given_times or (),
    }
    if model.kick is not None:
        arrays["earlier operator"] = model.kick
    for index, drive in enumerate(model.drives):
        arrays[f"operator in drive {index}"] = drive.operator
        for name, values in fingerprint(drive.shape, options.t_max).items():
            arrays[f"{name} in drive {index}"] = values
    return {
        name: np.array(each, np.complex128, ndmin=1)
        for name, each in arrays.items()
        if np.size(each)
    }


@dataclass(eq=False)
class RunState:
    """The first replicas of each series, added up."""

    identity: Identity
    tallies: dict[str, Tally] = field(default_factory=dict)
    seconds: float = 0.0
