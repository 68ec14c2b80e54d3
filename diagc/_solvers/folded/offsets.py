"""Takes a large multiple of the identity out of a coupling, where it is only a known drive.

With W = W₀ + w, the constant w displaces the bath whatever the system does. The system then
feels the same bath through W₀ alone, and H gains

    f(t) W₀,    f(t) = 2 w ∫₀^t Im C(τ) dτ.

Left in W, that drive would be expanded order by order, and the series might diverge.
"""

import logging
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.polynomial import legendre

from diagc._model.drive import Drive
from diagc._model.model import Model
from diagc._numerics.piecewise import Piecewise, fit
from diagc._solvers.folded import constants as c
from diagc._solvers.physics.offsets import offset_of
from diagc._support.arrays import Reals
from diagc.baths import Bath
from diagc.baths._resolve import resolve_quickly
from diagc.errors import InputError

_log = logging.getLogger(__name__)

_PANEL_TOLERANCE = 1e-8


@dataclass(frozen=True)
class _Displacement:
    """The shape ∫₀^t Im C(τ) dτ of one bath, less a constant."""

    bath: Bath
    horizon: float
    constant: float = 0.0
    period = None

    @cached_property
    def _correlation(self) -> Piecewise:
        return resolve_quickly(self.bath, self.horizon)

    def __call__(self, times: Reals) -> Reals:
        series = self._correlation
        widths = self.horizon * np.diff(series.edges)
        integrals = legendre.legint(series.coefficients[0].imag, lbnd=-1, axis=1) / 2
        before = np.append(0, (widths * integrals.sum(axis=1)).cumsum())
        panels = series.panel_of(times / self.horizon)
        within = 2 * (times - self.horizon * series.edges[panels]) / widths[panels] - 1
        partial = legendre.legval(within, integrals[panels].T, tensor=False)
        return np.asarray(before[panels] + widths[panels] * partial - self.constant)

    @property
    def final(self) -> float:
        return float(self(np.array([self.horizon]))[0])

    @property
    def action(self) -> float:
        """The most by which the shape builds up over the time that C(t) lasts."""
        fractions, weights = self._correlation.quadrature()
        sizes = np.abs(self._correlation(fractions)[0]) * weights
        lasts = self.horizon * fractions[(sizes.cumsum() >= sizes.sum() / 2).argmax()]
        return float(np.abs(self(self.horizon * fractions)).max() * lasts)

    def limit(self) -> float:
        """Return the value at infinite time, or at the end of a table."""
        longest = self
        with suppress(InputError):  # a table ends
            while longest.horizon < c.FARTHEST_OFFSET * self.horizon:
                longer = replace(longest, horizon=c.OFFSET_REACH * longest.horizon)
                if abs(longer.final - longest.final) <= c.SETTLED_OFFSET * abs(longer.final):
                    return longer.final
                longest = longer
        return longest.final

    def pieces(self, end: float) -> Piecewise:
        edges = self.horizon * self._correlation.edges
        return fit(lambda t: self(t)[None], np.append(edges[edges < end], end), _PANEL_TOLERANCE)


def offsets_as_drives(model: Model, t_max: float, from_steady_state: bool) -> Model:
    """Return an equivalent model in which no coupling has a troublesome offset.

    H takes the drive's final value, so only what dies away is left as a drive. In the steady
    state that has died already.
    """
    hamiltonian, coupled_baths, drives = model.hamiltonian, [], list(model.drives)
    for number, coupled in enumerate(model.coupled_baths):
        offset, shape = offset_of(coupled.couplings[0]), _Displacement(coupled.bath, t_max)
        spread = np.ptp(np.linalg.eigvalsh(coupled.couplings[0]))
        if offset and 2 * abs(offset) * spread * shape.action > c.HARMLESS_OFFSET_ACTION:
            _log.info("treat %.3g times the identity in coupling %d as a drive", offset, number)
            coupled = coupled._replace(couplings=coupled.couplings - offset * np.eye(model.levels))
            operator, limit = 2 * offset * coupled.couplings[0], shape.limit()
            hamiltonian = hamiltonian + limit * operator
            if not from_steady_state:
                drives.append(Drive(operator, replace(shape, constant=limit)))
        coupled_baths.append(coupled)
    return replace(
        model, hamiltonian=hamiltonian, coupled_baths=tuple(coupled_baths), drives=tuple(drives)
    )
