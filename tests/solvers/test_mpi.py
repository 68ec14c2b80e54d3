"""Real ranks."""

import shutil
import signal
import subprocess
import sys
import textwrap
import time
from pathlib import Path

import pytest
from references import DIAGC, EXAMPLES, ROOT, assert_same_bits, environment, settings, solve_case

import diagc

pytest.importorskip("mpi4py")
MPIEXEC = shutil.which("mpiexec", path=Path(sys.executable).parent) or shutil.which("mpiexec")
pytestmark = pytest.mark.skipif(MPIEXEC is None, reason="needs mpiexec")

RUN = [*DIAGC, "run", EXAMPLES / "case1.toml", "--mpi"]
PREAMBLE = """
import warnings

import diagc
from mpi4py import MPI

comm = MPI.COMM_WORLD

def run(xi=0.2, comm=comm, **options):
    bath = diagc.baths.Ohmic(xi, 2, beta=2)
    sx, sz = [[0, 1], [1, 0]], [[1, 0], [0, -1]]
    return diagc.inchworm(sx, (bath, sz), [1, 0], 1.5, 0.1, comm=comm, **options)

def failure_of(**options):
    try:
        run(**options)
    except BaseException as failure:
        return failure
"""


def start(ranks, command, directory):
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    launch = [MPIEXEC, "-n", str(ranks), *command]
    return subprocess.Popen(launch, cwd=directory, env=environment(), **pipes)


def finish(process):
    try:
        out, err = process.communicate(timeout=120)
    finally:
        process.terminate()
    return process.returncode, out, err


def run_script(body, directory):
    (directory / "script.py").write_text(PREAMBLE + textwrap.dedent(body))
    status, _, err = finish(start(3, [sys.executable, "-m", "mpi4py", "script.py"], directory))
    assert status == 0, err


@pytest.mark.parametrize("ranks", [1, 3])
def test_ranks_do_not_change_a_bit(ranks, tmp_path):
    status, _, err = finish(start(ranks, [*RUN, "--out", "result.h5"], tmp_path))
    assert status == 0, err
    assert err.count("largest errors") == 1
    result = diagc.load(tmp_path / "result.h5")
    assert result.stats["ranks"] == ranks
    assert_same_bits(result, solve_case("case1"))


def test_ranks_on_a_node_share_its_memory(tmp_path):
    script = """
        from diagc._support import cpus
        from diagc._parallel import ranks

        cpus.memory_pools = ranks.memory_pools = lambda: {"node": 9 * 10**9}
        cpus._soft_limit = lambda kind: float("inf")  # the shell's ulimit is not this node's
        seen = []
        run(samples=50, progress=lambda _: seen.append(cpus.usable_memory()))
        assert comm.rank > 0 or 2e9 < seen[0] < 3e9
        assert cpus.usable_memory() > 8e9
    """
    run_script(script, tmp_path)


def test_one_rank_prints_the_table(tmp_path):
    status, out, _ = finish(start(2, RUN, tmp_path))
    assert status == 0
    assert len([line for line in out.splitlines() if not line.startswith("#")]) == 27


def test_bad_input_gives_one_line(tmp_path):
    status, _, err = finish(start(3, [*RUN, *settings(tolerence=1)], tmp_path))
    assert (status, len(err.splitlines())) == (2, 1)


def test_every_rank_works_and_gets_the_result(tmp_path):
    body = """
    from diagc._solvers.contour.series import Series

    done, original = [], Series.run
    Series.run = lambda series, index: done.append(index) or original(series, index)
    shared = run(samples=20000)
    assert done
    assert len(set(comm.allgather(shared.stats["seed"]))) == 1
    alone = run(samples=20000, seed=shared.stats["seed"], comm=None)
    assert (shared.states == alone.states).all()

    part = comm.Split(comm.rank % 2)
    assert run(comm=part).stats["ranks"] == part.size
    """
    run_script(body, tmp_path)


def test_a_failure_on_one_rank_is_raised_on_all(tmp_path):
    body = """
    from diagc._solvers.contour.series import Series

    assert "not that of rank 0: its bath" in str(failure_of(xi=0.3 if comm.rank == 2 else 0.2))
    assert "tolerance must be" in str(failure_of(tolerance=-1 if comm.rank == 1 else 1e-2))
    assert isinstance(failure_of(progress=lambda report: 1 / 0), ZeroDivisionError)

    with warnings.catch_warnings():
        warnings.simplefilter("error", diagc.errors.AccuracyWarning)
        assert isinstance(failure_of(max_order=2, seed=1), diagc.errors.AccuracyWarning)

    original = Series.run
    if comm.rank == 1:
        Series.run = lambda series, index: [][index]
    assert isinstance(failure_of(tolerance=1e-5), IndexError)
    Series.run = original
    assert failure_of() is None
    """
    run_script(body, tmp_path)


