"""The benchmarks' problems: the examples, and larger ones that have no table of answers."""

from dataclasses import replace
from itertools import combinations
from pathlib import Path
from typing import Any

import numpy as np

import diagc
from diagc._io.runfile import read_run_file
from solver_peers import ours
from solver_peers.problem import Array, Problem, Recipe

EXAMPLES = Path(__file__).resolve().parents[3] / "examples"
_UNITS = diagc.Units(energy="cm-1", time="fs", temperature="K")
WAVENUMBER = _UNITS.angular_frequency
KELVIN = _UNITS.boltzmann * WAVENUMBER


def example(name: str) -> Problem:
    def recipe(built: Any) -> Recipe:
        return Recipe(type(built).__name__, built._arguments())

    run = read_run_file(EXAMPLES / f"{name}.toml")
    model = run.model
    (bath,) = set(model.baths)
    return Problem(
        model.hamiltonian,
        [recipe(bath)],
        list(model.couplings),
        run.request.start,
        run.request.observables or populations(model.levels),
        run.options.t_max,
        run.options.dt,
        list(model.jumps),
        [(drive.operator, recipe(drive.shape)) for drive in model.drives],
        run.request.earlier,
    )


def tabulated(name: str, problem: Problem) -> Array:
    """The example's right answer, in the shape of `Answer.values`."""
    table = np.genfromtxt(EXAMPLES / f"{name}.csv", delimiter=",", skip_header=1, names=True)
    table = table[np.isfinite(table["t"])]  # without the steady state
    np.testing.assert_allclose(table["t"], problem.times)
    if problem.kick is not None:
        return (table["re"] + 1j * table["im"])[None]
    return np.array([table[observable] for observable in problem.observables])


def populations(levels: int) -> dict[str, Array]:
    return {f"p{level}": np.diag(row) for level, row in enumerate(np.eye(levels))}


def drude(lam: float, gamma: float, kelvin: float) -> Recipe:
    """From cm-1."""
    arguments = {"lam": lam * WAVENUMBER, "gamma": gamma * WAVENUMBER}
    return Recipe("Drude", arguments | {"beta": 1 / (kelvin * KELVIN)})


def large_spin(levels: int) -> Problem:
    """`relaxation` for a spin (levels - 1) / 2, whose magnetisation couples to the bath.

    The operators have norm 1, so that the frequencies and the coupling stay those of two levels.
    """
    size = (levels - 1) / 2
    m = size - np.arange(levels)
    raising = np.diag(np.sqrt(size * (size + 1) - m[1:] * (m[1:] + 1)), 1) / size
    x, y, z = (raising + raising.T) / 2, (raising - raising.T) / 2j, np.diag(m / size)
    return replace(
        example("relaxation"),
        hamiltonian=z + x,
        couplings=[z],
        initial_state=populations(levels)["p0"],
        observables={"mx": x, "my": y, "mz": z},
        t_max=10,
    )


def fmo_with_peaks() -> Problem:
    """FMO to 500 fs, with twenty made-up vibrations from 70 to 550 cm-1 on every site.

    They are 20 cm-1 wide, and their Huang-Rhys factors add up to 0.05. With a Drude background of
    15 cm-1, the reorganisation energy is about 30 cm-1.
    """
    k = np.arange(20)
    centres = WAVENUMBER * (70 + 25 * k + 5 * np.sin(2 * k))
    factors = 0.0025 * (1 + 0.6 * np.cos(3 * k))
    shared = {"gamma": 20 * WAVENUMBER, "beta": 1 / (77 * KELVIN)}
    peaks = [
        Recipe("Underdamped", {"lam": np.sqrt(2 * factor * centre**3), "omega_0": centre, **shared})
        for centre, factor in zip(centres, factors, strict=True)
    ]
    background = drude(lam=15, gamma=106.18, kelvin=77)
    return replace(example("fmo"), baths=[background, *peaks], t_max=500)


