"""Quotas of containers and batch jobs, and resource limits."""

import os
import re
import subprocess
import sys
import threading

import numpy as np
import pytest
from references import DIAGC, EXAMPLES, assert_same_bits, environment, settings, solve_case

import diagc
from diagc._parallel.threads import Threads
from diagc._solvers import sampled
from diagc._solvers.interface import Footprint
from diagc._support import cpus
from diagc.errors import InputError

linux_only = pytest.mark.skipif(sys.platform != "linux", reason="other systems ignore ulimit -v")

VERSION_1 = (
    "33 32 0:30 {root} {mount}/cpu rw shared:9 - cgroup cgroup rw,cpu,cpuacct\n"
    "34 32 0:31 {root} {mount}/cpuset rw - cgroup cgroup rw,cpuset\n"
    "36 32 0:33 {root} {mount}/memory rw - cgroup cgroup rw,memory\n"
)
VERSION_2 = "42 32 0:39 {root} {mount} rw,relatime shared:4 - cgroup2 cgroup2 rw,nsdelegate\n"


@pytest.fixture
def machine(tmp_path, monkeypatch):
    """Imitate /proc and the control groups on 64 CPUs and 256 GB."""

    def imitate(mounts, root, memberships, files):
        mount = tmp_path / "control groups"
        escaped = str(mount).replace(" ", r"\040")
        (tmp_path / "mountinfo").write_text(mounts.format(root=root, mount=escaped))
        (tmp_path / "cgroup").write_text(memberships)
        for name, content in files.items():
            (mount / name).parent.mkdir(parents=True, exist_ok=True)
            (mount / name).write_text(f"{content}\n")
        monkeypatch.setattr(cpus, "_PROCESS", tmp_path)
        monkeypatch.setattr(os, "sched_getaffinity", lambda _: set(range(64)), raising=False)
        monkeypatch.setattr(os, "sysconf", {"SC_PAGE_SIZE": 1000, "SC_PHYS_PAGES": 256e6}.get)
        monkeypatch.setattr(cpus.resource, "getrlimit", lambda _: [cpus.resource.RLIM_INFINITY] * 2)

    return imitate


@pytest.mark.parametrize(
    ("mounts", "root", "memberships", "files", "cores", "gigabytes"),
    [
        ("", "/", "", {}, 64, 256),
        (VERSION_2, "/", "0::/\n", {"cpu.max": "max 100000", "memory.max": "max"}, 64, 256),
        (VERSION_2, "/", "0::/\n", {"cpu.max": "250000 100000", "memory.max": 10**9}, 3, 1),
        (VERSION_2, "/", "0::/\n", {"cpu.max": "1000 100000", "memory.max": "?"}, 1, 256),
        (VERSION_2, "/", "0::/\n", {"memory.max": "max", "memory.high": 2 * 10**9}, 64, 2),
        (VERSION_2, "/", "0::/\n", {"memory.max": 10**9, "memory.high": 2 * 10**9}, 64, 1),
        (  # Slurm limits the job, above the task's own group.
            VERSION_2,
            "/",
            "0::/job/step/task\n",
            {
                "job/memory.max": 4 * 10**9,
                "job/step/memory.max": 8 * 10**9,
                "job/step/task/memory.max": "max",
                "job/step/cpu.max": "800000 100000",
                "other/memory.max": 1,
            },
            8,
            4,
        ),
        (  # Docker mounts only the container's group.
            VERSION_1,
            "/docker/a",
            "4:memory:/docker/a\n3:cpuset:/docker/a\n2:cpu,cpuacct:/docker/a\n",
            {
                "cpu/cpu.cfs_quota_us": 100000,
                "cpu/cpu.cfs_period_us": 50000,
                "memory/memory.limit_in_bytes": 2 * 10**9,
            },
            2,
            2,
        ),
        (
            VERSION_1 + VERSION_2,
            "/",
            "4:memory:/job/step\n2:cpu,cpuacct:/\n0::/\n",
            {
                "cpu/cpu.cfs_quota_us": -1,
                "cpu/cpu.cfs_period_us": 100000,
                "memory/job/memory.limit_in_bytes": 3 * 10**9,
                "memory/job/step/memory.limit_in_bytes": 9223372036854771712,
            },
            64,
            3,
        ),
    ],
)
def test_quotas(machine, mounts, root, memberships, files, cores, gigabytes):
    machine(mounts, root, memberships, files)
    assert (cpus.usable_cpus(), cpus.usable_memory()) == (cores, gigabytes * 10**9)


