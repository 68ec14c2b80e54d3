"""Sweeps on real processes: our own, MPI's and Dask's."""

import os
import shutil
import signal
import subprocess
import sys
import threading
import time
from pathlib import Path

import numpy as np
import pytest
from references import DIAGC, EXAMPLES, SX, SZ, environment

import diagc
from diagc._support.cpus import usable_cpus
from diagc._sweeps import workers
from diagc.errors import InputError, SweepWarning

MPIEXEC = shutil.which("mpiexec", path=Path(sys.executable).parent) or shutil.which("mpiexec")


@pytest.fixture(autouse=True)
def two_processes(monkeypatch):
    monkeypatch.setattr(workers, "usable_cpus", lambda: 2)


def test_a_process_that_dies_costs_only_its_point():
    def run(x):
        if x == 2:
            os.kill(os.getpid(), signal.SIGKILL)
        return {"square": x * x, "process": os.getpid(), "cpus": usable_cpus()}

    with pytest.warns(SweepWarning, match="1 failed. At x = 2: its process died"):
        found = diagc.sweep(run, x=range(6))
    np.testing.assert_equal(found.expect["square"], [0, 1, np.nan, 9, 16, 25])
    assert os.getpid() not in found.expect["process"]
    assert np.nanmax(found.expect["cpus"]) == 1


def test_a_function_that_cannot_be_sent_is_refused():
    lock = threading.Lock()
    with pytest.raises(InputError, match="cannot be sent to other processes"):
        diagc.sweep(lambda x: lock.locked(), x=[1, 2])


STALLS = """
import pathlib, time
import diagc
from diagc._sweeps import workers

def run(x):
    if x > 2:
        pathlib.Path(f"stalled{x}").touch()
        time.sleep(120)
    return x

workers.usable_cpus = lambda: 2
diagc.sweep(run, x=range(9))
"""


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_to_all_processes_loses_no_finished_point(number, tmp_path):
    process = subprocess.Popen(
        [sys.executable, "-c", STALLS],
        cwd=tmp_path,
        env=environment(),
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
    )
    while len(list(tmp_path.glob("stalled*"))) < 2 and process.poll() is None:
        time.sleep(0.05)
    os.killpg(process.pid, number)
    assert "3 of 9 points are saved" in process.communicate(timeout=100)[1]
    assert process.returncode in (-number, 128 + number)
    (path,) = tmp_path.glob("sweep-*.h5")
    np.testing.assert_equal(diagc.load(path).expect["value"], [0, 1, 2] + [np.nan] * 6)


def test_dask():
    distributed = pytest.importorskip("distributed")
    bath = (diagc.baths.Drude(lam=0.05, gamma=2, temperature=1), SZ)
    sx = SX

    def run(x):
        return diagc.solve(sx / x, bath, [1, 0], 1, 0.5 if x else -1, observables={"x": sx})

    local = {"n_workers": 1, "threads_per_worker": 2, "host": "127.0.0.1"}
    with (
        distributed.LocalCluster(**local, dashboard_address="127.0.0.1:0") as cluster,
        distributed.Client(cluster) as client,
        pytest.warns(SweepWarning, match="1 failed. At x = 0"),
    ):
        found = diagc.sweep(run, executor=client.get_executor(), x=[1, 0, 2])
    np.testing.assert_equal(found.expect["x"][::2], [run(x).expect["x"] for x in (1, 2)])


def on_ranks(count, command, directory):
    pytest.importorskip("mpi4py")
    if MPIEXEC is None:
        pytest.skip("needs mpiexec")
    launch = [MPIEXEC, "-n", str(count), *command]
    subprocess.run(launch, cwd=directory, env=environment(), timeout=120, check=True)
    return diagc.load(directory / "found.h5")


def test_mpi4py_futures(tmp_path):
    (tmp_path / "scan.py").write_text(
        "import diagc\n"
        "from mpi4py import MPI, futures\n"
        "if __name__ == '__main__':\n"
        "    with futures.MPIPoolExecutor() as pool:\n"
        "        run = lambda x: {'square': x * x, 'rank': MPI.COMM_WORLD.rank}\n"
        "        diagc.sweep(run, executor=pool, x=range(5)).save('found.h5')\n"
    )
    found = on_ranks(3, [sys.executable, "-m", "mpi4py.futures", "scan.py"], tmp_path)
    assert found.expect["square"].tolist() == [0, 1, 4, 9, 16]
    assert set(found.expect["rank"]) <= {1, 2}


def test_a_run_file_on_ranks(tmp_path):
    changes = ["--set", "parameters.eps=1", "--set", "parameters.a=[0.5, 1.75]"]
    run = [*DIAGC, "run", EXAMPLES / "landau_zener.toml", *changes, "--mpi", "--out", "found.h5"]
    found = on_ranks(2, run, tmp_path)
    assert found.converged.all()
    assert 0 < found.expect["flipped"][0, -1] < found.expect["flipped"][1, -1]