def fmo_absorption() -> Problem:
    """The dipole correlation of FMO to 500 fs, with equal dipoles and without the optical gap."""
    fmo = example("fmo")

    def with_ground_state(matrix: Array) -> Array:
        return np.pad(matrix, (1, 0))

    ground, sites = np.eye(8)[0], np.append(0, np.ones(7)) / np.sqrt(7)
    return replace(
        fmo,
        hamiltonian=with_ground_state(fmo.hamiltonian - fmo.hamiltonian.trace() / 7 * np.eye(7)),
        couplings=list(map(with_ground_state, fmo.couplings)),
        initial_state=np.diag(ground),
        observables={"later": np.outer(ground, sites)},
        kick=np.outer(sites, ground),
        t_max=500,
    )


def sites_with_baths(energies: Array, bath: Recipe, t_max: float, dt: float) -> Problem:
    """An exciton that starts on the first site. The energies are in cm-1."""
    observables = populations(len(energies))
    sites = list(observables.values())
    return Problem(WAVENUMBER * energies, [bath], sites, sites[0], observables, t_max, dt)


def ring(sites: int) -> Problem:
    """`ring16` with another number of sites."""
    hopping = np.roll(np.eye(sites), 1, axis=0)
    energies = 100 * (hopping + hopping.T) + np.diag(50 * np.cos(2 * np.arange(sites)))
    return sites_with_baths(energies, drude(lam=20, gamma=212, kelvin=77), 500, 10)


def warm_ring(sites: int) -> Problem:
    """`ring18_warm` with another number of sites."""
    hopping = np.roll(np.eye(sites), 1, axis=0)
    energies = 300 * (hopping + hopping.T) + np.diag(100 * np.cos(2 * np.arange(sites)))
    return sites_with_baths(energies, drude(lam=100, gamma=106, kelvin=300), 300, 5)


def warm_chain(sites: int) -> Problem:
    """A disordered chain to 500 fs, with couplings of 100 cm-1 and the baths of FMO at 300 K."""
    hopping = np.eye(sites, k=1)
    energies = 100 * (hopping + hopping.T) + np.diag(50 * np.cos(2 * np.arange(sites)))
    return sites_with_baths(energies, drude(lam=35, gamma=106.18, kelvin=300), 500, 10)


def fmo_echo(points: int = 64, excited_state_absorption: bool = True) -> Problem:
    """One rephasing pathway of FMO's 2D spectrum, among 29 levels with at most two excitons.

    The dipoles are equal, the population time is 100 fs, and the other two delays go in steps of
    8 fs. The pathway is excited-state absorption, or else stimulated emission.
    """
    fmo = example("fmo")
    states = [set(sites) for count in range(3) for sites in combinations(range(7), count)]
    raising = np.array(
        [
            [[site not in old and new == old | {site} for old in states] for new in states]
            for site in range(7)
        ],
        float,
    )
    energies = fmo.hamiltonian - fmo.hamiltonian.trace() / 7 * np.eye(7)
    up = raising.sum(axis=0) / np.sqrt(7)
    delays = Recipe("Wait", {"t": 8.0 * np.arange(points)})
    steps = [
        Recipe("Apply", {"right": up.T}),
        delays,
        Recipe("Apply", {"left": up}),
        Recipe("Wait", {"t": 100.0}),
        Recipe("Apply", {"left": up} if excited_state_absorption else {"right": up}),
        delays,
    ]
    return replace(
        fmo,
        hamiltonian=np.einsum("ij,iab,jcb->ac", energies, raising, raising, optimize=True),
        couplings=[each @ each.T for each in raising],
        initial_state=populations(len(states))["p0"],
        observables={"signal": up.T},
        steps=steps,
    )


def problem_named(name: str) -> Problem:
    return fmo_absorption() if name == "fmo_absorption" else example(name)


def reference(name: str, problem: Problem) -> Array:
    """The right answer. FMO's absorption has no table, so it is solved far more accurately."""
    if name == "fmo_absorption":
        return ours.solve(problem, "solve", tolerance=3e-5, max_seconds=60).values
    return tabulated(name, problem)
