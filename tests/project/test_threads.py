"""Calls from several threads leave the process as they found it, and BLAS keeps to one thread."""

import ast
import threading
import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from references import ROOT, SX, SZ, random_hermitian
from threadpoolctl import threadpool_info, threadpool_limits

import diagc
from diagc._support.accuracy import muted
from diagc.baths import Drude
from diagc.errors import AccuracyWarning


def test_runs_in_threads_leave_the_warning_filters_alone(tmp_path):
    def run(index):
        bath, units = Drude(0.02, 2, temperature=20 + index), diagc.Units("meV", "ps", "K")
        diagc.solve(SX, (bath, SZ), [1, 0], 1, 0.5, units=units).save(tmp_path / f"{index}.csv")

    run(0)  # importing a library may add a filter
    before = list(warnings.filters)
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(run, range(8)))
    assert warnings.filters == before


def test_a_muted_thread_does_not_mute_another():
    inside, done = threading.Event(), threading.Event()

    def coarse_table():
        return diagc.drives.Table([0, 1, 2, 3, 4], [0, 1, 0, 1, 0])

    def stay_muted():
        with muted():
            inside.set()
            coarse_table()
            done.wait(60)

    with ThreadPoolExecutor(1) as pool:
        other = pool.submit(stay_muted)
        inside.wait()
        try:
            with pytest.raises(AccuracyWarning, match="coarse"):
                coarse_table()
        finally:
            done.set()
        other.result()


def test_only_the_command_and_sweeps_change_the_warning_filters():
    """A sweep does so once for all its threads, under a lock."""
    changes = {"catch_warnings", "simplefilter", "filterwarnings"}
    for path in (ROOT / "diagc").rglob("*.py"):
        names = {getattr(node, "attr", "") for node in ast.walk(ast.parse(path.read_bytes()))}
        assert path.parent.name in ("_cli", "_sweeps") or not names & changes, path


def blas_threads():
    return {each["num_threads"] for each in threadpool_info() if each["user_api"] == "blas"}


def test_blas_has_one_thread_in_a_run_and_its_own_after_runs_that_overlap():
    first_runs, second_runs, first_ended = (threading.Event() for _ in range(3))
    seen = set()

    def first(_):
        seen.update(blas_threads())
        first_runs.set()
        second_runs.wait(60)

    def second(_):
        second_runs.set()
        first_ended.wait(60)

    def run(progress):
        diagc.solve(SX, (Drude(0.1, 2, beta=1), SZ), [1, 0], 1, 1, threads=1, progress=progress)

    def run_second():
        first_runs.wait(60)
        run(second)

    with threadpool_limits(2), ThreadPoolExecutor(1) as pool:
        before, other = blas_threads(), pool.submit(run_second)
        run(first)
        first_ended.set()
        other.result()
        assert seen == {1} and blas_threads() == before


def test_a_limit_has_the_same_bits_whatever_the_threads_of_blas():
    rng = np.random.default_rng(1)
    H, coupling = (random_hermitian(rng, 6) for _ in range(2))
    states = []
    for threads in (1, 2):
        with threadpool_limits(threads):
            baths = Drude(0.01, 2, beta=0.5), coupling / 4
            states.append(diagc.solve(H / 4, baths, np.eye(6)[0], 1, 1, threads=1).steady_state)
    assert states[0] is not None and np.array_equal(*states)
