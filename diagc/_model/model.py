"""The physics of a problem, checked once: H, baths, jumps, drives and units."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from diagc._model.couplings import CoupledBath, read_baths
from diagc._model.drive import Drive, Shape
from diagc._model.hamiltonian import read_hamiltonian
from diagc._model.jumps import VaryingJump, read_jumps
from diagc._model.machines.periods import check_period, common_period, over_two_periods
from diagc._model.matrices import Space, read_only
from diagc._model.mixing import Mixing
from diagc._model.options import Options
from diagc._model.units import Units
from diagc._support.arrays import Indices, Matrix
from diagc._support.operators import norm_of
from diagc.baths import Bath
from diagc.errors import InputError


@dataclass(frozen=True, eq=False)
class Model:
    """A system and its baths. Arrays are read-only and complex128, and H is exactly Hermitian.

    With many levels, the couplings and the constant jumps are `Sparse`.
    """

    hamiltonian: Matrix
    coupled_baths: tuple[CoupledBath, ...]
    # Lindblad operators with their rates inside, (jumps, levels, levels), not Hermitian.
    jumps: Matrix = field(default_factory=lambda: np.zeros((0, 0, 0), np.complex128))
    drives: tuple[Drive, ...] = ()
    # Those of the input. H, drives and baths are already in radians per unit of time.
    units: Units | None = None
    varying_jumps: tuple[VaryingJump, ...] = ()
    period: float | None = None  # as given, with which the drives, jumps and couplings all repeat
    mixing: Mixing | None = None  # only if some baths are correlated

    @property
    def levels(self) -> int:
        return len(self.hamiltonian)

    @property
    def baths(self) -> tuple[Bath, ...]:
        return tuple(each.bath for each in self.coupled_baths)

    @cached_property
    def couplings(self) -> Matrix:
        """The couplings of all baths in order. Without a rotating wave, each bath has one."""
        return read_only(np.concatenate([each.couplings for each in self.coupled_baths]))

    def shapes(self, drives: Iterable[Drive] | None = None) -> dict[str, Shape]:
        """Return by name all that depends on time. `drives` take the place of the model's."""
        own = self.drives if drives is None else drives
        return {
            **{f"drive {index} of H": x.shape for index, x in enumerate(own)},
            **{f"varying jump {index}": x.rate for index, x in enumerate(self.varying_jumps)},
            **{
                f"the coupling of bath {index}": x.shape
                for index, x in enumerate(self.coupled_baths)
                if x.shape
            },
        }

    def cycle(self, drives: Iterable[Drive] | None = None) -> float | None:
        """Return the period of those shapes, or None without any. Refuse them if they have none."""
        shapes = self.shapes(drives)
        return (self.period or common_period(shapes)) if shapes else None

    @cached_property
    def given_couplings(self) -> Mixing:
        """The couplings as the user gave them. Each has a heat current."""
        unmixed = Mixing(self.couplings, np.eye(len(self.couplings)), self._first_couplings)
        return self.mixing or unmixed

    def reading_sizes(self) -> list[float]:
        """Return for each bath the size of the operators with which heat currents read it."""
        operators, weights, _ = self.given_couplings
        sizes = np.linalg.norm(np.array([*map(norm_of, operators)]) * weights.T, axis=1)
        return [float(sizes[first]) for first in self._first_couplings]

    @property
    def _first_couplings(self) -> Indices:
        return np.cumsum([0, *(len(each.couplings) for each in self.coupled_baths[:-1])])

    def with_baths(self, baths: Iterable[Bath]) -> "Model":
        """Return the model with other baths on the same couplings."""
        pairs = zip(self.coupled_baths, baths, strict=True)
        return replace(self, coupled_baths=tuple(old._replace(bath=new) for old, new in pairs))


def read_model(
    hamiltonian: Any,
    baths: Any,
    jumps: Any,
    units: Any,
    space: Space,
    options: Options | None,
    options_of_h: Options | None = None,
) -> Model:
    """Check, copy and convert the user's input. Any function of time is tabulated up to t_max.

    The operators of the request are read with the same `space`, so that their sizes agree.
    `options_of_h` have another t_max, for an H that acts only until then.
    """
    if units is not None and not isinstance(units, Units):
        raise InputError(
            f'units must be such as diagc.Units(energy="meV", time="ps"), not {units!r}'
        )
    options = options and over_two_periods(options)
    options_of_h = over_two_periods(options_of_h) if options_of_h else options
    static, drives = read_hamiltonian(hamiltonian, space, units or Units(), options_of_h)
    if len(static) < 2:
        raise InputError("the Hamiltonian must have at least 2 levels")
    coupled_baths, mixing = read_baths(baths, space, units or Units(), options)
    constant, varying = read_jumps(jumps, space, units or Units(), options)
    model = Model(
        hamiltonian=static,
        coupled_baths=coupled_baths,
        jumps=constant,
        drives=drives,
        units=None if units == Units() else units,
        varying_jumps=varying,
        period=options.period if options else None,
        mixing=mixing,
    )
    if model.period:
        check_period(model.shapes(), model.period)
    return model