def test_a_rank_that_dies_ends_the_job(tmp_path):
    body = """
import os
from diagc._solvers.contour.series import Series

if comm.rank == 1:
    Series.run = lambda series, index: os._exit(9)
run(tolerance=1e-5)
"""
    (tmp_path / "script.py").write_text(PREAMBLE + body)
    assert finish(start(2, [sys.executable, "script.py"], tmp_path))[0] != 0


def test_a_terminated_job_resumes_on_other_ranks(tmp_path):
    command = [*RUN, "--checkpoint", "work.h5", "--out", "result.h5"]
    process = start(3, command + settings(tolerance=1e-4, checkpoint_seconds=0), tmp_path)
    while not (tmp_path / "work.h5").exists() and process.poll() is None:
        time.sleep(0.01)
    process.send_signal(signal.SIGTERM)
    assert "Traceback" not in finish(process)[2]
    assert not (tmp_path / "result.h5").exists()

    status, _, err = finish(start(2, command + settings(tolerance=1.2e-3), tmp_path))
    assert status == 0, err
    assert_same_bits(diagc.load(tmp_path / "result.h5"), solve_case("case1", tolerance=1.2e-3))


@pytest.mark.skipif(sys.platform != "linux", reason="ru_maxrss has another unit")
def test_a_large_result_is_broadcast_without_a_copy(tmp_path):
    """Set DIAGC_TEST_MEGABYTES to 2200 to pass 2 GiB, which takes too long for every run."""
    script = """
        import os, resource
        import numpy as np
        from mpi4py import MPI
        from diagc._parallel.ranks import broadcast

        def peak():
            return 1024 * resource.getrusage(resource.RUSAGE_SELF).ru_maxrss

        before = peak()
        size, result = 125_000 * int(os.environ.get("DIAGC_TEST_MEGABYTES", 200)), None
        if MPI.COMM_WORLD.rank == 0:
            result = {"groups": np.zeros(size)}
            result["groups"][[0, size // 2, -1]] = 1, 2, 3
        groups = broadcast(MPI.COMM_WORLD, result)["groups"]
        assert groups.shape == (size,) and groups.flags.writeable
        assert groups[[0, 1, size // 2, -1]].tolist() == [1, 0, 2, 3]
        assert peak() - before < 1.5 * groups.nbytes
    """
    command = [sys.executable, "-m", "mpi4py", "-c", textwrap.dedent(script)]
    status, _, err = finish(start(2, command, tmp_path))
    assert status == 0, err


@pytest.mark.parametrize("name", ["driven_spin", "fluorescence"])
def test_ranks_do_not_change_a_bit_of_a_folded_run(name, tmp_path):
    command = [*DIAGC, "run", EXAMPLES / f"{name}.toml", "--quiet", *settings(tolerance=3e-3)]
    status, shared, err = finish(start(3, [*command, "--mpi"], tmp_path))
    assert status == 0, err
    alone = subprocess.run(command, env=environment(), capture_output=True, text=True, check=True)
    assert shared == alone.stdout and len(shared.splitlines()) > 100


def test_a_solver_that_samples_nothing_and_the_choice_of_auto_serve_every_rank(tmp_path):
    shutil.copy(ROOT / "tests" / "toy_solver.py", tmp_path)
    body = """
    import numpy as np
    import toy_solver

    toy_solver.install()
    sz, sm = np.diag([1, -1]), np.array([[0, 0], [1, 0]])
    problem = sz, (diagc.baths.Drude(1e-3, 2, beta=1), sz), [1, 0], 2, 0.5
    for options, method in [({}, "hierarchy"), ({"max_members": 4}, "folded")]:
        alone = diagc.solve(*problem, jumps=[sm], **options)
        for _ in range(2):
            work = {"checkpoint": f"{method}.h5", "comm": comm}
            shared = diagc.solve(*problem, jumps=[sm], **work, **options)
            assert (shared.stats["method"], shared.stats["ranks"]) == (method, 3)
            assert np.array_equal(shared.states, alone.states)
            assert np.array_equal(shared.steady_state, alone.steady_state)
    """
    run_script(body, tmp_path)


def test_the_hierarchy_gives_the_same_table_on_any_ranks(tmp_path):
    command = [*DIAGC, "run", EXAMPLES / "relaxation.toml", "--mpi", *settings(method="auto")]
    status, table, err = finish(start(2, command, tmp_path))
    assert status == 0 and err.count("hierarchy took") == 1, err
    solve_case("relaxation", method="auto").save(tmp_path / "alone.csv")
    assert table == (tmp_path / "alone.csv").read_text() and "\ninf," in table
