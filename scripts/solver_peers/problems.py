"""The benchmark's problems. Only NumPy is imported, since OQuPy's environment reads them too."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.inexact]

SX = np.array([[0.0, 1], [1, 0]])
SY = np.array([[0, -1j], [1j, 0]])
SZ = np.diag([1.0, -1])


@dataclass(frozen=True)
class Bath:
    """J(omega) in diagc's and QuTiP's convention, taken as zero above omega_max."""

    density: Callable[[Array], Array]
    omega_max: float
    temperature: float
    # The paper's cases discretise J: frequencies, and the integral of J / pi that each carries.
    modes: tuple[Array, Array] | None = None


@dataclass(frozen=True)
class Problem:
    """Each coupling has its own independent copy of the bath. The system starts in level 0."""

    title: str
    hamiltonian: Array
    bath: Bath
    couplings: Sequence[Array]
    observables: dict[str, Array]
    t_max: float

    @property
    def initial_state(self) -> Array:
        return np.diag(np.eye(len(self.hamiltonian), dtype=complex)[0])

    def expect(self, states: Array) -> Array:
        """One row for each observable, one column for each state."""
        return np.einsum("oij,tji->ot", list(self.observables.values()), states).real


def ohmic(xi: float, omega_c: float, omega_max: float, temperature: float) -> Bath:
    share = (1 - np.exp(-omega_max / omega_c)) / 400
    frequencies = -omega_c * np.log(1 - share * np.arange(1, 401))
    modes = frequencies, xi * omega_c * share * frequencies / 2
    return Bath(lambda w: np.pi / 2 * xi * w * np.exp(-w / omega_c), omega_max, temperature, modes)


_K = np.arange(1, 21)
_CENTRES = 0.3 * _K + 0.08 * np.sin(2 * _K)
_HEIGHTS = 0.75 * (1 + 0.6 * np.cos(3 * _K)) * np.exp(-_CENTRES / 4)


def twenty_peaks(omega: Array) -> Array:
    """The density of examples/many_peaks.toml."""
    lines = np.exp(-(np.subtract.outer(omega, _CENTRES) ** 2) / (2 * 0.02**2))
    return omega * (0.02 * np.exp(-omega / 1.5) + lines @ _HEIGHTS)


PEAKS = Bath(twenty_peaks, omega_max=12, temperature=1)


def spin(title: str, field: float, bath: Bath, couplings: list[Array], t_max: float) -> Problem:
    observables = {"sx": SX, "sy": SY, "sz": SZ}
    return Problem(title, field * (SZ + SX), bath, couplings, observables, t_max)


def large_spin(levels: int) -> Problem:
    """A spin (levels - 1) / 2 in a tilted field, whose magnetisation couples to one bath."""
    size = (levels - 1) / 2
    m = size - np.arange(levels)
    raising = np.diag(np.sqrt(size * (size + 1) - m[1:] * (m[1:] + 1)), 1)
    x, y, z = (raising + raising.T) / 2, (raising - raising.T) / 2j, np.diag(m)
    return Problem(
        f"{levels} levels: a large spin in Case 1's bath",
        2 * (z + x),
        CASE1.bath,
        [z / size],
        {"mx": x / size, "my": y / size, "mz": z / size},
        t_max=2.5,
    )


def aggregate(sites: int, t_max: float) -> Problem:
    """An exciton on a disordered chain of molecules, each with its own vibrations."""
    hopping = 0.5 * (np.eye(sites, k=1) + np.eye(sites, k=-1))
    projectors = [np.diag(row) for row in np.eye(sites)]
    return Problem(
        f"{sites} sites, each with its own bath of 20 peaks, to t = {t_max:g}",
        hopping + np.diag(0.5 * np.cos(2 * np.arange(sites))),
        PEAKS,
        projectors,
        {f"p{site}": projector for site, projector in enumerate(projectors)},
        t_max,
    )


CASE1 = spin("Case 1", 1, ohmic(0.4, 2.5, 4, temperature=0.2), [SZ], t_max=2.5)
MANY_PEAKS = spin("20 peaks, to t = 3", 0.5, PEAKS, [SZ], t_max=3)

PROBLEMS = {
    "case1": CASE1,
    "case2": spin("Case 2", 1, ohmic(0.1, 1, 4, temperature=5), [SZ], t_max=2.5),
    "peaks": MANY_PEAKS,
    "peaks_t5": replace(MANY_PEAKS, title="20 peaks, to t = 5", t_max=5),
    "peaks_t8": replace(MANY_PEAKS, title="20 peaks, to t = 8", t_max=8),
    "levels8": large_spin(8),
    "levels16": large_spin(16),
    "three_baths": spin("3 baths of 20 peaks, to t = 2", 0.5, PEAKS, [SX, SY, SZ], 2),
    "aggregate": aggregate(8, t_max=2),
}
