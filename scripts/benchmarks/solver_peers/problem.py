"""A problem as plain data. Only NumPy is imported, since OQuPy and ACE live without diagc."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.inexact]


class Recipe(NamedTuple):
    """A class of `diagc`, `diagc.baths` or `diagc.drives` by name, and its arguments."""

    kind: str
    arguments: dict[str, Any]

    def build(self, module: Any) -> Any:
        return getattr(module, self.kind)(**self.arguments)


class Answer(NamedTuple):
    """A row of `values` for each observable, at the problem's times."""

    values: Array
    details: dict[str, Any]


@dataclass(frozen=True)
class Problem:
    """With hbar = k_B = 1. Each coupling has its own copy of the sum of `baths`."""

    hamiltonian: Array
    baths: list[Recipe]
    couplings: list[Array]
    initial_state: Array
    observables: dict[str, Array]
    t_max: float
    dt: float
    jumps: list[Array] = field(default_factory=list)
    drives: list[tuple[Array, Recipe]] = field(default_factory=list)
    # The earlier operator of a correlation, whose later one is the only observable.
    kick: Array | None = None
    # Those of `diagc.sequence`, as Apply and Wait. They stand in place of t_max and dt.
    steps: list[Recipe] = field(default_factory=list)

    @property
    def times(self) -> Array:
        return np.linspace(0, self.t_max, round(self.t_max / self.dt) + 1)

    @property
    def start(self) -> Array:
        return self.initial_state if self.kick is None else self.kick @ self.initial_state

    def expect(self, states: Array) -> Array:
        return np.einsum("oij,tji->ot", list(self.observables.values()), states)


def shape_function(shape: Recipe) -> Callable[[float], float]:
    given = shape.arguments
    amplitude, frequency, phase = given["amplitude"], given["frequency"], given["phase"]
    centre, width = given.get("centre", 0), given.get("width", np.inf)

    def value(t: float) -> float:
        delay = t - centre
        return amplitude * np.exp(-((delay / width) ** 2) / 2) * np.cos(frequency * delay + phase)

    return value


def largest_difference(first: Array, second: Array) -> float:
    """Over observables, times, and real and imaginary parts."""
    difference = first - second
    return float(np.abs([difference.real, difference.imag]).max())
