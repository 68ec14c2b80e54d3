"""Calls from several threads leave the process as they found it."""

import ast
import threading
import warnings
from concurrent.futures import ThreadPoolExecutor

import pytest
from references import ROOT, SX, SZ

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


def test_only_the_command_changes_the_warning_filters():
    changes = {"catch_warnings", "simplefilter", "filterwarnings"}
    for path in (ROOT / "diagc").rglob("*.py"):
        names = {getattr(node, "attr", "") for node in ast.walk(ast.parse(path.read_bytes()))}
        assert path.parent.name == "_cli" or not names & changes, path
