"""The request for the energy that each bath takes up, and the spectra that it needs."""

from dataclasses import replace
from typing import Any

import numpy as np

from diagc._model.matrices import read_only
from diagc._model.model import Model
from diagc._model.request import Request
from diagc._numerics.checks import finite_array
from diagc._support.arrays import Reals
from diagc._support.cpus import check_room
from diagc.baths import Bath, Exponentials, Sum
from diagc.baths._base import ContinuousBath, has_density, parts_of
from diagc.errors import InputError

_ENERGY_BYTES = 256  # of one value, with its error and those of the rougher runs
_HIGHEST = 1e60


def with_bath_frequencies(model: Model, request: Request, given: Any) -> Request:
    """Return the request with the baths' energies at these frequencies, or with None without."""
    if given is None:
        return replace(request, bath_frequencies=None)
    frequencies = finite_array("bath_frequencies", given)
    if frequencies.ndim != 1 or not frequencies.size:
        raise InputError(
            f"bath_frequencies must be a flat array with entries, not of shape {frequencies.shape}"
        )
    if frequencies[0] < 0 or frequencies[-1] > _HIGHEST or (np.diff(frequencies) <= 0).any():
        raise InputError(
            f"bath_frequencies must ascend, from 0 or more to at most {_HIGHEST:g}; energy that a "
            "bath gives up counts as negative at its positive frequency"
        )
    if request.kind != "dynamics":
        raise InputError(f"a {request.kind} has no bath_frequencies; they come with rho(t)")
    if request.start is None:
        raise InputError(
            "bath_frequencies need an initial state (rho0), since after an endless past a bath "
            "gains energy in infinitely sharp lines; subtract the energies at two late times"
        )
    for number, (bath, _, is_wave, _) in enumerate(model.coupled_baths):
        for part in parts_of(bath):
            is_damped = isinstance(part, Exponentials) and (part.rates.real > 0).all()
            if not (has_density(part) or (is_damped and not is_wave)):
                raise InputError(
                    f"bath_frequencies need a continuous J(omega), which bath {number} "
                    f"({type(part).__name__}) does not give; use a kind that has a spectral "
                    "density and no undamped modes, or currents=True for the sum over all "
                    "frequencies"
                )
    return replace(request, bath_frequencies=read_only(frequencies.astype(float)))


def check_energies_fit(model: Model, request: Request) -> None:
    if request.bath_frequencies is not None:
        count, times = len(request.bath_frequencies), len(request.axes[0])
        subject = f"the baths' energies at {times:,} times and {count:,} frequencies"
        check_room(
            len(model.baths) * times * count * _ENERGY_BYTES, subject, "take fewer of either"
        )


def emission_weights(bath: Bath, frequencies: Reals) -> Reals:
    """Return w J / pi and w J coth(beta w / 2) / pi, which both vanish at w = 0."""
    if isinstance(bath, Sum):
        return np.sum([emission_weights(part, frequencies) for part in bath.parts], axis=0)
    weights, omega = np.zeros((2, len(frequencies))), frequencies[frequencies > 0]
    if isinstance(bath, Exponentials):
        absorbed, emitted = (
            (bath.coefficients / (bath.rates - 1j * each[:, None])).sum(axis=1).real
            for each in (omega, -omega)
        )
        weights[:, frequencies > 0] = np.array([absorbed - emitted, absorbed + emitted]) / np.pi
    elif omega.size:
        assert isinstance(bath, ContinuousBath)
        weights[:, frequencies > 0] = bath._weights(omega)[::-1]
    return weights * frequencies
