"""What passes the check of its size can be solved, saved and transformed in that memory."""

import tracemalloc

import numpy as np
import pytest
from references import SM, SX, SZ

import diagc
from diagc import Apply, Wait
from diagc._support import cpus
from diagc.errors import InputError

NO_BATH = diagc.baths.Exponentials([], []), SZ
pytestmark = pytest.mark.filterwarnings("ignore::diagc.errors.SpectrumWarning")


def grid(count, observables):
    delays = np.linspace(0, 5, count)
    steps = [Wait(delays), Apply(SX, SX), Wait(delays)]
    return diagc.sequence(SX, NO_BATH, [1, 0], steps, observables=observables)


def assert_refused_with_less_than_it_takes(work, monkeypatch):
    tracemalloc.start()
    try:
        work()
        _, peak = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    monkeypatch.setattr(cpus, "usable_memory", lambda: peak)
    monkeypatch.setattr(cpus, "_LIBRARY_BYTES", 0)
    with pytest.raises(InputError, match="would take .* GB of memory"):
        work()


@pytest.mark.parametrize("observables", [[SZ], [SM, SZ]])
def test_a_grid(observables, tmp_path, monkeypatch):
    grid(20, observables).save(tmp_path / "r.h5")  # imports take memory too
    assert_refused_with_less_than_it_takes(
        lambda: grid(300, observables).save(tmp_path / "r.h5"), monkeypatch
    )


def test_a_map(tmp_path, monkeypatch):
    H = np.eye(4, k=1) + np.eye(4, k=-1)

    def work(dt=0.002):
        diagc.dynamical_map(H, (NO_BATH[0], H), 1, dt).save(tmp_path / "r.h5")

    work(1)
    assert_refused_with_less_than_it_takes(work, monkeypatch)


def test_the_spectrum_of_a_sequence(monkeypatch):
    result, omega = grid(20, [SM]), np.linspace(-3, 3, 600)
    result.spectrum(0, 1, 1)
    assert_refused_with_less_than_it_takes(lambda: result.spectrum(0, omega, omega), monkeypatch)


def test_the_spectrum_of_a_correlation(monkeypatch):
    c, omega = diagc.correlation(SX, NO_BATH, SZ, SZ, 2, 0.2, [1, 0]), np.linspace(-3, 3, 200_000)
    c.spectrum(1)
    assert_refused_with_less_than_it_takes(lambda: c.spectrum(omega), monkeypatch)


def test_too_many_output_times_are_refused(monkeypatch):
    monkeypatch.setattr(cpus, "usable_memory", lambda: 10**9)
    with pytest.raises(InputError, match="100,001 output times would take"):
        diagc.solve(np.eye(64), (NO_BATH[0], np.eye(64)), np.eye(64)[0], 100, 1e-3)


def test_a_table_in_pieces_is_the_table_in_one(tmp_path, monkeypatch):
    result = grid(13, [SM])
    result.save(tmp_path / "one.csv")
    monkeypatch.setattr("diagc._io.csv_table._NUMBERS_AT_ONCE", 50)
    result.save(tmp_path / "many.csv")
    assert (tmp_path / "one.csv").read_bytes() == (tmp_path / "many.csv").read_bytes()