def test_ranks_divide_the_memory_that_they_have_in_common(machine):
    limits = {"job/memory.max": 40 * 10**9, "job/task/memory.max": 8 * 10**9}
    machine(VERSION_2, "/", "0::/job/task\n", limits)
    node, task, job = cpus.memory_pools()
    for others, gigabytes in [
        ([[node, job]] * 3, 8),
        ([[node, job]] * 9, 4),
        ([[node, job, task]] * 3, 2),
        ([[node]] * 255, 1),
    ]:
        with cpus.sharing_memory([[node, task, job], *others]):
            assert cpus.usable_memory() == gigabytes * 10**9
    assert cpus.usable_memory() == 8 * 10**9


def test_threads_fit_in_half_of_a_quota_and_one_in_all_of_it(machine):
    machine(VERSION_2, "/", "0::/\n", {"memory.max": 10**9})
    for wanted, threads in [(1, 1), (3, 3), (4, 4), (5, 4), (4096, 4)]:
        assert sampled._affordable_threads(Footprint(10**8, 10**8), wanted) == threads
    assert sampled._affordable_threads(Footprint(10**8, 9 * 10**8), 8) == 1
    assert sampled._affordable_threads(Footprint(1, 1), 4096) == 4 * 64
    with pytest.raises(InputError, match="would take 1.10 GB of memory, .* leaves it 1.00 GB"):
        sampled._affordable_threads(Footprint(2 * 10**8, 9 * 10**8), 8)
    omega = np.linspace(0, 1, 500_000)
    with pytest.raises(InputError, match="500,000 rows, which would take 1.2 GB"):
        diagc.baths.SpectralDensity(omega, omega, beta=1)


def run_limited(flag, *words):
    command = [*DIAGC, "run", EXAMPLES / "case1.toml", *words]
    return subprocess.run(
        ["sh", "-c", f'ulimit {flag} 4000000 && exec "$@"', "sh", *command],
        env=environment() | {"OPENBLAS_NUM_THREADS": "1"},
        capture_output=True,
        text=True,
    )


@linux_only
@pytest.mark.filterwarnings("ignore::diagc.errors.StepSizeWarning")
def test_thousands_of_threads_under_an_address_limit(tmp_path):
    options = {"seed": 1, "samples": 20_000, "t_max": 0.5}
    run = run_limited("-v", *settings(threads=4096, **options), "--out", tmp_path / "result.h5")
    assert run.returncode == 0, run.stderr
    result = diagc.load(tmp_path / "result.h5")
    assert 1 < result.stats["threads"] < 20
    assert_same_bits(result, solve_case("case1", threads=1, **options))


@linux_only
@pytest.mark.parametrize("flag", ["-v", "-d"])
def test_a_run_beyond_a_resource_limit_is_refused(flag):
    run = run_limited(flag, *settings(t_max=1, dt=1 / 3400))
    assert run.returncode == 2
    assert re.fullmatch(r"diagc: error: .* GB of memory, .* leaves it 3\.\d+ GB.*\n", run.stderr)


def test_a_thread_that_cannot_start_is_named_or_done_without(monkeypatch):
    def refuse(thread):
        raise RuntimeError("can't start new thread")

    monkeypatch.setattr(threading.Thread, "start", refuse)
    with pytest.raises(InputError, match="does not allow 2 threads .*; lower threads"):
        solve_case("case1", threads=2)
    assert (diagc.hafnian(np.ones((20_000, 8, 8)), threads=4) == 105).all()


def test_a_lack_of_memory_in_a_solver_is_one_line(monkeypatch):
    monkeypatch.setattr(Threads, "collect", lambda *_: np.empty(2**55))
    with pytest.raises(InputError, match=r"too large for inchworm in the memory .*\(Unable to"):
        solve_case("case1")


@pytest.mark.parametrize("stuck", ["Folded.run", "Folded.steer", "FoldedSteering.stages"])
def test_sigterm_does_not_wait_for_a_step_that_never_ends(stuck):
    script = f"""
import os, signal, time, diagc
from diagc._solvers.folded.method import Folded, FoldedSteering

def forever(*_):
    os.kill(os.getpid(), signal.SIGTERM)
    while True:
        time.sleep(0.01)

{stuck} = (lambda _: map(forever, [0])) if "stages" in "{stuck}" else forever
diagc.folded([[0, 1], [1, 0]], (diagc.baths.Drude(1, 1, beta=1), [[1, 0], [0, 0]]), [1, 0], 1, 1)
"""
    run = subprocess.run([sys.executable, "-c", script], env=environment(), timeout=60)
    assert run.returncode == 143
