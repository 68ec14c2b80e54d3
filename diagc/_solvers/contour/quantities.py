"""The entries of rho and the observables, each in its own unit, for warnings to judge and name."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from diagc._estimates.tally import Tally, expectation, parts
from diagc._support.arrays import Matrix


class Quantity(NamedTuple):
    name: str
    operator: Matrix | None  # None for the entries of rho
    scale: float  # how far its values may exceed those of rho, as an energy in rad/s does

    def size(self, states: Matrix) -> float:
        """Of its largest real or imaginary part."""
        if self.operator is None:
            return float(np.abs(states.view(np.float64)).max())
        return float(np.abs([expectation(part, states) for part in parts(self.operator)]).max())

    def error(self, tally: Tally) -> float:
        """Its largest standard error; inf if that is unknown."""
        if self.operator is None:
            return tally.largest_error({})
        largest = tally.observable(self.operator)[1].view(np.float64).max()
        return np.inf if np.isnan(largest) else float(largest)


def quantities(observables: Mapping[str, Matrix]) -> list[Quantity]:
    named = [
        Quantity(name, operator, max(1.0, float(np.abs(operator).max())))
        for name, operator in observables.items()
    ]
    return [*named, Quantity("the entries of rho", None, 1.0)]


def relative_error(tally: Tally, observables: Mapping[str, Matrix]) -> float:
    """The largest standard error, with each observable brought to the scale of rho."""
    return max(each.error(tally) / each.scale for each in quantities(observables))
