"""The physics of a problem, checked once: H, baths, jumps, drives and units."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from diagc._model.couplings import CoupledBath, read_baths
from diagc._model.drive import Drive
from diagc._model.hamiltonian import read_hamiltonian
from diagc._model.jumps import VaryingJump, read_jumps
from diagc._model.matrices import Space, read_only
from diagc._model.options import Options
from diagc._model.units import Units
from diagc._support.arrays import Matrix
from diagc.baths import Bath
from diagc.errors import InputError


@dataclass(frozen=True, eq=False)
class Model:
    """A system and its baths. Arrays are read-only and complex128, and H is exactly Hermitian."""

    hamiltonian: Matrix
    coupled_baths: tuple[CoupledBath, ...]
    # Lindblad operators with their rates inside, (jumps, levels, levels), not Hermitian.
    jumps: Matrix = field(default_factory=lambda: np.zeros((0, 0, 0), np.complex128))
    drives: tuple[Drive, ...] = ()
    # Those of the input. H, drives and baths are already in radians per unit of time.
    units: Units | None = None
    varying_jumps: tuple[VaryingJump, ...] = ()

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

    def with_baths(self, baths: Iterable[Bath]) -> "Model":
        """Return the model with other baths on the same couplings."""
        pairs = zip(self.coupled_baths, baths, strict=True)
        return replace(self, coupled_baths=tuple(old._replace(bath=new) for old, new in pairs))


def read_model(
    hamiltonian: Any, baths: Any, jumps: Any, units: Any, space: Space, options: Options | None
) -> Model:
    """Check, copy and convert the user's input. Any function of time is tabulated up to t_max.

    The operators of the request are read with the same `space`, so that their sizes agree.
    """
    if units is not None and not isinstance(units, Units):
        raise InputError(
            f'units must be such as diagc.Units(energy="meV", time="ps"), not {units!r}'
        )
    static, drives = read_hamiltonian(hamiltonian, space, units or Units(), options)
    if len(static) < 2:
        raise InputError("the Hamiltonian must have at least 2 levels")
    coupled_baths = read_baths(baths, space, units or Units())
    constant, varying = read_jumps(jumps, space, units or Units(), options)
    return Model(
        hamiltonian=static,
        coupled_baths=coupled_baths,
        jumps=constant,
        drives=drives,
        units=None if units == Units() else units,
        varying_jumps=varying,
    )
