"""The folded solver refuses in one line what would outlast max_seconds or outgrow the storage."""

import math
import os
import signal

import numpy as np
import pytest
from references import SX, SZ, random_hermitian

import diagc
from diagc._solvers.folded.bath_memory import BathMemory
from diagc._support import deadline
from diagc.baths import Ohmic, SpectralDensity
from diagc.drives import Cosine, Gaussian
from diagc.errors import InputError, MemoryCutWarning

BATH, START = Ohmic(0.05, 2, temperature=0.5), np.eye(24)[0]
HURRY = {"max_seconds": 3, "threads": 1, "seed": 1}


def operators(count):
    rng = np.random.default_rng(count)
    return [random_hermitian(rng, 24) for _ in range(count)]


@pytest.fixture(autouse=True)
def four_gigabytes(monkeypatch):
    monkeypatch.setattr("diagc._solvers.folded.limits.usable_memory", lambda threads: 4 * 10**9)


@pytest.mark.parametrize(
    ("shapes", "t_max"),
    [
        ([Gaussian(1, 5, 1)], 1e6),
        ([Gaussian(1, centre + 0.5, 0.05) for centre in range(500)], 500),
        ([Gaussian(1500, 50, 4e-4), Cosine(0.3, 1)], 100),
    ],
    ids=["long", "pulses", "narrow"],
)
def test_drives_whose_first_solve_outlasts_max_seconds(shapes, t_max):
    hamiltonian = [SZ + SX, *([SX, shape] for shape in shapes)]
    with pytest.raises(InputError, match="first of many solves .* diagc.solve"):
        diagc.folded(hamiltonian, (BATH, SZ), [1, 0], t_max, t_max / 10, **HURRY)


def test_many_drives_and_jumps_on_many_levels():
    static, coupling, *others = operators(302)
    drives = [[each, Cosine(0.01, 1 + k / 300)] for k, each in enumerate(others)]
    with pytest.raises(InputError, match="300 drives"):
        diagc.folded([static, *drives], (BATH, coupling), START, 10, 1, **HURRY)
    with pytest.raises(InputError, match="900 jumps"):
        diagc.folded(static, (BATH, coupling), START, 10, 1, jumps=3 * others, **HURRY)


def test_many_baths_on_many_levels():
    static, *couplings = operators(31)
    with pytest.raises(InputError, match="30 couplings that do not commute would take .* GB"):
        diagc.folded(static, [(BATH, each) for each in couplings], START, 10, 1, **HURRY)


def test_a_steady_correlation_of_many_levels():
    static, coupling, probe = operators(3)
    with pytest.raises(InputError, match="shortest memory kernel would take .* GB"):
        diagc.correlation(static, (BATH, coupling), probe, probe, 10, 1, method="folded", **HURRY)


def test_a_first_solve_that_is_slower_than_foreseen_is_ended(monkeypatch):
    monkeypatch.setattr("diagc._support.deadline.GRACE_SECONDS", 0.2)
    monkeypatch.setattr("diagc._solvers.folded.constants.SHORTEST_WAIT", 1e3)
    with pytest.raises(InputError, match="before folded had a first answer"):
        diagc.folded(SX, (BATH, SZ), [1, 0], 1e7, 1e6, max_seconds=1e-3, seed=1)


def tabulated():
    omega = np.linspace(0, 12, 200)
    return SpectralDensity(omega, 0.02 * omega * np.exp(-(omega**2) / 4), temperature=0.5)


def test_the_transform_of_a_table_is_ended_by_sigterm(monkeypatch):
    blocks = []

    def signal_within_a_run():
        if math.isfinite(deadline._DEADLINE.get()):
            blocks.append(os.kill(os.getpid(), signal.SIGTERM))

    monkeypatch.setattr("diagc.baths._fourier.check_deadline", signal_within_a_run)
    with pytest.raises(SystemExit, match="143"):
        diagc.folded(SX, (tabulated(), SZ), [1, 0], 20, 1, max_seconds=100, seed=1)
    assert len(blocks) <= 1


def test_without_time_to_look_for_a_revival_no_steady_state_is_trusted(monkeypatch):
    probe = BathMemory._probe

    def too_late(memory, times):
        with deadline.deadline(0):
            return probe(memory, times)

    monkeypatch.setattr(BathMemory, "_probe", too_late)
    options = {"tolerance": 1e-2, "threads": 1, "seed": 1}
    bath = SpectralDensity(lambda omega: 0.02 * omega * np.exp(-(omega**2) / 4), temperature=0.5)
    result = diagc.folded(SX, (bath, SZ), [1, 0], 20, 1, **options)
    assert result.stats["converged"] and result.steady_state is None
    assert "max_seconds left no time" in result.stats["steady_state"]
    with pytest.warns(MemoryCutWarning, match="raise max_seconds"):
        diagc.correlation(SX, (bath, SZ), SZ, SZ, 20, 0.25, method="folded", **options)


def test_many_drives_on_one_operator_are_their_sum():
    many = [SZ, *([SX, Cosine(0.01, 2)] for _ in range(40))]
    first, second = (
        diagc.folded(each, (BATH, SZ), [1, 0], 3, 1, seed=1)
        for each in (many, [SZ, [SX, Cosine(0.4, 2)]])
    )
    assert np.abs(first.states - second.states).max() <= 3e-3
