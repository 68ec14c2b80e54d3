"""The work done so far, and what identifies the problem that it belongs to."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from diagc._solvers.model import Model
from diagc._solvers.options import Options
from diagc._solvers.replicas import MAIN, SERIES
from diagc._solvers.tally import Tally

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
        times = options.t_max * _PROBING_TIMES
        correlations = [bath.correlation_function(times) for bath in model.baths]
        return cls(
            {"method": method, "max_order": options.highest_order, **settings},
            {
                "Hamiltonian": model.hamiltonian,
                "initial state": model.initial_state,
                "coupling": model.couplings,
                "bath": np.array(correlations, np.complex128),
            },
        )

    def difference(self, other: "Identity") -> str | None:
        """The first thing in which `other` differs, in words."""
        for name, value in self.settings.items():
            if other.settings[name] != value:
                return f"its {name} is {other.settings[name]}, not {value}"
        for name, array in self.arrays.items():
            theirs = other.arrays[name]
            if theirs.shape != array.shape:
                return f"its {name} differs"
            if np.abs(theirs - array).max() > _TOLERANCE * np.abs(array).max():
                return f"its {name} differs"
        return None


@dataclass(eq=False)
class Work:
    """The first replicas of each series, added up."""

    identity: Identity
    tallies: dict[str, Tally]
    seconds: float = 0.0

    @classmethod
    def empty(cls, identity: Identity, levels: int, options: Options) -> "Work":
        orders = {MAIN: options.highest_order // 2}
        tallies = {
            name: Tally.empty(options.steps + 1, levels, orders.get(name, 0)) for name in SERIES
        }
        return cls(identity, tallies)
